"""A compiled dual simplex method, for the small dense LPs of a congested grid.

It keeps the basis inverse as a dense matrix, chooses the leaving variable by the steepest edge, and flips
bounds in the ratio test (Koberstein 2005, "The dual simplex method, techniques for a fast and stable
implementation"). The loops are written out because numba compiles them best.
"""

from typing import NamedTuple

import numpy as np

from ...common.compiled import compiled
from ...common.types import Floats, Ints
from ...models.tolerances import DUAL_FEASIBILITY
from .arrays import AT_LOWER, AT_UPPER, BASIC

_BOX = 1e7  # in place of an infinite bound: with every variable boxed, any basis is dual feasible
_PRIMAL_FEASIBILITY = 5e-8
_LEAST_PIVOT = 1e-8
_PIVOTS = 5  # for each row, before a restart
_RESTARTS = 3  # each inverts the basis again, which removes the rounding of the updates


class DenseLP(NamedTuple):
    """Minimise `cost @ x`, with `[matrix, I, -I, -I] @ x = 0` and `lower <= x <= upper`.

    After the matrix's columns come two slacks for each row, and then the rows' own values.
    """

    matrix: Floats
    cost: Floats
    lower: Floats
    upper: Floats


class _Vertex(NamedTuple):
    status: Ints  # by variable
    x: Floats
    reduced_cost: Floats
    dual: Floats  # by row
    basic: Ints  # by place in the basis
    inverse: Floats  # row by place: the basis inverse, transposed


def solve_dense(lp: DenseLP, status: Ints) -> tuple[Floats, Floats, Ints] | None:
    """Values, row duals and basis, from the basis `status`, which may be incomplete. None if it fails."""
    lp = lp._replace(lower=np.maximum(lp.lower, -_BOX), upper=np.minimum(lp.upper, _BOX))
    rows, count, status = len(lp.matrix), len(lp.cost), np.where(status > AT_UPPER, AT_LOWER, status)
    for _ in range(_RESTARTS):
        basic = np.arange(count - rows, count)
        at = _Vertex(status, np.zeros(count), np.empty(count), np.zeros(rows), basic, -np.eye(rows))
        _invert(lp, at)
        if _dual_simplex(lp, at, _PIVOTS * (rows + 20)) and np.abs(at.x).max() < _BOX:
            return (at.x, at.dual, status) if np.isfinite(at.dual).all() else None
    return None


@compiled
def gather(table: Floats, rows: Ints, columns: Ints, matrix: Floats) -> None:
    """A faster `matrix[:, :len(columns)] = table[np.ix_(rows, columns)]`."""
    for i in range(len(rows)):
        source, target = table[rows[i]], matrix[i]
        for j in range(len(columns)):
            target[j] = source[columns[j]]


@compiled
def _invert(lp: DenseLP, at: _Vertex) -> None:
    """From the basis of all rows, pivot in each variable that is marked basic and is independent."""
    for j in range(len(at.x) - len(at.basic)):
        if at.status[j] == BASIC:
            direction, place, largest = _direction(lp, at, j), -1, 100 * _LEAST_PIVOT
            for i in range(len(at.basic)):
                if at.status[at.basic[i]] != BASIC and abs(direction[i]) > largest:
                    place, largest = i, abs(direction[i])
            if place < 0:
                at.status[j] = AT_LOWER
            else:
                _pivot(at, direction, place, j)
    for j in at.basic:
        at.status[j] = BASIC


@compiled
def _dual_simplex(lp: DenseLP, at: _Vertex, most_pivots: int) -> bool:
    """True if it has reached the optimum."""
    error, is_fresh = _refresh(lp, at), True
    for _ in range(most_pivots):
        place, bound = _leaving(lp, at)
        if place < 0:
            if is_fresh:
                return error <= _PRIMAL_FEASIBILITY
            error, is_fresh = _refresh(lp, at), True
            continue
        leaving, is_fresh = at.basic[place], False
        excess, pivot_row = at.x[leaving] - bound, _times_columns(lp, at.inverse[:, place].copy())
        entering = _ratio_test(lp, at, pivot_row, excess)
        if entering < 0:
            break
        if at.reduced_cost[entering] / pivot_row[entering] * excess > 0:
            _add(at.reduced_cost, -at.reduced_cost[entering] / pivot_row[entering], pivot_row)
        direction = _direction(lp, at, entering)
        step = (at.x[leaving] - bound) / direction[place]
        _move_basic(at, -step, direction)
        at.x[entering] += step
        at.x[leaving], at.status[leaving] = bound, AT_UPPER if excess > 0 else AT_LOWER
        at.reduced_cost[entering], at.status[entering] = 0.0, BASIC
        _pivot(at, direction, place, entering)
    return False


@compiled
def _refresh(lp: DenseLP, at: _Vertex) -> float:
    """Compute the duals and the values from the basis. Returns the largest error that is left in a row."""
    rows, worth = len(at.basic), _times_columns(lp, at.dual)
    for _ in range(2):  # the second pass corrects the rounding of the first
        for place in range(rows):
            miss = lp.cost[at.basic[place]] - worth[at.basic[place]]
            if miss != 0:
                for i in range(rows):
                    at.dual[i] += miss * at.inverse[i, place]
        worth = _times_columns(lp, at.dual)
    for j in range(len(at.x)):
        at.reduced_cost[j] = lp.cost[j] - worth[j]
        if at.status[j] != BASIC:
            if abs(at.reduced_cost[j]) > 5 * DUAL_FEASIBILITY + 1e-12 * abs(worth[j]):
                at.status[j] = AT_LOWER if at.reduced_cost[j] > 0 else AT_UPPER
            at.x[j] = lp.lower[j] if at.status[j] == AT_LOWER else lp.upper[j]
    for i in range(rows):
        if at.status[len(at.x) - rows + i] == BASIC:
            at.dual[i] = 0.0
    for _ in range(2):
        _move_basic(at, -1.0, _solve(at, _residual(lp, at.x)))
    error = 0.0
    for each in _residual(lp, at.x):
        error = max(error, abs(each))
    return error


@compiled
def _leaving(lp: DenseLP, at: _Vertex) -> tuple[int, float]:
    """The place of the basic variable to remove, or -1, and the bound that it violates."""
    rows = len(at.basic)
    weight = np.zeros(rows)
    for i in range(rows):
        if _is_unit(at, i):
            weight[i] += 1.0
        else:
            of_row = at.inverse[i]
            for place in range(rows):
                weight[place] += of_row[place] * of_row[place]
    best, steepest, violated = -1, 0.0, 0.0
    for place in range(rows):
        j = at.basic[place]
        bound = float(min(max(at.x[j], lp.lower[j]), lp.upper[j]))
        excess = abs(at.x[j] - bound)
        if excess > _PRIMAL_FEASIBILITY and excess * excess > steepest * weight[place]:
            best, steepest, violated = place, excess * excess / weight[place], bound
    return best, violated


@compiled
def _ratio_test(lp: DenseLP, at: _Vertex, pivot_row: Floats, excess: float) -> int:
    """The variable to enter, or -1. Those with smaller ratios go to their other bounds."""
    size = len(at.x)
    variable, rate, room, count = np.empty(size, np.int64), np.empty(size), np.empty(size), 0
    for j in range(size):
        side = 1.0 if at.status[j] == AT_LOWER else -1.0
        variable[count], room[count] = j, max(side * at.reduced_cost[j], 0.0)
        rate[count] = side * pivot_row[j] * np.sign(excess)
        count += (rate[count] > _LEAST_PIVOT) & (at.status[j] != BASIC) & (lp.lower[j] < lp.upper[j])
    left, change = abs(excess), np.zeros(len(at.basic))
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
            _move_basic(at, -1.0, _solve(at, change))
            return best
        for c in range(count - 1, -1, -1):
            if room[c] <= longest * rate[c]:
                j, count = variable[c], count - 1
                variable[c], rate[c], room[c] = variable[count], rate[count], room[count]
                at.status[j] = AT_UPPER if at.status[j] == AT_LOWER else AT_LOWER
                other = lp.upper[j] if at.status[j] == AT_UPPER else lp.lower[j]
                _add_column(lp, j, other - at.x[j], change)
                at.x[j] = other
    return -1


@compiled
def _pivot(at: _Vertex, direction: Floats, place: int, entering: int) -> None:
    for i in range(len(direction)):
        if at.inverse[i, place] != 0:
            factor = at.inverse[i, place] / direction[place]
            _add(at.inverse[i], -factor, direction)
            at.inverse[i, place] = factor
    at.basic[place] = entering


@compiled
def _direction(lp: DenseLP, at: _Vertex, j: int) -> Floats:
    """How far each basic variable falls as variable `j` rises by 1."""
    column = np.zeros(len(at.basic))
    _add_column(lp, j, 1.0, column)
    return _solve(at, column)


@compiled
def _solve(at: _Vertex, right: Floats) -> Floats:
    solution = np.zeros(len(right))
    for i in range(len(right)):
        if _is_unit(at, i):
            solution[i] -= right[i]
        elif right[i] != 0:
            _add(solution, right[i], at.inverse[i])
    return solution


@compiled
def _is_unit(at: _Vertex, row: int) -> bool:
    """A row that is basic in its own place has a unit vector in the inverse."""
    return at.basic[row] == len(at.x) - len(at.basic) + row


@compiled
def _times_columns(lp: DenseLP, by_row: Floats) -> Floats:
    (rows, columns), product = lp.matrix.shape, np.zeros(len(lp.cost))
    for i in range(rows):
        if by_row[i] != 0:
            _add(product, by_row[i], lp.matrix[i])
            product[columns + i] = by_row[i]
            product[columns + rows + i] = product[columns + 2 * rows + i] = -by_row[i]
    return product


@compiled
def _residual(lp: DenseLP, x: Floats) -> Floats:
    (rows, columns), residual = lp.matrix.shape, np.empty(len(lp.matrix))
    for i in range(rows):
        total, of_row = x[columns + i] - x[columns + rows + i] - x[columns + 2 * rows + i], lp.matrix[i]
        for j in range(columns):
            total += of_row[j] * x[j]
        residual[i] = total
    return residual


@compiled
def _add_column(lp: DenseLP, j: int, factor: float, target: Floats) -> None:
    rows, columns = lp.matrix.shape
    if j < columns:
        for i in range(rows):
            target[i] += factor * lp.matrix[i, j]
    else:
        target[(j - columns) % rows] += factor if j < columns + rows else -factor


@compiled
def _move_basic(at: _Vertex, factor: float, by_place: Floats) -> None:
    for place in range(len(by_place)):
        at.x[at.basic[place]] += factor * by_place[place]


@compiled
def _add(target: Floats, factor: float, source: Floats) -> None:
    for i in range(len(source)):
        target[i] += factor * source[i]
