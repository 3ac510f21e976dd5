"""A table's rows as the terminal and the report both show them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import pandas as pd

from ..document import Table
from .text import MISSING, heading, number, printable

_ROUNDING_NOISE = 1e-9


@dataclass(frozen=True)
class Column:
    heading: str
    numeric: bool
    values: list[Any]  # None where missing
    texts: list[str]


def flat(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with a named index as its first columns."""
    return frame.reset_index() if any(frame.index.names) else frame


def values_of(column: Any) -> list[Any]:
    """Plain Python values, with None for a missing one."""
    return [None if gone else value for value, gone in zip(column.tolist(), column.isna(), strict=True)]


def first_rows(table: Table, rows: int, names: Sequence[str] | None = None) -> list[Column]:
    """The rows that matter most, without the columns that say nothing about them."""
    frame = flat(table.frame)
    if not len(frame):
        return []
    if table.largest_first:
        frame = frame.sort_values(table.largest_first, ascending=False, kind="stable")
    columns = [
        _column(str(name), table.headings.get(name), values_of(frame[name].iloc[:rows]))
        for name in names or frame.columns
    ]
    return [column for column in columns if any(value not in (None, "") for value in column.values)]


def _column(name: str, title: str | None, values: list[Any]) -> Column:
    title = printable(title or heading(name))
    present = [value for value in values if value is not None]
    numeric = all(isinstance(value, Real) and not isinstance(value, bool) for value in present)
    if numeric and not all(isinstance(value, Integral) for value in present):
        return Column(title, True, values, _aligned(name, values))
    return Column(title, numeric, values, [_text(value) for value in values])


def _aligned(name: str, values: list[Any]) -> list[str]:
    """Amounts share their decimals. Probabilities and other small numbers keep their significant digits."""
    if name.endswith(("_error", "_error_mw")):
        return [number(value, digits=2) for value in values]
    largest = max((abs(value) for value in values if value is not None and math.isfinite(value)), default=0)
    if largest <= 1 and not name.endswith(("_mw", "price", "cost", "saving")):
        return [number(value) for value in values]

    def show(value: float | None) -> str:
        if value is None:
            return MISSING
        if abs(value) < _ROUNDING_NOISE:
            return "0"
        return f"{value:,.2f}" if abs(value) >= 0.1 else number(value, digits=3)

    return [show(value) for value in values]


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or isinstance(value, float):
        return number(value)
    return printable(" ".join(str(value).split()))
