"""One hour of a commitment, cleared again with its units fixed: for exact awards, prices and its check."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ... import clearing
from ...clearing.commitment.infeasible import held_back
from ...clearing.commitment.markets import reference_prices, with_least_reserve
from ...clearing.commitment.schedule import ramp_range, start_cost
from ...clearing.commitment.window import Plan
from ...clearing.options import GAP
from ...clearing.result import Result
from ...clearing.shedding import unserved_load, without_load
from ...common.types import Flags, Floats
from ...errors import CheckError, NoAnswerError
from ...models.costs import unit_cost
from ...models.hourly_study import narrowed, study_at, with_commitment, with_limits
from ...models.study import Method, Study
from ...models.tolerances import CAP_SLACK, DEFICIT_MW
from ...risk.rules import Rule
from ..running import interrupted
from .least_risk import clear_at_least_deficit, clear_at_least_risk
from .rows import Row, UnitHours, mean_price, reserve_payment, row_of, with_shed_load

_SAMPLING = ("precision", "max_samples", "seed")
_ROUNDING_MW = 1e-3


def clear_committed_hour(
    study: Study, plan: Plan, t: int, methods: Sequence[Method], rule: Rule | None, options: dict[str, Any]
) -> list[Row]:
    """A row for each method. `t` counts in the plan, and the study's units are as the hour finds them."""
    whole, is_on = study_at(study, plan.hours[t]), plan.schedule.is_on[t]
    ramped = _within_ramps(study, plan, t)
    hour = ramped if plan.uncovered_mw is None else _covering_largest_unit(ramped, plan, t)
    cleared, unmet = _cleared(hour, "ex-post" if rule else methods[0], options, t in plan.unmet and not rule)
    extra_energy_cost = cleared.extra_energy_cost or 0.0
    if hour is not ramped:  # the energy market alone knows no rule
        extra_energy_cost = (cleared.energy_cost or 0.0) - clearing.dispatch(ramped).cost
    shed_mw = whole.network.buses.load_mw - hour.network.buses.load_mw
    energy_price = _energy_prices(ramped, cleared, shed_mw)
    units = _unit_hours(study, hour, is_on, cleared, energy_price)
    cause, rows = plan.unmet.get(t) or unmet, []
    for method in methods:
        result = cleared
        if rule and whole.scenarios.elements:
            prices = reference_prices(plan.study, plan.hours[t]) if method == "ex-ante" else energy_price
            served = replace(without_load(with_commitment(whole, is_on), shed_mw), energy_price=prices)
            result = _assessed(served, cleared, method, options)
        row = row_of(hour, result, whole.limits_mw[1])
        more = extra_energy_cost - row.extra_energy_cost  # an assessment takes the dispatch as given
        row = replace(
            row,
            method=method,
            objective=(row.objective or 0.0) + more,
            resource_cost=(row.resource_cost or 0.0) + more,
            extra_energy_cost=extra_energy_cost,
            start_cost=sum(units.start_cost),
            stop_cost=sum(units.stop_cost or ()),
            energy_price=mean_price(cleared.buses, "energy_price", "load_mw"),
            reserve_price=mean_price(cleared.generators, "reserve_price", "reserve_mw"),
            reserve_payment=reserve_payment(cleared),
            required_mw=_required_mw(rule, whole, cleared, t in plan.unmet) if rule else None,
            misses_cap=cause is not None or (rule is not None and _is_over(result, study.reliability.lolp)),
            cause=cause or row.cause,
            offered_mw=_offered_mw(hour) if unmet else None,
            units=units,
        )
        row = with_shed_load(row, whole, shed_mw, energy_price)
        if row.shed_mw:
            row = replace(row, cause=f"{row.cause}{held_back(study, whole, plan.schedule, t)}")
        rows.append(row)
    return rows


def _within_ramps(study: Study, plan: Plan, t: int) -> Study:
    """The plan's hour with its units fixed, and held to what the hours before and after it allow."""
    planned_mw, hour = plan.schedule.dispatch_mw[t], with_commitment(plan.studies[t], plan.schedule.is_on[t])
    next_max_mw = plan.studies[t + 1].limits_mw[1] if t + 1 < len(plan.hours) else None
    least_mw, most_mw, ceiling_mw = ramp_range(study, plan.schedule, t, next_max_mw)
    # The plan itself stays within them, whatever the solver's rounding.
    hour = _with_ceilings(hour, np.maximum(ceiling_mw, planned_mw + plan.schedule.reserve_mw[t]))
    return replace(
        hour, dispatch_range_mw=(np.minimum(least_mw, planned_mw), np.maximum(most_mw, planned_mw))
    )


def _covering_largest_unit(hour: Study, plan: Plan, t: int) -> Study:
    """No unit's output and reserve pass the plan's largest loss, and the total reserve covers that."""
    assert plan.uncovered_mw is not None
    loss_mw = float((plan.schedule.dispatch_mw[t].clip(min=0) + plan.schedule.reserve_mw[t]).max())
    return with_least_reserve(_with_ceilings(hour, loss_mw), loss_mw - float(plan.uncovered_mw[t]))


def _with_ceilings(hour: Study, ceiling_mw: Floats | float) -> Study:
    generators = hour.network.generators
    return with_limits(hour, generators.min_mw, np.clip(ceiling_mw, generators.min_mw, generators.max_mw))


def _cleared(
    hour: Study, method: Method, options: dict[str, Any], is_eased: bool
) -> tuple[Result, str | None]:
    """And why the units that are on cannot keep the plan's caps over all states, if they cannot."""
    options = options | {"gap": min(options["gap"], GAP)}
    if options["algorithm"] == "auto":  # with no outages it would write out every flow limit
        options["algorithm"] = "decomposed"
    if is_eased and (result := clear_at_least_deficit(hour, method, options)):
        return result, None
    result, unmet = clear_at_least_risk(hour, method, options)
    if result.objective is None:
        raise NoAnswerError(f"when an hour was cleared again, {result.cause}", stop_reason=result.stop_reason)
    if unmet and not hour.reliability.all_states:
        raise CheckError(f"an hour of a commitment could not be cleared again: {unmet}")
    return result, unmet and f"with the units that are on, {unmet}"


def _energy_prices(hour: Study, cleared: Result, shed_mw: Floats) -> Floats:
    """By bus. Where one more MW would be shed, it costs the value of that lost load."""
    price = cleared.buses["energy_price"].to_numpy(float)
    if shed_mw.sum() <= DEFICIT_MW:
        return price
    unserved = unserved_load(narrowed(without_load(hour, -shed_mw)))
    return np.fmax(price, np.where(shed_mw > 0, hour.voll, unserved.energy_price))


def _is_over(result: Result, cap: float | None) -> bool:
    lolp = result.all_states.lolp if result.settings.all_states and result.all_states else None
    return cap is not None and (lolp or result.lolp or 0.0) > cap * (1 + CAP_SLACK)


def _offered_mw(hour: Study) -> float:
    """By the units that are on, within both their offers and their headroom."""
    with clearing.Clearer(hour, workers=1, all_states=False) as clearer:
        return float(min(clearer.market.max_award_mw.sum(), clearer.market.steps.width_mw.sum()))


def _assessed(hour: Study, cleared: Result, method: Method, options: dict[str, Any]) -> Result:
    """The risk of a rule's dispatch and awards, under the outages that it ignored."""
    dispatch_mw = cleared.generators["dispatch_mw"].to_numpy()
    if hour.dc_lines == "scheduled":
        hour = replace(hour, dispatch_mw=dispatch_mw)
    else:  # the energy market has to find their flows again
        hour = replace(hour, dispatch_range_mw=(dispatch_mw, dispatch_mw))
    demands_mw = cleared.interruptible["reserve_mw"].rename(lambda number: f"demand{number}")
    awards_mw = pd.Series({**cleared.generators["reserve_mw"], **demands_mw})
    result = clearing.evaluate(hour, awards_mw, method, workers=1, **{key: options[key] for key in _SAMPLING})
    if interrupted(result):
        raise KeyboardInterrupt  # the assessment caught it, but it is meant for the whole run
    return result


def _required_mw(rule: Rule, hour: Study, cleared: Result, is_eased: bool) -> float:
    """From the cleared dispatch, and so a check of the requirement that the model held."""
    load_mw = float(hour.network.buses.load_mw.clip(min=0).sum())
    dispatch_mw, reserve_mw = (cleared.generators[name].to_numpy() for name in ("dispatch_mw", "reserve_mw"))
    with_own_reserve_mw = rule.reserve_mw(float((dispatch_mw + reserve_mw).max()), load_mw)
    if not is_eased and (cleared.total_reserve_mw or 0.0) < with_own_reserve_mw - _ROUNDING_MW:
        raise CheckError(
            f"an hour holds less than the {with_own_reserve_mw:,.6g} MW of reserve that its rule requires"
        )
    return rule.reserve_mw(float(dispatch_mw.max()), load_mw) or sum(zone.min_mw for zone in hour.zones)


def _unit_hours(study: Study, hour: Study, is_on: Flags, cleared: Result, bus_price: Floats) -> UnitHours:
    def column(name: str) -> Floats:
        return np.nan_to_num(cleared.generators[name].to_numpy(float))

    dispatch_mw, reserve_mw = column("dispatch_mw"), column("reserve_mw")
    energy_price = np.nan_to_num(bus_price)[hour.network.generators.bus]
    starts, start_costs, stop_costs = [False] * len(is_on), [0.0] * len(is_on), [0.0] * len(is_on)
    for unit in study.thermal_units:
        if is_on[unit.generator] and not unit.is_on_before:
            starts[unit.generator], start_costs[unit.generator] = True, start_cost(unit)
        elif unit.is_on_before and not is_on[unit.generator]:
            stop_costs[unit.generator] = unit.stop_cost
    energy_costs = list(map(unit_cost, hour.active_bids, dispatch_mw.tolist()))
    return UnitHours(
        is_on=is_on.tolist(),
        dispatch_mw=dispatch_mw.tolist(),
        reserve_mw=reserve_mw.tolist(),
        starts=starts,
        start_cost=start_costs,
        stop_cost=stop_costs,
        interruptible_mw=cleared.interruptible["reserve_mw"].tolist(),
        running_cost=(energy_costs + column("reserve_cost")).tolist(),
        revenue=(energy_price * dispatch_mw + column("reserve_price") * reserve_mw).tolist(),
    )
