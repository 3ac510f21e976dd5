"""Rows of totals among the data, which would pass for one more unit or load."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...common.types import Floats
from .cells import as_text, readings
from .footers import NAMES_A_TOTAL
from .sheets import Sheet

_CLOSE = 0.005  # rounded cells do not add up exactly


def without_subtotals(sheet: Sheet, power_columns: Sequence[int]) -> Sheet:
    """Drop each row that is called a total, and whose MW are those of its group or of the whole table."""
    rows = _labelled_rows(sheet, min(power_columns, default=0))
    if not rows:
        return sheet
    is_sum = np.zeros(len(rows), dtype=bool)
    for column in power_columns:
        found = [readings(cell) or [0.0] for cell in sheet.cells[:, column]]
        for reading in (0, -1):
            is_sum |= _are_sums(np.array([values[reading] for values in found]), rows)
    dropped, kept = np.array(rows)[is_sum], np.array(rows)[~is_sum]
    notices = [
        f"{sheet.file}: {what} ({len(some):,}, first at {sheet.place(int(some[0]))})."
        for some, what in (
            (dropped, "rows of totals are left out"),
            (kept, "rows named like totals are read as data, since they are no sums"),
        )
        if len(some)
    ]
    cells, lines = np.delete(sheet.cells, dropped, axis=0), np.delete(sheet.lines, dropped)
    return replace(sheet, cells=cells, lines=lines, notices=(*sheet.notices, *notices))


def _labelled_rows(sheet: Sheet, label_columns: int) -> list[int]:
    rows = set()
    for column in sheet.cells.T[:label_columns]:
        words = {cell for cell in set(column.tolist()) if isinstance(cell, str) and not cell[-1:].isdigit()}
        if labels := {word for word in words if re.search(NAMES_A_TOTAL, as_text(word)[:200].casefold())}:
            rows.update(row for row, cell in enumerate(column) if cell in labels)
    return sorted(rows)


def _are_sums(values_mw: Floats, rows: list[int]) -> np.ndarray:
    """A total stands under its group, over its group, or anywhere for the whole table."""
    values_mw = np.nan_to_num(values_mw, posinf=0, neginf=0)
    stated = values_mw[rows]
    values_mw[rows] = 0
    running = np.cumsum(values_mw)
    groups = np.diff(np.r_[0, running[rows], running[-1]])
    sums = np.array([groups[:-1], groups[1:], np.full(len(rows), running[-1])])
    return (stated != 0) & (abs(sums - stated) <= _CLOSE * abs(stated)).any(axis=0)
