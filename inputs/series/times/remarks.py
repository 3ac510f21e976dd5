"""Rows with no time: footnotes, repeated headers and a closing count of lines."""

import re
from dataclasses import replace

import numpy as np

from ....common.types import Flags
from ...tables.cells import Cells, is_number
from ...tables.reader import Table


def without_remarks(table: Table, column: str, read: Flags) -> Table:
    """Footnotes and repeated headers hold no numbers. Any other row but a trailer needs its stamp."""
    sheet, skipped = table.sheet, np.flatnonzero(~read)
    for row in skipped:
        cells = [" ".join(str(cell).split()) for cell in sheet.cells[row]]
        if tuple(cells) == sheet.headers:
            continue
        if len(set(cells) & set(sheet.headers) - {""}) > 1:
            raise table.error(
                "a different header starts here; keep each table in a file of its own", int(row)
            )
        numbered = any(map(is_number, sheet.cells[row])) or cells[table.columns[column]][:1].isdigit()
        if numbered and not (not read[row:].any() and _closes(cells, sheet.cells[read, 0])):
            table.require(np.arange(len(table)) != row, column, "a date such as 2024-01-31 13:05 is needed")
    notice = (
        f"{table.file}: rows of remarks, with no time, are left out ({len(skipped)}), "
        f"the first at {sheet.place(int(skipped[0]))}."
    )
    return replace(table.select(read), notices=(*table.notices, notice))


def _closes(cells: list[str], first_cells: Cells) -> bool:
    """Whether a last row is a trailer: a count of lines, or it starts with words that start no other."""
    is_count = cells[0].isdecimal() and len(cells[0]) < 9 and abs(int(cells[0]) - len(first_cells)) <= 2
    return (is_count and not any(cells[1:])) or (
        bool(re.match(r"\W*(\d+ +)?[^\W\d]", cells[0]))
        and cells[0] not in first_cells
        and not re.search(r"\d:\d", cells[0])
    )
