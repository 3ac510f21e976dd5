"""From MATPOWER's cost rows to energy bids."""

from bisect import bisect_right
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...common.lists import shortened
from ...errors import InputError
from ...models.costs import secant_bid
from ...models.study import Bid
from ...networks.network import Generators
from .. import limits
from ..faults import all_faults, report
from . import case as mp
from .case import Case

_ROUNDING = 1e-3  # a curve may stand this share of its span above a convex one
_EXACT = 1e-12
_MAX_DEGREE = 10
_SEGMENTS = 4  # the blocks that go with an exact polynomial, until a market refines them
_EVENED = "A cost non-convex by rounding is evened out"
_IN_BLOCKS = f"A polynomial cost that is not convex throughout is taken as {_SEGMENTS} equal blocks"
_SPARE = "Numbers in gencost beyond the row's count of coefficients (NCOST) are ignored"


@all_faults()
def build_bids(
    case: Case, generators: Generators, segments: int | None, notices: list[str]
) -> tuple[Bid, ...]:
    """A bid for each generator in service. With no cost rows, energy is free.

    A polynomial is kept exact, unless `segments` asks for that many equal blocks.
    """
    ranges = list(zip(generators.min_mw.tolist(), generators.max_mw.tolist(), strict=True))
    costs, units = case.gencost, len(case.gen)
    if not len(costs):
        return tuple(Bid(edges_mw=ends, prices=(0.0,)) for ends in ranges)
    if len(costs) not in (units, 2 * units):  # the second half prices reactive power
        raise costs.error(0, f"gencost has {len(costs)} rows, but there are {units} generators")
    bids, noted = [], {_EVENED: [], _IN_BLOCKS: [], _SPARE: []}
    rows = np.flatnonzero(np.isin(case.gen.ids, generators.id)).tolist()
    for row, unit, (low, high) in zip(rows, generators.id.tolist(), ranges, strict=True):
        values = costs.values[row].tolist()
        try:
            bid = _bid(values, low, high, segments or _SEGMENTS)
            convex, moved = _convex(bid)
        except InputError as error:
            report(costs.error(row, f"the cost of generator {unit} {error.cause}"))
            continue
        is_exact = segments is None and bid.polynomial and _is_convex(bid.polynomial, low, high)
        bids.append(bid if is_exact else replace(convex, polynomial=()))
        if moved:
            noted[_EVENED].append(unit)
        elif segments is None and bid.polynomial and not is_exact:
            noted[_IN_BLOCKS].append(unit)
        beyond = values[mp.COST + int(values[mp.NCOST]) :]
        if values[mp.MODEL] == mp.POLYNOMIAL and any(abs(value) > 0 for value in beyond):
            noted[_SPARE].append(unit)
    notices += [f"{text}, at generator {shortened(ids)}." for text, ids in noted.items() if ids]
    return tuple(bids)


def _bid(row: list[float], low: float, high: float, segments: int) -> Bid:
    model, count = row[mp.MODEL], row[mp.NCOST]
    if model not in (mp.PIECEWISE, mp.POLYNOMIAL):
        raise InputError(f"has model {model:g}, which is neither 1 (piecewise linear) nor 2 (polynomial)")
    if not (count >= 0 and count.is_integer()):
        raise InputError(f"has {count:g} as its count of terms")
    needed = int(count) * (2 if model == mp.PIECEWISE else 1)
    terms = row[mp.COST : mp.COST + needed]
    if len(terms) < needed or not all(abs(term) < limits.MAGNITUDE for term in terms):
        raise InputError(f"needs {needed:g} finite numbers after its count of {count:g}")
    if model == mp.PIECEWISE:
        return _piecewise(list(zip(terms[::2], terms[1::2], strict=True)), low, high)
    return _polynomial(terms[::-1], low, high, segments)


def _polynomial(terms: list[float], low: float, high: float, segments: int) -> Bid:
    """`terms` starts with the constant."""
    while terms and not terms[-1]:
        terms.pop()
    if len(terms) > _MAX_DEGREE + 1:
        raise InputError(f"has a degree above {_MAX_DEGREE}")
    if len(terms) <= 2 or high <= low:
        return replace(secant_bid(terms, (low, high)), polynomial=())
    return secant_bid(terms, [*(low + (high - low) * k / segments for k in range(segments)), high])


def _is_convex(terms: tuple[float, ...], low: float, high: float) -> bool:
    """The second derivative is least at an end, or where the third is 0."""
    if len(terms) == 3:
        return terms[2] > 0
    second = np.polynomial.Polynomial(terms).deriv(2)
    outputs = np.clip([low, high, *second.deriv().roots().real], low, high)
    return bool(second(outputs).min() >= 0)


def _piecewise(points: list[tuple[float, float]], low: float, high: float) -> Bid:
    """The curve between the unit's limits. Its first and last pieces run on, as in MATPOWER."""
    while len(points) > 2 and points[-1] == (0, 0) and points[-2][0] >= 0:  # padding that was counted
        points.pop()
    points = [point for at, point in enumerate(points) if not at or point != points[at - 1]]
    if len(points) < 2:
        if high > low and points != [(0, 0)]:  # a row of zeros is free energy
            raise InputError("needs at least two different points")
        return Bid(edges_mw=(low, high), prices=(0.0,), cost_at_min=points[0][1] if points else 0.0)
    if any(b[0] - a[0] < _EXACT for a, b in pairwise(points)):
        raise InputError("needs its points in rising order of MW")
    slopes = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(points)]
    corners = [mw for mw, _ in points[1:-1]]
    edges = (low, *(mw for mw in corners if low < mw < high), high)
    first = bisect_right(corners, low)
    return Bid(
        edges_mw=edges,
        prices=tuple(slopes[first : first + len(edges) - 1]),
        cost_at_min=points[first][1] + slopes[first] * (low - points[first][0]),
    )


def _convex(bid: Bid) -> tuple[Bid, bool]:
    """The bid with each falling run of blocks pooled at its mean price, and whether that changed it."""
    if all(a <= b for a, b in pairwise(bid.prices)):
        return bid, False
    widths = np.diff(bid.edges_mw)
    pools: list[tuple[float, float, int]] = []  # price, width, blocks
    for price, width in zip(bid.prices, widths.tolist(), strict=True):
        blocks = 1
        while pools and pools[-1][0] > price:
            earlier, more, count = pools.pop()
            price = earlier + (price - earlier) * width / (width + more or 1.0)
            width, blocks = width + more, blocks + count
        pools.append((price, width, blocks))
    prices = tuple(price for price, _, blocks in pools for _ in range(blocks))
    excess = np.cumsum(np.subtract(bid.prices, prices) * widths).max()
    span = np.abs(bid.prices) @ widths
    if excess > _ROUNDING * span:
        a, b = max(pairwise(bid.prices), key=lambda pair: pair[0] - pair[1])
        raise InputError(f"is not convex: its price falls from {a:g} to {b:g} per MWh as output rises")
    return Bid(edges_mw=bid.edges_mw, prices=prices, cost_at_min=bid.cost_at_min), excess > _EXACT * span
