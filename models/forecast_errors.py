"""From a study's source of errors to the rows of one hour, and from its actuals to what really came."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from math import ceil, floor, log10

import numpy as np
import pandas as pd

from ..common.types import Floats
from ..errors import InputError
from ..risk.rules import Rule, quantile
from ..scenarios.error_history import NEAR_DAYS, ErrorHistory, day_of, like_hour_count, sample_probability
from ..scenarios.errors import Actuals, ErrorRows, ErrorTable, Hour, Sites
from .hourly import hour_name
from .study import Study

_FEWEST_SAMPLES = 20  # where there is no cap to say how many are needed


def with_errors(
    study: Study, lolp: float | None = None, all_states: bool | None = None, *, may_refuse: bool = True
) -> Study:
    """With the rows that its source gives for its own loads and limits. None means the study's own setting.

    Where errors cannot be used, those that were asked for are refused, and the default ones give way.
    Rows that a caller made stay.
    """
    source = study.error_source
    if source is None or (study.errors and not study.errors.source):
        return study
    cap = _finest_cap(study, lolp)
    if cause := _obstacle(study, study.hour, cap, all_states):
        if may_refuse and _is_asked_for(source):
            raise InputError(cause)
        return replace(study, errors=None, why_no_errors=f"Forecast errors are not counted: {cause}.")
    rows = _of_table(study, source) if isinstance(source, ErrorTable) else _of_like_hours(study, source, cap)
    return replace(study, errors=rows, why_no_errors="")


def with_fixed_errors(study: Study, caps: Iterable[float | None], all_states: bool) -> Study:
    """With the rows for the finest of these caps, which no other cap will change. So results compare."""
    finest = min((cap for cap in caps if cap is not None), default=1.0)
    return replace(with_errors(study, finest, all_states), error_source=None)


def without_errors(study: Study) -> Study:
    """For good. Its figures are then those of outages alone."""
    if study.errors is None and study.error_source is None:
        return study
    return replace(study, errors=None, error_source=None, why_no_errors="Forecast errors are turned off.")


def scale_errors(study: Study, load: float = 1.0, units: Mapping[int, float] | None = None) -> Study:
    """For a study whose loads, or whose units at these positions, have been scaled. 0 retires a unit."""
    source, units = study.error_source, units or {}
    source = source and source.scaled(source.sites.factors(load, units))
    actuals = study.actuals and partial(_scaled_actuals, study.actuals, load, units)
    return with_errors(replace(study, error_source=source, actuals=actuals), may_refuse=False)


def check_errors(study: Study) -> None:
    """Refuse now what `with_errors` would refuse in any hour of the hourly data."""
    if study.error_source and study.hourly and _is_asked_for(study.error_source):
        for hour in study.hourly.time:
            if cause := _obstacle(study, hour, _finest_cap(study, None), None):
                raise InputError(cause)


def net_error_mw(hour: Study) -> Floats:
    """By row: the rise in load, and the fall in what the generators can produce."""
    rows = hour.errors
    assert rows is not None
    lost_mw = hour.network.generators.max_mw[rows.generators] - rows.max_mw
    return rows.load_change_mw.sum(axis=1) + lost_mw.sum(axis=1)


def rule_mw(rule: Rule, hour: Study, largest_mw: float = 0.0, load_mw: Floats | None = None) -> float:
    """The reserve that a fixed rule asks for in this hour. `load_mw` replaces its own loads, by bus."""
    if rule.error_quantile is None:
        load_mw = hour.network.buses.load_mw if load_mw is None else load_mw
        return rule.reserve_mw(largest_mw, float(load_mw.clip(min=0).sum()))
    hour = with_errors(hour, 1 - rule.error_quantile, all_states=True, may_refuse=False)
    if hour.errors is None:
        why = hour.why_no_errors or "The study has none: give it a section [actual] or [errors]."
        raise InputError(f"a rule such as q99 needs forecast errors. {why.removesuffix('.')}")
    return max(quantile(net_error_mw(hour), hour.errors.probability, rule.error_quantile), 0.0)


def with_actuals(study: Study) -> Study:
    """With its actuals read, for the hours of its hourly data and no others."""
    if study.actuals is None or study.hourly is None:
        raise InputError("a replay needs what really happened: give the study a section [actual]")
    actuals, time = read_actuals(study), study.hourly.time
    at = actuals.time.get_indexer(time)
    for row in np.flatnonzero((at < 0) | np.isnan(actuals.mw[at]).any(axis=1))[:1].tolist():
        raise InputError(f"a replay needs the actuals of every hour, and {hour_name(time, row)} lacks some")
    return replace(study, actuals=replace(actuals, time=time, mw=actuals.mw[at]))


def read_actuals(study: Study) -> Actuals:
    assert study.actuals is not None
    return _read(study.actuals)


def actual_errors(hour: Study) -> ErrorRows:
    """The error that really came, as one row. The hour is one of a study `with_actuals`."""
    actuals = read_actuals(hour)
    site_mw = np.atleast_2d(actuals.mw[actuals.time.get_loc(hour.hour)])
    return actuals.sites.rows(np.ones(1), site_mw, hour.network.buses.load_mw)


def _read(actuals: Actuals | Callable[[], Actuals]) -> Actuals:
    return actuals if isinstance(actuals, Actuals) else actuals()


def _scaled_actuals(
    given: Actuals | Callable[[], Actuals], load: float, units: Mapping[int, float]
) -> Actuals:
    actuals = _read(given)
    return replace(actuals, mw=actuals.mw * actuals.sites.factors(load, units))


def _is_asked_for(source: ErrorHistory | ErrorTable) -> bool:
    return isinstance(source, ErrorTable) or source.is_asked_for


def _finest_cap(study: Study, lolp: float | None) -> float | None:
    """Of those on the whole system."""
    shortfall = study.reliability.shortfall_cap
    caps = [study.reliability.lolp if lolp is None else lolp, shortfall and shortfall.probability]
    return min((cap for cap in caps if cap is not None and cap < 1), default=None)


def _obstacle(study: Study, hour: Hour | None, cap: float | None, all_states: bool | None) -> str:
    """Why the source can give this hour no rows, if it cannot."""
    source, name = study.error_source, "" if hour is None else hour_name(pd.Index([hour]), 0)
    assert source is not None
    if (study.reliability.all_states if all_states is None else all_states) is False:
        return "the cap counts the listed outages only (--no-all-states), and forecast errors need all states"
    if isinstance(source, ErrorTable):
        lacking = f"none for {name}" if name else "rows by hour only, so choose an hour with --at"
        return "" if len(source.rows_of(hour)) else f"the table of errors has {lacking}"
    count = int(source.usable(day_of(hour)).sum())
    if count >= _FEWEST_SAMPLES if cap is None else count * cap >= 1 - 1e-9:
        return ""
    side = "before" if source.earlier_days_only else "from"
    record = f"the record has {count:,} errors" + f" more than {NEAR_DAYS} days {side} {name}" * bool(name)
    if cap is None or not count:
        return f"{record}, which is too few"
    digit = 10.0 ** (floor(log10(1 / count)) - 1)
    finest = ceil(1 / count / digit - 1e-9) * digit
    return f"{record}, too few for a cap of {cap:g}. The finest cap that it supports is {finest:g}"


def _forecast_mw(hour: Study, sites: Sites) -> Floats:
    return sites.levels_mw(hour.network.generators.max_mw, hour.network.buses.load_mw)


def _of_table(hour: Study, table: ErrorTable) -> ErrorRows:
    rows, forecast_mw = table.rows_of(hour.hour), _forecast_mw(hour, table.sites)
    site_mw = np.maximum(forecast_mw + table.error_mw[rows], np.minimum(forecast_mw, 0.0))
    return table.sites.rows(table.probability[rows], site_mw, hour.network.buses.load_mw, "table")


def _of_like_hours(hour: Study, history: ErrorHistory, cap: float | None) -> ErrorRows:
    sites, usable = history.sites, history.usable(day_of(hour.hour))
    forecast_mw, weights = _forecast_mw(hour, sites), history.weights(usable)
    samples = history.nearest(forecast_mw @ sites.by_kind, usable, weights, like_hour_count(cap))
    site_mw, row = np.unique(history.carried_over(samples, forecast_mw), axis=0, return_inverse=True)
    by_sample = sample_probability((site_mw @ sites.by_kind @ sites.net_sign)[row.ravel()])
    probability = np.bincount(row.ravel(), by_sample).astype(float)
    return sites.rows(probability, site_mw, hour.network.buses.load_mw, history.method)
