"""Finding the table in a text file, a workbook or a DataFrame: its header, and the cells under it."""

import csv
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice, repeat
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from ...errors import InputError
from .. import limits
from ..text_files import decode, read_bytes
from ..wording import quoted
from .cells import Cells, as_text, typed_cell
from .footers import without_footer
from .sheets import ENOUGH, Header, Score, Sheet, check_size, find_header, is_empty, tidy

Source: TypeAlias = str | PathLike[str] | pd.DataFrame

_SEPARATORS = "\t;|,"  # the comma is last, since it may also be a decimal mark
_NO_SEPARATOR = "\x1f"
_MARKUP = re.compile(r"\s*<(!doctype|\?xml|html|table)\b", re.IGNORECASE)  # some sites name such a file .xls


def read_sheet(source: Source, score: Score, what: str, encoding: str | None = None) -> Sheet:
    """The table under the row that scores highest. `what` names a DataFrame in messages."""
    if not isinstance(source, str | PathLike):
        return without_footer(_from_frame(source, what))
    path, sheet_name = Path(source), None
    if named := re.fullmatch(r"(.*\.xls[xm]?)#(.+)", str(source), re.IGNORECASE):
        path, sheet_name = Path(named[1]), named[2]
    data = read_bytes(path)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        sheet = _from_workbook(data, path, sheet_name, score)
    else:
        sheet = _from_text(decode(data, path, encoding), str(path), score)
    return without_footer(_unpacked(sheet, score))


def _unpacked(sheet: Sheet, score: Score) -> Sheet:
    """A CSV file that was opened in another locale and saved again has each whole line in one cell."""
    if len(sheet.headers) != 1 or score(_split_at_any(sheet.headers[0])) <= score([*sheet.headers]):
        return sheet
    by_line = dict(zip([sheet.header_line, *sheet.lines], [*sheet.headers, *sheet.cells[:, 0]], strict=True))
    text = "\n".join(as_text(by_line.get(line, "")) for line in range(1, max(by_line) + 1))
    return _from_text(text, sheet.file, score)


def _from_text(text: str, file: str, score: Score) -> Sheet:
    if _MARKUP.match(text):
        raise InputError("this is a web page or XML: save it from a spreadsheet as .xlsx or CSV", file)
    check_size(text.count("\n") - limits.TITLE_ROWS, 1, file)
    text = text.rstrip("\n")
    head = text.split("\n", limits.TITLE_ROWS)[: limits.TITLE_ROWS]
    separator = _find_separator(head, score)
    reader = csv.reader((line[:100_000] + "\n" for line in head), delimiter=separator, skipinitialspace=True)
    first_rows = {}  # by their last line
    with suppress(csv.Error):  # the body's own reading names the line
        first_rows.update((reader.line_num, row) for row in reader)
    if not (header := find_header([*first_rows.values()], score)):
        raise InputError("there is no table in the file", file)
    header_line, headers = [*first_rows.items()][header.row]
    separator = separator if len(headers) > 1 else _NO_SEPARATOR
    body = text[sum(len(line) + 1 for line in head[:header_line]) :]
    if separator == "\t" and _is_padded(headers, head[header_line:]):
        return _from_text(re.sub(r"(?m)^\t+|(?<=\t)\t+", "", text), file, score)
    count = body.count("\n") + 1 if body else 0
    check_size(count, len(headers), file)
    if _is_regular(body, separator, count, len(headers)):
        flat = body.replace("\n", separator).split(separator)
        cells = np.fromiter(flat, object, len(flat)).reshape(count, -1)
        numbers = np.arange(count) + header_line + 1
    else:
        lines = body.split("\n") if body else []
        check_size(count, max(map(str.count, lines, repeat(separator)), default=0) + 1, file)
        rows, starts = _split_rows(lines, separator, file, header_line)
        cells, numbers = _rectangle(rows, len(headers), file), np.array(starts, dtype=int)
    sheet = header.checked(tidy(file, "text", headers, header_line, cells, numbers), [*first_rows])
    # A program that separates by commas does not also use them as its decimal mark unasked.
    # With one column, it shows itself by quoting the cells that hold a comma, and no others.
    lone_plain_header = len(headers) == 1 and '"' not in head[header_line - 1]
    by_commas = separator == "," or (lone_plain_header and re.search('(?m)^"[^"\n]*,', body))
    return replace(sheet, usual_mark="." if by_commas else None)


def _is_padded(headers: list[str], lines: list[str]) -> bool:
    """Whether tabs only align the columns for the eye: a value for each name, but some under none."""
    named = [at for at, header in enumerate(headers) if header.strip()]
    rows = [[at for at, cell in enumerate(line.split("\t")) if cell.strip()] for line in lines[:10]]
    doubled = any("\t\t" in line.rstrip() for line in lines[:10])
    filled = [row for row in rows if row]
    return doubled and {*map(len, filled)} == {len(named)} and any(row != named for row in filled)


def _is_regular(body: str, separator: str, rows: int, columns: int) -> bool:
    """Whether every line has as many cells as the header, and no quotation mark."""
    others = bytes(set(range(256)) - set(f'{separator}\n"'.encode()))
    return body.encode().translate(None, others) + b"\n" == (separator * (columns - 1) + "\n").encode() * rows


def _split_rows(lines: list[str], separator: str, file: str, above: int) -> tuple[list[list[str]], list[int]]:
    end = "\x1e"  # a last row, which goes missing if a quotation mark is left open
    reader = csv.reader((line + "\n" for line in [*lines, end]), delimiter=separator, skipinitialspace=True)
    rows, starts = [], [above + 1]
    try:
        for row in reader:
            rows.append(row)
            starts.append(above + reader.line_num + 1)
    except csv.Error:
        cause = "a cell is too long, or its quotation mark is never closed"
        raise InputError(cause, file, f"line {starts[-1]}") from None
    if rows.pop() != [end]:
        raise InputError("a quotation mark is never closed", file, f"line {starts[-2]}")
    return rows, starts[:-2]


def _find_separator(lines: list[str], score: Score) -> str:
    """One of those in the header. Titles above it would mislead, and so would the commas of a lone column."""
    lines = [line[:100_000].replace("\0", "") for line in lines]
    rows = [max(_split_at_any(line), [line], key=score) for line in lines]
    at = header.row if (header := find_header(rows, score)) else 0
    found = [each for each in _SEPARATORS if each in lines[at] and len(rows[at]) > 1] or [_NO_SEPARATOR]
    if len(found) == 1:
        return found[0]
    import clevercsv

    dialect = clevercsv.Sniffer().sniff("\n".join(lines[at : at + 20])[:20_000], found)
    return dialect.delimiter if dialect and dialect.delimiter else found[0]


def _split_at_any(line: str) -> list[str]:
    return [cell.strip(' "') for cell in re.split(f"[{_SEPARATORS}]", line, maxsplit=limits.COLUMNS)]


def _from_workbook(data: bytes, path: Path, wanted: str | None, score: Score) -> Sheet:
    from .workbooks import open_workbook

    with open_workbook(data, path) as sheets:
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
    cells = _rectangle(rows, len(headers), file)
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


def _rectangle(rows: Sequence[Sequence[object]], least_width: int, file: str) -> Cells:
    width = max([least_width, *map(len, rows)])
    check_size(len(rows), width, file)
    cells = np.full((len(rows), width), "", dtype=object)
    for at, row in enumerate(rows):
        cells[at, : len(row)] = row
    return cells
