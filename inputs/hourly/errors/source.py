"""Which forecast errors a study counts, from its sections [actual] and [errors]."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from ....common.lists import shortened
from ....errors import InputError
from ....models.forecast_errors import with_errors
from ....models.hourly import Hourly
from ....models.renewables import wind_and_sun
from ....models.study import Study
from ....scenarios.error_history import ErrorHistory
from ....scenarios.errors import Actuals
from ...grids.case import Case
from ..keys import ErrorsSection, SeriesSection
from .checks import check_against
from .history import by_persistence, forecasts_mw, from_forecasts
from .record import Record

Reader = Callable[[list[str]], Record]  # it adds its notices to the list

_PERSISTENCE_BELOW_HOURS = 6


def with_error_source(
    study: Study,
    keys: ErrorsSection,
    actual: SeriesSection | None,
    case: Case,
    rts: tuple[Path, Hourly] | None,
) -> Study:
    """`rts` is a folder in RTS-GMLC's layout, with its own hourly data. [actual] replaces its actuals."""
    notices: list[str] = []
    name, forecasts, read = keys.source or ("table" if keys.file is not None else None), study, None
    if actual is not None:
        from .actual import read_actual_section

        read = partial(read_actual_section, actual, study, case)
    elif rts is not None:
        from .real_time import real_time_reader

        forecasts = replace(study, hourly=rts[1])
        read = real_time_reader(rts[0], forecasts, study, [] if name == "none" else notices)
    actuals = read and partial(_actuals, read, forecasts)  # read only if a replay asks
    if name == "table" and keys.file is not None:
        from .table import read_error_table

        source = read_error_table(keys.file, study, notices)
    elif read and name != "none":
        record = read(notices)
        source, actuals = _history(record, forecasts, keys, notices), record.actuals
    elif name in (None, "none"):
        why = "are turned off" if name else "are not counted: the study has wind or sun, but no actuals"
        is_exposed = (read or wind_and_sun(study)) and not _lists_swings(study)
        study = replace(study, why_no_errors=f"Forecast errors {why}." if is_exposed else "")
        return replace(study, actuals=actuals, notices=(*study.notices, *notices))
    else:
        lack = "this folder has no real-time series" if rts else "the study has no section [actual]"
        raise InputError(f"errors by {name} are learnt from what really happened, and {lack}")
    units = study.network.generators
    if sure := [
        units.name[g] or units.id[g] for g in wind_and_sun(study) if g not in source.sites.generators
    ]:
        notices.append(f"No forecast errors are given for generator {shortened(sure)}, so they have none.")
    if _lists_swings(study):
        notices.append("The swings of [net_load] or [[outages.wind]] come on top of the forecast errors.")
    study = replace(study, error_source=source, actuals=actuals, notices=(*study.notices, *notices))
    return with_errors(study, may_refuse=False)  # a command may still give another cap


def _actuals(read: Reader, forecasts: Study) -> Actuals:
    record = read([])
    check_against(record, forecasts_mw(forecasts, record.sites, record.time))
    return record.actuals


def _history(record: Record, forecasts: Study, keys: ErrorsSection, notices: list[str]) -> ErrorHistory:
    forecast_mw, hours = forecasts_mw(forecasts, record.sites, record.time), forecasts.lead_time_hours
    check_against(record, forecast_mw)
    if keys.source == "persistence" or (keys.source is None and hours < _PERSISTENCE_BELOW_HOURS):
        history, what = by_persistence(record, hours, notices), f"the actuals' change over {hours:g} h"
    else:
        history, what = from_forecasts(record, forecast_mw), "actual less forecast"
    if keys.source is None:
        notices.insert(
            0, f"The study has actuals, so their forecast errors count ({history.method}: {what})."
        )
    return replace(history, earlier_days_only=keys.days == "earlier-days", is_asked_for=bool(keys.source))


def _lists_swings(study: Study) -> bool:
    """Its scenarios hold changes of the wind or the net load already."""
    return not all(element.is_outage for element in study.scenarios.elements)
