"""Series with a value an hour: hourly means where there are times, and else a row an hour."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from ...common.types import Floats
from ...errors import InputError
from ..tables.cells import as_text
from ..tables.headers import LOAD_ALIASES, TIME_HEADERS, simplify
from ..tables.reader import Source, read_table
from .options import Names, SeriesOptions, Where, as_names
from .reader import TimeSeries, as_sources, read_with
from .rows import is_hourly

_MOST = {"load_mw": float("inf"), "load_factor": 10.0}  # a factor of 85 is a percentage without its sign


def read_hourly(
    sources: "Source | Sequence[Source]",
    names: Sequence[str],
    options: SeriesOptions,
    *,
    loads: Sequence[str] = (),
) -> TimeSeries:
    """As `read_with`, in hourly means. An hour with no value is NaN."""
    series = read_with(sources, names, options, loads=loads)
    if series.step_hours > 1:
        raise InputError(f"the series has a step of {series.step_hours:g} hours, and 1 or less is needed")
    if series.step_hours == 1:
        return series
    notices = (*series.notices, "The values are taken as hourly means, which hide shorter peaks.")
    return replace(series, table=series.table.resample("h").mean(), step_hours=1.0, notices=notices)


def read_load_profile(
    source: "Source | Sequence[Source]",
    *,
    column: Names | None = None,
    timezone: str | None = None,
    clock: str | None = None,
    time: Names = (),
    time_format: str | None = None,
    date_order: str | None = None,
    stamps: str | None = None,
    where: Where = (),
    energy: bool | None = None,
    zeros: str | None = None,
    repeats: str | None = None,
    remove_spikes: bool = False,
    encoding: str | None = None,
) -> pd.DataFrame:
    """The hours of a horizon: `load_mw`, the system's total, or `load_factor`, a multiple of the case's load.

    Several files join, and several of `column` add up. The other options are those of `read_series`.
    The result is indexed by `hour`, from 1. It has a `label` and each hour's start `time`, where the file
    has them. `attrs["notices"]` says how the file was read.
    """
    options = SeriesOptions.among(locals())
    return _profile(as_sources(source), as_names(column), options, list(_MOST))


def read_hourly_load(
    source: "Source | Sequence[Source]",
    notices: list[str] | None = None,
    *,
    column: Names | None = None,
    timezone: str | None = None,
    clock: str | None = None,
    time: Names = (),
    time_format: str | None = None,
    date_order: str | None = None,
    stamps: str | None = None,
    where: Where = (),
    energy: bool | None = None,
    zeros: str | None = None,
    repeats: str | None = None,
    remove_spikes: bool = False,
    encoding: str | None = None,
) -> Floats:
    """The load of each hour in MW, read as by `read_load_profile`. Remarks go to `notices`."""
    options = SeriesOptions.among(locals())
    profile = _profile(as_sources(source), as_names(column), options, ["load_mw"])
    if notices is not None:
        notices.extend(profile.attrs["notices"])
    return profile["load_mw"].to_numpy(copy=True)


def _profile(
    sources: "list[Source]", names: list[str], options: SeriesOptions, kinds: list[str]
) -> pd.DataFrame:
    if names or options or len(sources) > 1:
        return _from_series(sources, names or ["load"], options)
    table = read_table(
        sources[0], [], kinds, what="load", aliases=LOAD_ALIASES, ignored=TIME_HEADERS, tolerant=True
    )
    if len(table.columns) > 1:
        raise table.error("give load_mw or load_factor, not both", column="load_factor")
    (name,) = table.columns
    sheet = table.sheet
    if not is_hourly(table) and len(kinds) == 1:
        try:
            return _from_series(sources, [sheet.headers[table.columns[name]]], options)
        except InputError as error:
            cause = f"the rows are not an hour apart, and as a time series: {error.cause}"
            raise InputError(cause, table.file, error.place) from None
    profile = pd.DataFrame(
        {name: table.numbers(name, minimum=0, maximum=_MOST[name], fraction=name == "load_factor")},
        index=pd.RangeIndex(1, len(table) + 1, name="hour"),
    )
    if labels := [at for at, header in enumerate(sheet.headers) if simplify(header) in TIME_HEADERS]:
        profile["label"] = [" ".join(map(as_text, row)).strip() for row in sheet.cells[:, labels]]
    uneven = f"{table.file}: the rows are not an hour apart, yet each counts as one hour in the totals."
    profile.attrs["notices"] = table.notices if is_hourly(table) else (*table.notices, uneven)
    return profile


def _from_series(sources: "list[Source]", names: list[str], options: SeriesOptions) -> pd.DataFrame:
    series = read_hourly(sources, names, options, loads=names)
    load_mw = series.table.sum(axis=1, skipna=False).dropna()
    times = pd.DatetimeIndex(load_mw.index)
    profile = pd.DataFrame(
        {"load_mw": load_mw.to_numpy(), "label": times.strftime("%Y-%m-%d %H:%M"), "time": times},
        index=pd.RangeIndex(1, len(times) + 1, name="hour"),
    )
    gaps = len(series.table) - len(times)
    left_out = [f"{gaps:,} hours with no load are left out of the totals."] if gaps else []
    profile.attrs["notices"] = (*series.notices, *left_out)
    return profile
