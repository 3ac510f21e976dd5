"""The row of one hour of a committed window, or of any hour under a rule."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ...clearing.commitment.infeasible import held_back
from ...clearing.commitment.markets import reference_prices
from ...clearing.commitment.schedule import start_cost
from ...clearing.commitment.window import ClearedWindow
from ...clearing.options import Options
from ...clearing.result import Result
from ...clearing.shedding import unserved_load, without_load
from ...common.types import Floats
from ...errors import CheckError
from ...models.costs import unit_cost
from ...models.forecast_errors import rule_mw
from ...models.hourly_study import narrowed, study_at
from ...models.study import Study
from ...models.tolerances import CAP_SLACK, DEFICIT_MW
from ...risk.rules import Rule
from .bill import with_bill
from .designs import Design
from .plan import assessed, planned_hour
from .rows import Row, UnitHours, row_of, with_prices_of, with_shed_load

_ROUNDING_MW = 1e-3


def committed_row(
    study: Study, at: int, window: ClearedWindow, t: int, design: Design, options: Options
) -> Row:
    """`at` counts in the hourly data, and the study's units are as the hour finds them."""
    whole, hour, cleared = study_at(study, at), window.hours[t], window.results[t]
    shed_mw = whole.network.buses.load_mw - hour.network.buses.load_mw
    price = energy_prices(hour, cleared, shed_mw)
    if design.rule and design.method == "ex-ante":
        whole = replace(whole, energy_price=reference_prices(window.study, at))
    units, committed = _unit_hours(study, hour, cleared, price), [u.generator for u in study.thermal_units]
    row = replace(
        cleared_row(whole, hour, cleared, window.unmet[t], design, price, options, committed),
        status="optimal",  # the window tells how its search ended
        start_cost=sum(units.start_cost),
        stop_cost=sum(units.stop_cost or ()),
        units=units,
    )
    row = with_shed_load(row, whole, shed_mw, price)
    why = held_back(study, whole, hour.running, np.array(units.dispatch_mw)) if row.shed_mw else ""
    return replace(row, cause=f"{row.cause}{why}") if why else row


def cleared_row(
    whole: Study,
    hour: Study,
    cleared: Result,
    unmet: str | None,
    design: Design,
    price: Floats,
    options: Options,
    committed: Collection[int] = (),
) -> Row:
    """`hour` is `whole` as it was cleared. Under a rule, the outages that it ignored are now assessed."""
    result, rule = cleared, design.rule
    if rule and (whole.scenarios.elements or whole.errors):
        planned = planned_hour(whole, hour, cleared)
        planned = replace(planned, energy_price=price) if whole.energy_price is None else planned
        result = assessed(planned, cleared, design.method, options)
    row = with_prices_of(row_of(hour, result, whole.limits_mw[1]), hour, cleared, price)
    # An assessment takes the dispatch as given, and so lacks its extra cost.
    more = (cleared.extra_energy_cost or 0.0) - row.extra_energy_cost
    return replace(
        with_bill(row, cleared, result, committed),
        method=design.method,
        objective=(row.objective or 0.0) + more,
        resource_cost=(row.resource_cost or 0.0) + more,
        extra_energy_cost=row.extra_energy_cost + more,
        required_mw=_required_mw(rule, whole, cleared, unmet is not None) if rule else None,
        misses_cap=unmet is not None or (rule is not None and _is_over(result, whole.reliability.lolp)),
        cause=unmet,
        why_no_errors=whole.why_no_errors,
    )


def energy_prices(hour: Study, cleared: Result, shed_mw: Floats) -> Floats:
    """By bus. Where one more MW would be shed, it costs the value of that lost load."""
    price = cleared.buses["energy_price"].to_numpy(float)
    if shed_mw.sum() <= DEFICIT_MW:
        return price
    unserved = unserved_load(narrowed(without_load(hour, -shed_mw)))
    return np.fmax(price, np.where(shed_mw > 0, hour.voll, unserved.energy_price))


def _is_over(result: Result, cap: float | None) -> bool:
    lolp = result.all_states.lolp if result.settings.all_states and result.all_states else None
    return cap is not None and (lolp or result.lolp or 0.0) > cap * (1 + CAP_SLACK)


def _required_mw(rule: Rule, hour: Study, cleared: Result, is_eased: bool) -> float:
    """From the cleared dispatch, and so a check of the requirement that the model held."""
    dispatch_mw, reserve_mw = (
        np.append(cleared.generators[name], cleared.storage[name]) for name in ("dispatch_mw", "reserve_mw")
    )
    with_own_reserve_mw = rule_mw(rule, hour, float((dispatch_mw + reserve_mw).max()))
    if not is_eased and (cleared.total_reserve_mw or 0.0) < with_own_reserve_mw - _ROUNDING_MW:
        raise CheckError(
            f"an hour holds less than the {with_own_reserve_mw:,.6g} MW of reserve that its rule requires"
        )
    return rule_mw(rule, hour, float(dispatch_mw.max())) or sum(zone.min_mw for zone in hour.zones)


def _unit_hours(study: Study, hour: Study, cleared: Result, bus_price: Floats) -> UnitHours:
    def column(name: str) -> Floats:
        return np.nan_to_num(cleared.generators[name].to_numpy(float))

    is_on, dispatch_mw, reserve_mw = hour.running, column("dispatch_mw"), column("reserve_mw")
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
