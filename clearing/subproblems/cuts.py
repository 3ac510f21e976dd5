"""From an LP's duals to a Benders cut."""

import numpy as np

from ...common.types import Flags, Ints
from .batch import Solution
from .moves import Moves
from .outages import Outages
from .result import Cut, Duals


def derive_cuts(
    moves: Moves, outages: Outages, scenarios: Ints, solution: Solution, enforced: Flags, *, is_cost: bool
) -> list[Cut]:
    """A cut for each scenario: on its cost, or else on the shedding that the enforced caps forbid.

    This is weak duality. At any row duals, each column is worth running to its bound or not at all, and the
    bounds are linear in the awards and the binaries. So a cut is valid however inexact the LP's solution is.
    """
    market, rise_mw = moves.market, outages.rise_mw[scenarios]
    unit = market.price_unit if is_cost else 1.0
    gain = np.maximum(solution.worth - moves.cost / unit if is_cost else solution.worth, 0)
    gain *= outages.upper_mw[scenarios]
    per_binary = np.zeros(enforced.shape)
    for cap in np.flatnonzero(enforced.any(axis=0)):
        forbidden = np.ix_(enforced[:, cap], moves.capped[cap])
        per_binary[enforced[:, cap], cap] = unit * gain[forbidden].sum(axis=1)
        gain[forbidden] = 0

    # One more MW of a ceiling earns the price at the unit's bus, less the unit's cost there.
    free = np.flatnonzero(market.max_rise_mw > market.min_rise_mw)
    slopes = unit * solution.worth[:, moves.first_up[free]]
    if is_cost:
        slopes -= outages.slope_at_ceiling[np.ix_(scenarios, free)]
    slopes = np.maximum(slopes, 0) * outages.follows_rise[np.ix_(scenarios, free)]

    value = unit * (solution.constant - gain.sum(axis=1)) + is_cost * outages.fixed_cost[scenarios]
    constant = value + np.einsum("su,su->s", slopes, rise_mw[:, free])
    cuts, free = [], free.astype(np.int32)
    for s, j in enumerate(scenarios.tolist()):
        rows, used = np.flatnonzero(solution.dual[s] != 0), slopes[s] > 0
        duals = Duals(
            scenario=outages.scenarios[j],
            rows=rows,
            values=unit * solution.dual[s, rows],
            enforced=enforced[s],
            is_cost=is_cost,
        )
        cuts.append(
            Cut(
                constant=float(constant[s]),
                units=free[used],
                slopes=slopes[s, used],
                per_binary=per_binary[s],
                duals=duals,
            )
        )
    return cuts
