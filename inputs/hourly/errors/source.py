"""Which forecast errors a study counts, from its sections [actual] and [errors]."""

from dataclasses import replace
from functools import partial

from ....common.lists import shortened
from ....errors import InputError
from ....models.forecast_errors import with_errors
from ....models.renewables import wind_and_sun
from ....models.study import Study
from ....scenarios.error_history import ErrorHistory
from ....scenarios.errors import Actuals
from ...grids.case import Case
from ..keys import ErrorsSection, SeriesSection
from .checks import check_against
from .history import by_persistence, forecasts_mw, from_forecasts
from .record import Published, Reader, Record

_PERSISTENCE_BELOW_HOURS = 6


def with_error_source(
    study: Study,
    keys: ErrorsSection,
    actual: SeriesSection | None,
    case: Case,
    published: Published | None,
) -> Study:
    """[actual] replaces the actuals that a test system has `published`."""
    notices: list[str] = []
    name, forecasts, read = keys.source or ("table" if keys.file is not None else None), study, None
    if actual is not None:
        from .actual import read_actual_section

        read = partial(read_actual_section, actual, study, case)
    elif published is not None:
        forecasts = replace(study, hourly=published.forecasts)
        read = published.find_reader(forecasts, study, [] if name == "none" else notices)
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
        lack = "this folder has no real-time series" if published else "the study has no section [actual]"
        raise InputError(f"errors by {name} are learnt from what really happened, and {lack}")
    units = study.network.generators
    if lacking := [at for at in wind_and_sun(study) if at not in source.sites.generators]:
        names = shortened([units.name[at] or units.id[at] for at in lacking])
        notices.append(f"No forecast errors are given for generator {names}, so they have none.")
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
        said = f"The study has actuals, so their forecast errors count ({history.method}: {what})."
        notices.insert(0, said)
    return replace(history, earlier_days_only=keys.days == "earlier-days", is_asked_for=bool(keys.source))


def _lists_swings(study: Study) -> bool:
    """Its scenarios hold changes of the wind or the net load already."""
    return not all(element.is_outage for element in study.scenarios.elements)
