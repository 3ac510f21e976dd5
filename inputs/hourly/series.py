"""A series with a row for every hour, and several of them on the same hours."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...common.types import Flags, Ints
from ...errors import InputError
from ..series.options import SeriesOptions
from ..series.profile import read_hourly
from ..tables.reader import Source
from ..wording import quoted


@dataclass(frozen=True, kw_only=True, eq=False)
class HourlySeries:
    table: pd.DataFrame  # by the hour's start, which has a zone only if one is known; or by the hour's number
    file: str
    notices: tuple[str, ...] = ()
    numberless: tuple[str, ...] = ()  # the headers that were passed over, since they have no numbers

    def error(self, cause: str, column: str | None = None, row: int | None = None) -> InputError:
        place = [f"column {quoted(column)}"] if column is not None else []
        place += [hour_name(self.table.index, row)] if row is not None else []
        return InputError(cause, self.file, ", ".join(place) or None)

    def require(self, holds: Flags, cause: str) -> None:
        """Raise for the first hour and column where `holds` is false."""
        for row, column in np.argwhere(~holds)[:1].tolist():
            found = self.table.iat[row, column]
            raise self.error(f"{cause} (found {found:g})", str(self.table.columns[column]), row)

    def during(self, time: pd.Index, whose: str) -> "HourlySeries":
        """The rows for the hours of `whose`, each with all its values."""
        table = self.table.iloc[rows_during(self.table.index, self.file, time, whose)].set_axis(time)
        cut = replace(self, table=table)
        for row, column in np.argwhere(table.isna().to_numpy())[:1].tolist():
            hours = int(table.iloc[row:, column].isna().cummin().sum())
            cause = f"the series has a gap of {hours:,} hour{'s' * (hours > 1)}, and every hour needs a value"
            raise cut.error(cause, str(table.columns[column]), row)
        return cut


def read_hours(
    files: Sequence[Source],
    columns: Sequence[str],
    options: SeriesOptions,
    what: str,
    *,
    is_load: bool = False,
) -> HourlySeries:
    """`columns`, or with none every column of numbers. `what` names a DataFrame in messages."""
    series = read_hourly(files, columns, options, loads=columns if is_load else (), what=what)
    table, time = series.table.rename(columns=series.headers), series.table.index
    if not isinstance(time, pd.DatetimeIndex):
        table = table.set_axis(pd.RangeIndex(1, len(table) + 1, name="hour"))
    elif not series.zone_is_known:
        table = table.tz_localize(None)
    file, (summary, *remarks) = file_names(files, what), series.notices
    notices = (summary, *(said if said.startswith(file) else f"{file}: {said}" for said in remarks))
    return HourlySeries(table=table, file=file, notices=notices)


def file_names(files: Sequence[Source], what: str) -> str:
    names = (what if isinstance(file, pd.DataFrame | pd.Series) else str(file) for file in files)
    return ", ".join(dict.fromkeys(names))


def rows_during(own: pd.Index, file: str, time: pd.Index, whose: str) -> Ints:
    """Where the hours `time`, which are those of `whose`, lie among a file's `own`."""
    if not isinstance(own, pd.DatetimeIndex) or not isinstance(time, pd.DatetimeIndex):
        both_undated = not isinstance(own, pd.DatetimeIndex) and not isinstance(time, pd.DatetimeIndex)
        if len(own) < len(time):
            raise InputError(
                f"the series is too short: it has {len(own):,} hours, and {whose} has {len(time):,}", file
            )
        if len(own) > len(time) and not both_undated:
            counts = f"it has {len(own):,} hours and {whose} has {len(time):,}"
            raise InputError(f"{counts}; only one of them has dates, so their rows cannot be matched", file)
        return np.arange(len(time))
    if (own.tz is None) != (time.tz is None):
        known, unknown = (whose, "this one") if own.tz is None else ("this series", whose)
        raise InputError(f"{known} has a time zone and {unknown} has none; set hourly.timezone", file)
    rows = own.get_indexer(time)
    if (rows < 0).any():
        lacking = hour_name(time, int(np.argmax(rows < 0)))
        span = f"it runs from {hour_name(own, 0)} to {hour_name(own, -1)}"
        fault = "is too short" if (rows >= 0).any() else "has other hours"
        raise InputError(f"the series {fault}: {span}, and lacks {lacking} of {whose}", file)
    return rows


def hour_name(time: pd.Index, row: int) -> str:
    return f"{time[row]:%Y-%m-%d %H:%M}" if isinstance(time, pd.DatetimeIndex) else f"hour {time[row]}"
