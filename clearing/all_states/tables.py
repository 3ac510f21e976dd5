"""Puts the risk over all states into a Result."""

from dataclasses import replace

import numpy as np

from ...common.types import Floats
from ...models.market import Market
from ..options import PRECISION, Options
from ..result import Result
from ..stopping import CAUSES, Deadline
from .deficits import Deficits, listed_deficits
from .estimate import outage_table
from .estimator import Estimator, Finding
from .search import Outcome

_TOPPED_UP = "no answer of the MILP kept the cap over all states, so more offers were accepted until it held"


def with_estimate(
    result: Result,
    estimator: Estimator,
    market: Market,
    awards_mw: Floats,
    options: Options,
    deadline: Deadline,
) -> Result:
    """Estimate the risk of a finished result's awards, to the precision that was asked for."""
    cap, precision = result.lolp_cap, options.precision
    is_default = options.max_samples is None and precision >= PRECISION

    def wanted_error(finding: Finding) -> float:
        # Far below the cap, a share of the LOLP can be out of all reach. Unasked, a share of the cap will do.
        is_far_below = is_default and cap is not None and finding.high < cap / 2
        return precision * (cap / 2 if cap and is_far_below else finding.lolp)

    def may_skip(bounds: Finding) -> bool:
        is_decided = cap is None or bounds.within(cap) is not None
        return is_decided and bounds.unlisted_probability <= precision * bounds.listed_lolp

    finding = estimator.find(
        market,
        awards_mw,
        listed_deficits(result),
        deadline,
        wanted_error=wanted_error,
        limit=0 if result.stop_reason == "interrupted" else estimator.sample_limit,
        may_skip=may_skip,
    )
    result = with_finding(result, finding, market, options)
    if finding.estimate and finding.error <= wanted_error(finding):
        return result
    return replace(result, notices=(*result.notices, *_notices(finding, options)))


def with_outcome(result: Result, outcome: Outcome, market: Market, options: Options) -> Result:
    """Add to a result for the listed scenarios what the search under the cap over all states has found."""
    result = replace(result, settings=replace(result.settings, algorithm=outcome.algorithm))
    if (finding := outcome.finding) is None or result.lolp is None:
        return result
    result = with_finding(result, finding, market, options)
    if result.lolp_cap is None or finding.high >= result.lolp_cap / 2:
        result = replace(result, notices=(*result.notices, *_notices(finding, options)))
    if result.objective is None:
        return replace(result, cause=_unmet_cap(finding, result.lolp_cap))
    if outcome.is_topped_up:
        result = replace(result, cause=_TOPPED_UP)
    objective, bound = result.objective + outcome.unlisted_cost, result.bound
    if bound is None:
        return replace(result, objective=objective)
    bound += outcome.unlisted_cost
    return replace(result, objective=objective, bound=bound, gap=market.gap(objective, bound))


def _unmet_cap(least: Finding, cap: float | None) -> str | None:
    if cap is None or least.within(cap):
        return None
    start = f"the system cap over all states is {cap:.6g}, but"
    if least.within(cap) is False:
        figure = f"{least.lolp:.6g}" + (f" ± {least.error:.2g}" if least.error else "")
        figure = figure if least.samples or not least.error else f"at least {least.low:.6g}"
        return f"{start} the least attainable is {figure}, even with every offer accepted"
    return (
        f"{start} even with every offer accepted the LOLP lies between {least.low:.6g} and {least.high:.6g}, "
        "so the cap cannot be proved. More samples may decide it: raise --max-samples"
    )


def with_finding(result: Result, finding: Finding, market: Market, options: Options) -> Result:
    record, estimate = finding.record(result.lolp_cap, options.seed), finding.estimate
    is_at_risk = (market.point.load_mw > 0) | result.buses["lolp_cap"].notna().to_numpy()
    listed_lolp, listed_mw = _listed_by_bus(market, listed_deficits(result), is_at_risk)
    rest = np.full(len(is_at_risk), np.nan if record.lolp is None else 0.0)
    lolp, lolp_error = estimate.bus_lolp(is_at_risk) if estimate else (rest, rest)
    deficit_mw, deficit_error_mw = estimate.bus_deficit_mw() if estimate else (rest, rest)
    return replace(
        result,
        all_states=record,
        buses=result.buses.assign(
            all_states_lolp=np.minimum(listed_lolp + lolp, 1),
            all_states_lolp_error=lolp_error,
            all_states_deficit_mw=listed_mw + deficit_mw,
            all_states_deficit_error_mw=deficit_error_mw,
        ),
        multiple_outages=estimate.multiple_outages()
        if estimate
        else outage_table([], [], rest[:0], rest[:0]),
    )


def _listed_by_bus(market: Market, listed: Deficits, is_at_risk: np.ndarray) -> tuple[Floats, Floats]:
    probability = np.array([scenario.probability for scenario in market.study.scenarios.listed], dtype=float)
    lolp = probability @ (listed.by_bus_mw > 0) + is_at_risk * (probability @ ~listed.is_solved)
    return lolp, probability @ listed.by_bus_mw


def _notices(finding: Finding, options: Options) -> list[str]:
    if finding.error <= options.precision * finding.lolp and (finding.estimate or not finding.stop_reason):
        return []
    if finding.estimate is None:
        if finding.stop_reason is None:
            return []
        return [f"The LOLP over all states has only bounds: {CAUSES[finding.stop_reason]} before any sample."]
    reached = f"{finding.error:.2g}" + (
        f" ({finding.error / finding.lolp:.1%})" if finding.error < finding.lolp else ""
    )
    remedy = (
        CAUSES[finding.stop_reason].capitalize() if finding.stop_reason else "Raise --max-samples for more"
    )
    return [
        f"The LOLP over all states did not reach the precision of {100 * options.precision:g}%: "
        f"its standard error is {reached} after {finding.samples:,} samples. {remedy}."
    ]
