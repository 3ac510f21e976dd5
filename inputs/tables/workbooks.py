"""The rows of an .xlsx workbook's sheets."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import openpyxl

from ...errors import InputError
from .. import limits
from .cells import Percent, typed_cell

# A formula saved without its value, as scripts write them. Read as values, it would pass for a blank.
_UNCOMPUTED = re.compile(rb'<c (?![^<>]*t="str")[^<>]*><f[^<>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_PARSED = re.compile("worksheets/|sharedStrings|styles|workbook|Content_Types")
_PIECE_END = re.compile(rb"</(?:\w{1,9}:)?(?:row|si)>|<row [^<>]*/>")
_LITERAL_TEXT = re.compile(r'"[^"]*"|\\.')


@contextmanager
def open_workbook(data: bytes, path: Path) -> Iterator[dict[str, Iterator[list[object]]]]:
    """Each visible sheet's rows, read as they are asked for."""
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
            while cells and cells[-1] == "":
                cells.pop()
            yield cells


def _value(cell: Any) -> object:
    value = typed_cell(cell.value)
    if isinstance(value, float) and "%" in (shown := cell.number_format or ""):
        return Percent(value) if "%" in _LITERAL_TEXT.sub("", shown) else value
    return value


@contextmanager
def _damage_reported(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl each fail in many ways
        raise InputError(f"the workbook is damaged ({type(error).__name__})", path) from error
