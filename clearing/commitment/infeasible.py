"""Why a window has no schedule: the first hour that cannot be served, and the limit that is in the way."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf
from typing import Any

import pandas as pd

from ...errors import NoAnswerError
from ...models.study import Study

# Whether the study has a schedule for this many hours, with its reserve requirements or without.
HasSchedule = Callable[[Study, int, bool], bool]

_NO_RAMPS: dict[str, Any] = dict.fromkeys(
    ("ramp_up_mw", "ramp_down_mw", "start_limit_mw", "stop_limit_mw"), inf
)
_LIMITS: dict[str, dict[str, Any]] = {
    "the minimum down time": {"min_down_hours": 1},
    "the minimum up time": {"min_up_hours": 1},
    "the ramp limits": _NO_RAMPS,
    "the minimum times and ramp limits": _NO_RAMPS | {"min_down_hours": 1, "min_up_hours": 1},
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
    last = bisect_left(range(1, len(hours)), True, key=lambda count: not has_schedule(study, count, True))
    count, load = last + 1, f"the load of {loads_mw[last]:,.6g} MW"
    if has_schedule(study, count, False):
        cause = f"the units that can run meet {load}, but cannot hold the required reserve as well"
        return InfeasibleHour(study, hours[last], cause)
    for limit, lifted in _LIMITS.items():
        if (
            generator := _unit_in_the_way(study, lifted, lambda s: has_schedule(s, count, False))
        ) is not None:
            generators = study.network.generators
            name = f" ({generators.name[generator]})" if generators.name[generator] else ""
            unit = f"generator {generators.id[generator]}{name}"
            cause = f"{load} cannot be met within {limit} of the units, such as {unit}"
            return InfeasibleHour(study, hours[last], cause)
    ratings = " and within the branch ratings" if len(study.network.branches) else ""
    cause = f"no set of units can give {load} between their minimum and maximum outputs{ratings}"
    return InfeasibleHour(study, hours[last], cause)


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
