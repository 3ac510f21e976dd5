"""Puts the risk over all states into a Result."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...common.types import Floats
from ...models.market import SYSTEM, Market
from ...risk.convolution import round_step
from ...scenarios.subjects import Subjects
from ...scenarios.unlisted import UnlistedStates
from ..postsolve.risk import buses_at_risk
from ..result import AllStates, CapRisk, Result, is_within
from ..rota import Rota
from ..stopping import CAUSES, Deadline, Stop
from .causes import risk_by_cause
from .deficits import listed_deficits
from .estimate import Estimate, outage_table
from .estimator import Estimator
from .headroom import headroom_lolp
from .losses import copt_at
from .money import with_predicted_cost, with_sampled_totals

_CURVE_POINTS = 50  # of the demand curve, at most
_LAST_LOLP = 1e-4  # the curve runs on to a tenth of this or of the cap, and past the awards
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
    result = replace(result, all_states=_record(result, estimate, estimator.options.seed))
    result = _with_tables(result.with_notices(*_notices(estimate, estimator)), estimate)
    if estimator.unlisted.parts:
        curve = _demand_curve(estimate.market, estimator.unlisted, estimate.awards_mw)
        result = replace(result, demand_curve=curve)
    if estimate.is_known:
        result = replace(result, risk_by_cause=risk_by_cause(estimate, listed_deficits(result)))
        if estimator.options.max_samples != 0 and not (result.stop_reason or estimate.stop_reason):
            result = _with_headroom(result, estimate, estimator.workers, deadline)
    if estimate.stop_reason == "interrupted":
        result = _interrupted(result)
    if not (result.settings.all_states and estimate.unlisted_probability):
        return result
    if result.shortfall:
        shortfall = replace(result.shortfall, probability=float(estimate.risks.value[-1]))
        result = replace(result, shortfall=shortfall)
    return result if result.objective is None else _with_money(result, estimate, estimator, deadline)


def _with_headroom(result: Result, estimate: Estimate, workers: int, deadline: Deadline) -> Result:
    with Stop() as stop:
        lolp = headroom_lolp(estimate, workers, deadline)
        return replace(result, all_states=replace(result.known_risk, headroom_lolp=lolp))
    return _interrupted(result) if stop.interrupted else result


def _with_money(result: Result, estimate: Estimate, estimator: Estimator, deadline: Deadline) -> Result:
    if estimate.unlisted is None:
        return result.with_notices(_UNSAMPLED)
    result = with_predicted_cost(result, estimate.unlisted)
    if result.stop_reason != "interrupted":
        with Stop() as stop:
            return with_sampled_totals(result, estimate, estimator, deadline) if estimate.samples else result
        result = _interrupted(result) if stop.interrupted else result
    return result.with_notices(_LISTED_TOTALS)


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
    is_at_risk = buses_at_risk(market)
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
    if risk is None:
        return replace(result, buses=buses, multiple_outages=outage_table([], [], [], rest[:0], rest[:0]))
    outages = risk.multiple_outages(Subjects(market.study.network))
    return replace(result, buses=buses, multiple_outages=outages)


def _demand_curve(market: Market, states: UnlistedStates, awards_mw: Floats) -> pd.DataFrame:
    """The value of one more MW of reserve: (VOLL - energy price) times the LOLP on a copper plate."""
    (table, margin_mw), total_mw = copt_at(market, states, awards_mw), float(awards_mw.sum())
    free_mw = margin_mw - total_mw  # such as flexible load, which gives way with no award
    last_mw = table.quantile_mw(min(market.limits[SYSTEM], _LAST_LOLP) / 10) - free_mw
    step_mw = round_step((last_mw := max(last_mw, 1.1 * total_mw, 1.0)) / _CURVE_POINTS)
    reserve_mw = (np.arange(np.ceil(last_mw / step_mw) + 1) * step_mw).round(9)
    lolp = np.minimum(table.lolp(reserve_mw + free_mw), 1)
    load_mw = market.point.load_mw.clip(0)
    value = (market.voll - np.nan_to_num(market.point.energy_price)) @ load_mw / (load_mw.sum() or 1)
    return pd.DataFrame({"reserve_mw": reserve_mw, "lolp": lolp, "value": max(value, 0.0) * lolp})


def _notices(estimate: Estimate, estimator: Estimator) -> list[str]:
    cause = estimate.stop_reason and CAUSES[estimate.stop_reason]
    if estimate.unlisted is None:
        return [f"The LOLP over all states has only bounds: {cause} before any sample."] if cause else []
    lolp, error = estimate.risks.value[SYSTEM], estimate.risks.error[SYSTEM]
    if error <= estimator.wanted_error(estimate, estimate.market.limits[SYSTEM])[SYSTEM]:
        return []
    share = f" ({error / lolp:.1%})" if error < lolp else ""
    return [
        f"The LOLP over all states did not reach the precision of {100 * estimator.options.precision:g}%: "
        f"its standard error is {error:.2g}{share} after {estimate.samples:,} samples. "
        f"{cause.capitalize() if cause else 'Raise --max-samples for more'}."
    ]
