"""Puts the risk over all states into a Result."""

from dataclasses import replace

import numpy as np

from ...common.types import Floats
from ...models.market import SYSTEM, Market
from ...scenarios.subjects import Subjects
from ..result import AllStates, CapRisk, Result, is_within
from ..rota import Rota
from ..stopping import CAUSES, Deadline, Stop
from .deficits import listed_deficits
from .estimate import Estimate, outage_table
from .estimator import Estimator
from .totals import with_forecast_cost, with_sampled_totals

_UNSAMPLED = "With no sample, each unlisted state counts against the caps, and their cost is left out."
_LISTED_TOTALS = "The run was stopped, so the value at risk and the payments count the listed outages only."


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
    if estimate.stop_reason == "interrupted":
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
