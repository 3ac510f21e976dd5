"""The rows of one design in one window, checked, and with the window's cost and bound."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf

import numpy as np

from ...clearing.commitment.infeasible import held_back
from ...clearing.commitment.markets import reference_prices
from ...clearing.commitment.schedule import start_cost
from ...clearing.commitment.window import ClearedWindow
from ...clearing.options import Options
from ...clearing.result import Result
from ...common.types import Floats
from ...models.costs import unit_cost
from ...models.hourly_study import study_at
from ...models.study import Study
from ...models.tolerances import SOLVER_GAP
from .designs import Design
from .hour_rows import cleared_row, energy_prices, with_shed_load
from .rows import Row, UnitHours, Window
from .sharing import DesignWindow
from .state import after_row, check_rows


def window_rows(
    study: Study, kept: range, cleared: ClearedWindow, design: Design, options: Options
) -> list[Row]:
    """`kept` has the hours' numbers, and the study is as the first of them finds it."""
    now, rows = study, []
    for t, number in enumerate(kept):
        rows.append(committed_row(now, number - 1, cleared, t, design, options))
        now = after_row(now, number - 1, rows[-1])
    check_rows(study, kept[0], rows, is_last=not cleared.look_ahead_hours)
    return rows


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


def costed(window: Window, plan: DesignWindow, rows: Sequence[Row]) -> Window:
    """All that the window might still save is taken off the hours that are kept."""
    if (cleared := plan.window) is None or rows[0].objective is None:
        return window
    total, study = sum(map(_total_cost, rows)), plan.study
    window = replace(window, look_ahead_hours=cleared.look_ahead_hours, total_cost=total)
    has_bound, searched = plan.has_searched, total
    if plan.design.rule:  # its search does not weigh the outages
        has_bound = not (study.scenarios.elements or study.error_source)
        searched -= sum(_outage_cost(row) - row.shed_cost for row in rows)
    elif not plan.has_searched:  # the bound is that of ex-post, and so at the true bids
        searched += sum((row.resource_cost or 0) - (row.objective or 0) for row in rows)
    whole_cost = searched + cleared.look_ahead_cost
    may_save, scale = whole_cost - cleared.bound, abs(whole_cost) or 1.0
    if not -SOLVER_GAP * scale <= may_save < inf:  # no bound was found, or the schedule disproves it
        return replace(window, model_gap=cleared.model_gap)
    may_save = max(may_save, 0.0)
    return replace(window, bound=total - may_save if has_bound else None, gap=may_save / scale)


def _outage_cost(row: Row) -> float:
    return (row.objective or 0) - row.extra_energy_cost - (row.reserve_cost or 0)


def _total_cost(row: Row) -> float:
    return (
        (row.energy_cost or 0) + row.start_cost + row.stop_cost + (row.reserve_cost or 0) + _outage_cost(row)
    )
