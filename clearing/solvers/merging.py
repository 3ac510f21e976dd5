"""Shrinks a dense MILP by merging columns, such as offer steps, that are far from being worth their price.

A merged column is money spent on any of its members, and in every row it does as much as the best of them.
That is a relaxation, so the MILP's bound still holds. Columns are merged only while they stay unattractive at
the duals seen so far, so the bound loses nothing at the binaries that have been tried.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np
from scipy import sparse

from ...common.types import Ints
from .request import LinearProgram

_LEAST_ENTRIES = 100_000  # a smaller MILP is quick as it is
_ATTRACTIVE = 0.85  # a column that is worth this share of its price stays
_BEST = 3  # so many columns of each row stay, or they would gain the room of all the rest


def merge_columns(
    program: LinearProgram, row_names: Ints, known_duals: Collection[Iterable[tuple[int, float]]]
) -> LinearProgram:
    """`known_duals` has pairs of a row's name and its dual, for each of some LPs.

    A merged column takes the place of its first member. So only the integers' values keep their meaning.
    """
    # More of a row is never worse only where it has no upper limit.
    is_limited = abs(program.rows[np.flatnonzero(np.isfinite(program.at_most))]).sum(axis=0) > 0
    is_offer = (program.cost > 0) & (program.lower == 0) & np.isfinite(program.upper)
    offers = np.flatnonzero(is_offer & ~program.is_integer & ~is_limited)
    if not known_duals or (entries := program.rows[:, offers]).nnz < _LEAST_ENTRIES:
        return program
    duals = np.array([[own.get(name, 0) for name in row_names.tolist()] for own in map(dict, known_duals)])
    duals = np.pad(duals, [(0, 0), (0, len(program.at_most) - len(row_names))])
    per_money = (entries.toarray() / program.cost[offers]).T
    value = (per_money @ duals.T).max(axis=1)
    is_merged = value < _ATTRACTIVE
    is_merged[np.argsort(-per_money[:, per_money.max(axis=0) > 0], axis=0, kind="stable")[:_BEST]] = False

    cost, upper = program.cost.copy(), program.upper.copy()
    best, places = per_money[:0], []
    for i in np.flatnonzero(is_merged)[np.argsort(-value[is_merged], kind="stable")]:
        joined, money = np.maximum(best, per_money[i]), cost[offers[i]] * upper[offers[i]]
        cost[offers[i]], upper[offers[i]] = 1, 0
        if len(fits := np.flatnonzero((joined @ duals.T).max(axis=1) < _ATTRACTIVE)):
            group = fits[np.argmin((joined - best)[fits].sum(axis=1))]
            best[group] = joined[group]
        else:
            group, best, places = len(best), np.vstack([best, per_money[i]]), [*places, offers[i]]
        upper[places[group]] += money

    kept = sparse.diags_array(1.0 * ~np.isin(np.arange(len(cost)), offers[is_merged]))
    placed = sparse.csr_array(sparse.eye_array(len(cost)))[np.array(places, dtype=int)]
    rows = sparse.csr_array(program.rows @ kept + sparse.csr_array(best.T) @ placed)
    return replace(program, cost=cost, upper=upper, rows=rows)
