"""The table in a text file: its separator, its header, and the cells under it."""

import csv
import re
from contextlib import suppress
from dataclasses import replace
from itertools import repeat

import numpy as np

from ...errors import InputError
from .. import limits
from .cells import as_text
from .sheets import Score, Sheet, check_size, find_header, rectangle, tidy

_SEPARATORS = "\t;|,"  # the comma is last, since it may also be a decimal mark
_NO_SEPARATOR = "\x1f"
_MARKUP = re.compile(r"\s*<(!doctype|\?xml|html|table)\b", re.IGNORECASE)  # some sites name such a file .xls


def from_text(text: str, file: str, score: Score) -> Sheet:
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
        return from_text(re.sub(r"(?m)^\t+|(?<=\t)\t+", "", text), file, score)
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
        cells, numbers = rectangle(rows, len(headers), file), np.array(starts, dtype=int)
    sheet = header.checked(tidy(file, "text", headers, header_line, cells, numbers), [*first_rows])
    # A program that separates by commas does not also use them as its decimal mark unasked.
    # With one column, it shows itself by quoting the cells that hold a comma, and no others.
    lone_plain_header = len(headers) == 1 and '"' not in head[header_line - 1]
    by_commas = separator == "," or (lone_plain_header and re.search('(?m)^"[^"\n]*,', body))
    return replace(sheet, usual_mark="." if by_commas else None)


def unpacked(sheet: Sheet, score: Score) -> Sheet:
    """A CSV file that was opened in another locale and saved again has each whole line in one cell."""
    if len(sheet.headers) != 1 or score(_split_at_any(sheet.headers[0])) <= score([*sheet.headers]):
        return sheet
    by_line = dict(zip([sheet.header_line, *sheet.lines], [*sheet.headers, *sheet.cells[:, 0]], strict=True))
    text = "\n".join(as_text(by_line.get(line, "")) for line in range(1, max(by_line) + 1))
    return from_text(text, sheet.file, score)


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
