"""Puts the risk over all states into a Result, with their cost, value at risk and expected payments."""

from contextlib import closing
from dataclasses import replace

import numpy as np
from scipy import sparse

from ...common.types import Flags, Floats
from ...models.market import SYSTEM, Market
from ...scenarios.sampling import thinned
from ...scenarios.subjects import Subjects
from ..answer import make_answer
from ..postsolve.bill import with_bill
from ..postsolve.prices import OutagePrices
from ..postsolve.risk import lost_load_cost, lost_load_cost_without_reserve, value_at_risk
from ..postsolve.settlement import Accounts, as_if_intact, with_expected_of
from ..redispatch import cost_at_bids
from ..result import AllStates, CapRisk, Result, is_within
from ..rota import Rota
from ..second_stage import SecondStage
from ..stopping import CAUSES, Deadline, Stop
from ..subproblems.decode import decode_redispatch
from .causes import risk_by_cause
from .deficits import listed_deficits, result_deficits
from .demand_curve import demand_curve
from .estimate import Estimate, UnlistedRisk, outage_table
from .estimator import Estimator
from .headroom import headroom_lolp

_UNSAMPLED = "With no sample, each unlisted state counts against the caps, and their cost is left out."
_LISTED_TOTALS = "The run was stopped, so the value at risk and the payments count the listed outages only."
_STATES_OF_A_KIND = 150  # about so many that shed are solved in full, and as many that do not
_DOUBTFUL = 20  # in place of the latter, where the screen has served nearly all


def estimate_awards(
    result: Result, market: Market, awards_mw: Floats, estimator: Estimator, deadline: Deadline
) -> Estimate:
    """For a finished result that has had no validation: to the precision that was asked for."""
    limits, precision = market.limits, estimator.options.precision

    def may_skip(bounds: Estimate) -> bool:
        is_decided = (bounds.risks.keep(limits) | bounds.risks.exceed(limits)).all()
        return bool(is_decided and bounds.unlisted_probability <= precision * bounds.listed_risk[SYSTEM])

    def wanted_error(estimate: Estimate) -> Floats:
        wanted = estimator.wanted_error(estimate, limits[SYSTEM])
        if result.settings.all_states:  # enough to tell whether the other caps are kept
            wanted[1:] = np.maximum(abs(estimate.risks.value - limits) / 3, precision * limits)[1:]
        return wanted

    return estimator.estimate(
        market,
        awards_mw,
        listed_deficits(result),
        Rota.by_limit(market),
        deadline,
        wanted_error=wanted_error,
        limit=0 if result.stop_reason == "interrupted" else estimator.sample_limit,
        may_skip=may_skip,
    )


def with_estimate(result: Result, estimate: Estimate, estimator: Estimator, deadline: Deadline) -> Result:
    """With `all_states`, the cost, the value at risk, the payments and the shortfall then count them too."""
    record = _record(result, estimate, estimator.options.seed)
    result = _with_notices(replace(result, all_states=record), *_notices(result, estimate, estimator))
    result = _with_tables(result, estimate)
    if estimator.unlisted.parts:
        curve = demand_curve(estimate.market, estimator.unlisted, estimate.awards_mw)
        result = replace(result, demand_curve=curve)
    headroom = Stop()
    if estimate.is_known:
        result = replace(result, risk_by_cause=risk_by_cause(estimate, listed_deficits(result)))
    if (
        estimate.is_known
        and estimator.options.max_samples != 0
        and not (result.stop_reason or estimate.stop_reason)
    ):
        with headroom:
            lolp = headroom_lolp(estimate, estimator.workers, deadline)
            result = replace(result, all_states=replace(record, headroom_lolp=lolp))
    if estimate.stop_reason == "interrupted" or headroom.interrupted:
        result = _interrupted(result)
    if not (result.settings.all_states and estimate.unlisted_probability):
        return result
    if result.shortfall:
        result = replace(
            result, shortfall=replace(result.shortfall, probability=float(estimate.risks.value[-1]))
        )
    if result.objective is None:
        return result
    if estimate.unlisted is None:
        return _with_notices(result, _UNSAMPLED)
    if estimate.unlisted.others:
        result = _without_listed_costs(result)
    result = with_forecast_cost(result, estimate.unlisted)
    if result.stop_reason != "interrupted":
        with Stop() as stop:
            return with_sampled_totals(result, estimate, estimator, deadline) if estimate.samples else result
        result = _interrupted(result) if stop.interrupted else result
    return _with_notices(result, _LISTED_TOTALS)


def _with_notices(result: Result, *notices: str) -> Result:
    return replace(result, notices=(*result.notices, *notices))


def _interrupted(result: Result) -> Result:
    """The result stands, but a frontier or a horizon has to learn of the Ctrl-C."""
    return replace(result, stop_reason="interrupted", cause=result.cause or CAUSES["interrupted"])


def _record(result: Result, estimate: Estimate, seed: int) -> AllStates:
    risks, is_known = estimate.risks, estimate.is_known
    by_cap = np.column_stack([estimate.listed_risk, risks.value, risks.error, risks.low, risks.high]).tolist()
    system, *others = (
        CapRisk(
            bus=None if cap.bus is None else int(result.buses.index[cap.bus]),
            cap=cap.limit,
            probability=value if is_known else None,
            error=error if is_known else None,
            low=low,
            high=high,
            within_cap=is_within(cap.limit, low, high),
            listed_within_cap=bool(is_within(cap.limit, listed, listed)),
        )
        for cap, (listed, value, error, low, high) in zip(estimate.market.caps, by_cap, strict=True)
    )
    deficit_mw, deficit_error_mw = estimate.deficit_mw if is_known else (None, None)
    return replace(
        AllStates.between(system.low, system.high, result.lolp_cap),
        lolp=system.probability,
        lolp_error=system.error,
        expected_deficit_mw=deficit_mw,
        expected_deficit_error_mw=deficit_error_mw,
        samples=estimate.samples,
        seed=seed,
        basis="exact" if not risks.error[SYSTEM] else "sampled" if estimate.samples else "bounded",
        other_caps=tuple(others),
    )


def _with_tables(result: Result, estimate: Estimate) -> Result:
    market, risk = estimate.market, estimate.unlisted
    listed, probability = estimate.listed, estimate.listed_probability
    is_at_risk = (market.point.load_mw > 0) | result.buses["lolp_cap"].notna().to_numpy()
    listed_lolp = probability @ (listed.by_bus_mw > 0) + is_at_risk * (probability @ ~listed.is_solved)
    rest = np.full(len(is_at_risk), 0.0 if estimate.is_known else np.nan)
    lolp, lolp_error = risk.bus_lolp(is_at_risk) if risk else (rest, rest)
    deficit_mw, deficit_error_mw = risk.bus_deficit_mw() if risk else (rest, rest)
    buses = result.buses.assign(
        all_states_lolp=np.minimum(listed_lolp + lolp, 1),
        all_states_lolp_error=lolp_error,
        all_states_deficit_mw=probability @ listed.by_bus_mw + deficit_mw,
        all_states_deficit_error_mw=deficit_error_mw,
    )
    outages = (
        risk.multiple_outages(Subjects(market.study.network))
        if risk
        else outage_table([], [], [], rest[:0], rest[:0])
    )
    return replace(result, buses=buses, multiple_outages=outages)


def _notices(result: Result, estimate: Estimate, estimator: Estimator) -> list[str]:
    cause = estimate.stop_reason and CAUSES[estimate.stop_reason]
    if estimate.unlisted is None:
        return [f"The LOLP over all states has only bounds: {cause} before any sample."] if cause else []
    lolp, error = estimate.risks.value[SYSTEM], estimate.risks.error[SYSTEM]
    if error <= estimator.wanted_error(estimate, result.lolp_cap or np.inf)[SYSTEM]:
        return []
    share = f" ({error / lolp:.1%})" if error < lolp else ""
    return [
        f"The LOLP over all states did not reach the precision of {100 * estimator.options.precision:g}%: "
        f"its standard error is {error:.2g}{share} after {estimate.samples:,} samples. "
        f"{cause.capitalize() if cause else 'Raise --max-samples for more'}."
    ]


def _without_listed_costs(result: Result) -> Result:
    """With errors, other states stand for the listed outages too."""
    costs = result.scenarios[["cost", "resource_cost"]].fillna(0).to_numpy()
    result = _with_cost(result, -result.scenarios["probability"].to_numpy() @ costs)
    return replace(result, settlement=result.settlement and as_if_intact(result.settlement))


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
    probability = np.append(estimate.listed_probability, weight)
    result = with_bill(result, market, (*market.study.scenarios.listed, *scenarios), probability)
    at_risk = value_at_risk(probability, lost, bare, before.risk_level)
    result = replace(
        result, value_at_risk=replace(at_risk, basis="sampled" if risk.sample.draws else "exact")
    )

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
        count = _STATES_OF_A_KIND if risk.others is None else np.array([_DOUBTFUL, _STATES_OF_A_KIND])[kind]
        rows, weight = thinned(sample, chance * count / 2, seed)
    states, breaks, kind = sample.states[rows], risk.deficits[rows].breaks(risk.market.caps), kind[rows]
    if risk.others is not None:
        others, more = risk.others
        states, weight = (
            sparse.csr_array(sparse.vstack([states, others], format="csr")),
            np.append(weight, more),
        )
        breaks, kind = np.pad(breaks, ((0, len(more)), (0, 0))), np.pad(kind, (0, len(more)))
    if sample.draws:  # those that shed weigh the estimated LOLP (post-stratification)
        total = np.array([max(risk.unlisted.scenarios.unlisted_probability - lolp, 0), lolp])
        weight = weight * total[kind] / np.bincount(kind, weight)[kind]
    return states, weight, breaks


def _other_cost_by_part(result: Result, risk: UnlistedRisk) -> Floats:
    """Beside VOLL times the deficit: mostly redispatch. As the method prices it, and at the true bids."""
    if risk.others:  # they are spread evenly over the losses, which this would undo
        return np.zeros((len(risk.unlisted.parts), 2))
    cost = result.scenarios[["cost", "resource_cost"]].fillna(0).to_numpy()
    other = cost - risk.market.study.reliability.voll * listed_deficits(result).total_mw[:, None]
    return risk.unlisted.outage_share @ other


def _with_cost(result: Result, more: Floats) -> Result:
    if result.settings.weighting == "equal":
        return result
    objective, at_bids = (np.array([result.objective, result.resource_cost]) + more).tolist()
    return replace(result, objective=objective, resource_cost=at_bids)
