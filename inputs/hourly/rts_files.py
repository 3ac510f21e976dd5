"""The files of RTS-GMLC: its source tables, and the day-ahead series that its pointers name."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ...common.types import Floats
from ...errors import InputError
from ..series.options import SeriesOptions
from ..tables.labels import label_key, labels
from ..tables.reader import Table, read_table
from .series import HourlySeries, read_hours
from .sources import in_any_case

_POINTER = ("Category", "Object", "Parameter")
_USED = ("mw load", "pmax mw", "pmin mw")


def read_source_table(folder: Path, name: str, columns: Sequence[str], optional: Sequence[str] = ()) -> Table:
    path = in_any_case(folder, f"SourceData/{name}")
    return read_table(
        path, columns, optional, tolerant=True, may_be_empty=name in ("dc_branch.csv", "reserves.csv")
    )


def _read(path: Path, columns: set[str]) -> HourlySeries:
    series = read_hours([path], sorted(columns), SeriesOptions(), path.name)
    series = replace(series, table=series.table.rename(columns=label_key))
    if not isinstance(series.table.index, pd.DatetimeIndex):
        raise series.error("the columns Year, Month, Day and Period are needed")
    if lacking := [name for name in columns if label_key(name) not in series.table]:
        raise series.error(f"there is no column {min(lacking)}")
    series.require(~(series.table.to_numpy() < 0), "must not be negative")
    # Of the reader's remarks, only a gap that it filled is news about these files.
    return replace(series, notices=tuple(said for said in series.notices if "interpolated" in said))


def _pointer(*words: str) -> tuple[str, ...]:
    return tuple(map(label_key, words))


class DayAhead:
    """The day-ahead series. They are in MW, so the pointers' `Scaling Factor` does not apply."""

    def __init__(self, folder: Path) -> None:
        table = read_source_table(folder, "timeseries_pointers.csv", ("Simulation", *_POINTER, "Data File"))
        pointers = [_pointer(*words) for words in zip(*map(table.text, _POINTER), strict=True)]
        objects = labels(table, "Object")
        rows_of: defaultdict[str, list[int]] = defaultdict(list)
        for row, (run, file) in enumerate(
            zip(table.text("Simulation"), table.text("Data File"), strict=True)
        ):
            _, name, parameter = pointers[row]
            if label_key(run) == "day_ahead" and (parameter in _USED or name.startswith("spin_up")):
                rows_of[file].append(row)
        if not rows_of:
            raise table.error("no row points to a DAY_AHEAD series")
        files = {
            file: _read(in_any_case(Path(table.file).parent, file), {objects[row] for row in rows})
            for file, rows in rows_of.items()
        }
        longest = max(files.values(), key=lambda series: len(series.table))
        self.time = longest.table.index
        self.notices = tuple(notice for series in files.values() for notice in series.notices)
        files = {file: series.during(self.time, longest.file) for file, series in files.items()}
        self._table = table
        self._rows = {pointers[row]: row for rows in rows_of.values() for row in rows}
        self._values = {
            pointers[row]: files[file].table[pointers[row][1]].to_numpy()
            for file, rows in rows_of.items()
            for row in rows
        }

    def of(self, category: str, name: str, parameter: str) -> Floats:
        if (pointer := _pointer(category, name, parameter)) not in self._values:
            raise InputError(f"no DAY_AHEAD row gives the {parameter} of {category} {name}", self._table.file)
        return self._values[pointer]

    def unit_limits(self, gen: Table, parameter: str) -> Floats:
        """A limit of each unit in each hour: its series, or else the value in its own row."""
        position = {label_key(name): at for at, name in enumerate(gen.text("GEN UID"))}
        limits_mw = np.tile(gen.numbers(parameter, minimum=0), (len(self.time), 1))
        for (category, name, given), values in self._values.items():
            if (category, given) == ("generator", label_key(parameter)):
                if name not in position:
                    row = self._rows[category, name, given]
                    raise self._table.error(
                        f"gen.csv has no unit {self._table.text('Object')[row]}", row, "Object"
                    )
                limits_mw[:, position[name]] = values
        return limits_mw
