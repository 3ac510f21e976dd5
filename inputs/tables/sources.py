"""The table in whatever a user gives: a text file, a workbook or a DataFrame."""

import re
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from ...errors import InputError
from ..text_files import decode, read_bytes
from .cells import typed_cell
from .delimited import from_text, unpacked
from .footers import without_footer
from .sheets import Score, Sheet, check_size, tidy
from .workbooks import from_workbook

Source: TypeAlias = str | PathLike[str] | pd.DataFrame


def read_sheet(source: Source, score: Score, what: str, encoding: str | None = None) -> Sheet:
    """The table under the row that scores highest. `what` names a DataFrame in messages."""
    if not isinstance(source, str | PathLike):
        return without_footer(_from_frame(source, what))
    path, sheet_name = Path(source), None
    if named := re.fullmatch(r"(.*\.xls[xm]?)#(.+)", str(source), re.IGNORECASE):
        path, sheet_name = Path(named[1]), named[2]
    data = read_bytes(path)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        sheet = from_workbook(data, path, sheet_name, score)
    else:
        sheet = from_text(decode(data, path, encoding), str(path), score)
    return without_footer(unpacked(sheet, score))


def _from_frame(frame: pd.DataFrame, what: str) -> Sheet:
    if isinstance(frame, pd.Series):
        frame = frame.to_frame()
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"expected a file name or a DataFrame, not {type(frame).__name__}", what)
    check_size(*frame.shape, what)
    index = frame.index
    labels = (index.tz_localize(None) if isinstance(index, pd.DatetimeIndex) else index).to_numpy()
    if levels := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(levels, allow_duplicates=True)
    elif isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.reset_index(names="time", allow_duplicates=True)
    cells = np.empty(frame.shape, dtype=object)
    for at in range(frame.shape[1]):
        column = frame.iloc[:, at]
        if column.dtype.kind in "iuf":
            cells[:, at] = column.to_numpy(dtype=float, na_value=np.nan)
        else:
            cells[:, at] = np.fromiter(map(typed_cell, column), dtype=object, count=len(column))
        cells[column.isna().to_numpy(), at] = ""
    headers = [re.sub(r"^Unnamed: \d+$", "", str(name)) for name in frame.columns]
    return replace(tidy(what, "frame", headers, 0, cells, labels), usual_mark=".")
