"""A load over time: at its file's own step or in hourly means, with dates or without."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Unpack

import numpy as np
import pandas as pd

from ...common.types import Floats
from ...errors import InputError
from ...models.hourly import hour_name
from ..faults import first_true
from ..file_names import with_short_file_names
from ..tables.cells import as_text, is_missing
from ..tables.headers import LOAD_ALIASES, TIME_HEADERS
from ..tables.reader import Table, read_table
from ..tables.sheets import MissingColumnError
from ..text_files import plain_suffix
from ..wording import how_many, quoted, simplify
from .columns import MOST_FACTOR, is_factor
from .options import Names, SeriesOptions, as_names, checked, flag
from .reader import Sources, as_sources, read_with
from .result import Notice, TimeSeries
from .rows import are_chosen_hours, elapsed_s, read_rows, read_undated, steady_step_s
from .selection import open_table
from .times.dates import NoTimesError
from .times.stamps import DAY_S, HOUR_S

_FEW_HOURS = 6


def read_load(
    source: Sources,
    notices: list[str] | None = None,
    *,
    column: Names | None = None,
    **reading: Unpack[SeriesOptions],
) -> pd.Series:
    """A load in MW at its own step of an hour or less, indexed by time. Remarks go to `notices`.

    Several files join, and several of `column` add up. With no dates, the time counts from a midnight.
    """
    series, _ = _find_load(source, as_names(column), checked(reading), for_horizon=False)
    load = _total(series, notices)
    load.attrs["has_local_days"] = series.is_local
    if not series.is_local and notices is not None:
        notices.append(f"The local days are not known, so daily peaks need {flag('timezone')}.")
    return load


def read_hourly_load(
    source: Sources,
    notices: list[str] | None = None,
    *,
    column: Names | None = None,
    **reading: Unpack[SeriesOptions],
) -> Floats:
    """As `read_load`, but the mean of each hour, with no times."""
    series, _ = _find_load(source, as_names(column), checked(reading), for_horizon=False)
    return _total(hourly_means(series), notices).to_numpy(copy=True)


@with_short_file_names
def read_load_profile(
    source: Sources, *, column: Names | None = None, **reading: Unpack[SeriesOptions]
) -> pd.DataFrame:
    """The hours of a horizon: `load_mw`, the system's total, or `load_factor`, a multiple of the case's load.

    It is read as by `read_load`, and indexed by `hour`, from 1. It has a `label` and each hour's start
    `time`, where the file has them. `attrs["notices"]` says how the file was read.
    """
    series, labels = _find_load(source, as_names(column), checked(reading), for_horizon=True)
    hours, notices = hourly_means(series), []
    if reading.get("zeros") != "missing":
        advice = f". Fill it, or leave such hours out with {flag('zeros', 'missing')}"
        refuse_gaps(hours.table, series.file, advice)
    load = _total(hours, notices)
    profile = pd.DataFrame({load.name: load.to_numpy()}, index=pd.RangeIndex(1, len(load) + 1, name="hour"))
    if labels:
        profile["label"] = labels
    if isinstance(load.index, pd.DatetimeIndex):
        profile["label"], profile["time"] = labels or load.index.strftime("%Y-%m-%d %H:%M"), load.index
    profile.attrs["notices"] = tuple(notices)
    return profile


def read_steps(
    sources: Sources, names: Sequence[str], options: SeriesOptions, loads: Sequence[str]
) -> TimeSeries:
    """As `read_with`, in steps of an hour or less. The files need no dates, and blank ends stay gaps."""
    try:
        series = read_with(sources, names, options, loads, blank_ends=options.get("zeros") != "missing")
    except NoTimesError:
        if options.keys() - {"where", "encoding", "zeros", "energy"}:  # the others speak of times
            raise
        tables = [open_table(source, names, options) for source in as_sources(sources)]
        if not (series := read_undated(tables, names, options, loads)):
            raise
    if series.step_hours > 1:
        raise NoTimesError(f"the series has a step of {series.step_hours:g} hours, and 1 or less is needed")
    return series


def hourly_means(series: TimeSeries) -> TimeSeries:
    if series.step_hours == 1:
        return series
    table, steps = series.table, int(1 / series.step_hours)
    is_dated = isinstance(table.index, pd.DatetimeIndex)
    hours = table.resample("h") if is_dated else table.groupby(np.arange(len(table)) // steps)
    said = ["The values are taken as hourly means, which hide shorter peaks."]
    if partial := np.count_nonzero(hours.size().to_numpy() < steps):
        said.append(f"Hours that the data cover only in part ({partial}, at the ends) count as whole ones.")
    return replace(series, table=hours.mean(), step_hours=1.0, remarks=(*series.remarks, *map(Notice, said)))


def refuse_gaps(hours: pd.DataFrame, file: str, advice: str = "") -> None:
    if cell := first_true(hours.isna().to_numpy()):
        row, column = cell
        count = int(hours.iloc[row:, column].isna().cummin().sum())
        cause = f"the series has a gap of {how_many(count, 'hour')}, and every hour needs a value"
        place = f"column {quoted(hours.columns[column])}, {hour_name(hours.index, row)}"
        raise InputError(cause + advice, file, place)


def _total(series: TimeSeries, notices: list[str] | None) -> pd.Series:
    load = series.table.sum(axis=1, skipna=False).dropna()
    if load.empty:
        raise InputError("there is no hour in which every column or zone has a value")
    if notices is not None:
        hours = (len(series.table) - len(load)) * series.step_hours
        notices += series.notices
        notices += [f"{hours:,g} hours with no load are left out of the totals."] if hours else []
    return load.rename("load_factor" if any(map(is_factor, series.headers.values())) else "load_mw")


def _find_load(
    source: Sources, names: list[str], options: SeriesOptions, for_horizon: bool
) -> tuple[TimeSeries, list[str]]:
    """The load's columns, and the rows' labels where a table in our own form keeps its rows."""
    sources = as_sources(source)
    if names or plain_suffix(sources[0]) == ".m":
        series, labels = read_steps(sources, names, options, names), []
    else:
        series, labels = _unnamed_load(sources, options, for_horizon)
    if any(map(is_factor, series.headers.values())) and (not for_horizon or len(names) > 1):
        raise InputError(
            f"load_factor is a multiple of a case's load, up to {MOST_FACTOR:g}, and serves a horizon alone"
        )
    return series, labels


def _unnamed_load(
    sources: Sequence, options: SeriesOptions, for_horizon: bool
) -> tuple[TimeSeries, list[str]]:
    """The load is the column load_mw or load_factor, or else the one with "load" in its header."""
    kinds = ["load_mw", "load_factor"] if for_horizon else ["load_mw"]
    try:
        table = read_table(
            sources[0], [], kinds, what="load", aliases=LOAD_ALIASES, ignored=TIME_HEADERS, tolerant=True
        )
    except InputError as unnamed:
        try:
            return read_steps(sources, ["load"], options, ["load"]), []
        except MissingColumnError as error:
            cause = f"no column {' or '.join(kinds)}, so name the load with --column"
            raise InputError(f"{cause}: {error.cause}", error.file) from None
        except NoTimesError as error:
            raise (error if options else unnamed) from None
    if len(table.columns) > 1:
        raise table.error("give load_mw or load_factor, not both", column="load_factor")
    names = [*map(table.header, table.columns)]
    if options or len(sources) > 1:
        return read_steps(sources, names, options, names), []
    return _rows_or_series(sources, table, names, for_horizon)


def _rows_or_series(
    sources: Sequence, table: Table, names: list[str], for_horizon: bool
) -> tuple[TimeSeries, list[str]]:
    """Rows an hour apart need no times. A horizon may also take chosen hours, such as one a day."""
    sheet, seconds, timed = table.sheet, elapsed_s(table), None
    is_hourly = steady_step_s(seconds) == HOUR_S
    by_row = is_hourly or (for_horizon and are_chosen_hours(seconds))
    try:
        if not is_hourly or seconds[0] >= DAY_S:  # else there are no dates to gain
            timed = read_steps(sources, names, {}, names)
    except InputError as error:
        if not by_row:
            cause = f"the rows are not an hour apart, and as a time series: {error.cause}"
            raise InputError(cause, table.file, error.place) from None
    if timed and not is_hourly and (not by_row or timed.table.count().item() < len(table)):
        return timed, []
    if for_horizon and "load_mw" in table:
        table.numbers("load_mw", default=np.nan, minimum=0)
    if timed and for_horizon and _has_gaps(table, len(timed.table)):
        return timed, []
    series = read_rows([table], names, {}, names, seconds)
    if timed and np.array_equal(timed.table.dropna(), series.table):
        series = replace(timed, table=timed.table.dropna(), remarks=(*timed.remarks, *series.remarks[1:]))
    if not is_hourly:
        uneven = f"{table.file}: the rows are chosen hours, and each counts as one hour in the totals."
        series = replace(series, remarks=(*series.remarks, Notice(uneven, "file")))
    times = [at for at, header in enumerate(sheet.headers) if simplify(header) in TIME_HEADERS]
    return series, [" ".join(map(as_text, row)).strip() for row in sheet.cells[:, times] if times]


def _has_gaps(table: Table, span_hours: int) -> bool:
    """Whether a load is blank, or too few hours lack a row for the others to be a choice."""
    is_blank = any(is_missing(cell) for name in table.columns for cell in table.cells(name))
    return is_blank or 0 < span_hours - len(table) <= max(_FEW_HOURS, span_hours / 4)
