"""Series with a value an hour: hourly means where there are times, and else a row an hour."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...common.types import Floats
from ...errors import InputError
from ..tables.cells import as_text
from ..tables.headers import LOAD_ALIASES, TIME_HEADERS, simplify
from ..tables.reader import MissingColumnError, Source, Table, read_table
from .options import Names, SeriesOptions, as_names
from .reader import TimeSeries, as_sources, check_distinct, read_with
from .rows import is_hourly, read_rows, rows_summary
from .selection import WHAT, without_placeholders
from .times.dates import NoTimesError

_MOST = {"load_mw": float("inf"), "load_factor": 10.0}  # a factor of 85 is a percentage without its sign


def read_hourly(
    sources: "Source | Sequence[Source]",
    names: Sequence[str],
    options: SeriesOptions,
    *,
    loads: Sequence[str] = (),
    what: str = WHAT,
) -> TimeSeries:
    """As `read_with`, in hourly means. Files with no dates have a row an hour, and a RangeIndex."""
    try:
        series = read_with(sources, names, options, loads=loads, what=what)
    except NoTimesError:
        of_times = replace(options, where=(), encoding=None, zeros=None, energy=None)
        if of_times or not (found := read_rows(as_sources(sources), names, options, loads, what)):
            raise
        table, headers, notices = found
        check_distinct([(name, headers[name]) for name in names])
        return TimeSeries(
            table=table, headers=headers, step_hours=1.0, spikes=pd.DataFrame(), notices=tuple(notices)
        )
    if series.step_hours > 1:
        cause = f"the series has a step of {series.step_hours:g} hours, and 1 or less is needed"
        raise NoTimesError(cause)
    if series.step_hours == 1:
        return series
    hours = series.table.resample("h")
    notices = [*series.notices, "The values are taken as hourly means, which hide shorter peaks."]
    if partial := np.count_nonzero(hours.size().to_numpy() < int(1 / series.step_hours)):
        notices.append(
            f"Hours that the data cover only in part ({partial}, at the ends) count as whole ones."
        )
    return replace(series, table=hours.mean(), step_hours=1.0, notices=tuple(notices))


def read_load_profile(
    source: "Source | Sequence[Source]",
    *,
    column: Names | None = None,
    **reading: Any,
) -> pd.DataFrame:
    """The hours of a horizon: `load_mw`, the system's total, or `load_factor`, a multiple of the case's load.

    Several files join, and several of `column` add up. `reading` takes the options of `read_series`.
    The result is indexed by `hour`, from 1. It has a `label` and each hour's start `time`, where the file
    has them. `attrs["notices"]` says how the file was read.
    """
    return _profile(as_sources(source), as_names(column), SeriesOptions(**reading), for_horizon=True)


def read_hourly_load(
    source: "Source | Sequence[Source]",
    notices: list[str] | None = None,
    *,
    column: Names | None = None,
    **reading: Any,
) -> Floats:
    """The load of each hour in MW, read as by `read_load_profile`. Remarks go to `notices`."""
    profile = _profile(as_sources(source), as_names(column), SeriesOptions(**reading), for_horizon=False)
    if notices is not None:
        notices.extend(profile.attrs["notices"])
    return profile["load_mw"].to_numpy(copy=True)


def _profile(
    sources: "list[Source]", names: list[str], options: SeriesOptions, for_horizon: bool
) -> pd.DataFrame:
    """With no name given, the load is the column load_mw, or else the one with "load" in its header."""
    if names:
        return _from_series(sources, names, options, for_horizon)
    kinds = list(_MOST) if for_horizon else ["load_mw"]
    try:
        table = read_table(
            sources[0], [], kinds, what="load", aliases=LOAD_ALIASES, ignored=TIME_HEADERS, tolerant=True
        )
    except InputError as unnamed:
        try:
            return _from_series(sources, ["load"], options, for_horizon)
        except MissingColumnError as error:
            columns = error.cause[error.cause.index("The columns") :]
            cause = f"no column {' or '.join(kinds)}, so name the load with --column. {columns}"
            raise InputError(cause, error.file) from None
        except NoTimesError as error:
            raise (error if options else unnamed) from None
    if len(table.columns) > 1:
        raise table.error("give load_mw or load_factor, not both", column="load_factor")
    (kind,) = table.columns
    if options or len(sources) > 1:
        return _from_series(sources, [table.sheet.headers[table.columns[kind]]], options, for_horizon)
    return _from_rows_or_series(sources, table, kind, for_horizon)


def _from_rows_or_series(sources: "list[Source]", table: Table, kind: str, for_horizon: bool) -> pd.DataFrame:
    """A table in our own form keeps its rows and labels, unless its stamps show that they are not hours."""
    hourly, timed, headers = is_hourly(table), None, table.sheet.headers
    try:
        if len(headers) > 1:
            timed = _from_series(sources, [headers[table.columns[kind]]], SeriesOptions(), for_horizon)
    except InputError as error:
        # Rows an hour apart need no times. A horizon may also take chosen hours, such as one a day.
        if not hourly and not (for_horizon and (isinstance(error, NoTimesError) or kind == "load_factor")):
            cause = f"the rows are not an hour apart, and as a time series: {error.cause}"
            raise InputError(cause, table.file, error.place) from None
    if timed is not None and not hourly and (len(timed) < len(table) or not for_horizon):
        return timed
    profile = _from_rows(table, kind, for_horizon)
    if timed is not None and "time" in timed and np.array_equal(timed.iloc[:, 0], profile[kind]):
        profile["time"] = timed["time"]
        profile.attrs["notices"] = (timed.attrs["notices"][0], *table.notices)
    if not hourly:
        uneven = f"{table.file}: the rows are not an hour apart, yet each counts as one hour in the totals."
        profile.attrs["notices"] += (uneven,)
    return profile


def _from_rows(table: Table, kind: str, for_horizon: bool) -> pd.DataFrame:
    sheet, least = table.sheet, 0 if for_horizon else -np.inf
    values = table.numbers(kind, minimum=least, maximum=_MOST[kind], fraction=kind == "load_factor")
    without_placeholders(table, kind, values, np.zeros(len(table), dtype=np.int64), None)
    profile = pd.DataFrame({kind: values}, index=pd.RangeIndex(1, len(table) + 1, name="hour"))
    if labels := [at for at, header in enumerate(sheet.headers) if simplify(header) in TIME_HEADERS]:
        profile["label"] = [" ".join(map(as_text, row)).strip() for row in sheet.cells[:, labels]]
    summary = rows_summary([table], [sheet.headers[table.columns[kind]]], len(table))
    profile.attrs["notices"] = (summary, *table.notices)
    return profile


def _from_series(
    sources: "list[Source]", names: list[str], options: SeriesOptions, for_horizon: bool
) -> pd.DataFrame:
    series = read_hourly(sources, names, options, loads=names)
    kind = "load_factor" if "loadfactor" in map(simplify, series.headers.values()) else "load_mw"
    load = series.table.sum(axis=1, skipna=False).dropna()
    if kind == "load_factor" and (not for_horizon or len(names) > 1 or load.max() > _MOST[kind]):
        raise InputError(
            f"load_factor is a multiple of a case's load, up to {_MOST[kind]:g}, and serves a horizon alone"
        )
    if load.empty:
        raise InputError("there is no hour in which every column or zone has a value")
    profile = pd.DataFrame({kind: load.to_numpy()}, index=pd.RangeIndex(1, len(load) + 1, name="hour"))
    if isinstance(load.index, pd.DatetimeIndex):
        profile["label"], profile["time"] = load.index.strftime("%Y-%m-%d %H:%M"), load.index
    gaps = len(series.table) - len(load)
    left_out = [f"{gaps:,} hours with no load are left out of the totals."] if gaps else []
    profile.attrs["notices"] = (*series.notices, *left_out)
    return profile
