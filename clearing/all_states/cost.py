"""The expected cost of the unlisted states at fixed awards."""

from contextlib import closing, suppress
from dataclasses import replace

import numpy as np

from ...common.types import Floats
from ...models.market import SYSTEM, Market
from ...scenarios.sampling import Sample
from ..postsolve.true_bids import cost_at_bids
from ..result import Result
from ..stopping import Deadline, OutOfTime
from ..subproblems.decode import decode_redispatch
from ..subproblems.solver import SubproblemSolver
from .deficits import listed_deficits, result_deficits
from .estimate import Estimate
from .estimator import Estimator
from .proxy import outage_share

_COSTED_STATES = 300


def unlisted_cost(
    result: Result,
    market: Market,
    awards_mw: Floats,
    estimate: Estimate,
    estimator: Estimator,
    deadline: Deadline,
) -> tuple[float, float]:
    """As the method prices it, and at the true bids.

    Each is VOLL times the estimated deficit, and the rest of the cost, which is mostly redispatch.
    That rest is taken to add up over a state's outages. If there is time, a small sample corrects that.
    """
    unlisted, voll = estimator.unlisted, market.study.reliability.voll
    listed_cost = result.scenarios[["cost", "resource_cost"]].fillna(0).to_numpy()
    listed_rest = listed_cost - voll * listed_deficits(result).total_mw[:, None]
    by_part = outage_share(unlisted) @ listed_rest
    cost = voll * estimate.deficit_mw.value + unlisted.unlisted_part_probability @ by_part
    if result.stop_reason != "interrupted":
        sample = estimator.sample(_COSTED_STATES, stream=0) if estimate.sample.draws else estimate.sample
        with suppress(OutOfTime):
            rest = _rest_of_cost(market, awards_mw, sample, estimator, deadline)
            cost += sample.weight @ (rest - sample.states @ by_part)
    return float(cost[0]), float(cost[1])


def _rest_of_cost(
    market: Market, awards_mw: Floats, sample: Sample, estimator: Estimator, deadline: Deadline
) -> Floats:
    states = tuple(estimator.unlisted.as_scenarios(sample.states, sample.probability))
    market = replace(market, scenarios=states)
    enforced = np.tile(np.arange(len(market.caps)) == SYSTEM, (len(states), 1))
    with closing(SubproblemSolver(market, estimator.workers, lambda _: None)) as solver:
        results = solver.evaluate(range(len(states)), awards_mw, enforced, deadline=deadline)
    redispatch = decode_redispatch(solver.moves, results)
    cost = np.column_stack([redispatch.cost, cost_at_bids(market, redispatch)])
    return cost - market.study.reliability.voll * result_deficits(solver.moves, results).total_mw[:, None]
