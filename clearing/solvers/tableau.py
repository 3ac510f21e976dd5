"""The simplex tableau of a dense matrix A. It gives the basic variables in terms of the others.

The variables are A's columns and then its rows, where a row's value is `A @ columns`. A pivot changes every
entry, which is slow beyond the CPU's cache. So pivots are collected, and applied together.
"""

from typing import NamedTuple

import numpy as np

from ...common.compiled import compiled
from ...common.types import Flags, Floats, Ints
from .kernels import add, add_rows, gather, times

_PENDING_SHARE = 0.06  # of the rows or the columns: about so many pivots are collected
_LEAST_PIVOT = 1e-6


class Tableau(NamedTuple):
    """`value[basic] = (entries + left[:n].T @ right[:n]) @ value[nonbasic]`, with n pivots `pending`."""

    entries: Floats
    weight: Floats  # by row: about the squared length of its row of the basis inverse
    basic: Ints
    nonbasic: Ints
    place: Ints  # by variable: in `basic` or in `nonbasic`
    left: Floats
    right: Floats
    pending: Ints  # one number, in an array so that it can change


def first_tableau(matrix: Floats) -> Tableau:
    """With every row basic."""
    rows, columns = matrix.shape
    return _tableau(matrix.copy(), np.ones(rows), columns + np.arange(rows), np.arange(columns))


def part_of(whole: Tableau, variables: Ints) -> Tableau:
    """The tableau of a submatrix that has all the basic columns and all the nonbasic rows."""
    if whole.pending[0]:
        _flush(whole)
    places = whole.place[variables]
    is_basic = whole.basic.take(places, mode="clip") == variables
    rows, columns = places[is_basic], places[~is_basic]
    entries = np.empty((len(rows), len(columns)))
    gather(whole.entries, rows, columns, entries)
    return _tableau(entries, whole.weight[rows], is_basic.nonzero()[0], (~is_basic).nonzero()[0])


def _tableau(entries: Floats, weight: Floats, basic: Ints, nonbasic: Ints) -> Tableau:
    place, most = np.empty(sum(entries.shape), dtype=int), 8 + int(_PENDING_SHARE * min(entries.shape))
    place[basic], place[nonbasic] = np.arange(len(basic)), np.arange(len(nonbasic))
    left, right = (np.empty((most, size)) for size in entries.shape)
    return Tableau(entries, weight, basic, nonbasic, place, left, right, np.zeros(1, dtype=int))


@compiled
def make_basic(t: Tableau, is_wanted: Flags) -> None:
    """Pivot in each wanted variable that is independent of the others."""
    basic = t.basic
    for j in range(len(t.nonbasic)):
        if is_wanted[t.nonbasic[j]]:
            own, place, largest = column(t, j), np.int64(-1), _LEAST_PIVOT
            for i in range(len(own)):
                if abs(own[i]) > largest and not is_wanted[basic[i]]:
                    place, largest = i, abs(own[i])
            if place >= 0:
                pivot(t, place, j, row(t, place), own)


@compiled
def row(t: Tableau, i: int) -> Floats:
    found = t.entries[i].copy()
    add_rows(found, t.left[: t.pending[0], i].copy(), t.right)
    return found


@compiled
def column(t: Tableau, j: int) -> Floats:
    found = t.entries[:, j].copy()
    add_rows(found, t.right[: t.pending[0], j].copy(), t.left)
    return found


@compiled
def combine_rows(t: Tableau, factors: Floats) -> Floats:
    found = np.zeros(len(t.nonbasic))
    add_rows(found, factors, t.entries)
    add_rows(found, times(t.left[: t.pending[0]], factors), t.right)
    return found


@compiled
def combine_columns(t: Tableau, factors: Floats) -> Floats:
    found = times(t.entries, factors)
    add_rows(found, times(t.right[: t.pending[0]], factors), t.left)
    return found


@compiled
def pivot(t: Tableau, i: int, j: int, own_row: Floats, own_column: Floats) -> None:
    """Exchange the basic variable in place i for the nonbasic one in place j."""
    entries, weight, left, right, n = t.entries, t.weight, t.left, t.right, t.pending[0]
    scale = 1 / own_row[j]
    own_weight = _weight(own_row, t.basic[i], t.nonbasic) * scale * scale
    for k in range(len(own_column)):
        entries[k, j], left[n, k] = 0.0, own_column[k]
        weight[k] += own_weight * own_column[k] * own_column[k]  # as if the two rows were orthogonal
    for k in range(len(own_row)):
        entries[i, k], right[n, k] = 0.0, -scale * own_row[k]
    for k in range(n):
        left[k, i] = right[k, j] = 0.0
    left[n, i], right[n, j], weight[i] = 1.0, scale, own_weight
    t.basic[i], t.nonbasic[j] = t.nonbasic[j], t.basic[i]
    t.place[t.basic[i]], t.place[t.nonbasic[j]], t.pending[0] = i, j, n + 1
    if n + 1 == len(left):
        _flush(t)


@compiled
def _flush(t: Tableau) -> None:
    """Apply the pending pivots, and measure the weights."""
    entries, n = t.entries, t.pending[0]
    change = np.dot(t.left[:n].T, t.right[:n])
    for i in range(len(entries)):
        add(entries[i], 1.0, change[i])
        t.weight[i] = _weight(entries[i], t.basic[i], t.nonbasic)
    t.pending[0] = 0


@compiled
def _weight(own_row: Floats, variable: int, nonbasic: Ints) -> float:
    """The basis inverse stands in the tableau under the nonbasic rows."""
    columns = len(own_row)
    total = 1.0 if variable >= columns else 1e-12
    for j in range(columns):
        total += (nonbasic[j] >= columns) * own_row[j] * own_row[j]
    return total
