"""What the unlisted states add to a result's money: its cost, its value at risk and its expected payments."""

from contextlib import closing
from dataclasses import replace

import numpy as np

from ...common.types import Floats, Ints
from ...models.market import SYSTEM
from ...scenarios.sampling import thinned
from ..answer import make_answer
from ..postsolve.prices import OutagePrices
from ..postsolve.risk import lost_load_cost, lost_load_cost_without_reserve, value_at_risk
from ..postsolve.settlement import Accounts, with_expected_of
from ..redispatch import cost_at_bids
from ..result import Result
from ..second_stage import SecondStage
from ..stopping import Deadline
from ..subproblems.decode import decode_redispatch
from .deficits import listed_deficits
from .estimate import Estimate, UnlistedRisk
from .estimator import Estimator

_STATES_OF_A_KIND = 150  # about so many that shed are solved in full, and as many that do not


def with_forecast_cost(result: Result, risk: UnlistedRisk) -> Result:
    """VOLL times the estimated deficit, and the other costs as if they added up over a state's outages."""
    other = risk.unlisted.unlisted_part_probability @ _other_cost_by_part(result, risk)
    return _with_cost(result, risk.market.study.reliability.voll * risk.deficit_mw[0] + other)


def with_sampled_totals(
    result: Result, estimate: Estimate, estimator: Estimator, deadline: Deadline
) -> Result:
    """Redispatch, price and settle some of the sample. That also corrects the forecast of the cost."""
    risk, awards_mw = estimate.unlisted, estimate.awards_mw
    assert risk is not None and result.value_at_risk is not None
    rows, weight = _representatives(risk, estimator.options.seed)
    states, deficits = risk.sample.states[rows], risk.deficits[rows]
    scenarios = tuple(risk.unlisted.as_scenarios(states, weight))
    market = replace(risk.market, scenarios=scenarios, probability=weight, weight=weight)
    with closing(SecondStage(market, estimator.workers, lambda _: None)) as stage:
        subproblems, kept = stage.subproblems, ~deficits.breaks(market.caps)
        results = subproblems.evaluate(range(len(rows)), awards_mw, kept, deadline=deadline)
        redispatch = decode_redispatch(subproblems.moves, results)
        stage.residual_risk.find_unsolvable(np.flatnonzero(~redispatch.is_solved).tolist(), deadline)
        if result.settlement is not None:
            answer = make_answer(market, awards_mw, np.zeros(len(awards_mw)), results)
            prices = OutagePrices(market, subproblems, answer, redispatch)
            settled, _ = Accounts(market, subproblems, answer, redispatch, prices).settle(0 * awards_mw)
            result = replace(result, settlement=settled and with_expected_of(result.settlement, settled))
        listed, before = result.scenarios, result.value_at_risk
        assert before is not None
        bare = None
        if before.var_without_reserve is not None:
            bare = np.append(
                listed["lost_load_cost_without_reserve"], lost_load_cost_without_reserve(stage, deadline)
            )
        lost = np.append(listed["lost_load_cost"], lost_load_cost(stage, redispatch))
    at_risk = value_at_risk(np.append(listed["probability"], weight), lost, bare, before.risk_level)
    result = replace(
        result, value_at_risk=replace(at_risk, basis="sampled" if risk.sample.draws else "exact")
    )

    other = np.column_stack([redispatch.cost, cost_at_bids(market, redispatch)])
    other -= market.study.reliability.voll * deficits.total_mw[:, None]
    return _with_cost(result, weight @ (other - states @ _other_cost_by_part(result, risk)))


def _representatives(risk: UnlistedRisk, seed: int) -> tuple[Ints, Floats]:
    """Sampled states and their weights. Those that shed weigh the estimated LOLP (post-stratification)."""
    sample, is_short = risk.sample, risk.deficits.is_short
    if not sample.draws:
        return np.arange(len(sample)), sample.weight
    kind = is_short.astype(int)
    # Half of the chance goes by weight, and half evenly, which keeps the rare large losses.
    chance = sample.weight / np.bincount(kind, sample.weight)[kind] + 1 / np.bincount(kind)[kind]
    rows, weight = thinned(sample, chance * _STATES_OF_A_KIND / 2, seed)
    lolp = risk.risks.value[SYSTEM]
    total = np.array([max(risk.unlisted.scenarios.unlisted_probability - lolp, 0), lolp])
    return rows, weight * total[kind[rows]] / np.bincount(kind[rows], weight)[kind[rows]]


def _other_cost_by_part(result: Result, risk: UnlistedRisk) -> Floats:
    """Beside VOLL times the deficit: mostly redispatch. As the method prices it, and at the true bids."""
    cost = result.scenarios[["cost", "resource_cost"]].fillna(0).to_numpy()
    other = cost - risk.market.study.reliability.voll * listed_deficits(result).total_mw[:, None]
    return risk.unlisted.outage_share @ other


def _with_cost(result: Result, more: Floats) -> Result:
    if result.settings.weighting == "equal":
        return result
    objective, at_bids = (np.array([result.objective, result.resource_cost]) + more).tolist()
    return replace(result, objective=objective, resource_cost=at_bids)
