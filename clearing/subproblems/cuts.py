"""From an LP's duals to a Benders cut."""

import numpy as np

from ...common.types import Flags, Floats, Ints
from ...scenarios.scenario import Scenario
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
    market, awards_mw = moves.market, outages.awards_mw[scenarios]
    unit = market.price_unit if is_cost else 1.0
    gain = np.maximum(solution.worth - moves.cost / unit if is_cost else solution.worth, 0)
    gain *= outages.upper_mw[scenarios]
    per_binary = np.zeros(enforced.shape)
    for cap in np.flatnonzero(enforced.any(axis=0)):
        forbidden = np.ix_(enforced[:, cap], moves.capped[cap])
        per_binary[enforced[:, cap], cap] = unit * gain[forbidden].sum(axis=1)
        gain[forbidden] = 0

    # One more MW of a ceiling earns the price at the unit's bus, less the unit's cost there.
    per_award = unit * solution.worth[:, moves.first_up]
    if is_cost:
        per_award -= outages.slope_at_ceiling[scenarios]
    per_award = np.maximum(per_award, 0) * outages.follows_award[scenarios]

    value = unit * (solution.constant - gain.sum(axis=1)) + is_cost * outages.fixed_cost[scenarios]
    constant = value + np.einsum("su,su->s", per_award, awards_mw)
    return [
        Cut(
            constant=float(constant[s]),
            per_award_mw=per_award[s].copy(),
            per_binary=per_binary[s],
            duals=_duals(outages.scenarios[scenarios[s]], solution.dual[s], unit, enforced[s], is_cost)
            if market.is_co_optimized
            else None,
        )
        for s in range(len(scenarios))
    ]


def _duals(scenario: Scenario, dual: Floats, unit: float, enforced: Flags, is_cost: bool) -> Duals:
    rows = np.flatnonzero(dual)
    return Duals(scenario=scenario, rows=rows, values=unit * dual[rows], enforced=enforced, is_cost=is_cost)
