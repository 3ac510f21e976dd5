"""The expected cost of the unlisted states at fixed awards."""

from contextlib import closing
from dataclasses import replace

import numpy as np

from ...models.market import SYSTEM
from ..answer import Answer
from ..stopping import Deadline
from ..subproblems.solver import SubproblemSolver
from .deficits import result_deficits
from .estimator import Estimator
from .judge import Trial
from .proxy import outage_share

_COSTED_STATES = 300


def unlisted_cost(answer: Answer, trial: Trial, estimator: Estimator, deadline: Deadline) -> float:
    """VOLL times the estimated deficit, and the rest of the cost, which is mostly redispatch.

    That rest is taken to add up over a state's outages, and a small sample measures how far it does not.
    """
    market, unlisted, finding, listed = answer.market, estimator.unlisted, trial.finding, trial.listed
    if finding.estimate is None or market.study.weighting == "equal":
        return 0.0
    voll, sample = market.study.reliability.voll, finding.estimate.sample
    if len(sample) > 2 * _COSTED_STATES:
        sample = estimator.sample(_COSTED_STATES, trial.stream)
    states = tuple(unlisted.as_scenarios(sample.states, sample.probability))
    enforced = np.tile(np.arange(len(market.caps)) == SYSTEM, (len(states), 1))
    with closing(
        SubproblemSolver(replace(market, scenarios=states), estimator.workers, lambda _: None)
    ) as solver:
        results = solver.evaluate(range(len(states)), answer.awards_mw, enforced, deadline=deadline)
    sampled = result_deficits(solver.moves, results)
    rest = np.where(sampled.is_solved, [result.cost for result in results], 0) - voll * sampled.total_mw
    listed_rest = np.where(listed.is_solved, [r.cost for r in answer.results], 0) - voll * listed.total_mw
    by_part = outage_share(unlisted) @ listed_rest
    added_up = unlisted.unlisted_part_probability @ by_part
    beyond = sample.weight @ (rest - sample.states @ by_part)
    return float(voll * finding.estimate.deficit_mw.value + added_up + beyond)
