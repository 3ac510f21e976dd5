"""The rows of a workbook's sheets, in .xlsx or the older .xls."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...errors import InputError
from .. import limits
from .cells import Percent, typed_cell

# A formula saved without its value, as scripts write them. Read as values, it would pass for a blank.
_UNCOMPUTED = re.compile(rb'<c (?![^<>]*t="str")[^<>]*><f[^<>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_PARSED = re.compile("worksheets/|sharedStrings|styles|workbook|Content_Types")
_PIECE_END = re.compile(rb"</(?:\w{1,9}:)?(?:row|si)>|<row [^<>]*/>")
_LAST_DAY = 2_958_465  # 9999-12-31
_LITERAL_TEXT = re.compile(r'"[^"]*"|\\.')


@contextmanager
def open_workbook(data: bytes, path: Path) -> Iterator[dict[str, Iterator[list[object]]]]:
    """Each visible sheet's rows, read as they are asked for."""
    if not data.startswith(b"PK"):
        yield _old_sheets(data, path)
        return
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which play no part here
        with _damage_reported(path):
            uncomputed = _inspect(data, path)
            values = openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=True, keep_links=False
            )
            formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True) if uncomputed else None
        yield {
            sheet.title: _rows(sheet, formulas[sheet.title] if formulas else None, path)
            for sheet in values.worksheets
            if sheet.sheet_state == "visible"
        }


def _inspect(data: bytes, path: Path) -> bool:
    """Refuse a workbook that unpacks to too much, and say whether it has formulas without values."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        if sum(part.file_size for part in parts) > limits.WORKBOOK_BYTES:
            limit = limits.WORKBOOK_BYTES // limits.MB
            raise InputError(f"the workbook unpacks to more than the limit of {limit} MB", path)
        if not any(part.filename.endswith("workbook.xml") for part in parts):
            raise InputError("this archive is not an .xlsx workbook: save the table as .xlsx or CSV", path)
        uncomputed = False
        for part in parts:
            if part.filename.endswith((".xml", ".rels")):
                with archive.open(part) as file:
                    xml = file.read(part.file_size)  # and no more, should the stated size be wrong
                if b"<!ENTITY" in xml:
                    raise InputError("the workbook defines XML entities, which no spreadsheet does", path)
                if _PARSED.search(part.filename) and _longest_piece(xml) > limits.WORKBOOK_ROW_BYTES:
                    limit = limits.WORKBOOK_ROW_BYTES // limits.MB
                    raise InputError(f"a row or style list is larger than the limit of {limit} MB", path)
                uncomputed = uncomputed or (b"</f>" in xml and bool(_UNCOMPUTED.search(xml)))
        return uncomputed


def _longest_piece(xml: bytes) -> int:
    """openpyxl holds a whole row, or a whole part that has no rows, in memory at many times its size."""
    longest = start = 0
    for end in _PIECE_END.finditer(xml):
        longest, start = max(longest, end.end() - start), end.end()
    return max(longest, len(xml) - start)


def _rows(sheet: Any, formulas: Any, path: Path) -> Iterator[list[object]]:
    with _damage_reported(path):
        sheet.reset_dimensions()  # the stated ones are often wrong
        written = None
        if formulas is not None:
            formulas.reset_dimensions()
            written = formulas.iter_rows(values_only=True)
        for row in sheet.iter_rows():
            cells = [_value(cell) for cell in row]
            for at, formula in enumerate(next(written) if written else ()):
                if formula is not None and cells[at] == "" and row[at].data_type == "n":
                    cells[at] = f"{formula} (a formula never computed: open the workbook and save it)"
            yield _trimmed(cells)


def _value(cell: Any) -> object:
    value = typed_cell(cell.value)
    return _as_shown(value, cell.number_format or "") if isinstance(value, float) else value


def _as_shown(value: float, form: str) -> float:
    return Percent(value) if "%" in form and "%" in _LITERAL_TEXT.sub("", form) else value


def _old_sheets(data: bytes, path: Path) -> dict[str, Iterator[list[object]]]:
    import xlrd

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < _LAST_DAY:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            form = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return _as_shown(float(cell.value), getattr(form, "format_str", None) or "")
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return str(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)

    def rows(sheet: Any) -> Iterator[list[object]]:
        with _damage_reported(path):
            yield from (_trimmed(list(map(value, row))) for row in sheet.get_rows())

    if "EncryptedPackage".encode("utf-16-le") in data:
        raise InputError("the workbook is protected by a password: save it without one", path)
    with _damage_reported(path):
        book: Any = xlrd.open_workbook(
            file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
    return {sheet.name: rows(sheet) for sheet in book.sheets() if not sheet.visibility}


def _trimmed(cells: list[object]) -> list[object]:
    while cells and cells[-1] == "":
        cells.pop()
    return cells


@contextmanager
def _damage_reported(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # zipfile, the XML parser, openpyxl and xlrd each fail in many ways
        state = "protected by a password" if "encrypted" in str(error) else "damaged"
        raise InputError(
            f"the workbook is {state} ({type(error).__name__}): save it as .xlsx", path
        ) from error
