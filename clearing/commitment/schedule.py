"""A schedule, what its starts and stops cost, and the state in which it leaves the units."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ...common.types import Flags, Floats
from ...models.hourly import ThermalUnit
from ...models.study import Study
from ...models.tolerances import OVERLOAD_MW


@dataclass(frozen=True, kw_only=True, eq=False)
class Schedule:
    """Each array is hour by generator."""

    is_on: Flags
    dispatch_mw: Floats
    reserve_mw: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class StorageSchedule:
    """Each array is hour by battery."""

    initial_mwh: Floats  # at the start of the hour
    energy_mwh: Floats  # at its end
    dispatch_mw: Floats
    reserve_mw: Floats


def after_hour(unit: ThermalUnit, is_on: bool, dispatch_mw: float, reserve_mw: float) -> ThermalUnit:
    """The unit as the next hour finds it."""
    return replace(
        unit,
        is_on_before=is_on,
        hours_before=unit.hours_before + 1 if is_on == unit.is_on_before else 1,
        output_before_mw=dispatch_mw,
        reserve_before_mw=reserve_mw,
    )


def after_schedule(study: Study, schedule: Schedule, hours: int) -> Study:
    """With its units as they are after so many hours of the schedule."""
    units = study.thermal_units
    for states in zip(*(each[:hours].tolist() for each in vars(schedule).values()), strict=True):
        units = tuple(after_hour(unit, *(state[unit.generator] for state in states)) for unit in units)
    return replace(study, thermal_units=units)


def start_cost(unit: ThermalUnit) -> float:
    """Of starting now. A start that is sooner than the first of the unit's costs pays the coldest."""
    reached = [cost for hours_off, cost in unit.start_costs if hours_off <= unit.hours_before]
    return reached[-1] if reached else unit.cold_start_cost


def switching_costs(units: Iterable[ThermalUnit], is_on: Flags) -> Floats:
    """By hour: the starts and stops of all units together."""
    costs = np.zeros(len(is_on))
    for unit in units:
        for t, on in enumerate(is_on[:, unit.generator].tolist()):
            if on != unit.is_on_before:
                costs[t] += start_cost(unit) if on else unit.stop_cost
            unit = after_hour(unit, on, 0.0, 0.0)
    return costs


def ramp_range(
    study: Study, plan: Schedule, t: int, next_max_mw: Floats | None
) -> tuple[Floats, Floats, Floats]:
    """By generator: the least dispatch, the most, and the highest ceiling that hour `t` may have.

    Within them it fits both the units' state before it and the plan's next hour, if there is one. A unit
    that stands at its Pmax in that hour, as in an outage, may fall to it from any output.
    """
    count = plan.is_on.shape[1]
    least_mw, most_mw, ceiling_mw = np.full(count, -np.inf), np.full(count, np.inf), np.full(count, np.inf)
    for unit in (unit for unit in study.thermal_units if plan.is_on[t, unit.generator]):
        g, min_mw = unit.generator, study.network.generators.min_mw[unit.generator]
        if not unit.is_on_before:
            ceiling_mw[g] = unit.first_mw(min_mw)
        elif unit.output_before_mw is not None:
            least_mw[g] = unit.output_before_mw - unit.ramp_down_mw
            ceiling_mw[g] = unit.output_before_mw + unit.ramp_up_mw
        if next_max_mw is None:
            continue
        next_mw = plan.dispatch_mw[t + 1, g]
        is_free_to_fall = next_mw >= next_max_mw[g] - OVERLOAD_MW
        if plan.is_on[t + 1, g]:
            least_mw[g] = max(least_mw[g], next_mw + plan.reserve_mw[t + 1, g] - unit.ramp_up_mw)
            most_mw[g] = np.inf if is_free_to_fall else next_mw + unit.ramp_down_mw
        elif not is_free_to_fall:
            most_mw[g], ceiling_mw[g] = unit.last_mw(min_mw), min(ceiling_mw[g], unit.stop_limit_mw)
    return least_mw, most_mw, ceiling_mw
