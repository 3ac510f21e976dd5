"""Rows that are no data: remarks and statistics under a table, and totals anywhere in it."""

import re
from collections.abc import Callable, Sequence
from statistics import fmean

import numpy as np

from ...common.types import Flags, Floats
from ..wording import quoted, simplify
from .cells import Cells, readings
from .sheets import Sheet, is_empty

Statistic = Callable[[Floats], float]

_REMARK = re.compile(r"[*( ]*[^\W\d]\S*\s+\S")  # two words or more
_TOTAL = (
    "(grand)?total[sei]?|totaal|totalt|sum|summ[ae]|(ins)?gesamt(summe|ergebnis)?|ergebnis|somm[ae]|suma"
    "|razem|celkem|yhteensä|toplam|итого|всего|合計|合计|总计|합계"
)
NAMES_A_TOTAL = rf"\b(sub|zwischen|teil)?({_TOTAL})\b|^all( units| plants| generators)?$"
_STATISTICS: dict[str, Statistic] = {  # by the first word of a row's label
    _TOTAL: sum,
    "average|avg|mean|mittelwert|durchschnitt|moyenne": fmean,
    "max(imum)?|peak": max,
    "min(imum)?": min,
}
_MOST_SUMMARIES = 8
_LONG = 20  # rows; in a shorter table a row called "peak" may be data, or equal a sum by chance
_CLOSE = 0.01  # rounded cells do not add up exactly


def without_footer(sheet: Sheet) -> Sheet:
    return _without_summaries(sheet if sheet.kind == "frame" else _without_footnotes(sheet))


def without_subtotals(sheet: Sheet, power_columns: Sequence[int]) -> Sheet:
    """Drop each row that is called a total, and whose MW are those of its group or of the whole table."""
    rows = _named_totals(sheet.cells[:, : min(power_columns, default=0)])
    if not rows:
        return sheet
    is_sum = np.any([_agrees(sheet.cells[:, at], rows, sum) for at in power_columns], axis=0)
    totals, others = np.array(rows)[is_sum], np.array(rows)[~is_sum]
    sheet = sheet.noted("rows named like totals are read as data, since they are no sums", others)
    return sheet.noted("rows of totals are left out", totals).without(totals)


def _without_footnotes(sheet: Sheet) -> Sheet:
    """Lines of words at the end, a cell each, that an empty row sets off from the table."""
    end = count = len(sheet.cells)
    while end and _is_remark(sheet.cells[end - 1]):
        end -= 1
    if end in (0, count) or sheet.lines[end] == sheet.lines[end - 1] + 1:
        return sheet
    return sheet.noted("the remarks under the table are left out", [end]).without(range(end, count))


def _is_remark(row: Cells) -> bool:
    return sum(not is_empty([cell]) for cell in row) == 1 and bool(_REMARK.match(_label(row).strip()))


def _without_summaries(sheet: Sheet) -> Sheet:
    """The last rows, where each is what its label says of the rows above them all."""
    cells = sheet.cells
    first = len(cells)
    while first > max(len(cells) - _MOST_SUMMARIES, 1) and _statistic(cells, first - 1):
        first -= 1
    for end in range(first, len(cells)):
        footer = range(end, len(cells))
        if all(_summarises(cells, row, footer) for row in footer):
            return sheet.noted("the totals or statistics under the table are left out", [end]).without(footer)
    for row in range(first, len(cells)):
        if re.fullmatch(_TOTAL, simplify(label := _label(cells[row]))):
            cause = f"the row {quoted(label)} is not the sum of those above it: remove or rename it"
            raise sheet.error(cause, row)
    return sheet


def _label(row: Cells) -> str:
    label = next((cell for cell in row if not is_empty([cell])), "")
    return label if isinstance(label, str) else ""


def _statistic(cells: Cells, row: int) -> Statistic | None:
    """What a row may be of those above it. A sum may have no label, and "Peak 2" is a name."""
    label = _label(cells[row]).casefold().replace("grand ", "")
    first_word = "" if re.search(r"\d", label) else simplify("".join(label.split()[:1]))
    for words, statistic in _STATISTICS.items():
        if re.fullmatch(words, first_word) and (statistic is sum or row >= _LONG):
            return statistic
    if cells.shape[1] > 1:
        return sum if is_empty(cells[row, :1]) and not is_empty(cells[row - 1, :1]) and row >= _LONG else None
    last, before = readings(cells[row, 0]), readings(cells[row - 1, 0])
    return sum if row >= _LONG and last and before and max(last) > 5 * min(before) else None


def _summarises(cells: Cells, row: int, footer: range) -> bool:
    """Whether every number of the row agrees. For a plain "Total" one will do: rates have no sum."""
    rows, statistic = sorted({*_named_totals(cells), *footer}), _statistic(cells, row) or sum
    stated = [column for column in cells.T if any(readings(column[row]))]
    agree = [_agrees(column, rows, statistic)[rows.index(row)] for column in stated]
    return any(agree) and (all(agree) or bool(re.fullmatch(_TOTAL, simplify(_label(cells[row])))))


def _named_totals(labels: Cells) -> list[int]:
    words = {cell for cell in set(labels.flat) if isinstance(cell, str) and not cell[-1:].isdigit()}
    totals = {word for word in words if re.search(NAMES_A_TOTAL, word[:200].strip().casefold())}
    return [row for row, cells in enumerate(labels.tolist() if totals else ()) if totals.intersection(cells)]


def _agrees(column: Cells, rows: list[int], statistic: Statistic) -> Flags:
    """Whether each of `rows` holds the statistic of all the others, or of the group above or below it."""
    found, agrees = [readings(cell) or [np.nan] for cell in column], np.zeros(len(rows), dtype=bool)
    for reading in (0, -1):  # 1,234 has two
        values = np.array([each[reading] for each in found])
        stated, values[rows] = np.nan_to_num(values[rows], posinf=0, neginf=0), np.nan
        numbers = (group[np.isfinite(group)] for group in [values, *np.split(values, rows)])
        whole, *groups = (statistic(group) if len(group) else np.nan for group in numbers)
        computed = np.array([[whole] * len(rows), groups[:-1], groups[1:]])
        agrees |= (stated != 0) & (abs(computed - stated) <= _CLOSE * abs(stated)).any(axis=0)
    return agrees
