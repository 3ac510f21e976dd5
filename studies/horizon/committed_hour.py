"""One hour of a commitment, cleared again with its units fixed: for exact awards, prices and its check."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ... import clearing
from ...clearing.commitment.markets import with_least_reserve
from ...clearing.commitment.schedule import ramp_range, start_cost
from ...clearing.commitment.window import Plan
from ...clearing.options import GAP
from ...clearing.result import Result
from ...common.types import Flags, Floats
from ...errors import CheckError, NoAnswerError
from ...models.costs import unit_cost
from ...models.hourly_study import study_at, with_commitment, with_limits
from ...models.study import Method, Study
from ...models.tolerances import CAP_SLACK
from ...risk.rules import Rule
from ..running import interrupted
from .rows import Row, UnitHours, mean_price, row_of

_SAMPLING = ("precision", "max_samples", "seed")
_ROUNDING_MW = 1e-3


def clear_committed_hour(
    study: Study, plan: Plan, t: int, methods: Sequence[Method], rule: Rule | None, options: dict[str, Any]
) -> list[Row]:
    """A row for each method. `t` counts in the plan, and the study's units are as the hour finds them."""
    whole, is_on = study_at(study, plan.hours[t]), plan.schedule.is_on[t]
    hour = _within_ramps(study, plan, t, rule)
    exactly = options | {"gap": min(options["gap"], GAP)}
    if options["algorithm"] == "auto":  # with no outages it would write out every flow limit
        exactly["algorithm"] = "decomposed"
    cleared, cause = _cleared(hour, methods[0], exactly)
    units = _unit_hours(study, hour, is_on, cleared)
    offered_mw = _offered_mw(hour) if cause else None
    rows = []
    for method in methods:
        result = cleared
        if rule and whole.scenarios.elements:
            result = _assessed(with_commitment(whole, is_on), cleared, method, options)
        row = row_of(hour, result, whole.network.generators.max_mw)
        cap = study.reliability.lolp
        is_over = cap is not None and (result.lolp or 0.0) > cap * (1 + CAP_SLACK)
        cause = cause or plan.unmet_caps.get(t)
        rows.append(
            replace(
                row,
                method=method,
                objective=(result.objective or 0.0) - row.extra_energy_cost,
                extra_energy_cost=0.0,
                start_cost=sum(units.start_cost),
                reserve_price=mean_price(cleared.generators, "reserve_price", "reserve_mw"),
                required_mw=_required_mw(rule, hour, cleared) if rule else None,
                misses_cap=is_over or cause is not None,
                cause=cause or row.cause,
                offered_mw=offered_mw,
                units=units,
            )
        )
    return rows


def _within_ramps(study: Study, plan: Plan, t: int, rule: Rule | None) -> Study:
    """The plan's hour with its units fixed, and held to what the hours before and after it allow."""
    planned_mw, hour = plan.schedule.dispatch_mw[t], with_commitment(plan.studies[t], plan.schedule.is_on[t])
    least_mw, most_mw, ceiling_mw = ramp_range(study, plan.schedule, t)
    if rule and rule.largest_units:
        largest_mw = float(planned_mw.max())
        most_mw = np.minimum(most_mw, largest_mw)
        hour = with_least_reserve(hour, largest_mw)
    # The plan itself stays within them, whatever the solver's rounding.
    ceiling_mw = np.maximum(ceiling_mw, planned_mw + plan.schedule.reserve_mw[t])
    generators = hour.network.generators
    hour = with_limits(hour, generators.min_mw, np.clip(ceiling_mw, generators.min_mw, generators.max_mw))
    return replace(
        hour, dispatch_range_mw=(np.minimum(least_mw, planned_mw), np.maximum(most_mw, planned_mw))
    )


def _cleared(hour: Study, method: Method, options: dict[str, Any]) -> tuple[Result, str | None]:
    """And why the cap over all states was given up, if it was."""
    result = clearing.clear(hour, method, **options)
    if interrupted(result):
        raise KeyboardInterrupt  # `clear` caught it, but it is meant for the whole run
    if result.objective is not None:
        return result, None
    if result.stop_reason:
        raise NoAnswerError(f"when an hour was cleared again, {result.cause}", stop_reason=result.stop_reason)
    if not hour.reliability.all_states:
        raise CheckError(f"an hour of a commitment could not be cleared again: {result.cause}")
    listed_only = replace(hour, reliability=replace(hour.reliability, all_states=False))
    return _cleared(listed_only, method, options)[0], f"with the units that are on, {result.cause}"


def _offered_mw(hour: Study) -> float:
    with clearing.Clearer(hour, workers=1) as clearer:
        return float(clearer.market.max_award_mw.sum())


def _assessed(hour: Study, cleared: Result, method: Method, options: dict[str, Any]) -> Result:
    """The risk of a rule's dispatch and awards, under the outages that it ignored."""
    dispatch_mw = cleared.generators["dispatch_mw"].to_numpy()
    hour = replace(hour, energy_price=cleared.buses["energy_price"].to_numpy())
    if hour.dc_lines == "scheduled":
        hour = replace(hour, dispatch_mw=dispatch_mw)
    else:  # the energy market has to find their flows again
        hour = replace(hour, dispatch_range_mw=(dispatch_mw, dispatch_mw))
    demands_mw = cleared.interruptible["reserve_mw"].rename(lambda number: f"demand{number}")
    awards_mw = pd.Series({**cleared.generators["reserve_mw"], **demands_mw})
    return clearing.evaluate(hour, awards_mw, method, workers=1, **{key: options[key] for key in _SAMPLING})


def _required_mw(rule: Rule, hour: Study, cleared: Result) -> float:
    """From the cleared dispatch, and so a check of the requirement that the model held."""
    load_mw = float(hour.network.buses.load_mw.clip(min=0).sum())
    required_mw = rule.reserve_mw(float(cleared.generators["dispatch_mw"].to_numpy().max()), load_mw)
    if (cleared.total_reserve_mw or 0.0) < required_mw - _ROUNDING_MW:
        raise CheckError(
            f"an hour holds less than the {required_mw:,.6g} MW of reserve that its rule requires"
        )
    return required_mw or sum(zone.min_mw for zone in hour.zones)


def _unit_hours(study: Study, hour: Study, is_on: Flags, cleared: Result) -> UnitHours:
    def column(name: str) -> Floats:
        return np.nan_to_num(cleared.generators[name].to_numpy(float))

    dispatch_mw, reserve_mw = column("dispatch_mw"), column("reserve_mw")
    energy_price = np.nan_to_num(cleared.buses["energy_price"].to_numpy(float))[hour.network.generators.bus]
    starts, start_costs = [False] * len(is_on), [0.0] * len(is_on)
    for unit in study.thermal_units:
        if is_on[unit.generator] and not unit.is_on_before:
            starts[unit.generator], start_costs[unit.generator] = True, start_cost(unit)
    energy_costs = list(map(unit_cost, hour.bids, dispatch_mw.tolist()))
    return UnitHours(
        is_on=is_on.tolist(),
        dispatch_mw=dispatch_mw.tolist(),
        reserve_mw=reserve_mw.tolist(),
        starts=starts,
        start_cost=start_costs,
        running_cost=(energy_costs + column("reserve_cost")).tolist(),
        revenue=(energy_price * dispatch_mw + column("reserve_price") * reserve_mw).tolist(),
    )
