"""Shrinks the master MILP by merging offer steps that are far from being worth their price.

A merged column is money spent on any of its steps, and in every row it does as much as the best of them.
That is a relaxation, so the MILP's bound still holds. Steps are merged only while the column stays
unattractive at the duals seen so far, so the bound loses nothing at the binaries that have been tried.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ...common.types import Floats
from ...models.master import LinearProgram
from ..tuning import Tuning


def merge_offers(program: LinearProgram, duals: Floats, tuning: Tuning) -> LinearProgram:
    """`duals` has a row for each LP solved. The columns that stay keep their order, and come first."""
    # More of a row is never worse only where it has no upper limit.
    is_limited = abs(program.rows[np.flatnonzero(np.isfinite(program.at_most))]).sum(axis=0) > 0
    is_offer = (program.cost > 0) & (program.lower == 0) & np.isfinite(program.upper)
    offers = np.flatnonzero(is_offer & ~program.is_binary & ~is_limited)
    if not len(offers):
        return program
    per_money = (program.rows[:, offers].toarray() / program.cost[offers]).T
    worth = (per_money @ duals.T).max(axis=1, initial=0)
    is_merged = worth < tuning.attractive
    is_merged[
        np.argsort(-per_money[:, per_money.max(axis=0) > 0], axis=0, kind="stable")[: tuning.best_offers]
    ] = False

    best, money = np.zeros((0, len(program.at_least))), []
    for i in np.flatnonzero(is_merged)[np.argsort(-worth[is_merged], kind="stable")]:
        joined = np.maximum(best, per_money[i])
        fits = np.flatnonzero((joined @ duals.T).max(axis=1, initial=0) < tuning.attractive)
        if len(fits):
            column = fits[np.argmin((joined - best)[fits].sum(axis=1))]
        else:
            column, best = len(best), np.vstack([best, per_money[i]])
            money.append(0.0)
        best[column] = np.maximum(best[column], per_money[i])
        money[column] += program.cost[offers[i]] * program.upper[offers[i]]

    kept, count = np.setdiff1d(np.arange(len(program.cost)), offers[is_merged]), len(money)
    return replace(
        program,
        cost=np.append(program.cost[kept], np.ones(count)),
        lower=np.append(program.lower[kept], np.zeros(count)),
        upper=np.append(program.upper[kept], money),
        is_binary=np.append(program.is_binary[kept], np.zeros(count, dtype=bool)),
        rows=sparse.csr_array(sparse.hstack([program.rows[:, kept], sparse.csr_array(best.T)])),
    )
