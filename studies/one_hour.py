"""One hour of a study's hourly data as a study of its own, with the units that are committed for it."""

from dataclasses import replace
from math import inf
from typing import Unpack

from .. import clearing
from ..clearing.commitment.schedule import start_cost
from ..clearing.commitment.window import commit_window
from ..clearing.options import Keywords, Options, Progress
from ..clearing.problem import holds_all_states
from ..clearing.stopping import raise_interrupt
from ..common.assumptions import without
from ..common.types import Flags
from ..errors import InputError, NoAnswerError
from ..models.forecast_errors import check_errors
from ..models.hourly import ThermalUnit, hour_name
from ..models.hourly_study import default_units, study_at, with_commitment
from ..models.in_service import in_service
from ..models.study import Study
from .horizon.timeline import Start, choose_hours

_COMMITTED = (
    "Its units are committed for that hour alone, together with its reserve. A start costs its share of the "
    "unit's minimum up time, and nothing else ties the hour to others."
)


def study_of_hour(
    study: Study,
    at: Start,
    *,
    lolp: float | None = None,
    progress: Progress | None = None,
    **options: Unpack[Keywords],
) -> Study:
    """`at` is a time or an hour's number. The options are those of `clear`, for the choice of the units.

    They are chosen, under the cap, if the study has a table of units or its minimum outputs do not fit.
    """
    if study.hourly is None:
        raise InputError("--at takes one hour of the study's hourly data, and it has no section [hourly]")
    timeline = choose_hours(in_service(study), None, at, 1)
    study = timeline.study
    assert study.hourly is not None
    label = hour_name(study.hourly.time, 0)
    said = f"This is {label} of the hourly data."
    assumptions = without(study.assumptions, "one hour")
    hour = replace(study_at(study, 0), name=f"{study.name} at {label}", notices=timeline.notices)
    if not study.thermal_units and _can_run_all(hour):
        return replace(hour, assumptions=(*assumptions, said))
    units = tuple(map(_on_its_own, study.thermal_units or default_units(study)))
    is_on = _committed(replace(study, thermal_units=units), lolp, Options(**options), progress)
    units = tuple(replace(unit, is_on_before=bool(is_on[unit.generator])) for unit in units)
    assumptions = (*assumptions, f"{said} {_COMMITTED}")
    return replace(
        with_commitment(hour, is_on), thermal_units=units, co_optimize=True, assumptions=assumptions
    )


def _can_run_all(hour: Study) -> bool:
    try:
        clearing.dispatch(hour)
    except NoAnswerError:
        return not default_units(hour)
    return True


def _on_its_own(unit: ThermalUnit) -> ThermalUnit:
    """It has been on or off for a long time. A start is limited only by its ramp."""
    unit = replace(unit, hours_before=ThermalUnit.hours_before, output_before_mw=None, given_today_mwh=0.0)
    return replace(unit, start_limit_mw=inf, stop_limit_mw=inf)


def _committed(study: Study, lolp: float | None, options: Options, progress: Progress | None) -> Flags:
    """The batteries stand at 0, as in any command for one hour."""
    units = tuple(
        replace(unit, start_costs=((1, start_cost(unit) / unit.min_up_hours),), min_up_hours=1)
        for unit in study.thermal_units
    )
    storage = tuple(battery.idle() for battery in study.storage)
    cap = study.reliability.lolp if lolp is None else lolp
    reliability = replace(study.reliability, lolp=cap, all_states=holds_all_states(study, options))
    study = replace(
        study, thermal_units=units, storage=storage, reliability=reliability, weighting="probability"
    )
    check_errors(study)
    options = replace(options, co_optimize=None, all_states=None)
    window = commit_window(study, range(1), 1, "ex-post", None, options, progress or (lambda _: None))
    raise_interrupt(window.stop_reason)
    return window.hours[0].running
