"""The files of RTS-GMLC's layout: its source tables, and the series that its pointers name."""

import re
from collections import defaultdict
from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ....common.types import Floats
from ....errors import InputError
from ...hourly.series import HourlySeries, read_hours
from ...series.selection import open_table
from ...tables.reader import Table, read_table
from ...text_files import in_any_case
from ...wording import label_key, listed_names

Pointer = tuple[str, ...]  # category, object and parameter

Column = tuple[Path, str]  # a file and a header

_POINTER = ("Category", "Object", "Parameter")
# The published columns that play no part in a DC model of costs, or belong to what is left out.
_NO_PART = re.compile(
    r"(?i)R|B|Length|Tran OutRate|BaseKV|V .*|Sub Area|Zone|.*MVA.*|Gen ID|Unit Group"
    "|MW Inj|Scheduled Maint.*|Fuel Sulfur.*|Emissions .*|Damping .*|Inertia .*|.* X p.u."
)
_MAY_MATTER = re.compile(
    r"(?i)stat|serv|avail|activ|enabl|online|retire|commi[st]|must|initial|shift|angle|tap|derat|cost|price|limit"
    r"|rat(e|ing)|ramp|outage|capacity|count|mw|min|max|pct|^HR"
)


def read_source_table(folder: Path, name: str, columns: Sequence[str], optional: Sequence[str] = ()) -> Table:
    """A column that RTS-GMLC does not have is refused if by its name it may change the answer."""
    table = read_table(in_any_case(folder, name), columns, optional, tolerant=True)
    sheet, used = table.sheet, set(table.columns.values())
    others = [h for at, h in enumerate(sheet.headers) if h and at not in used and not _NO_PART.fullmatch(h)]
    if doubtful := [header for header in others if _MAY_MATTER.search(header)]:
        cause = f"RTS-GMLC's layout has no column {listed_names(doubtful)}, so it cannot be honoured"
        cause = f"{cause}. Give what it says in a study file or in the known columns, and remove it"
        raise table.error(cause)
    unused = [f"{table.file}: no use is made of column {listed_names(others)}."] if others else []
    return replace(table, notices=(*sheet.notices, *unused))


def read_if_there(folder: Path, name: str, columns: Sequence[str], optional: Sequence[str] = ()) -> Table:
    """With no such file, a table with no rows."""
    path = in_any_case(folder, name)
    source = path if path.exists() else pd.DataFrame(columns=list(columns))
    return read_table(source, columns, optional, what=str(path), tolerant=True, may_be_empty=True)


def pointer(*words: object) -> Pointer:
    return tuple(label_key(str(word)) for word in words)


class PointedSeries:
    """The day-ahead series. They are in MW, so the pointers' `Scaling Factor` does not apply.

    `usual_mw` has each pointer that can be honoured. Any other is refused, unless its object is `left_out`.
    Of the real-time series, `real_time` has only the file and the column.
    """

    def __init__(self, folder: Path, usual_mw: Mapping[Pointer, float], left_out: Container[str]) -> None:
        columns = ("Simulation", *_POINTER, "Data File")
        self.table = table = read_source_table(folder, "timeseries_pointers.csv", columns, ["Scaling Factor"])
        runs = table.choices("Simulation", {"DAY_AHEAD": "DAY_AHEAD", "REAL_TIME": "REAL_TIME"})
        pointers = [pointer(*words) for words in zip(*map(table.text, _POINTER), strict=True)]
        objects, factors = table.labels("Object"), table.numbers("Scaling Factor", default=0, lenient=True)
        rows = [
            row for row, run in enumerate(runs) if run == "DAY_AHEAD" and pointers[row][1] not in left_out
        ]
        if not rows:
            raise table.error("no row points to a DAY_AHEAD series")
        table.select(np.isin(range(len(table)), rows)).require_unique([pointers[r] for r in rows], "pointer")
        sizes_mw: defaultdict[str, dict[str, float]] = defaultdict(dict)
        paths = table.text("Data File")
        found = {path: in_any_case(folder, path) for path in set(paths)}
        self.real_time: dict[Pointer, Column] = {
            pointers[row]: (found[paths[row]], objects[row])
            for row, run in enumerate(runs)
            if run == "REAL_TIME" and pointers[row][2] in pointer("PMax MW", "MW Load")
        }
        for row in rows:
            if pointers[row] not in usual_mw:
                raise table.error(_unknown(table, row, usual_mw), row)
            sizes_mw[paths[row]][objects[row]] = max(usual_mw[pointers[row]], factors[row])
        files = {path: read_pointed_file(found[path], sizes) for path, sizes in sizes_mw.items()}
        longest = max(files.values(), key=lambda series: len(series.table))
        _check_resolution(folder, longest)
        self.time = longest.table.index
        self.notices = tuple(
            n for each in files.values() for n in each.as_read.in_words(each.file, "filled gaps")
        )
        tables = {path: series.during(self.time, longest.file).table for path, series in files.items()}
        self._values = {pointers[row]: tables[paths[row]][pointers[row][1]].to_numpy() for row in rows}

    def has(self, *words: object) -> bool:
        return pointer(*words) in self._values

    def of(self, category: str, name: object, parameter: str, default: float = np.nan) -> Floats:
        if self.has(category, name, parameter):
            return self._values[pointer(category, name, parameter)]
        if np.isnan(default):
            raise InputError(f"no DAY_AHEAD row gives the {parameter} of {category} {name}", self.table.file)
        return np.full(len(self.time), default)


def _unknown(table: Table, row: int, known: Mapping[Pointer, float]) -> str:
    category, name, parameter = (table.text(column)[row] for column in _POINTER)
    if any(each[::2] == pointer(category, parameter) for each in known):
        return f"there is no {'unit' if label_key(category) == 'generator' else category.lower()} {name}"
    return (
        f"the {parameter} of {category} {name} cannot be honoured. What can is a Generator's PMax MW and "
        "PMin MW, the MW Load of an Area or a Bus, and the Requirement of a Reserve in reserves.csv"
    )


def read_pointed_file(path: Path, usual_mw: Mapping[str, float]) -> HourlySeries:
    names = sorted(usual_mw)
    series = read_hours([open_table(path, names, {}, path.name)], names, {})
    if not isinstance(series.table.index, pd.DatetimeIndex):
        raise series.error("the columns Year, Month, Day and Period are needed")
    keys = [label_key(re.sub(r"(?i) ?\(MW\)$", "", header)) for header in series.headers]
    if lacking := [name for name, key in zip(names, keys, strict=True) if label_key(name) != key]:
        raise series.error(f"there is no column {lacking[0]}")
    series.require(~(series.values < 0), "must not be negative")
    series.refuse_shares(np.array([usual_mw[name] for name in names]))
    return replace(series, table=series.table.set_axis(keys, axis=1))


def _check_resolution(folder: Path, series: HourlySeries) -> None:
    """The reader takes the step from the number of periods in a day."""
    table = read_if_there(folder, "simulation_objects.csv", ("Simulation_Parameters", "DAY_AHEAD"))
    step_s = round(series.as_read.step_hours * 3600)
    is_step = np.array([name == "Period_Resolution" for name in table.text("Simulation_Parameters")], bool)
    agrees = table.numbers("DAY_AHEAD", default=step_s, lenient=True) == step_s
    table.require(agrees | ~is_step, "DAY_AHEAD", f"the periods of {series.file} last {step_s} seconds")
