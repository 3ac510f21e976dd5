"""What a study's series may hold beyond a plain time series: words for on and off, and numbered hours."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..series.options import SeriesOptions
from ..series.power_units import named_unit
from ..series.reader import as_sources
from ..series.selection import column_called, open_table
from ..series.times.dates import has_numbers
from ..tables.cells import as_text
from ..tables.labels import labels
from ..tables.reader import Source, Table
from .series import HourlySeries, file_names, read_hours

_SWITCH = {"on": "1", "off": "0", "yes": "1", "no": "0", "true": "1", "false": "0"}
_COUNTERS = ("hour", "period")
_ELEMENTS = ("generator", "unit", "name", "bus", "area", "zone")
_NEVER_ZERO = ("load", "load_by_area")  # a single bus may have no load for hours
_HOURS_A_DAY = 24


def read_study_series(
    files: Sequence[Source], columns: Sequence[str], options: SeriesOptions, key: str
) -> HourlySeries:
    """The series of one key of [hourly]."""
    what, sources = f"hourly.{key}", as_sources(files)
    tables = [open_table(source, columns, options, what) for source in sources]
    plain = [_with_numbers(table) if key == "on" else table for table in tables]
    wide = [_by_element(table) for table in plain]
    given = [
        frame if frame is not None else source if new is old else _frame(new)
        for source, old, new, frame in zip(sources, tables, plain, wide, strict=True)
    ]
    series = read_hours(given, columns, options, file_names(sources, what), is_load=key in _NEVER_ZERO)
    if not isinstance(series.table.index, pd.DatetimeIndex):
        for table in (table for table, frame in zip(plain, wide, strict=True) if frame is None):
            _require_every_hour(table)
    numberless = [name for table in plain for name in table.columns if not has_numbers(table, name)]
    return replace(series, numberless=() if columns else tuple(numberless))


def _with_numbers(table: Table) -> Table:
    for name in list(table.columns):
        words = [as_text(cell).casefold() for cell in table.cells(name)]
        if not _SWITCH.keys().isdisjoint(words):
            table = table.with_column(
                name, np.array([_SWITCH.get(word, word) for word in words], dtype=object)
            )
    return table


def _frame(table: Table) -> pd.DataFrame:
    return pd.DataFrame({name: table.cells(name) for name in table.columns})


def _by_element(table: Table) -> pd.DataFrame | None:
    """A table of an hour's number, an element and a value, with a column for each element instead."""
    hour, element = _first_called(table, _COUNTERS), _first_called(table, _ELEMENTS)
    if not hour or not element or len(table.columns) != 3 or not all(map(str.isdecimal, table.text(hour))):
        return None
    (value,) = set(table.columns) - {hour, element}
    hours, names = table.integers(hour), labels(table, element)
    table.require_unique([f"hour {at} of {name}" for at, name in zip(hours, names, strict=True)], hour)
    values = pd.Series(table.numbers(value, unit_of="power_mw"), [hours, names]).unstack()
    for name, given in values.items():
        known = given.dropna().index
        if len(known) <= np.ptp(hours):
            lacking = next(at for at in range(hours.min(), hours.max() + 1) if at not in known)
            raise table.error(f"the series has a gap: {element} {name} has no row for hour {lacking}")
    unit = named_unit(value)
    return values.reset_index(drop=True).add_suffix(f" ({unit})" if unit else "")


def _require_every_hour(table: Table) -> None:
    """Numbered hours count up by one, or start again after a whole day."""
    if not (name := _first_called(table, _COUNTERS)):
        return
    hours = table.numbers(name, default=np.nan, lenient=True)
    steps = np.diff(hours)
    for row in np.flatnonzero(~np.isnan(steps) & ~np.isin(steps, (1, 1 - _HOURS_A_DAY)))[:1].tolist():
        fault = "the series has a gap" if steps[row] > 1 else "the hours are out of order"
        raise table.error(f"{fault}: hour {hours[row + 1]:g} follows hour {hours[row]:g}", row + 1, name)


def _first_called(table: Table, names: Sequence[str]) -> str | None:
    return next(filter(None, (column_called(table, name) for name in names)), None)
