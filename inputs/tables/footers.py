"""What stands under a table and is no part of it: totals, other statistics and remarks."""

import re
from collections.abc import Callable
from dataclasses import replace
from statistics import fmean

from ...errors import InputError
from ..wording import quoted
from .cells import Cells, readings
from .headers import simplify
from .sheets import Sheet, is_empty

_REMARK = re.compile(r"[*( ]*[^\W\d]\S*\s+\S")  # two words or more
_TOTAL = (
    "(grand)?total[sei]?|totaal|totalt|sum|summ[ae]|(ins)?gesamt(summe|ergebnis)?|ergebnis|somm[ae]|suma"
    "|razem|celkem|yhteensä|toplam|итого|всего|合計|合计|总计|합계"
)
NAMES_A_TOTAL = rf"\b(sub|zwischen|teil)?({_TOTAL})\b|^all( units| plants| generators)?$"
_STATISTICS: dict[str, Callable[[list[float]], float]] = {  # by the first word of a row's label
    _TOTAL: sum,
    "average|avg|mean|mittelwert|durchschnitt|moyenne": fmean,
    "max(imum)?|peak": max,
    "min(imum)?": min,
}
_MOST_SUMMARIES = 8
_LONG = 20  # rows; in a shorter table a row called "peak" may be data, or equal a sum by chance


def without_footer(sheet: Sheet) -> Sheet:
    return _without_summaries(_without_footnotes(sheet))


def _without_footnotes(sheet: Sheet) -> Sheet:
    """Lines of words at the end, a cell each, that an empty row sets off from the table."""
    if sheet.kind == "frame":
        return sheet
    end = len(sheet.cells)
    while end and _is_remark(sheet.cells[end - 1]):
        end -= 1
    if end in (0, len(sheet.cells)) or sheet.lines[end] == sheet.lines[end - 1] + 1:
        return sheet
    return _cut_off(sheet, end, "the remarks under the table are left out")


def _is_remark(row: Cells) -> bool:
    filled = [cell for cell in row if not is_empty([cell])]
    return len(filled) == 1 and isinstance(filled[0], str) and bool(_REMARK.match(filled[0].strip()))


def _cut_off(sheet: Sheet, end: int, why: str) -> Sheet:
    notices = (*sheet.notices, f"{sheet.file}, {sheet.place(end)}: {why}.")
    return replace(sheet, cells=sheet.cells[:end], lines=sheet.lines[:end], notices=notices)


def _without_summaries(sheet: Sheet) -> Sheet:
    """The last rows, where each is what its label says of the rows above them all."""
    cells = sheet.cells
    first = len(cells)
    while first > max(len(cells) - _MOST_SUMMARIES, 1) and _statistic(cells, first - 1):
        first -= 1
    for end in range(first, len(cells)):
        if all(_summarises(cells, row, end) for row in range(end, len(cells))):
            return _cut_off(sheet, end, "the totals or statistics under the table are left out")
    for row in range(first, len(cells)):
        if re.fullmatch(_TOTAL, simplify(label := _label(cells[row]))):
            cause = f"the row {quoted(label)} is not the sum of those above it: remove or rename it"
            raise InputError(cause, sheet.file, sheet.place(row))
    return sheet


def _label(row: Cells) -> str:
    label = next((cell for cell in row if not is_empty([cell])), "")
    return label if isinstance(label, str) else ""


def _statistic(cells: Cells, row: int) -> Callable[[list[float]], float] | None:
    """What a row may be of those above it. A sum may have no label, but then it stands out."""
    for words, statistic in _STATISTICS.items():
        if re.fullmatch(words, _first_word(cells[row])) and (statistic is sum or row >= _LONG):
            return statistic
    if cells.shape[1] > 1:
        return sum if is_empty(cells[row, :1]) and not is_empty(cells[row - 1, :1]) and row >= _LONG else None
    last, before = readings(cells[row, 0]), readings(cells[row - 1, 0])
    return sum if row >= _LONG and last and before and max(last) > 5 * min(before) else None


def _summarises(cells: Cells, row: int, end: int) -> bool:
    """Whether every number of the row agrees. For a plain "Total" one will do: rates have no sum."""
    statistic, agree = _statistic(cells, row) or sum, []
    data = [at for at in range(end) if not re.search(NAMES_A_TOTAL, _label(cells[at]).casefold())]
    for column in cells.T:
        if stated := [value for value in readings(column[row]) if value]:  # zeros prove nothing
            values = list(filter(None, map(readings, column[data]))) or [[0.0]]
            computed = [statistic([found[reading] for found in values]) for reading in (0, -1)]
            agree.append(any(abs(one - other) <= 0.01 * abs(one) for one in stated for other in computed))
    return any(agree) and (all(agree) or bool(re.fullmatch(_TOTAL, simplify(_label(cells[row])))))


def _first_word(row: Cells) -> str:
    """Of the label. One with a digit, such as "Peak 2", is a name."""
    words = _label(row).casefold().replace("grand ", "").split()
    return simplify(words[0]) if words and not re.search(r"\d", _label(row)) else ""
