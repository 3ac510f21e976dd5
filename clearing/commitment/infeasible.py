"""Why a window has no schedule: the first hour in which the units cannot get down to the load, and why."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf
from typing import Any

import pandas as pd

from ...common.lists import shortened
from ...common.types import Flags, Floats
from ...errors import NoAnswerError
from ...models.study import Study
from ...models.tolerances import DEFICIT_MW
from ..energy.notices import label
from .schedule import Schedule, ramp_range

HasSchedule = Callable[[Study, int], bool]  # for this many hours, if any load may be shed

_NO_RAMPS: dict[str, Any] = dict.fromkeys(
    ("ramp_up_mw", "ramp_down_mw", "start_limit_mw", "stop_limit_mw"), inf
)
_LIMITS: dict[str, dict[str, Any]] = {
    "the must-run rule": {"must_run": False},
    "the minimum up time": {"min_up_hours": 1},
    "the ramp limits": _NO_RAMPS,
    "the must-run rule, minimum up time and ramp limits": _NO_RAMPS | {"must_run": False, "min_up_hours": 1},
}


class InfeasibleHour(NoAnswerError):
    """`hour` is a row of the study's hourly data."""

    def __init__(self, study: Study, hour: int, cause: str) -> None:
        time = study.hourly and study.hourly.time
        when = f" ({time[hour]:%Y-%m-%d %H:%M})" if isinstance(time, pd.DatetimeIndex) else ""
        super().__init__(f"no commitment serves hour {hour + 1}{when}: {cause}")
        self.hour = hour


def explain(
    study: Study, hours: range, loads_mw: Sequence[float], has_schedule: HasSchedule
) -> InfeasibleHour:
    """By lifting one kind of limit after another, and then from one unit after another."""
    last = bisect_left(range(1, len(hours)), True, key=lambda count: not has_schedule(study, count))
    load = f"the load of {loads_mw[last]:,.6g} MW"
    for limit, lifted in _LIMITS.items():
        if (generator := _unit_in_the_way(study, lifted, lambda s: has_schedule(s, last + 1))) is not None:
            cause = f"{load} cannot be met within {limit} of the units, such as {unit_name(study, generator)}"
            return InfeasibleHour(study, hours[last], cause)
    ratings = " and within the branch ratings" if len(study.network.branches) else ""
    cause = f"no set of units can give {load} between their minimum and maximum outputs{ratings}"
    if study.constraints:
        cause += f", and keep the constraint {shortened([each.name for each in study.constraints])}"
    return InfeasibleHour(study, hours[last], cause)


def always_on(hour: Study) -> str:
    """To follow the energy market's own cause: the units whose minimum output no commitment can take away."""
    committed = {unit.generator for unit in hour.thermal_units}
    minimums = enumerate(hour.limits_mw[0].tolist())
    names = [unit_name(hour, g) for g, mw in minimums if mw > 0 and g not in committed]
    return f". No commitment can stop {shortened(names)}, which no table of units lists" if names else ""


def held_back(study: Study, hour: Study, is_on: Flags, dispatch_mw: Floats) -> str:
    """Why an hour sheds load, as far as the rules of its units say. They are as the hour finds them."""
    alone = Schedule(is_on=is_on[None], dispatch_mw=dispatch_mw[None], reserve_mw=0 * dispatch_mw[None])
    ceiling_mw, causes = ramp_range(study, alone, 0, None)[2], []
    for unit in study.thermal_units:
        g, max_mw = unit.generator, hour.limits_mw[1][unit.generator]
        if max_mw > 0 and not unit.is_on_before and unit.hours_before < unit.min_down_hours:
            causes.append(f"{unit_name(study, g)} is within its minimum down time")
        elif ceiling_mw[g] < min(max_mw, dispatch_mw[g] + DEFICIT_MW):
            causes.append(f"{unit_name(study, g)} is at its ramp or start limit")
    return f": {shortened(causes, 3)}" if causes else ""


def unit_name(study: Study, generator: int) -> str:
    generators = study.network.generators
    return label("generator", generators.id, generators.name, generator)


def _unit_in_the_way(
    study: Study, lifted: dict[str, Any], has_schedule: Callable[[Study], bool]
) -> int | None:
    """The last of the fewest leading units that have to be freed. None if freeing all is not enough."""
    units = study.thermal_units

    def is_enough(count: int) -> bool:
        freed = (replace(unit, **lifted) for unit in units[:count])
        return has_schedule(replace(study, thermal_units=(*freed, *units[count:])))

    if not units or not is_enough(len(units)):
        return None
    return units[bisect_left(range(1, len(units)), True, key=is_enough)].generator
