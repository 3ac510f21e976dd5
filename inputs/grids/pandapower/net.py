"""A pandapower network as plain rows."""

import json
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter
from typing import Any

from ....errors import InputError
from ... import limits
from ...text_files import parse_json
from ...wording import quoted

ELEMENTS = (  # the tables that are read, beside those of costs and characteristics
    *("bus", "line", "trafo", "trafo3w", "impedance", "switch", "dcline", "ext_grid", "gen", "sgen", "load"),
    *("storage", "shunt", "ward", "xward", "motor"),
)
_FRAMES = ("DataFrame", "GeoDataFrame")
_PARTS = itemgetter("columns", "index", "data")  # of a table


@dataclass(frozen=True)
class Row:
    """One element. A cell that is None or NaN counts as missing."""

    table: str
    index: int
    cells: Mapping[str, Any]

    @property
    def alias(self) -> str:
        return f"{self.table} {self.index}"

    @property
    def in_service(self) -> bool:
        return self.flag("in_service", default=True)

    def error(self, cause: str) -> InputError:
        return InputError(cause, place=self.alias)

    def has(self, column: str) -> bool:
        value = self.cells.get(column)
        return value is not None and not (isinstance(value, float) and math.isnan(value))

    def number(self, column: str, default: float | None = None) -> float:
        if not self.has(column) and default is not None:
            return default
        with suppress(TypeError, ValueError, OverflowError):
            value = float(self.cells[column] if self.has(column) else "")
            if abs(value) < limits.MAGNITUDE or column.startswith(("min_", "max_")):  # inf is no limit
                return value
        found = quoted(self.cells[column]) if self.has(column) else "nothing"
        raise self.error(f"{column} must be a number (found {found})")

    def positive(self, column: str, default: float | None = None) -> float:
        if (value := self.number(column, default)) < 1 / limits.MAGNITUDE:
            raise self.error(f"{column} must be above 0 (found {value:g})")
        return value

    def whole(self, column: str) -> int:
        if not (value := self.number(column)).is_integer():
            raise self.error(f"{column} must be a whole number (found {value:g})")
        return int(value)

    def flag(self, column: str, *, default: bool = False) -> bool:
        return bool(self.cells[column]) if self.has(column) else default

    def text(self, column: str) -> str:
        value = self.cells[column] if self.has(column) else ""
        return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()


@dataclass(frozen=True)
class Net:
    file: str
    tables: Mapping[str, list[Row]]

    def __getitem__(self, table: str) -> list[Row]:
        return self.tables.get(table, [])

    def kv(self, row: Row, end: str) -> float:
        """Of the element's bus."""
        if (bus := self._buses.get(row.whole(end))) is None:
            raise row.error(f"there is no bus {row.whole(end)}")
        return bus.positive("vn_kv")

    @cached_property
    def _buses(self) -> Mapping[int, Row]:
        return {row.index: row for row in self["bus"]}

    def at_step(self, row: Row, flag: str, table: str, position: str) -> Row:
        """If `flag` is set, the element with the values that its characteristic gives at its position."""
        if not row.flag(flag):
            return row
        wanted = (row.number("id_characteristic_table"), row.number(position))
        for step in self[table]:
            if (step.number("id_characteristic"), step.number("step")) == wanted:
                given = {column: step.cells[column] for column in filter(step.has, step.cells)}
                return replace(row, cells={**row.cells, **given})
        raise row.error(f"{table} has no row for step {wanted[1]:g}")


def net_from_frames(net: Mapping[str, Any]) -> Net:
    frames = {
        name: ([*frame], [*frame.index], frame.to_numpy(object, copy=True, na_value=None))
        for name, frame in net.items()
        if _is_input(name) and hasattr(frame, "iloc") and len(frame)
    }
    return _net("the pandapower network", frames)


def net_from_json(text: str, file: str) -> Net:
    """Only tables are decoded. pandapower's own reader would also import whatever classes the file names."""
    try:
        fields = _unwrapped(parse_json(text, file)).items()
        objects = {name: each for name, each in fields if _is_input(name) and isinstance(each, dict)}
        frames = {name: _unwrapped(each) for name, each in objects.items() if each.get("_class") in _FRAMES}
        return _net(file, {name: _PARTS(frame) for name, frame in frames.items() if "columns" in frame})
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError, RecursionError):
        raise InputError("its tables are not as pandapower's to_json writes them", file) from None


def _unwrapped(value: Any) -> Any:
    value = value.get("_object", value) if isinstance(value, dict) else value
    return json.loads(value) if isinstance(value, str) else value


def _is_input(name: str) -> bool:
    return not name.startswith(("_", "res_"))


def _net(file: str, frames: Mapping[str, tuple[Any, Any, Any]]) -> Net:
    tables = {}
    for name, (columns, index, data) in frames.items():
        cells = (dict(zip(columns, row, strict=True)) for row in data)
        tables[name] = [Row(name, at, each) for at, each in zip(index, cells, strict=True)]
    if not tables.get("bus"):
        raise InputError("the network has no buses", file)
    for row in (row for name in ELEMENTS for row in tables.get(name, ())):
        if not (isinstance(row.index, int) and abs(row.index) < limits.MAGNITUDE):
            raise InputError(f"the index of {row.table} must be whole numbers, not {quoted(row.index)}", file)
    if not tables["bus"][0].has("vn_kv") or any("p_kw" in rows[0].cells for rows in tables.values() if rows):
        raise InputError("this network is in an old format: load it in pandapower and save it again", file)
    return Net(file, tables)
