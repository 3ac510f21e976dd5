"""A series with a row for every hour, and several of them on the same hours."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...common.types import Flags, Floats, Ints
from ...errors import InputError
from ...models.hourly import hour_name
from ..faults import first_true
from ..series.options import SeriesOptions
from ..series.profile import hourly_means, read_steps, refuse_gaps
from ..series.result import TimeSeries
from ..series.rows import require_every_hour
from ..series.times.dates import has_numbers
from ..tables.reader import Table
from ..wording import quoted

_MOST_SHARE = 1.5  # a load may pass its base


@dataclass(frozen=True, kw_only=True, eq=False)
class HourlySeries:
    table: pd.DataFrame  # by the hour's start, which has a zone only if one is known; or by the hour's number
    file: str
    as_read: TimeSeries  # at its own step, over all its hours
    numberless: tuple[str, ...]  # the headers that were passed over, since they have no numbers

    @property
    def values(self) -> Floats:
        return self.table.to_numpy()

    @property
    def headers(self) -> list[str]:
        return [str(header) for header in self.table.columns]

    def error(self, cause: str, column: str | None = None, row: int | None = None) -> InputError:
        place = [f"column {quoted(column)}"] if column is not None else []
        place += [hour_name(self.table.index, row)] if row is not None else []
        return InputError(cause, self.file, ", ".join(place) or None)

    def require(self, holds: Flags, cause: str) -> None:
        """Raise for the first hour and column where `holds` is false."""
        if cell := first_true(~holds):
            row, column = cell
            raise self.error(f"{cause} (found {self.values[cell]:g})", self.headers[column], row)

    def refuse_shares(self, usual_mw: Floats) -> None:
        """A column with no unit that stays near 1, for something far larger, may be in shares of that."""
        tops = self.as_read.table.max()
        is_small = (tops <= _MOST_SHARE).to_numpy()
        is_large = usual_mw > (_MOST_SHARE if is_small.all() else 20)  # beside MW, a small farm may be calm
        has_unit = tops.index.isin(self.as_read.with_unit)
        if (may_be_shares := is_small & is_large & (tops.to_numpy() > 0) & ~has_unit).any():
            at = int(may_be_shares.argmax())
            raise self.error(
                f"no value is above {tops.iloc[at]:g}, so they may be shares of {usual_mw[at]:g} MW. "
                "If they are, multiply them by that. If they are MW, end the header with (MW)",
                self.headers[at],
            )

    def during(self, time: pd.Index, whose: str) -> "HourlySeries":
        """The rows for the hours of `whose`, each with all its values."""
        table = self.table.iloc[rows_during(self.table.index, self.file, time, whose)].set_axis(time)
        refuse_gaps(table, self.file)
        return replace(self, table=table)


def read_hours(
    tables: Sequence[Table], columns: Sequence[str], options: SeriesOptions, *, is_load: bool = False
) -> HourlySeries:
    """`columns`, or with none every column of numbers."""
    steps = read_steps(tables, columns, options, columns if is_load else ())
    series = hourly_means(steps)
    table = series.table.rename(columns=series.headers)
    if not isinstance(table.index, pd.DatetimeIndex):
        table = table.set_axis(pd.RangeIndex(1, len(table) + 1, name="hour"))
        for each in tables:
            require_every_hour(each)
    elif not series.zone_is_known:
        table = table.tz_localize(None)
    numberless = [
        name for each in tables for name in each.columns if not (columns or has_numbers(each, name))
    ]
    as_read = replace(steps, remarks=series.remarks)
    return HourlySeries(table=table, file=series.file, as_read=as_read, numberless=tuple(numberless))


def rows_during(own: pd.Index, file: str, time: pd.Index, whose: str) -> Ints:
    """Where the hours `time`, which are those of `whose`, lie among a file's `own`."""
    if not isinstance(own, pd.DatetimeIndex) or not isinstance(time, pd.DatetimeIndex):
        both_undated = not isinstance(own, pd.DatetimeIndex) and not isinstance(time, pd.DatetimeIndex)
        if len(own) < len(time):
            cause = f"the series is too short: it has {len(own):,} hours, and {whose} has {len(time):,}"
            raise InputError(cause, file)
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
