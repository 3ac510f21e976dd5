"""Puts the risk over all states into a Result."""

from dataclasses import replace
from math import floor, log10

import numpy as np

from ...common.types import Floats
from ...models.market import Market
from ...scenarios.subjects import Subjects
from ..result import Result
from ..stopping import CAUSES, Deadline
from .cost import unlisted_cost
from .deficits import listed_deficits
from .estimate import outage_table
from .estimator import Estimator, Finding

_LISTED_ALONE = "To cap the listed outages alone, use --no-all-states"
_UNSAMPLED = "With no sample, each unlisted state counts against the cap, and their cost is left out."


def with_estimate(
    result: Result, market: Market, awards_mw: Floats, estimator: Estimator, deadline: Deadline
) -> Result:
    """Estimate the risk of a finished result's awards, to the precision that was asked for."""
    cap, precision = result.lolp_cap, estimator.options.precision

    def may_skip(bounds: Finding) -> bool:
        is_decided = cap is None or bounds.within(cap) is not None
        return is_decided and bounds.unlisted_probability <= precision * bounds.listed_lolp

    finding = estimator.find(
        market,
        awards_mw,
        listed_deficits(result),
        deadline,
        wanted_error=lambda finding: estimator.wanted_error(finding, cap),
        limit=0 if result.stop_reason == "interrupted" else estimator.sample_limit,
        may_skip=may_skip,
    )
    return with_finding(result, market, awards_mw, finding, estimator, deadline)


def with_finding(
    result: Result,
    market: Market,
    awards_mw: Floats,
    finding: Finding,
    estimator: Estimator,
    deadline: Deadline,
) -> Result:
    """Under a cap over all states, the objective then counts the cost of all states too."""
    record = finding.record(result.lolp_cap, estimator.options.seed)
    notices = (*result.notices, *_notices(finding, result.lolp_cap, estimator))
    result = _with_tables(replace(result, all_states=record, notices=notices), finding, market)
    if finding.stop_reason == "interrupted":
        result = _interrupted(result)
    counts_cost = result.settings.all_states and market.study.weighting != "equal"
    if not counts_cost or result.objective is None or not finding.unlisted_probability:
        return result
    if finding.estimate is None:
        return replace(result, notices=(*result.notices, _UNSAMPLED))
    listed_objective, listed_at_bids = result.objective, result.resource_cost or 0.0
    try:
        cost, at_bids = unlisted_cost(result, market, awards_mw, finding.estimate, estimator, deadline)
    except KeyboardInterrupt:
        result = _interrupted(result)
        cost, at_bids = unlisted_cost(result, market, awards_mw, finding.estimate, estimator, deadline)
    return replace(result, objective=listed_objective + cost, resource_cost=listed_at_bids + at_bids)


def unmet_cap(least: Finding, cap: float | None) -> str | None:
    """Why the cap is out of reach, if it is, given the finding for every offer."""
    if cap is None or least.within(cap):
        return None
    start = f"the system cap over all states is {cap:.6g}, but"
    if least.within(cap) is None:
        return (
            f"{start} even with every offer accepted the LOLP lies between {least.low:.6g} and "
            f"{least.high:.6g}, so the cap cannot be proved. More samples may decide it: raise --max-samples."
            f" {_LISTED_ALONE}"
        )
    if not least.error:
        figure = f"{least.lolp:.6g}"
    elif least.samples:
        decimals = -floor(log10(least.error / 3))
        figure = f"{round(least.lolp, decimals):g} ± {round(least.error, decimals):g}"
    else:
        figure = f"at least {least.low:.6g}"
    return f"{start} the least attainable is {figure}, even with every offer accepted. {_LISTED_ALONE}"


def _interrupted(result: Result) -> Result:
    """The result stands, but a frontier or a horizon has to learn of the Ctrl-C."""
    return replace(result, stop_reason="interrupted", cause=result.cause or CAUSES["interrupted"])


def _with_tables(result: Result, finding: Finding, market: Market) -> Result:
    estimate, listed = finding.estimate, listed_deficits(result)
    is_at_risk = (market.point.load_mw > 0) | result.buses["lolp_cap"].notna().to_numpy()
    probability = np.array([scenario.probability for scenario in market.study.scenarios.listed], dtype=float)
    listed_lolp = probability @ (listed.by_bus_mw > 0) + is_at_risk * (probability @ ~listed.is_solved)
    rest = np.full(len(is_at_risk), 0.0 if finding.is_known else np.nan)
    lolp, lolp_error = estimate.bus_lolp(is_at_risk) if estimate else (rest, rest)
    deficit_mw, deficit_error_mw = estimate.bus_deficit_mw() if estimate else (rest, rest)
    buses = result.buses.assign(
        all_states_lolp=np.minimum(listed_lolp + lolp, 1),
        all_states_lolp_error=lolp_error,
        all_states_deficit_mw=probability @ listed.by_bus_mw + deficit_mw,
        all_states_deficit_error_mw=deficit_error_mw,
    )
    outages = (
        estimate.multiple_outages(Subjects(market.study.network))
        if estimate
        else outage_table([], [], [], rest[:0], rest[:0])
    )
    return replace(result, buses=buses, multiple_outages=outages)


def _notices(finding: Finding, cap: float | None, estimator: Estimator) -> list[str]:
    cause = finding.stop_reason and CAUSES[finding.stop_reason]
    if finding.estimate is None:
        return [f"The LOLP over all states has only bounds: {cause} before any sample."] if cause else []
    if finding.error <= estimator.wanted_error(finding, cap):
        return []
    share = f" ({finding.error / finding.lolp:.1%})" if finding.error < finding.lolp else ""
    return [
        f"The LOLP over all states did not reach the precision of {100 * estimator.options.precision:g}%: "
        f"its standard error is {finding.error:.2g}{share} after {finding.samples:,} samples. "
        f"{cause.capitalize() if cause else 'Raise --max-samples for more'}."
    ]
