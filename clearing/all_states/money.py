"""Adds the unlisted states to a result's cost, value at risk and expected payments."""

from contextlib import closing
from dataclasses import replace

import numpy as np
from scipy import sparse

from ...common.types import Flags, Floats
from ...models.market import SYSTEM
from ...scenarios.sampling import thinned
from ..answer import Answer
from ..postsolve.bill import with_bill
from ..postsolve.risk import lost_load_cost, lost_load_cost_without_reserve, value_at_risk
from ..postsolve.settlement import Accounts, as_if_intact, with_expected_of
from ..redispatch import cost_at_bids
from ..result import Result
from ..second_stage import SecondStage
from ..stopping import Deadline, OutOfTime
from ..subproblems.decode import decode_redispatch
from .deficits import listed_deficits, result_deficits
from .estimate import Estimate, UnlistedRisk
from .estimator import Estimator

_STATES_OF_A_KIND = 150  # about so many that shed are solved in full, and as many that do not
_DOUBTFUL = 20  # in place of the latter, where the screen has served nearly all


def with_predicted_cost(result: Result, risk: UnlistedRisk) -> Result:
    """VOLL times the estimated deficit, and the other costs as if they added up over a state's outages."""
    if risk.served:
        result = _without_listed_costs(result)
    other = risk.unlisted.unlisted_part_probability @ _other_cost_by_part(result, risk)
    return _with_cost(result, risk.market.study.reliability.voll * risk.deficit_mw[0] + other)


def _without_listed_costs(result: Result) -> Result:
    """With errors, other states stand for the listed outages too."""
    costs = result.scenarios[["cost", "resource_cost"]].fillna(0).to_numpy()
    result = _with_cost(result, -result.scenarios["probability"].to_numpy() @ costs)
    return replace(result, settlement=result.settlement and as_if_intact(result.settlement))


def with_sampled_totals(
    result: Result, estimate: Estimate, estimator: Estimator, deadline: Deadline
) -> Result:
    """Redispatch, price and settle some of the sample. That also corrects the prediction of the cost."""
    risk, awards_mw, before = estimate.unlisted, estimate.awards_mw, result.value_at_risk
    assert risk is not None and before is not None
    states, weight, breaks = _representatives(risk, estimator.options.seed)
    scenarios = tuple(risk.unlisted.as_scenarios(states, weight))
    point = replace(risk.market.point, energy_price=result.buses["energy_price"].to_numpy(float))
    market = replace(risk.market, point=point, scenarios=scenarios, probability=weight, weight=weight)
    with closing(SecondStage(market, estimator.workers, lambda _: None)) as stage:
        subproblems, kept = stage.subproblems, ~breaks
        results = subproblems.evaluate(range(len(weight)), awards_mw, kept, deadline=deadline)
        redispatch = decode_redispatch(subproblems.moves, results)
        stage.residual_risk.find_unsolvable(np.flatnonzero(~redispatch.is_solved).tolist(), deadline)
        if result.settlement is not None:
            answer = replace(Answer.of(market, awards_mw, results), reserve_price=0 * awards_mw)
            if (accounts := Accounts(subproblems, answer, redispatch, deadline)).prices.is_rough:
                raise OutOfTime
            settled, _ = accounts.settle(uplift=0 * awards_mw)
            result = replace(result, settlement=settled and with_expected_of(result.settlement, settled))
        listed, bare = result.scenarios, None
        if before.var_without_reserve is not None:
            bare = lost_load_cost_without_reserve(stage, deadline)
            bare = np.append(listed["lost_load_cost_without_reserve"], bare)
        lost = np.append(listed["lost_load_cost"], lost_load_cost(stage, redispatch))
    probability = np.append(estimate.listed_probability, weight)
    result = with_bill(result, market, (*market.study.scenarios.listed, *scenarios), probability)
    at_risk = value_at_risk(probability, lost, bare, before.risk_level)
    basis = "sampled" if risk.sample.draws else "exact"
    result = replace(result, value_at_risk=replace(at_risk, basis=basis))

    other = np.column_stack([redispatch.cost, cost_at_bids(market, redispatch)])
    other -= market.study.reliability.voll * result_deficits(subproblems.moves, results).total_mw[:, None]
    return _with_cost(result, weight @ (other - states @ _other_cost_by_part(result, risk)))


def _representatives(risk: UnlistedRisk, seed: int) -> tuple[sparse.csr_array, Floats, Flags]:
    """States, their weights, and by cap whether they shed what it counts."""
    sample, kind, lolp = risk.sample, risk.deficits.is_short.astype(int), risk.risks.value[SYSTEM]
    rows, weight = np.arange(len(sample)), sample.weight
    if sample.draws:
        # Half of the chance goes by weight, and half evenly, which keeps the rare large losses.
        chance = sample.weight / np.bincount(kind, sample.weight)[kind] + 1 / np.bincount(kind)[kind]
        count = _STATES_OF_A_KIND if risk.served is None else np.array([_DOUBTFUL, _STATES_OF_A_KIND])[kind]
        rows, weight = thinned(sample, chance * count / 2, seed)
    states, breaks, kind = sample.states[rows], risk.deficits[rows].breaks(risk.market.caps), kind[rows]
    if risk.served is not None:
        served, more = risk.served
        states = sparse.csr_array(sparse.vstack([states, served], format="csr"))
        weight = np.append(weight, more)
        breaks, kind = np.pad(breaks, ((0, len(more)), (0, 0))), np.pad(kind, (0, len(more)))
    if sample.draws:  # those that shed weigh the estimated LOLP (post-stratification)
        total = np.array([max(risk.unlisted.scenarios.unlisted_probability - lolp, 0), lolp])
        weight = weight * total[kind] / np.bincount(kind, weight)[kind]
    return states, weight, breaks


def _other_cost_by_part(result: Result, risk: UnlistedRisk) -> Floats:
    """Beside VOLL times the deficit: mostly redispatch. As the method prices it, and at the true bids."""
    if risk.served:  # they are spread evenly over the losses, which this would undo
        return np.zeros((len(risk.unlisted.parts), 2))
    cost = result.scenarios[["cost", "resource_cost"]].fillna(0).to_numpy()
    other = cost - risk.market.study.reliability.voll * listed_deficits(result).total_mw[:, None]
    return risk.unlisted.outage_share @ other


def _with_cost(result: Result, more: Floats) -> Result:
    if result.settings.weighting == "equal":
        return result
    objective, at_bids = (np.array([result.objective, result.resource_cost]) + more).tolist()
    return replace(result, objective=objective, resource_cost=at_bids)
