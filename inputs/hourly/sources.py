"""One series of [hourly] or [actual], read as what its key says: a load, a price, on and off, or any MW."""

import re
from dataclasses import replace

import numpy as np

from ..series.headers import matching, named_unit
from ..series.options import SeriesOptions
from ..series.reader import as_sources
from ..series.selection import open_table
from ..tables.cells import as_text
from ..tables.columns import yes_or_no
from ..tables.headers import split_name, unit_fits
from ..tables.reader import Table
from ..wording import listed_names, quoted
from .keys import PRICES, SeriesSource
from .series import HourlySeries, read_hours

_CURRENCY = re.compile(r"[$€£¥₹]|EUR|USD|GBP")
_SWITCH = yes_or_no("1", "0")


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
