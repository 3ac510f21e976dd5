"""The one table reader: text files, workbooks and DataFrames, with errors that name the cell.

    table = read_table(source, ["generator", "price"], ["max_mw"], what="offers")
    price = table.numbers("price", minimum=0)
    max_mw = table.numbers("max_mw", minimum=0, default=np.inf)

Where the columns' names are not known beforehand, `read_columns` gives each under its own header.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from ...common.lists import shortened
from ...common.types import Flags, Floats, Ints
from ...errors import InputError
from .. import limits
from ..faults import MOST_FAULTS, all_faults, located, report
from ..wording import label_key, quoted, simplify
from .cells import Cells, as_text, is_missing, mark_by_grouping, marks_shown, parse_numbers
from .columns import IN_SERVICE, bearing, check_unnamed, match_columns, missing_columns, misspelling
from .footers import without_subtotals
from .headers import is_percent, spellings, split_name
from .sheets import ENOUGH, MissingColumnError, Score, Sheet
from .sources import Source, read_sheet

__all__ = ["MissingColumnError", "Source", "Table", "read_columns", "read_table"]

_SAMPLE_CELLS = 20_000  # enough to tell a table's decimal mark, or what a column holds


@dataclass(frozen=True, eq=False)
class Table:
    """Rows are numbered from 0, empty ones not counted. `name in table` says whether a column is there."""

    sheet: Sheet
    columns: Mapping[str, int]  # position in the sheet
    notices: tuple[str, ...] = ()  # what was left out; pass these on to the user

    def __len__(self) -> int:
        return len(self.sheet.cells)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    @property
    def file(self) -> str:
        return self.sheet.file

    def header(self, name: str) -> str:
        """As the file has it. "" if the column has none, or is not there."""
        return self.sheet.headers[self.columns[name]] if name in self else ""

    def cells(self, name: str) -> Cells:
        """A column as it was found: text, or a workbook's or DataFrame's floats and dates. Blank is ""."""
        if name not in self:
            return np.full(len(self), "", dtype=object)
        return self.sheet.cells[:, self.columns[name]]

    def select(self, rows: Flags) -> "Table":
        return replace(self, sheet=self.sheet.without(~rows))

    def noted(self, notice: str) -> "Table":
        return replace(self, notices=(*self.notices, notice))

    def with_column(self, name: str, cells: Cells) -> "Table":
        """A copy with this column replaced, or added at the end."""
        sheet, at = self.sheet, self.columns.get(name, len(self.sheet.headers))
        if name not in self:
            sheet = replace(sheet, headers=(*sheet.headers, name), positions=(*sheet.positions, at))
        copy = np.column_stack([sheet.cells[:, :at], cells, sheet.cells[:, at + 1 :]])
        return replace(self, sheet=replace(sheet, cells=copy), columns={**self.columns, name: at})

    def text(self, name: str) -> list[str]:
        return [as_text(cell) for cell in self.cells(name)]

    def labels(self, name: str, spelt: dict[str, str] | None = None) -> list[str]:
        """Each row's name as it was first spelt, or "" for none. Tables that share names share `spelt`."""
        spelt, names = {} if spelt is None else spelt, []
        for text in self.text(name):
            key = label_key(text)
            names.append("" if is_missing(text) else spelt.setdefault(key, key if key.isdecimal() else text))
        return names

    def numbers(
        self,
        name: str,
        *,
        default: float | None = None,
        minimum: float = -np.inf,
        maximum: float = np.inf,
        fraction: bool = False,
        infinite: bool = False,
        lenient: bool = False,
        unit_of: str | None = None,
    ) -> Floats:
        """A column of numbers. A blank, or a missing column, is `default` (NaN will do), or else an error.

        A `fraction` may be written as a percentage. `infinite` allows inf. `lenient` takes any text for
        a blank. `unit_of` is a name such as "load_mw" that gives the unit, if `name` does not.
        """
        in_percent = is_percent(split_name(self.header(name))[1])
        if in_percent and not fraction:
            raise self.error(f"{name} cannot be a percentage", column=name)
        values = parse_numbers(
            self.cells(name),
            name=unit_of or name,
            table_mark=lambda: self._decimal_mark,
            fault=lambda row, cause: report(self.error(cause, row, name)),
            fraction=fraction,
            in_percent=in_percent,
            lenient=lenient,
        )
        blank = np.isnan(values)
        if default is None:
            self.require(~blank, name, "a number is needed here")
        elif not lenient and not np.isnan(default) and name in self:
            # A failed formula is no blank, and a dash is also how the accounting format shows 0.
            doubtful = ("#", "-", "—") if default else ("#",)
            meant = np.array([not text.startswith(doubtful) for text in self.text(name)], dtype=bool)
            self.require(~blank | meant, name, "write a number, or leave the cell empty")
        unlimited = np.isinf(values) & infinite
        self.require(blank | unlimited | (abs(values) < limits.MAGNITUDE), name, "is infinite or too large")
        if fraction and (minimum, maximum) == (0, 1):
            self.require(blank | ((values >= 0) & (values <= 1)), name, "must lie between 0 and 1 (100%)")
        least = "must not be negative" if minimum == 0 else f"must be at least {minimum:g}"
        self.require(blank | (values >= minimum), name, least)
        self.require(blank | (values <= maximum), name, f"must be at most {maximum:g}")
        return values if default is None else np.where(blank, default, values)

    def probabilities(self, name: str, *, default: float | None = None) -> Floats:
        return self.numbers(name, default=default, minimum=0, maximum=1, fraction=True)

    def integers(self, name: str, *, default: int | None = None, minimum: float = -np.inf) -> Ints:
        values = self.numbers(name, default=default, minimum=minimum)
        self.require(values == np.round(values), name, "must be a whole number")
        return np.nan_to_num(values).astype(np.int64)

    def keys(self, name: str) -> list[int | str]:
        """Each cell as a whole number, or else as its text."""
        numbers = self.numbers(name, default=np.nan, lenient=True, infinite=True).tolist()
        return [int(n) if n.is_integer() else text for n, text in zip(numbers, self.text(name), strict=True)]

    def choices(self, name: str, words: Mapping[str, str], *, default: str | None = None) -> list[str]:
        """A column of keywords in any case. `words` maps each accepted word to its meaning."""
        meanings = {simplify(word): meaning for word, meaning in words.items()}
        texts = self.text(name)
        read = {text: default if is_missing(text) else meanings.get(simplify(text)) for text in set(texts)}
        known = np.array([read[text] is not None for text in texts], dtype=bool)
        self.require(known, name, f"must be {' or '.join(dict.fromkeys(words.values()))}")
        return [read[text] or "" for text in texts]

    def in_service(self) -> Flags:
        return np.array(self.choices("in_service", IN_SERVICE, default="true"), dtype=str) == "true"

    def require(self, holds: Flags, name: str, cause: str) -> None:
        """Report the rows where `holds` is false, quoting their cells."""
        for row in np.flatnonzero(~holds)[: MOST_FAULTS + 1].tolist():
            found = as_text(self.cells(name)[row])
            report(self.error(f"{cause} (found {quoted(found) if found else 'nothing'})", row, name))

    def require_unique(self, keys: Sequence[object] | Ints, name: str) -> None:
        """Report a repeated key, naming both rows. `keys` has one for each row."""
        first: dict[object, int] = {}
        for row, key in enumerate(keys):
            if first.setdefault(key, row) != row:
                label = key if isinstance(key, str) else f"{name} {key}"
                report(self.error(f"{label} is repeated from {self.sheet.place(first[key])}", row, name))

    def error(self, cause: str, row: int | None = None, column: str | None = None) -> InputError:
        """An error about a cell, a row, a column's header or the whole table, for the caller to raise."""
        position = self.columns.get(column or "")
        place = None if row is None and position is None else self.sheet.place(row, position)
        return InputError(cause, self.file, place)

    def errors_of(self, row: int) -> Callable[[str, str], InputError]:
        """Makes an error about a row from its cause and column, for a fault that shows later."""
        return lambda cause, column: self.error(cause, row, column)

    def at_row(self, row: int | None) -> AbstractContextManager[None]:
        """Give the file and the row to an error from a calculation, which knows neither."""
        return located(self.file, None if row is None else self.sheet.place(row))

    @cached_property
    def _decimal_mark(self) -> str | None:
        sample = self.sheet.cells[:_SAMPLE_CELLS, list(self.columns.values())]
        shown = marks_shown(sample.ravel()[:_SAMPLE_CELLS])
        if not shown and not self.sheet.usual_mark:
            shown = set(filter(None, map(mark_by_grouping, sample.T)))
        return shown.pop() if len(shown) == 1 else None if shown else self.sheet.usual_mark


def read_table(
    source: Source,
    required: Sequence[str],
    optional: Sequence[str] = (),
    *,
    what: str = "table",
    aliases: Mapping[str, str] | None = None,
    ignored: Sequence[str] = (),
    worded: Sequence[str] = (),
    tolerant: bool = False,
    matters: str = "",
    may_be_empty: bool = False,
) -> Table:
    """Read a table whose columns are known by name. `what` names a DataFrame in messages.

    `aliases` maps other headers to those names. Of the optional columns, only the `worded` hold text.
    Columns in `ignored` are passed over in silence. Any other is refused if it is misspelt, or if it could
    change the answer, as `bearing` tells by `matters`. The rest are left out with a notice. A `tolerant`
    caller knows that no other column bears on the answer.
    """
    names = [*required, *optional]
    known = {simplify(word): name for word, name in (aliases or {}).items() if name in names}
    known |= {simplify(name): name for name in names}

    @cache
    def name_of(header: str) -> str | None:
        return next((known[spelling] for spelling in spellings(header) if spelling in known), None)

    def score(row: list[str]) -> int:
        found = {name_of(cell) for cell in row if cell and not cell[0].isdigit()} - {None}
        return len(found) + len(found.intersection(required)) + ENOUGH * bool(found and found >= {*required})

    sheet = read_sheet(source, score, what)
    passed_over = {simplify(name) for name in ignored}
    with all_faults():
        columns = match_columns(sheet, name_of, known)
        others = (at for at, header in enumerate(sheet.headers) if header and at not in columns.values())
        unknown = [at for at in others if passed_over.isdisjoint(spellings(sheet.headers[at]))]
        absent = [name for name in names if name not in columns]
        check_unnamed(sheet)
        hint = f" (the known columns are {', '.join(names)})"
        for at in unknown:
            header, cells = sheet.headers[at], sheet.cells[:_SAMPLE_CELLS, at]
            if cause := misspelling(header, cells, absent, [*required, *worded]):
                report(sheet.error(cause, None, at))
            elif not tolerant and (cause := bearing(header, cells, matters)):
                report(sheet.error(cause + hint, None, at))
                hint = ""
        if missing := [name for name in required if name not in columns] or ([] if columns else names):
            raise missing_columns(sheet, missing, ", " if required else " or ")
    sheet = without_subtotals(sheet, [at for name, at in columns.items() if name.endswith("_mw")])
    unused = [quoted(sheet.headers[at]) for at in unknown if not all(map(is_missing, sheet.cells[:, at]))]
    notices = [f"{sheet.file}: no use is made of column {shortened(unused, 12)}."] if unused else []
    if not len(sheet.cells) and not may_be_empty:
        raise InputError("the table has no rows", sheet.file)
    return Table(sheet, columns, (*sheet.notices, *notices))


def read_columns(source: Source, score: Score, *, what: str = "table", encoding: str | None = None) -> Table:
    """Read every column under its own header. `score` rates a row's cells as the header, 0 for not at all.

    A column with no header, or a repeated one, is known as "column 3" or "Load (column 3)".
    """
    sheet = read_sheet(source, score, what, encoding)
    columns = {}
    for at, header in enumerate(sheet.headers):
        number = f"column {sheet.positions[at] + 1}"
        repeated = sheet.headers.count(header) > 1
        columns[number if not header else f"{header} ({number})" if repeated else header] = at
    check_unnamed(sheet)
    return Table(sheet, columns, sheet.notices)
