"""Shrinks the master MILP by merging offer steps that are far from being worth their price.

A merged column is money spent on any of its steps, and in every cut it does as much as the best of them.
That is a relaxation, so the MILP's bound still holds. Steps are merged only while the column stays
unattractive at the duals seen so far, so the bound loses nothing at the binaries that have been tried.
"""

import numpy as np

from ...common.types import Floats
from ...models.market import Steps

_ATTRACTIVE = 0.85  # worth per unit of money
_BEST_KEPT = 3


def merge_steps(steps: Steps, per_step: Floats, duals: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Price, least, most and cut coefficients of the columns. `duals` has a line for each LP solved."""
    is_paid = (steps.price > 0) & (steps.min_mw == 0)
    per_money = (per_step / np.where(is_paid, steps.price, 1)).T
    worth = (per_money @ duals.T).max(axis=1, initial=0)
    is_dear = is_paid & (worth < _ATTRACTIVE)
    # A merged column would lend a cut's best steps the room of all the rest.
    is_dear[np.argsort(-per_money, axis=0, kind="stable")[:_BEST_KEPT]] = False

    best, money = np.zeros((0, len(per_step))), []
    for step in np.flatnonzero(is_dear)[np.argsort(-worth[is_dear], kind="stable")]:
        joined = np.maximum(best, per_money[step])
        fits = np.flatnonzero((joined @ duals.T).max(axis=1, initial=0) < _ATTRACTIVE)
        if len(fits):
            column = fits[np.argmin((joined - best)[fits].sum(axis=1))]
        else:
            column, best = len(best), np.vstack([best, np.zeros(len(per_step))])
            money.append(0.0)
        best[column] = np.maximum(best[column], per_money[step])
        money[column] += steps.price[step] * steps.width_mw[step]

    kept = ~is_dear
    return (
        np.append(steps.price[kept], np.ones(len(money))),
        np.append(steps.min_mw[kept], np.zeros(len(money))),
        np.append(steps.width_mw[kept], money),
        np.hstack([per_step[:, kept], best.T]),
    )
