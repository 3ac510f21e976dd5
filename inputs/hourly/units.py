"""How units start and stop."""

from collections.abc import Sequence
from math import ceil

from ...models.hourly import ThermalUnit

_ROUNDING_MW = 0.051  # an output at its limit, written to one decimal


def state_fault(unit: ThermalUnit, min_mw: float, max_mw: float) -> tuple[str, str] | None:
    """How a unit's initial state contradicts itself, if it does: the column at fault, and the cause."""
    output_mw, is_on = unit.output_before_mw, unit.is_on_before
    if not is_on and output_mw:
        return "initial_mw", f"the unit is off at the start, yet its output is {output_mw:g} MW"
    if is_on and output_mw is not None and not min_mw - _ROUNDING_MW <= output_mw <= max_mw + _ROUNDING_MW:
        limits = f"{min_mw:g} to {max_mw:g} MW"
        return (
            "initial_mw",
            f"the unit is on at the start, yet its output of {output_mw:g} MW is outside {limits}",
        )
    if unit.must_run and not is_on and unit.hours_before < unit.min_down_hours:
        times = f"{unit.hours_before} of its {unit.min_down_hours} hours of minimum down time"
        return "initial_hours", f"the unit must run, yet at the start it has been off for only {times}"
    return None


def rising_start_costs(
    starts: Sequence[tuple[float, float]], min_down_hours: int
) -> tuple[tuple[int, float], ...]:
    """Starts of (hours off, cost), hottest first, less those that the minimum down time rules out."""
    by_hours = {max(ceil(hours), min_down_hours): cost for hours, cost in starts}  # the colder one stays
    (_, first_cost), *colder = sorted(by_hours.items())
    steps = [(min_down_hours, first_cost)]
    for hours, cost in colder:
        if cost > steps[-1][1]:
            steps.append((hours, cost))
    return tuple(steps)
