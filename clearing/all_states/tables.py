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
    return with_finding(result, finding, market, options)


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
        notices=(*result.notices, *_notices(finding, options)),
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
