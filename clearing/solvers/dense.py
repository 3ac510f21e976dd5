"""A compiled dual simplex method, for the dense LPs of a congested grid.

It chooses the leaving variable by an estimate of the steepest edge, and flips bounds in the ratio test
(Koberstein 2005, "The dual simplex method, techniques for a fast and stable implementation").
The loops are written out because numba compiles them best.
"""

from typing import NamedTuple

import numpy as np

from ...common.compiled import compiled
from ...common.types import Floats, Ints
from ...models.tolerances import DUAL_FEASIBILITY
from .arrays import AT_LOWER, AT_UPPER, BASIC
from .kernels import add, add_rows, times
from .tableau import Tableau, column, combine_columns, combine_rows, first_tableau, make_basic, pivot, row

_BOX = 1e7  # in place of an infinite bound: with every variable boxed, any basis is dual feasible
_PRIMAL_FEASIBILITY = 5e-8
_LEAST_PIVOT = 1e-8
_PIVOTS = 5  # for each row, before a restart
_RESTARTS = 3  # each makes the tableau anew, which removes the rounding of the pivots


class DenseLP(NamedTuple):
    """Minimise `cost @ x`, with `[matrix, I, -I, -I] @ x = 0` and `lower <= x <= upper`.

    After the matrix's columns come two slacks for each row, and then the rows' own values.
    """

    matrix: Floats
    cost: Floats
    lower: Floats
    upper: Floats


class _Vertex(NamedTuple):
    """A row's two slacks and its value are parallel, so they share one variable of the tableau."""

    status: Ints  # by variable of the LP, like the next four
    x: Floats
    reduced_cost: Floats
    owner: Ints  # its variable of the tableau
    sign: Floats  # with which it adds to that
    dual: Floats  # by row
    basic: Ints  # by place in the basis


def solve_dense(
    lp: DenseLP, status: Ints, tableau: Tableau | None = None
) -> tuple[Floats, Floats, Ints] | None:
    """Values, row duals and basis, from the basis `status`, which may be incomplete. None if it fails.

    A tableau on the way to that basis spares pivots.
    """
    lp = lp._replace(lower=np.maximum(lp.lower, -_BOX), upper=np.minimum(lp.upper, _BOX))
    status = np.where(status > AT_UPPER, AT_LOWER, status)
    for _ in range(_RESTARTS):
        t, tableau = tableau or first_tableau(lp.matrix), None
        at = _start(t, status)
        if _dual_simplex(lp, at, t, _PIVOTS * (len(lp.matrix) + 20)) and np.abs(at.x).max() < _BOX:
            return (at.x, at.dual, status) if np.isfinite(at.dual).all() else None
    return None


def _start(t: Tableau, status: Ints) -> _Vertex:
    """Pivot to the basis `status`, as far as it is one, and correct it."""
    (rows, columns), count = t.entries.shape, len(status)
    owner, sign = np.arange(count), np.ones(count)
    owner[columns:], sign[columns : columns + rows] = columns + np.arange(3 * rows) % rows, -1
    # A row stands in the basis as its value, unless one of its slacks is marked.
    marked, chosen = (status == BASIC).nonzero()[0], np.arange(columns + rows)
    chosen[columns:] += 2 * rows
    chosen[owner[marked]] = marked
    make_basic(t, status[chosen] == BASIC)
    status[marked], basic = AT_LOWER, chosen[t.basic]
    status[basic] = BASIC
    return _Vertex(status, np.zeros(count), np.empty(count), owner, sign, np.zeros(rows), basic)


@compiled
def _dual_simplex(lp: DenseLP, at: _Vertex, t: Tableau, most_pivots: int) -> bool:
    """True if it has reached the optimum."""
    error, is_fresh = _refresh(lp, at, t), True
    for _ in range(most_pivots):
        place, bound = _leaving(lp, at, t.weight)
        if place < 0:
            if is_fresh:
                return error <= _PRIMAL_FEASIBILITY
            error, is_fresh = _refresh(lp, at, t), True
            continue
        leaving, is_fresh, own_row = at.basic[place], False, row(t, place)
        excess, pivot_row = at.x[leaving] - bound, _pivot_row(at, t, place, own_row)
        entering = _ratio_test(lp, at, t, pivot_row, excess)
        if entering < 0:
            break
        if at.reduced_cost[entering] / pivot_row[entering] * excess > 0:
            add(at.reduced_cost, -at.reduced_cost[entering] / pivot_row[entering], pivot_row)
        step = (at.x[leaving] - bound) / pivot_row[entering]
        if at.owner[entering] != at.owner[leaving]:
            j = t.place[at.owner[entering]]
            own_column = column(t, j)
            _move_basic(at, at.sign[entering] * step, own_column)
            pivot(t, place, j, own_row, own_column)
        at.x[entering] += step
        at.x[leaving], at.status[leaving] = bound, AT_UPPER if excess > 0 else AT_LOWER
        at.reduced_cost[entering], at.status[entering], at.basic[place] = 0.0, BASIC, entering
    return False


@compiled
def _refresh(lp: DenseLP, at: _Vertex, t: Tableau) -> float:
    """Compute the duals and the values from the basis. Returns the largest error that is left in a row."""
    for _ in range(2):  # the second pass corrects the rounding of the first
        _correct_duals(lp, at, t)
    (rows, columns), worth = lp.matrix.shape, _worth(lp, at.dual)
    for j in range(len(at.x)):
        own = at.sign[j] * worth[at.owner[j]]
        at.reduced_cost[j] = lp.cost[j] - own
        if at.status[j] != BASIC:
            if abs(at.reduced_cost[j]) > 5 * DUAL_FEASIBILITY + 1e-12 * abs(own):
                at.status[j] = AT_LOWER if at.reduced_cost[j] > 0 else AT_UPPER
            at.x[j] = lp.lower[j] if at.status[j] == AT_LOWER else lp.upper[j]
        elif j >= columns + 2 * rows:
            at.dual[at.owner[j] - columns] = 0.0
    for _ in range(2):
        _follow(at, t, _residual(lp, at))
    error = 0.0
    for each in _residual(lp, at):
        error = max(error, abs(each))
    return error


@compiled
def _correct_duals(lp: DenseLP, at: _Vertex, t: Tableau) -> None:
    """Make each basic variable worth its cost."""
    columns, worth, miss = len(t.nonbasic), _worth(lp, at.dual), np.empty(len(at.basic))
    for place, j in enumerate(at.basic):
        miss[place] = at.sign[j] * lp.cost[j] - worth[at.owner[j]]
        if j >= columns:
            at.dual[at.owner[j] - columns] -= miss[place]
    for place, change in enumerate(combine_rows(t, miss)):
        if t.nonbasic[place] >= columns:
            at.dual[t.nonbasic[place] - columns] += change


@compiled
def _leaving(lp: DenseLP, at: _Vertex, weight: Floats) -> tuple[int, float]:
    """The place of the basic variable to remove, or -1, and the bound that it violates."""
    best, steepest, violated = -1, 0.0, 0.0
    for place, j in enumerate(at.basic):
        bound = float(min(max(at.x[j], lp.lower[j]), lp.upper[j]))
        excess = abs(at.x[j] - bound)
        if excess > _PRIMAL_FEASIBILITY and (best < 0 or excess * excess > steepest * weight[place]):
            best, steepest, violated = place, excess * excess / weight[place], bound
    return best, violated


@compiled
def _pivot_row(at: _Vertex, t: Tableau, place: int, own_row: Floats) -> Floats:
    """How far the basic variable in this place falls as each variable rises by 1."""
    by_owner, found, sign = np.zeros(len(t.place)), np.empty(len(at.x)), at.sign[at.basic[place]]
    for j, variable in enumerate(t.nonbasic):
        by_owner[variable] = -sign * own_row[j]
    by_owner[t.basic[place]] = sign
    for j in range(len(found)):
        found[j] = at.sign[j] * by_owner[at.owner[j]]
    return found


@compiled
def _ratio_test(lp: DenseLP, at: _Vertex, t: Tableau, pivot_row: Floats, excess: float) -> int:
    """The variable to enter, or -1. Those with smaller ratios go to their other bounds."""
    size = len(at.x)
    variable, rate, room, count = np.empty(size, np.int64), np.empty(size), np.empty(size), 0
    for j in range(size):
        side = 1.0 if at.status[j] == AT_LOWER else -1.0
        variable[count], room[count] = j, max(side * at.reduced_cost[j], 0.0)
        rate[count] = side * pivot_row[j] * np.sign(excess)
        count += (rate[count] > _LEAST_PIVOT) & (at.status[j] != BASIC) & (lp.lower[j] < lp.upper[j])
    left, change = abs(excess), np.zeros(len(t.place))
    while count:
        longest = np.inf  # of near ties, the one with the largest pivot enters (Harris 1973)
        for c in range(count):
            longest = min(longest, (room[c] + DUAL_FEASIBILITY) / rate[c])
        best, largest = -1, 0.0
        for c in range(count):
            if room[c] <= longest * rate[c]:
                left -= rate[c] * (lp.upper[variable[c]] - lp.lower[variable[c]])
                if rate[c] > largest:
                    best, largest = variable[c], rate[c]
        if best < 0:  # a number has overflowed, and no candidate would ever leave
            break
        if left <= _PRIMAL_FEASIBILITY:
            _follow(at, t, change)
            return best
        for c in range(count - 1, -1, -1):
            if room[c] <= longest * rate[c]:
                j, count = variable[c], count - 1
                variable[c], rate[c], room[c] = variable[count], rate[count], room[count]
                at.status[j] = AT_UPPER if at.status[j] == AT_LOWER else AT_LOWER
                other = lp.upper[j] if at.status[j] == AT_UPPER else lp.lower[j]
                change[at.owner[j]] += at.sign[j] * (other - at.x[j])
                at.x[j] = other
    return -1


@compiled
def _follow(at: _Vertex, t: Tableau, change: Floats) -> None:
    """Move the basic variables, after the others have changed each variable of the tableau by so much."""
    of_nonbasic = np.empty(len(t.nonbasic))
    for place, variable in enumerate(t.nonbasic):
        of_nonbasic[place] = change[variable]
    wanted = combine_columns(t, of_nonbasic)
    for place, variable in enumerate(t.basic):
        wanted[place] -= change[variable]
    _move_basic(at, 1.0, wanted)


@compiled
def _move_basic(at: _Vertex, factor: float, by_place: Floats) -> None:
    for place, j in enumerate(at.basic):
        at.x[j] += factor * at.sign[j] * by_place[place]


@compiled
def _worth(lp: DenseLP, dual: Floats) -> Floats:
    """By variable of the tableau."""
    worth = np.zeros(lp.matrix.shape[1] + len(dual))
    add_rows(worth, dual, lp.matrix)
    add(worth[lp.matrix.shape[1] :], -1.0, dual)
    return worth


@compiled
def _residual(lp: DenseLP, at: _Vertex) -> Floats:
    """By variable of the tableau: how far a row stands above `matrix @ x`."""
    (rows, columns), x = lp.matrix.shape, at.x
    residual = np.zeros(columns + rows)
    add(residual[columns:], -1.0, times(lp.matrix, x))
    for j in range(columns, len(x)):
        residual[at.owner[j]] += at.sign[j] * x[j]
    return residual
