"""The table in a workbook, in .xlsx or the older .xls."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from .. import limits
from ..faults import check_limit, damage_reported
from ..wording import quoted
from .cells import Cells, Percent, as_text, typed_cell
from .sheets import ENOUGH, Header, Score, Sheet, check_size, find_header, is_empty, rectangle, tidy

# A script cannot compute the formulas that it writes. It stores no value, or else a 0 and asks for them
# to be computed on opening. Read as values, they would pass for blanks and zeros.
_FORMULA = rb'<(?:\w+:)?c (?![^<>]*t="str")[^<>]*?\br="(\w+)"[^<>]*>\s*<[\w:]*f\b[^<>]*(?:/>|>([^<]*)<[^>]*>)'
_NO_VALUE = _FORMULA + rb"\s*(?:<[\w:]*v ?/>|<[\w:]*v>%s</[\w:]*v>)?\s*</[\w:]*c>"
_TO_COMPUTE = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_UNCOMPUTED = "={:.12} (never computed: recalculate the workbook)"
_DAMAGED = "the workbook is damaged or has a password: save it as .xlsx"
_MERGED = re.compile(rb'mergeCell ref="(\w+:\w+)"')
_HIDDEN_ROW = re.compile(rb'row r="(\d+)"[^<>]* hidden="(?:1|true)"')
_FORMAT_PART = re.compile(r'"[^"]*"|[\\_*].|%')
_PARSED = re.compile("worksheets/|sharedStrings|styles|workbook|Content_Types")
_PIECE_END = re.compile(rb"</(?:\w{1,9}:)?(?:row|si)>|<row [^<>]*/>")
_LAST_DAY = 2_958_465  # 9999-12-31
_DAYS_TO_1904 = 1462


@dataclass(frozen=True)
class Worksheet:
    rows: Iterator[list[object]]  # read as they are asked for
    merged: Sequence[tuple[int, int, int, int]]  # from 0: first row, end of the rows, and so for columns
    hidden_rows: Sequence[int]  # from 1
    day_offset: int


def from_workbook(data: bytes, path: Path, wanted: str | None, score: Score) -> Sheet:
    with _open(data, path) as sheets:
        if wanted is not None:
            named = {name: sheets[name] for name in sheets if name.casefold() == wanted.casefold()}
            if not named:
                raise InputError(f"no sheet is called {quoted(wanted)}; there are {', '.join(sheets)}", path)
            sheets = named
        heads = {name: list(islice(each.rows, limits.TITLE_ROWS)) for name, each in sheets.items()}
        name, header = _choose_sheet(heads, path, score)
        at = header.row
        file = f"{path}#{name}" if len(sheets) > 1 or wanted else str(path)
        rows, width = heads[name][at + 1 :], 0
        for row in sheets[name].rows:
            rows.append(row)
            width = max(width, len(row))
            check_size(len(rows), width, file)
    headers = [as_text(cell) for cell in heads[name][at]]
    cells = rectangle(rows, len(headers), file)
    for top, bottom, left, right in sheets[name].merged:
        if top > at:
            _fill_merged(cells[top - at - 1 : bottom - at - 1], headers[:right], left)
    sheet = tidy(file, "workbook", headers, at + 1, cells, np.arange(len(rows)) + at + 2)
    hidden = np.flatnonzero(np.isin(sheet.lines, sheets[name].hidden_rows))
    sheet = sheet.noted("hidden rows count like the others", hidden)
    return header.checked(replace(sheet, day_offset=sheets[name].day_offset), range(1, at + 1))


def _fill_merged(rows: Cells, headers: list[str], left: int) -> None:
    """A merged cell holds for each row that it spans. MW may as well be their sum, and are refused."""
    if not len(rows) or left >= len(headers):
        return
    value, spanned = rows[0, left], [at for at, row in enumerate(rows) if not is_empty(row)]
    if len(spanned) > 1 and isinstance(value, float) and re.search("(?i)mw|capacity", headers[left]):
        value = f"{as_text(value)} (merged over several rows: write each row's own)"
    for column in range(left, left + 1 if isinstance(value, str) else len(headers)):
        if headers[column]:
            rows[spanned, column] = value


def _choose_sheet(heads: dict[str, list[list[object]]], path: Path, score: Score) -> tuple[str, Header]:
    """`heads` has each sheet's first rows. One with a header and nothing under it is no rival."""
    found = {name: header for name, head in heads.items() if (header := find_header(head, score))}
    if not found:
        raise InputError("there is no table in the workbook", path)
    ranks = {
        name: (min(header.points, ENOUGH), not all(map(is_empty, heads[name][header.row + 1 :])))
        for name, header in found.items()
    }
    best = max(ranks.values())
    name, *rivals = (name for name, rank in ranks.items() if rank == best)
    if rivals and found[name].points:
        names, both = " and ".join(map(quoted, [name, *rivals])), "all" if len(rivals) > 1 else "both"
        raise InputError(f"the sheets {names} {both} fit: name one, as in {path.name}#{name}", path)
    return name, found[name]


@contextmanager
def _open(data: bytes, path: Path) -> Iterator[dict[str, Worksheet]]:
    """The visible sheets."""
    if not data.startswith(b"PK"):
        yield _old_sheets(data, path)
        return
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which play no part here
        with damage_reported(_DAMAGED, path):
            parts = _checked_parts(data, path)
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            visible = (sheet for sheet in book.worksheets if sheet.sheet_state == "visible")
            sheets = {sheet.title: _worksheet(sheet, parts, path) for sheet in visible}
        yield sheets


def _checked_parts(data: bytes, path: Path) -> dict[str, bytes]:
    """The XML of a workbook, unless it unpacks to too much."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(part.file_size for part in archive.infolist())
        check_limit(size, limits.WORKBOOK_BYTES, "the workbook unpacks to", "bytes", path)
        packed = (part for part in archive.infolist() if part.filename.endswith((".xml", ".rels")))
        # No more is read than the stated size, should that be wrong.
        parts = {part.filename: archive.open(part).read(part.file_size) for part in packed}
    if not any(name.endswith("workbook.xml") for name in parts):
        raise InputError("this archive is not an .xlsx workbook: save the table as .xlsx or CSV", path)
    if any(b"<!ENTITY" in xml for xml in parts.values()):
        raise InputError("the workbook defines XML entities, which no spreadsheet does", path)
    for xml in (parts[name] for name in parts if _PARSED.search(name)):
        check_limit(_longest_piece(xml), limits.WORKBOOK_ROW_BYTES, "a row or style list has", "bytes", path)
    return parts


def _longest_piece(xml: bytes) -> int:
    """openpyxl holds a whole row, or a whole part that has no rows, in memory at many times its size."""
    longest = start = 0
    for end in _PIECE_END.finditer(xml):
        longest, start = max(longest, end.end() - start), end.end()
    return max(longest, len(xml) - start)


def _worksheet(sheet: Any, parts: dict[str, bytes], path: Path) -> Worksheet:
    """Where openpyxl reads row by row it tells only values and formats, so the rest is taken from the XML."""
    from openpyxl.utils import range_boundaries

    xml = parts[sheet._worksheet_path]
    zero = b"0?" if _TO_COMPUTE.search(parts.get("xl/workbook.xml", b"")) else b""
    formulas = re.findall(_NO_VALUE % zero, xml) if b"f>" in xml else []
    uncomputed = {cell.decode(): formula.decode() for cell, formula in formulas}

    def value(cell: Any) -> object:
        if uncomputed and (formula := uncomputed.get(getattr(cell, "coordinate", ""))) is not None:
            return _UNCOMPUTED.format(formula)
        typed = typed_cell(cell.value)
        return _as_shown(typed, cell.number_format or "") if isinstance(typed, float) else typed

    def rows() -> Iterator[list[object]]:
        with damage_reported(_DAMAGED, path):
            sheet.reset_dimensions()  # the stated ones are often wrong
            yield from (_trimmed([*map(value, row)]) for row in sheet.iter_rows())

    corners: list[Any] = [range_boundaries(cells.decode()) for cells in _MERGED.findall(xml)]
    merged = [(top - 1, bottom, left - 1, right) for left, top, right, bottom in corners]
    hidden = [*map(int, _HIDDEN_ROW.findall(xml))] if b"hidden" in xml else []
    return Worksheet(rows(), merged, hidden, _DAYS_TO_1904 * (sheet.parent.epoch.year == 1904))


def _as_shown(value: float, form: str) -> float:
    """The format 0% shows 0.5 as 50%, and 0.0"%" as 0.5%. In 0.0_% the sign only gives a space its width."""
    signs = [part for part in _FORMAT_PART.findall(form) if "%" in part and part[0] not in "_*"]
    return Percent(value if "%" in signs else value / 100) if signs else value


def _old_sheets(data: bytes, path: Path) -> dict[str, Worksheet]:
    import xlrd

    # Spreadsheet programs add these properties. Scripts do not, and store a formula's value as empty text.
    by_script = "SummaryInformation".encode("utf-16-le") not in data

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < _LAST_DAY:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            form = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return _as_shown(float(cell.value), getattr(form, "format_str", None) or "")
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if by_script and cell.ctype == xlrd.XL_CELL_TEXT and not cell.value:
            return _UNCOMPUTED.format("...")
        return str(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)

    def rows(sheet: Any) -> Iterator[list[object]]:
        with damage_reported(_DAMAGED, path):
            yield from (_trimmed(list(map(value, row))) for row in sheet.get_rows())

    def worksheet(sheet: Any) -> Worksheet:
        hidden = [at + 1 for at, row in sheet.rowinfo_map.items() if row.hidden]
        return Worksheet(rows(sheet), sheet.merged_cells, hidden, _DAYS_TO_1904 * book.datemode)

    with damage_reported(_DAMAGED, path):
        book: Any = xlrd.open_workbook(
            file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
    return {sheet.name: worksheet(sheet) for sheet in book.sheets() if not sheet.visibility}


def _trimmed(cells: list[object]) -> list[object]:
    while cells and cells[-1] == "":
        cells.pop()
    return cells
