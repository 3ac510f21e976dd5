"""A table's header and the cells under it, without the titles, rows and columns that are no data."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ...common.lists import shortened
from ...common.types import Flags, Ints
from ...errors import InputError
from .. import limits
from ..faults import check_limit
from ..wording import quoted
from .cells import Cells, is_number
from .headers import is_row_of_units, is_unit

Origin = Literal["text", "workbook", "frame"]
Lines = NDArray[Any]
Score = Callable[[list[str]], int]  # how much a row looks like the header; 0 for not at all
ENOUGH = 10_000  # a row that scores this has every column that is needed


class MissingColumnError(InputError):
    """No column has a name that is needed."""


@dataclass(frozen=True, eq=False)
class Sheet:
    file: str  # as named in messages
    kind: Origin
    headers: tuple[str, ...]  # "" for a column that has values but no name
    cells: Cells  # rows by columns, without the empty ones
    lines: Lines  # each row's line in the file, or its label in a DataFrame
    positions: tuple[int, ...]  # each column's place in the file
    header_line: int = 0
    titles: tuple[str, ...] = ()  # the rows above the header
    usual_mark: str | None = None  # the decimal mark, where no number shows it
    day_offset: int = 0  # to add to a day number, where a workbook counts from 1904
    notices: tuple[str, ...] = ()

    def error(self, cause: str, row: int | None = None, column: int | None = None) -> InputError:
        return InputError(cause, self.file, self.place(row, column))

    def remarks(self, remark: str, rows: Sequence[int] | Ints) -> list[str]:
        """A notice about these rows, if there are any."""
        return [f"{self.file}, {shortened([*map(self.place, rows)], 5)}: {remark}."] if len(rows) else []

    def noted(self, remark: str, rows: Sequence[int] | Ints) -> "Sheet":
        return replace(self, notices=(*self.notices, *self.remarks(remark, rows)))

    def without(self, rows: Sequence[int] | Ints | Flags) -> "Sheet":
        return replace(self, cells=np.delete(self.cells, rows, axis=0), lines=np.delete(self.lines, rows))

    def place(self, row: int | None, column: int | None = None) -> str:
        """Where a cell is, for a message. Row None is the header."""
        line = self.header_line if row is None else self.lines[row]
        if column is None:
            return "" if not line and row is None else f"{'line' if self.kind == 'text' else 'row'} {line}"
        header = self.headers[column]
        if self.kind == "workbook":
            return f"cell {_letters(self.positions[column])}{line}" + (f" ({header[:60]})" if header else "")
        name = f"column {quoted(header) if header else self.positions[column] + 1}"
        return ", ".join(filter(None, (self.place(row), name)))


def tidy(file: str, kind: Origin, names: list[str], header_line: int, cells: Cells, lines: Lines) -> Sheet:
    """Drop what is no data: empty rows and columns, comments, and a row of units."""
    headers = [" ".join(name.split()) for name in names] + [""] * (cells.shape[1] - len(names))
    if not headers:
        raise InputError("the table has no columns", file)
    sheet = Sheet(file, kind, tuple(headers), cells, lines, tuple(range(len(headers))), header_line)
    # In a frame's lone column, a NaN is a missing value for certain.
    doubtful = [] if kind == "frame" and len(headers) == 1 else _doubtful_rows(cells[:, 0].tolist())
    empty = [row for row in doubtful if is_empty(cells[row])]
    comments = [row for row in doubtful if kind == "text" and is_comment(cells[row, 0])]
    unread = [row for row in comments if any(map(is_number, cells[row, 1:]))]
    sheet = sheet.noted("rows that start with # are comments, and are skipped", unread)
    data = _with_units(sheet.without(empty + comments) if empty or comments else sheet)
    kept = [at for at, header in enumerate(headers) if header or not is_empty(data.cells[:, at])]
    if len(kept) == 1 and len(data.cells):  # an empty row may be a missing value that moves all later ones up
        gaps = [row for row in empty if lines[row] < data.lines[-1]]
        data = replace(data, notices=sheet.noted("empty rows among the values are skipped", gaps).notices)
    cells = data.cells if len(kept) == len(headers) else data.cells[:, kept]
    return replace(data, headers=tuple(data.headers[at] for at in kept), cells=cells, positions=tuple(kept))


def _with_units(sheet: Sheet) -> Sheet:
    """A first row of units joins the headers."""
    first = sheet.cells[0].tolist() if sheet.kind != "frame" and len(sheet.cells) > 1 else [None]
    if not all(isinstance(cell, str) for cell in first) or not is_row_of_units(list(map(str, first))):
        return sheet
    units = [cell.strip("()[] -–—") if is_unit(cell) else "" for cell in sheet.cells[0]]
    headers = tuple(
        f"{header} ({unit})" if unit and header and header[-1] not in ")]" else header
        for header, unit in zip(sheet.headers, units, strict=True)
    )
    return replace(sheet.without([0]), headers=headers) if any(units) or len(units) > 1 else sheet


def _doubtful_rows(first_cells: list[Any]) -> list[int]:
    """The rows that may be empty or comments. Their first character decides nearly all."""
    with suppress(TypeError):
        if not re.search(r"\n[^$-~]", "\n" + "\n".join(first_cells) + "\n"):
            return []
    return [row for row, cell in enumerate(first_cells) if type(cell) is str and not "#" < cell[:1] < "\x7f"]


def is_empty(cells: Any) -> bool:
    return all(isinstance(cell, str) and not cell.strip() for cell in cells)


def is_comment(first_cell: object) -> bool:
    return isinstance(first_cell, str) and first_cell.startswith(("# ", "##")) and bool(first_cell.strip("#"))


def check_size(rows: int, columns: int, file: str) -> None:
    check_limit(rows, limits.ROWS, "the table has", "rows", file)
    check_limit(columns, limits.COLUMNS, "the table has", "columns", file)
    check_limit(rows * columns, limits.CELLS, "the table has", "cells", file)


def _letters(position: int) -> str:
    return (_letters(position // 26 - 1) if position >= 26 else "") + chr(ord("A") + position % 26)


@dataclass(frozen=True, kw_only=True)
class Header:
    row: int  # from 0, as are the others
    points: int
    titles: tuple[str, ...]
    earlier_header: int | None  # of another table above it
    earlier_numbers: list[int]  # the rows above it that look like data

    def checked(self, sheet: Sheet, lines: Sequence[int]) -> Sheet:
        """The sheet under this header, unless a table above it would be lost. `lines` has one a row."""
        word = "line" if sheet.kind == "text" else "row"
        if self.earlier_header is not None:
            above = f"{word} {lines[self.earlier_header]}"
            cause = f"a second table starts here, under the one at {above}: put all rows under one header"
            raise sheet.error(cause)
        cause = "numbers above the header are left out"
        notices = [f"{sheet.file}, {word} {lines[row]}: {cause}." for row in self.earlier_numbers[:1]]
        return replace(sheet, titles=self.titles, notices=(*notices, *sheet.notices))


def find_header(rows: Sequence[Sequence[object]], score: Score) -> Header | None:
    """The best row. Where none scores, the fullest row, so that a message can quote it."""
    texts = [[str(cell).strip() for cell in row[: limits.COLUMNS]] for row in rows]
    points = {at: score(row) for at, row in enumerate(texts) if any(row)}
    if not points:
        return None
    # A title can repeat a column's name, but it is narrower than the header, or a comment.
    best = max(points, key=lambda at: (points[at], not is_comment(texts[at][0]), sum(map(bool, texts[at]))))
    above = [at for at in points if at < best and not is_comment(texts[at][0])] if points[best] else []
    numbers = {at: sum(map(is_number, texts[at])) for at in above}
    last_data = max((at for at in above if numbers[at] and not points[at]), default=-1)
    headers = (at for at in above if points[at] >= ENOUGH and not numbers[at] and at < last_data)
    return Header(
        row=best,
        points=points[best],
        titles=tuple(" ".join(texts[at])[:1000] for at in points if at < best),
        earlier_header=next(headers, None),
        earlier_numbers=[at for at in above if numbers[at] > 1],
    )


def rectangle(rows: Sequence[Sequence[object]], least_width: int, file: str) -> Cells:
    width = max([least_width, *map(len, rows)])
    check_size(len(rows), width, file)
    cells = np.full((len(rows), width), "", dtype=object)
    for at, row in enumerate(rows):
        cells[at, : len(row)] = row
    return cells
