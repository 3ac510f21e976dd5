"""Finding the table in a text file, a workbook or a DataFrame: its header, and the cells under it."""

import csv
import io
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice, repeat
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, Union

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from . import limits
from .cells import Cells, as_text, is_number, readings, typed_cell
from .files import decode, read_bytes
from .headers import is_unit, quoted, simplify

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = Union[str, PathLike[str], "pd.DataFrame"]
Score = Callable[[list[str]], int]  # how much a row looks like the header; 0 for not at all

_NO_SEPARATOR = "\x1f"
_TOTAL = re.compile("(grand)?totals?|sum|summe|gesamt|somme|suma")


@dataclass(frozen=True, kw_only=True, eq=False)
class Sheet:
    file: str  # as named in messages
    kind: Literal["text", "workbook", "frame"]
    headers: tuple[str, ...]  # "" for a column that has values but no name
    cells: Cells  # rows by columns, without the empty ones
    lines: NDArray[Any]  # each row's line in the file, or its label in a DataFrame
    positions: tuple[int, ...]  # each column's place in the file
    header_line: int = 0
    usual_mark: str | None = None  # the decimal mark, where no number shows it
    notices: tuple[str, ...] = ()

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


def read_sheet(source: Source, score: Score, what: str = "table") -> Sheet:
    """The table under the row that scores highest. `what` names a DataFrame in messages."""
    if not isinstance(source, str | PathLike):
        return _from_frame(source, what)
    path, sheet_name = Path(source), None
    if named := re.fullmatch(r"(.*\.xls[xm])#(.+)", str(source), re.IGNORECASE):
        path, sheet_name = Path(named[1]), named[2]
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("an .xls or password-protected workbook cannot be read: save it as .xlsx", path)
    if data.startswith(b"PK\x03\x04"):
        return _from_workbook(data, path, sheet_name, score)
    return _from_text(decode(data, path), str(path), score)


def _from_text(text: str, file: str, score: Score) -> Sheet:
    _check_size(text.count("\n") - limits.TITLE_ROWS, 1, file)
    lines = text.rstrip("\n").split("\n")
    if lines[0].startswith("```") and lines[-1].strip() == "```":
        lines[0] = lines[-1] = ""
    separator, headers, header_line = _find_separator(lines[: limits.TITLE_ROWS], file, score)
    body = lines[header_line:]
    counts = {count + 1 for count in set(map(str.count, body, repeat(separator)))}
    _check_size(len(body), max([len(headers), *counts]), file)
    if counts == {len(headers)} and '"' not in (joined := separator.join(body)):
        cells = np.fromiter(joined.split(separator), object, len(body) * len(headers)).reshape(len(body), -1)
        numbers = np.arange(len(body)) + header_line + 1
    else:
        rows, starts = _split_rows(body, separator, file, header_line)
        cells, numbers = _rectangle(rows, len(headers), file), np.array(starts, dtype=int)
    sheet = _tidy(file, "text", headers, header_line, cells, numbers)
    # A program that separates by commas does not also use them as its decimal mark unasked.
    return replace(sheet, usual_mark="." if separator == "," else None)


def _split_rows(lines: list[str], separator: str, file: str, above: int) -> tuple[list[list[str]], list[int]]:
    end = "\x1e"  # a last row, which goes missing if a quotation mark is left open
    reader = csv.reader((line + "\n" for line in [*lines, end]), delimiter=separator, skipinitialspace=True)
    rows, starts = [], [above + 1]
    try:
        for row in reader:
            rows.append(row)
            starts.append(above + reader.line_num + 1)
    except csv.Error:
        raise InputError(
            "a cell is too long, or its quotation mark is never closed", file, f"line {starts[-1]}"
        ) from None
    if rows.pop() != [end]:
        raise InputError("a quotation mark is never closed", file, f"line {starts[-2]}")
    return rows, starts[:-2]


def _find_separator(lines: list[str], file: str, score: Score) -> tuple[str, list[str], int]:
    """The separator, the header, and the header's last line."""
    head = "\n".join(line[:100_000] for line in lines)
    found = []
    for separator in ",;\t|":
        reader = csv.reader(io.StringIO(head), delimiter=separator, skipinitialspace=True)
        try:
            rows = [(row, reader.line_num) for row in reader]
        except csv.Error:
            continue
        points, at = _find_header([row for row, _ in rows], score)
        if at is not None:
            header, line = rows[at]
            alike = sum(len(row) == len(header) > 1 for row, _ in rows[at:])
            found.append(((points, alike, len(header)), separator, header, line))
    if not found:
        raise InputError("there is no table in the file", file)
    _, separator, header, line = max(found, key=lambda candidate: candidate[0])
    return separator if len(header) > 1 else _NO_SEPARATOR, header, line


def _find_header(rows: Sequence[Sequence[object]], score: Score) -> tuple[int, int | None]:
    """The best row and its score. Where none scores, the fullest row, so that a message can quote it."""
    texts = [[str(cell).strip() for cell in row[: limits.COLUMNS]] for row in rows]
    filled = [at for at, row in enumerate(texts) if any(row)]
    if not filled:
        return 0, None
    points = {at: score(texts[at]) for at in filled}
    top = max(points.values())
    best = [at for at in filled if points[at] == top]
    # A title can repeat a column's name, but it is narrower than the header, or a comment.
    return top, max(best, key=lambda at: (not _is_comment(texts[at][0]), sum(map(bool, texts[at]))))


def _from_workbook(data: bytes, path: Path, wanted: str | None, score: Score) -> Sheet:
    from .workbooks import open_workbook

    with open_workbook(data, path) as sheets:
        if wanted is not None:
            named = {name: rows for name, rows in sheets.items() if name.casefold() == wanted.casefold()}
            if not named:
                raise InputError(f"no sheet is called {quoted(wanted)}; there are {', '.join(sheets)}", path)
            sheets = named
        heads = {name: list(islice(rows, limits.TITLE_ROWS)) for name, rows in sheets.items()}
        found = {name: _find_header(head, score) for name, head in heads.items()}
        filled = {name: (points, at) for name, (points, at) in found.items() if at is not None}
        if not filled:
            raise InputError("there is no table in the workbook", path)
        name = max(filled, key=lambda name: filled[name][0])
        points, at = filled[name]
        rivals = [other for other in filled if filled[other][0] == points]
        if points and len(rivals) > 1:
            cause = (
                f"the sheets {' and '.join(map(quoted, rivals))} both fit: name one, as in {path.name}#{name}"
            )
            raise InputError(cause, path)
        file = f"{path}#{name}" if len(sheets) > 1 or wanted else str(path)
        rows, width = heads[name][at + 1 :], 0
        for row in sheets[name]:
            rows.append(row)
            width = max(width, len(row))
            _check_size(len(rows), width, file)
    headers = [as_text(cell) for cell in heads[name][at]]
    cells = _rectangle(rows, len(headers), file)
    return _tidy(file, "workbook", headers, at + 1, cells, np.arange(len(rows)) + at + 2)


def _from_frame(frame: "pd.DataFrame", what: str) -> Sheet:
    import pandas as pd

    if isinstance(frame, pd.Series):
        frame = frame.to_frame()
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"expected a file name or a DataFrame, not {type(frame).__name__}", what)
    _check_size(*frame.shape, what)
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
    return replace(_tidy(what, "frame", headers, 0, cells, labels), usual_mark=".")


def _rectangle(rows: Sequence[Sequence[object]], least_width: int, file: str) -> Cells:
    width = max([least_width, *map(len, rows)])
    _check_size(len(rows), width, file)
    cells = np.full((len(rows), width), "", dtype=object)
    for at, row in enumerate(rows):
        cells[at, : len(row)] = row
    return cells


def _tidy(
    file: str,
    kind: Literal["text", "workbook", "frame"],
    names: list[str],
    header_line: int,
    cells: Cells,
    lines: NDArray[Any],
) -> Sheet:
    """Drop what is no data: empty rows and columns, comments, a row of units, a row of totals."""
    headers = [" ".join(name.split()) for name in names] + [""] * (cells.shape[1] - len(names))
    if not headers:
        raise InputError("the table has no columns", file)
    doubtful = [
        row
        for row, cell in enumerate(cells[:, 0].tolist())
        if type(cell) is str and not "#" < cell[:1] < "\x7f"  # nearly all rows are settled by one character
    ]
    comments = kind == "text"
    dropped = [row for row in doubtful if _is_empty(cells[row]) or (comments and _is_comment(cells[row, 0]))]
    if kind == "frame" and len(headers) == 1:  # there a NaN is a missing value for certain
        dropped = []
    gaps = [lines[row] for row in dropped if _is_empty(cells[row])]
    if dropped:
        cells, lines = np.delete(cells, dropped, axis=0), np.delete(lines, dropped)
    if kind != "frame" and len(cells) > 1 and all(isinstance(c, str) and is_unit(c) for c in cells[0]):
        units = [cell.strip("()[] -–—") for cell in cells[0]]
        if any(units) or len(units) > 1:
            headers = [
                f"{header} ({unit})" if unit and header and header[-1] not in ")]" else header
                for header, unit in zip(headers, units, strict=True)
            ]
            cells, lines = cells[1:], lines[1:]
    kept = [at for at, header in enumerate(headers) if header or not _is_empty(cells[:, at])]
    sheet = Sheet(
        file=file,
        kind=kind,
        headers=tuple(headers[at] for at in kept),
        cells=cells if len(kept) == len(headers) else cells[:, kept],
        lines=lines,
        positions=tuple(kept),
        header_line=header_line,
    )
    # In a lone column, an empty row may as well be a missing value that moves all later ones up.
    if len(kept) == 1 and len(cells) and (gaps := [at for at in gaps if lines[0] < at < lines[-1]]):
        notice = (
            f"{file}: empty rows between the values are skipped ({len(gaps):,}, first at line {gaps[0]})."
        )
        sheet = replace(sheet, notices=(notice,))
    return _without_totals(sheet)


def _without_totals(sheet: Sheet) -> Sheet:
    if len(sheet.cells) < 2:
        return sheet
    label = next((cell for cell in sheet.cells[-1] if not _is_empty([cell])), "")
    if not isinstance(label, str) or not _TOTAL.fullmatch(simplify(label)):
        return sheet
    for column in sheet.cells.T:
        if is_number(column[-1]):
            values = [found for cell in column[:-1] if (found := readings(cell))]
            sums = [sum(found[reading] for found in values) for reading in (0, -1)]
            if any(abs(total - sum_) <= 0.01 * abs(total) for total in readings(column[-1]) for sum_ in sums):
                notice = f"{sheet.file}, {sheet.place(-1)}: the row of totals is left out."
                return replace(
                    sheet, cells=sheet.cells[:-1], lines=sheet.lines[:-1], notices=(*sheet.notices, notice)
                )
    cause = f"the row {quoted(label)} is not the sum of those above it: remove or rename it"
    raise InputError(cause, sheet.file, sheet.place(-1))


def _is_empty(cells: Any) -> bool:
    return all(isinstance(cell, str) and not cell.strip() for cell in cells)


def _is_comment(first_cell: object) -> bool:
    return isinstance(first_cell, str) and first_cell.startswith(("# ", "##")) and bool(first_cell.strip("#"))


def _check_size(rows: int, columns: int, file: str) -> None:
    for count, limit, what in (
        (rows, limits.ROWS, "rows"),
        (columns, limits.COLUMNS, "columns"),
        (rows * columns, limits.CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(f"the table has more than the limit of {limit:,} {what}", file)


def _letters(position: int) -> str:
    return (_letters(position // 26 - 1) if position >= 26 else "") + chr(ord("A") + position % 26)
