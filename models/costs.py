"""The cost of moving a unit after an outage. This is the one place where the two methods differ."""

from bisect import bisect_right
from dataclasses import dataclass
from itertools import pairwise

from .study import Bid, Method


@dataclass(frozen=True, slots=True)
class Curve:
    """A convex cost as blocks. The first and last run on without end."""

    edges_mw: tuple[float, ...]
    slopes: tuple[float, ...]

    def slope_above(self, output_mw: float) -> float:
        return self.slopes[bisect_right(self.edges_mw[1:-1], output_mw)]

    def blocks(self, low_mw: float, high_mw: float) -> list[tuple[float, float, float]]:
        """(from, to, slope) of each block between two outputs."""
        edges = [low_mw, *(edge for edge in self.edges_mw[1:-1] if low_mw < edge < high_mw), high_mw]
        return [(low, high, self.slope_above(low)) for low, high in pairwise(edges) if high > low]

    def change(self, from_mw: float, to_mw: float) -> float:
        cost = sum((high - low) * slope for low, high, slope in self.blocks(*sorted((from_mw, to_mw))))
        return cost if to_mw >= from_mw else -cost


def redispatch_curve(bid: Bid, energy_price: float, method: Method) -> Curve:
    """Eq. 14 prices a move at the unit's bid, and eq. 27 at the energy price of its bus."""
    if method == "ex-post":
        edges, slopes = list(bid.edges_mw), list(bid.prices)
    else:
        edges, slopes = [bid.edges_mw[0], bid.edges_mw[-1]], [energy_price]
    if edges[0] > 0:
        # A unit may be backed off below Pmin to save the grid, but that never earns anything.
        edges, slopes = [0.0, *edges], [min(slopes[0], 0.0), *slopes]
    kept = [i for i in range(len(slopes)) if i == 0 or slopes[i] != slopes[i - 1]]
    return Curve((*(edges[i] for i in kept), edges[-1]), tuple(slopes[i] for i in kept))
