"""A series with a row for every hour, read as what it is: a load, a price, on and off, or any MW."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...common.types import Flags, Floats, Ints
from ...errors import InputError
from ...models.hourly import hour_name
from ..faults import first_true
from ..series.headers import matching, named_unit
from ..series.options import SeriesOptions
from ..series.profile import hourly_means, read_steps, refuse_gaps
from ..series.reader import as_sources
from ..series.result import TimeSeries
from ..series.rows import require_every_hour
from ..series.selection import open_table
from ..series.times.dates import has_numbers
from ..tables.cells import as_text
from ..tables.columns import yes_or_no
from ..tables.headers import split_name, unit_fits
from ..tables.reader import Table
from ..wording import listed_names, quoted
from .keys import PRICES, SeriesSource

_MOST_SHARE = 1.5  # a load may pass its base
_CURRENCY = re.compile(r"[$€£¥₹]|EUR|USD|GBP")
_SWITCH = yes_or_no("1", "0")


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


def read_source(
    source: SeriesSource, options: SeriesOptions, key: str, notices: list[str], section: str = "hourly"
) -> HourlySeries:
    tables = [
        open_table(file, source.column, options, f"{section}.{key}") for file in as_sources(source.files)
    ]
    if key in (*PRICES, "failure_factor"):
        series = read_hours([*map(_plain_prices, tables)], [*map(_without_currency, source.column)], options)
        notices += series.as_read.in_words(series.file, "filled gaps")  # a spike is usual in prices
        return series
    tables = [_with_numbers(table) if key == "on" else table for table in tables]
    is_load = key in ("load", "load_by_area")  # a single bus may have no load for hours
    series = read_hours(tables, source.column, options, is_load=is_load)
    if key == "load" and not source.column:  # once more, since a load is checked for lost readings
        series = read_hours(tables, [_load_column(series, notices)], options, is_load=True)
    elif is_load and not source.column and not (series.table > 0).all(axis=None):
        read_hours(tables, list(series.table), options, is_load=True)  # only for that check
    notices += series.as_read.in_words(series.file)
    return series


def _with_numbers(table: Table) -> Table:
    for name in list(table.columns):
        words = [as_text(cell).casefold() for cell in table.cells(name)]
        if any(word in _SWITCH for word in words if not word.isdecimal()):
            table = table.with_column(name, np.array([_SWITCH.get(w, w) for w in words], dtype=object))
    return table


def _load_column(series: HourlySeries, notices: list[str]) -> str:
    headers = series.headers
    found = headers if len(headers) == 1 else matching("load", headers)[0] or matching("demand", headers)[0]
    if len(found) != 1:
        raise series.error(
            f"which of {listed_names(headers)} is the load? Name it, or those that add up to it, as in "
            'load = { files = "load.csv", column = ["north", "south"] }'
        )
    if "factor" in found[0].lower():
        raise series.error("the load must be in MW; a load factor goes with `horizon --load`", found[0])
    if len(headers) > 1:
        notices.append(f"{series.file}: the load is column {quoted(found[0])}, and the others take no part.")
    return found[0]


def _without_currency(header: str) -> str:
    """`Gas ($/MWh)` as `Gas`."""
    stem, unit = split_name(header)
    return stem.strip() if unit_fits(unit, "price") else header


def _plain_prices(table: Table) -> Table:
    """With no currency in its headers or its cells, since the series reader knows only units of power."""
    for header in table.columns:
        if named_unit(_without_currency(header)):
            unit = quoted(named_unit(header))
            raise table.error(f"a price is per MWh or per MW, and this is in {unit}", column=header)
        if _CURRENCY.search(" ".join(table.text(header))):
            prices = table.numbers(header, default=np.nan, unit_of="price")
            table = table.with_column(header, prices.astype(object))
    names = [*map(_without_currency, table.columns)]
    columns = dict(zip(names, table.columns.values(), strict=True))
    if len(columns) < len(names):
        raise table.error(f"there are two columns for {quoted(max(names, key=names.count))}")
    return replace(table, columns=columns)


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
