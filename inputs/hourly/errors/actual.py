"""A study's [actual] section: each series, set against the grid's buses and generators."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ....common.types import Ints
from ....errors import InputError
from ....models.hourly_study import mean_load_mw
from ....models.renewables import sites_of
from ....models.study import Study
from ...grids.case import OFF, Case
from ...series.options import as_keys
from ...series.times.stamps import HOUR_S
from ..columns import ElementHeaders, column_positions, load_columns
from ..keys import LOADS, SeriesSection
from ..series import HourlySeries, read_source
from .record import Record, Steps, joined

_OWN_USE = 0.05  # the most that an idle plant draws, as a share of its highest output
_FINEST_S = 300  # finer steps are averaged


def read_actual_section(keys: SeriesSection, study: Study, case: Case, notices: list[str]) -> Record:
    if study.hourly is None:
        raise InputError("actuals are set against forecasts, so [hourly] is needed too", place="key actual")
    series = {}
    for key, source in keys.sources.items():
        if key == "min_mw":
            notices.append("No use is made of actual.min_mw: a unit's actual Pmin follows from its Pmax.")
            continue
        with as_keys(f"actual.{key}"):
            series[key] = read_source(source, keys.reading_of(source), key, notices, "actual")
    files, generators, load_of_bus = [], np.zeros(0, np.int64), np.full(len(study.network.buses), -1)
    if output := series.get("max_mw"):
        steps, generators = _output(output, study, notices)
        files.append(steps)
    for key in (key for key in LOADS if key in series):
        steps, load_of_bus = _load(key, series[key], study, case, notices)
        files.append(steps)
    if not any(each.mw.size for each in files):
        raise InputError("needs a load, or the max_mw of a unit in service", place="key actual")
    return joined(files, sites_of(study, generators, load_of_bus), study.hourly.time, notices)


def _output(series: HourlySeries, study: Study, notices: list[str]) -> tuple[Steps, Ints]:
    at = column_positions(
        series, ElementHeaders(study.network, "generator"), notices, study.network.generators.max_mw
    )
    values = series.values
    is_negative = values < -_OWN_USE * np.nanmax(values, axis=0, initial=0)
    series.require((at == OFF) | ~is_negative, "what a unit can produce must not be negative")
    steps = steps_of(series)
    if (steps.mw[:, at != OFF] < 0).any():
        notices.append(f"{series.file}: values slightly below 0 are taken as 0.")
    return replace(steps, mw=steps.mw[:, at != OFF].clip(min=0)), at[at != OFF]


def _load(key: str, series: HourlySeries, study: Study, case: Case, notices: list[str]) -> tuple[Steps, Ints]:
    """And each bus's column, or -1. That of a bus which is switched off is dropped."""
    columns = load_columns(key, series, mean_load_mw(study), study.network, case, notices)
    steps, used = steps_of(series), np.unique(columns[columns >= 0])
    mw = steps.mw.sum(axis=1, keepdims=True) if key == "load" else steps.mw
    return replace(steps, mw=mw[:, used]), np.where(columns >= 0, used.searchsorted(columns), -1)


def steps_of(series: HourlySeries) -> Steps:
    read = series.as_read
    table, step_s = read.table, round(read.step_hours * HOUR_S)
    if not isinstance(table.index, pd.DatetimeIndex):
        return Steps(mw=table.to_numpy(), start=None, step_s=step_s, file=series.file)
    if step_s < _FINEST_S:
        table, step_s = table.resample(f"{_FINEST_S}s").mean(), _FINEST_S
    (start,) = (table if read.zone_is_known else table.tz_localize(None)).index[:1].tolist()
    return Steps(mw=table.to_numpy(), start=start, step_s=step_s, file=series.file)
