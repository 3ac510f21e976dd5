"""What a unit's energy costs: exactly, as blocks, and after an outage, where the two methods differ."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import inf, isclose
from typing import Any

from ..common.types import Floats
from .study import Bid, Study

_MOST_BLOCKS = 40  # on one side of an output
_NARROWEST_MW = 1e-4


def secant(polynomial: Any, low_mw: Any, high_mw: Any) -> Any:
    """The mean slope between two outputs, or the tangent where they are equal. Arrays work too."""
    # (b^n - a^n) / (b - a) written out, so that no two large numbers are subtracted.
    powers = ((n, term, k) for n, term in enumerate(polynomial) for k in range(n))
    return sum((term * low_mw**k * high_mw ** (n - 1 - k) for n, term, k in powers), 0.0)


def secant_bid(polynomial: Sequence[float], edges_mw: Sequence[float]) -> Bid:
    """A polynomial cost with blocks between these edges."""
    return Bid(
        edges_mw=tuple(edges_mw),
        prices=tuple(secant(polynomial, low, high) for low, high in pairwise(edges_mw)),
        cost_at_min=float(sum(term * edges_mw[0] ** n for n, term in enumerate(polynomial))),
        polynomial=tuple(polynomial),
    )


def recut(bid: Bid, edges_mw: Sequence[float]) -> Bid:
    """A curved bid with other blocks. It keeps a no-load cost that was added to `cost_at_min`."""
    old_mw, new_mw = bid.edges_mw[0], edges_mw[0]
    cost_at_min = bid.cost_at_min + (new_mw - old_mw) * secant(bid.polynomial, old_mw, new_mw)
    return replace(secant_bid(bid.polynomial, edges_mw), cost_at_min=cost_at_min)


def is_curved(bid: Bid) -> bool:
    """False also where a caller has replaced the blocks, which then count in place of the polynomial."""
    return bool(bid.polynomial) and all(
        isclose(price, secant(bid.polynomial, low, high), abs_tol=1e-12)
        for (low, high), price in zip(pairwise(bid.edges_mw), bid.prices, strict=True)
    )


def refined(
    bid: Bid, around_mw: float, tolerance: float, reach_mw: float = inf, most_blocks: int = _MOST_BLOCKS
) -> Bid:
    """Secant blocks that are narrow near this output and widen away from it. Block bids stay as they are.

    A move from that output, of up to `reach_mw`, is priced at most `tolerance` per MWh too high.
    For a cost of c P², that takes edges at 1, 4, 9, ... times `tolerance / c` from the output.
    """
    if not is_curved(bid):
        return bid
    low, high = bid.edges_mw[0], bid.edges_mw[-1]
    slopes = [n * term for n, term in enumerate(bid.polynomial)][1:]
    curvature = max(secant(slopes, mw, mw) for mw in bid.edges_mw) / 2
    first_mw = tolerance / curvature if curvature > 0 else inf
    first_mw = max(min(first_mw, high - low), min(high - low, reach_mw) / most_blocks**2, _NARROWEST_MW)
    count = min(int(((high - low) / first_mw) ** 0.5), most_blocks)
    edges = (min(max(around_mw, low), high) + k * abs(k) * first_mw for k in range(-count, count + 1))
    inner = [mw for mw in edges if low + _NARROWEST_MW / 2 < mw < high - _NARROWEST_MW / 2]
    return recut(bid, [low, *inner, high])


def slope_error(bid: Bid, output_mw: float) -> float:
    """Per MWh: how far the blocks that touch this output are from the polynomial's marginal cost."""
    if not is_curved(bid):
        return 0.0
    marginal = secant(bid.polynomial, output_mw, output_mw)
    return max(
        abs(price - marginal)
        for (low, high), price in zip(pairwise(bid.edges_mw), bid.prices, strict=True)
        if low - _NARROWEST_MW <= output_mw <= high + _NARROWEST_MW
    )


def unit_cost(bid: Bid, output_mw: float) -> float:
    """Per hour. A unit with a positive Pmin that stands at 0 is off, and costs nothing."""
    low, high = bid.edges_mw[0], bid.edges_mw[-1]
    if output_mw <= 0 < low:
        return 0.0
    output_mw = min(max(output_mw, low), high)
    if is_curved(bid):
        return bid.cost_at_min + (output_mw - low) * secant(bid.polynomial, low, output_mw)
    return block_cost(bid, output_mw)


def block_cost(bid: Bid, output_mw: float) -> float:
    """Per hour, by the blocks alone. The first and the last run on."""
    return bid.cost_at_min + Curve(bid.edges_mw, bid.prices).change(bid.edges_mw[0], output_mw)


def best_output_mw(bid: Bid, price: float) -> float:
    """The output, from Pmin to Pmax, that earns most at this price."""
    if not is_curved(bid):
        return bid.edges_mw[bisect_right(bid.prices, price)]
    low, high = bid.edges_mw[0], bid.edges_mw[-1]
    while high - low > _NARROWEST_MW:
        middle = (low + high) / 2
        low, high = (middle, high) if secant(bid.polynomial, middle, middle) < price else (low, middle)
    return high if secant(bid.polynomial, low, high) < price else low


def energy_cost(study: Study, dispatch_mw: Floats) -> float:
    """Per hour, and exact for polynomials."""
    discharging = sum(battery.discharge_cost * max(battery.dispatch_mw, 0) for battery in study.storage)
    return float(sum(map(unit_cost, study.active_bids, dispatch_mw.tolist()))) + discharging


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


def redispatch_curve(bid: Bid, ex_ante_price: float | None = None) -> Curve:
    """Eq. 14 prices a move at the unit's bid, and eq. 27 at the energy price of its bus."""
    if ex_ante_price is None:
        edges, slopes = list(bid.edges_mw), list(bid.prices)
    else:
        edges, slopes = [bid.edges_mw[0], bid.edges_mw[-1]], [ex_ante_price]
    if edges[0] > 0:
        # A unit may be backed off below Pmin to save the grid, but that never earns anything.
        edges, slopes = [0.0, *edges], [min(slopes[0], 0.0), *slopes]
    kept = [i for i in range(len(slopes)) if i == 0 or slopes[i] != slopes[i - 1]]
    return Curve((*(edges[i] for i in kept), edges[-1]), tuple(slopes[i] for i in kept))
