"""A pandapower network as plain rows."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ....errors import InputError
from ...wording import quoted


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

    def has(self, column: str) -> bool:
        value = self.cells.get(column)
        return value is not None and not (isinstance(value, float) and math.isnan(value))

    def number(self, column: str, default: float | None = None) -> float:
        if not self.has(column) and default is not None:
            return default
        try:
            return float(self.cells[column] if self.has(column) else "")
        except (TypeError, ValueError):
            found = quoted(self.cells[column]) if self.has(column) else "nothing"
            raise InputError(f"{column} must be a number (found {found})", place=self.alias) from None

    def positive(self, column: str, default: float | None = None) -> float:
        if not 0 < (value := self.number(column, default)) < math.inf:
            raise InputError(f"{column} must be above 0 (found {value:g})", place=self.alias)
        return value

    def whole(self, column: str) -> int:
        if not (value := self.number(column)).is_integer():
            raise InputError(f"{column} must be a whole number (found {value:g})", place=self.alias)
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


def net_from_frames(net: Mapping[str, Any]) -> Net:
    frames = {
        name: frame.astype(object).where(frame.notna(), None).to_dict("split")
        for name, frame in net.items()
        if _is_input(name) and hasattr(frame, "iloc") and len(frame)
    }
    return _net("the pandapower network", frames)


def net_from_json(text: str, file: str) -> Net:
    """Only tables are decoded. pandapower's own reader would also import whatever classes the file names."""
    try:
        fields = _unwrapped(json.loads(text))
        frames = {
            name: _unwrapped(value)
            for name, value in fields.items()
            if _is_input(name)
            and isinstance(value, dict)
            and value.get("_class") in ("DataFrame", "GeoDataFrame")
        }
        return _net(file, {name: frame for name, frame in frames.items() if "columns" in frame})
    except InputError:
        raise
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}" if error.doc == text else None
        raise InputError(f"this is not valid JSON: {error.msg}", file, place) from None
    except (AttributeError, KeyError, TypeError, ValueError, RecursionError):
        raise InputError("its tables are not as pandapower's to_json writes them", file) from None


def _unwrapped(value: Any) -> Any:
    value = value.get("_object", value) if isinstance(value, dict) else value
    return json.loads(value) if isinstance(value, str) else value


def _is_input(name: str) -> bool:
    return not name.startswith(("_", "res_"))


def _net(file: str, frames: Mapping[str, Mapping[str, Any]]) -> Net:
    tables = {
        name: [
            Row(name, index, dict(zip(frame["columns"], cells, strict=True)))
            for index, cells in zip(frame["index"], frame["data"], strict=True)
        ]
        for name, frame in frames.items()
    }
    if not tables.get("bus"):
        raise InputError("the network has no buses", file)
    if not tables["bus"][0].has("vn_kv") or any("p_kw" in rows[0].cells for rows in tables.values() if rows):
        raise InputError("this network is in an old format: load it in pandapower and save it again", file)
    return Net(file, tables)
