"""JSON and CSV: the forms that programs and spreadsheets read."""

import csv
import dataclasses
import io
import json
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .cells import flat, values_of

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_SIGNED_NUMBER = re.compile(r"[+-]\d+(\.\d*)?([eE][+-]?\d+)?")


def render_json(payload: Mapping[str, Any]) -> str:
    return json.dumps(_plain(payload), allow_nan=False) + "\n"


def render_csv(frame: pd.DataFrame) -> bytes:
    frame = flat(frame)
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(_cell(str(name)) for name in frame.columns)
    writer.writerows(zip(*(map(_cell, values_of(column)) for _, column in frame.items()), strict=True))
    text = buffer.getvalue()
    # Excel reads UTF-8 only after a byte-order mark, which plain ASCII is better without.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace")


def _cell(value: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, str) and _FORMULA.match(value) and not _SIGNED_NUMBER.fullmatch(value):
        return "'" + value
    return value + 0.0 if isinstance(value, float) else value


def _plain(value: Any) -> Any:
    """Only what JSON has. A number that is missing or infinite is null."""
    if isinstance(value, float):
        return float(value) + 0.0 if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, pd.DataFrame):
        frame = flat(value)
        names = [str(name) for name in frame.columns]
        columns = [_plain(values_of(column)) for _, column in frame.items()]
        return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic | pd.Series | pd.Index):
        return _plain(value.tolist())
    if dataclasses.is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if value is pd.NaT or value is pd.NA:
        return None
    return value.isoformat() if hasattr(value, "isoformat") else str(value)
