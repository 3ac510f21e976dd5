"""Numbers as spreadsheets write them, in any locale. Where two readings are possible, neither is guessed."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, time
from decimal import Decimal
from math import isnan
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..wording import quoted
from .headers import is_percent, unit_fits

Cells = NDArray[Any]  # of objects: text ("" where blank), or a workbook's or DataFrame's own values
Fault = Callable[[int, str], None]
ROUNDING_MW = 0.051  # by which a value at its limit may pass it, when written to one decimal

_NUMBER = re.compile(
    r"(?P<open>\()?(?P<sign>[-+])? ?(?P<currency>[$€£¥₹])? *(?P<late_sign>-)?"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?[.,]?|inf(?:inity)?|∞)(?P<exponent>e[-+]?[0-9]+)?"
    r"(?P<minus>-)? *(?P<unit>[^0-9()]*)(?(open)\))",
    re.IGNORECASE | re.ASCII,
)
_WITH_MARK = {  # Groups of two before the last three are how India writes thousands.
    mark: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:([{other}' ])[0-9]{{2,3}})*[{other}' ][0-9]{{3}})(?:[{mark}][0-9]*)?"
    )
    for mark, other in (".,", ",.")
}
_TYPOGRAPHY = str.maketrans("−–’", "--'", "\x00\u200b\ufeff")
_NOT_PLAIN = str.maketrans("", "", "0123456789eE+- \n")
_FORM = str.maketrans("23456789", "11111111")  # a leading 0 tells a decimal from a thousands mark
_EITHER_WAY = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_ACCOUNTING_ZERO = re.compile(r"[$€£¥₹] *-|- *[$€£¥₹]")
_LEAST_GROUPED = 20  # cells, since a few typed by hand follow no one format
_MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "#nv", "null", "none", "-", "--", "—"})


class Percent(float):
    """A workbook's cell that shows as a percentage. Its value is the fraction."""


@dataclass(frozen=True, slots=True)
class _Written:
    sign: str
    digits: str
    exponent: str
    unit: str
    marks: str  # the decimal marks under which the digits make sense

    def value(self, mark: str) -> float:
        if not self.digits[-1].isdigit() and self.digits[-1] not in ".,":
            return float(self.sign + "inf")
        digits = re.sub(f"[^0-9{mark}]", "", self.digits).replace(",", ".")
        return float(self.sign + digits + self.exponent)


def parse_numbers(
    cells: Cells,
    *,
    name: str,
    table_mark: Callable[[], str | None],
    fault: Fault,
    fraction: bool = False,
    in_percent: bool = False,
    lenient: bool = False,
) -> NDArray[np.float64]:
    """A column as floats, NaN where it is blank. `fault` is told the row of a bad cell, and why.

    `table_mark` is asked for the decimal mark only if the column does not show its own. A `fraction` may be
    written as a percentage; `in_percent` says that bare numbers are. `lenient` reads other text as NaN.
    """
    scale = 100 if in_percent else 1
    if (values := _parse_plain(cells)) is not None:
        return values / scale
    # Cells that differ only in their digits are written alike, so one of each form is examined.
    forms = [cell.translate(_FORM) if isinstance(cell, str) else type(cell) for cell in cells.tolist()]
    first = dict(zip(reversed(forms), reversed(range(len(forms))), strict=True))
    written: dict[int, _Written] = {}
    for row in sorted(first.values()):
        cell = cells[row]
        number = _split(cell)
        percent = isinstance(cell, Percent) or (number is not None and is_percent(number.unit))
        if percent and not fraction:
            fault(row, f"{quoted(cell)} is a percentage, which {name} cannot be")
        elif number and (percent or unit_fits(number.unit, name)):
            written[row] = number
        elif not (lenient or isinstance(cell, float) or is_missing(cell)):
            fault(row, f"{quoted(cell)} is not a number" + (f" in the unit of {name}" if number else ""))
    mark = _decimal_mark(cells, written, table_mark, fault)
    readers = {form: _reader(cells[row], written.get(row), mark, scale) for form, row in first.items()}
    return np.array([readers[form](cell) for form, cell in zip(forms, cells.tolist(), strict=True)], float)


def _reader(sample: object, number: _Written | None, mark: str, scale: int) -> Callable[[Any], float]:
    """How to read every cell of the sample's form."""
    if isinstance(sample, float):
        return float if isinstance(sample, Percent) else lambda cell: cell / scale
    if number is None:
        return lambda _: np.nan
    divisor = 100 if is_percent(number.unit) else scale
    if str(sample).strip() == number.sign + number.digits and number.digits.isascii():
        plain = str.maketrans(mark, ".", ".,' ".replace(mark, ""))
        return lambda cell: float(cell.strip().translate(plain)) / divisor
    return lambda cell: (_split(cell) or number).value(mark) / divisor


def typed_cell(value: Any) -> object:
    """A value as Cells hold it: every number a float, a date as it is, anything else as text."""
    if value is None:
        return ""
    if isinstance(value, int | Decimal) and not isinstance(value, bool):
        return float(Decimal(value))  # a huge integer becomes inf rather than an error
    if isinstance(value, float | np.integer | np.floating):
        return float(value)
    return value if isinstance(value, date | time) else str(value)


def as_text(cell: object) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip()


def is_missing(cell: object) -> bool:
    return isinstance(cell, str) and cell.strip().casefold() in _MISSING


def is_number(cell: object) -> bool:
    return isinstance(cell, float) or _split(cell) is not None


def filled_cells(columns: Mapping[str, Iterable[Any]]) -> list[dict[str, Any]]:
    """Each row's values by column, without those that are NaN or blank."""
    lists = [column.tolist() if isinstance(column, np.ndarray) else column for column in columns.values()]
    return [
        {name: cell for name, cell in zip(columns, row, strict=True) if cell != "" and not _is_nan(cell)}
        for row in zip(*lists, strict=True)
    ]


def _is_nan(cell: object) -> bool:
    return isinstance(cell, float) and isnan(cell)


def readings(cell: object) -> list[float]:
    """Every number that a cell could mean."""
    if isinstance(cell, float):
        return [cell]
    return [number.value(mark) for mark in number.marks] if (number := _split(cell)) else []


def marks_shown(cells: Iterable[object]) -> set[str]:
    """The decimal marks that these cells leave no doubt about."""
    numbers = (_split(cell) for cell in cells)
    return {number.marks for number in numbers if number and len(number.marks) == 1 and len(number.unit) < 6}


def mark_by_grouping(column: Cells) -> str | None:
    """The decimal mark, where a long column shows its thousands mark by 987 beside 1.230.

    A format that kept the last 0 of a decimal 1.230 would also have written 987.000.
    """
    texts = [cell.strip() for cell in column.tolist() if isinstance(cell, str)]
    grouped = [text for text in texts if _EITHER_WAY.fullmatch(text)]
    longest = max((len(text) for text in texts if text.isdecimal()), default=0)
    marks = {text[-4] for text in grouped}
    if len(grouped) < _LEAST_GROUPED or longest != 3 or not any(text[-1] == "0" for text in grouped):
        return None
    return {".": ",", ",": "."}[marks.pop()] if len(marks) == 1 else None


def _parse_plain(cells: Cells) -> NDArray[np.float64] | None:
    """The quick way, for a column with one unmistakable decimal mark and nothing else but digits."""
    items = cells.tolist()
    try:
        text = "\n".join(items)
    except TypeError:
        return cells.astype(float) if set(map(type, items)) == {float} else None
    marks = set(text.translate(_NOT_PLAIN))
    if marks not in (set(), {"."}, {","}):
        return None
    if marks:
        (mark,) = marks
        if all(_EITHER_WAY.fullmatch(item.strip()) for item in items if mark in item):
            return None
    if marks == {","}:
        items = [item.replace(",", ".") for item in items]
    with suppress(ValueError):
        filled = items if all(items) else [item or "nan" for item in items]
        return np.fromiter(map(float, filled), dtype=float, count=len(items))
    return None


def _split(cell: object) -> _Written | None:
    if not isinstance(cell, str) or len(cell) > 100:
        return None
    text = unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY).strip()
    match = _NUMBER.fullmatch(text.replace("-", "0") if _ACCOUNTING_ZERO.fullmatch(text) else text)
    if not match:
        return None
    signs = [part for part in match.group("open", "sign", "late_sign", "minus") if part]
    digits = match["digits"]
    infinite = digits[0] in "iI∞"
    marks = "".join(mark for mark, form in _WITH_MARK.items() if infinite or form.fullmatch(digits))
    if len(signs) > 1 or not marks:
        return None
    unit = (match["currency"] or "") + match["unit"].strip()
    return _Written("-" if signs and signs != ["+"] else "", digits, match["exponent"] or "", unit, marks)


def _decimal_mark(
    cells: Cells, written: dict[int, _Written], table_mark: Callable[[], str | None], fault: Fault
) -> str:
    if shown := {row: number.marks for row, number in written.items() if len(number.marks) == 1}:
        first = min(shown)
        for row in (row for row in shown if shown[row] != shown[first]):
            fault(row, f"{quoted(cells[row])} has another decimal mark than {quoted(cells[first])} above it")
        return shown[first]
    row = next((row for row, number in written.items() if re.search("[.,]", number.digits)), None)
    mark = "." if row is None else table_mark()
    if row is not None and not mark:
        digits = written[row].digits
        cause = f"{quoted(cells[row])} is ambiguous: its mark could be a decimal or a thousands mark"
        forms = f"{re.sub('[.,]', '', digits)} or {digits}0"
        fault(row, f"{cause}. Write {forms}, or store it as a number in an .xlsx workbook")
    return mark or "."
