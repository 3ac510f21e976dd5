"""Which column of a table holds the dates, and which the time of day. Of two that may, neither is guessed."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime

import numpy as np

from ....errors import InputError
from ...tables.cells import Cells, as_text, is_missing, is_number
from ...tables.reader import Table
from ...wording import listed_names, quoted, simplify
from ..options import flag
from .stamps import from_serial, parse_clock, parse_stamps

ENDING = re.compile(
    r"(?<![a-z])(ende?|ending|he|to|bis|fin)(?![a-z])|(hour|interval|period|time)end|endtime", re.I
)
STARTING = re.compile("start|begin|from|von|anfang", re.I)
TITLE_DATE = "date in the title"
SAMPLE = 60  # rows
_ROWS_A_DAY = 1500  # at most: 25 hours by the minute
_UTC = re.compile("(utc|gmt)(?! ?[-+][0-9])", re.I)
_SAYS_HOW = re.compile("utc|gmt|local|start|beginning|ending|end")  # and not what it is the time of
_PLAIN = re.compile("(date)?(time|hour|interval|period)?(stamp)?")
_OF_PUBLICATION = re.compile("publi|changed|creat|updat|modif|issue|revis|^run|download|export|retriev")
_NUMERIC_STAMP = re.compile(r".*(date|time|stamp|datum|zeit|fecha|epoch|hourend(ing)?|utc)(local|m?s)?")
_DATE = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{1,4}|[A-Z][a-z]{2,8} \d\d?, \d{4}|\d\d? [A-Z][a-z]{2,8} \d{4}")


class NoTimesError(InputError):
    """The table does not tell the time of its rows."""


def sample(cells: Cells) -> Cells:
    """The first cells, and some from all along."""
    spread = np.linspace(0, len(cells) - 1, SAMPLE).astype(int)
    return cells[np.union1d(np.arange(min(SAMPLE, len(cells))), spread)]


def mostly_numbers(cells: Cells) -> bool:
    some = cells[:: 1 + len(cells) // 9]
    return sum(map(is_number, some)) > len(some) / 2


def has_numbers(table: Table, name: str) -> bool:
    """Whether a column has a header of its own, and numbers."""
    return bool(table.header(name)) and any(map(is_number, sample(table.cells(name))))


def date_columns(table: Table, names: list[str], chosen: bool) -> dict[str, Cells]:
    """The columns that hold dates, as text. Numbers count under a header of time, or if `chosen`."""
    found = {}
    for name in names:
        cells = table.cells(name)
        if mostly_numbers(sample(cells)):
            if not chosen and not _NUMERIC_STAMP.fullmatch(simplify(name)):
                continue
            serial = from_serial(table.numbers(name, default=np.nan, lenient=True), table.sheet.day_offset)
            cells = cells if serial is None else serial
        some = sample(cells)
        if parse_stamps(some).read.sum() > (len(some) - sum(map(is_missing, some))) / 2:
            found[name] = cells
    return found


def clock_columns(table: Table, names: list[str]) -> list[str]:
    """The columns that hold times of day, such as 13:05."""
    heads = {name: table.cells(name)[:SAMPLE] for name in names}
    return [
        name
        for name, some in heads.items()
        if not mostly_numbers(some) and parse_clock(some).read.mean() > 0.5
    ]


def choose_dates(table: Table, found: dict[str, Cells], of_day: str | None) -> str:
    """The one column that the headers and the stamps leave as the time of the values.

    `of_day` holds the clock time, hour or period. With a column of dates alone, it tells the time too.
    """
    stamps = {name: parse_stamps(sample(cells)) for name, cells in found.items()}

    def is_plain(name: str) -> bool:
        """A bare "Timestamp" at odd seconds may be when the row was written."""
        return bool(_PLAIN.fullmatch(_stem(name))) and not (stamps[name].seconds % 60).any()

    def is_utc_twin(name: str) -> bool:
        """As "Hour UTC" is of "Hour DK". UTC has no repeated hour."""
        is_utc = _UTC.search(name) or "Z" in stamps[name].labels
        return bool(is_utc) and (is_plain(name) or sum(_stem(name) in _stem(other) for other in found) > 1)

    name = _choose(
        table,
        found,
        lambda name: np.ptp(stamps[name].seconds) > 0,
        lambda name: np.ptp(stamps[name].fields, axis=1).any() or stamps[name].seconds.any(),
        lambda name: not (ENDING.search(name) and any(_starts(other, name) for other in found)),
        is_utc_twin,
    )
    days = [other for other in found if not stamps[other].seconds.any()]
    is_marked = ENDING.search(name) or STARTING.search(name) or is_plain(name)
    agree = of_day and np.array_equal(parse_clock(sample(table.cells(of_day))).seconds, stamps[name].seconds)
    agree = agree and any(np.array_equal(stamps[day].fields, stamps[name].fields) for day in days)
    if of_day and days and name not in days and not is_marked and not agree:
        advice = f"{flag('time', name)}, or {flag('time', [days[0], of_day])}"
        raise table.error(f"the table tells the time in two ways. Name the time of the values: {advice}")
    return name


def choose_clock(table: Table, names: list[str], date: str) -> str:
    """The one column of times of day that goes with this column of dates."""
    return _choose(
        table,
        {name: table.cells(name) for name in names},
        lambda name: len(set(sample(table.cells(name)))) > 1,  # not a duration
        lambda name: not ENDING.search(name),
        lambda name: bool(_UTC.search(name)) == bool(_UTC.search(date)),
        beside=date,
    )


def _choose(
    table: Table, found: dict[str, Cells], *preferences: Callable[[str], object], beside: str = ""
) -> str:
    """Each preference in turn narrows the choice, if some column meets it."""
    names = list(found)
    for holds in (lambda name: not _OF_PUBLICATION.search(simplify(name)), *preferences):
        names = [name for name in names if holds(name)] or names
    if any(not np.array_equal(found[name], found[names[0]]) for name in names[1:]):
        advice = " or ".join(flag("time", [beside, name] if beside else name) for name in names)
        raise table.error(f"{listed_names(names)} each hold times. Name the time of the values: {advice}")
    return names[0]


def with_format(table: Table, names: list[str], form: str, chosen: bool) -> tuple[Table, list[str]]:
    """The table with the stamps of this form rewritten in ISO 8601, and the columns left of `names`."""

    def iso(text: str) -> str:
        with suppress(ValueError, re.error):
            return datetime.strptime(text, form).isoformat()
        with suppress(ValueError, re.error):  # strptime knows no hour 24
            return f"{datetime.strptime(text, form.replace('%H', '24')):%Y-%m-%d 24:%M%z}"
        return text

    def joined(columns: list[Cells]) -> list[str]:
        return [" ".join(map(as_text, row)) for row in zip(*columns, strict=True)]

    fitted, each_alone = [], [[name] for name in names]
    for group in [names, *each_alone] if chosen else each_alone:
        some = joined([sample(table.cells(name)) for name in group])
        if sum(iso(text) != text for text in some) > len(some) / 2:
            texts = joined([table.cells(name) for name in group])
            table = table.with_column(group[0], np.array(list(map(iso, texts)), dtype=object))
            fitted.append(group[0])
            names = [name for name in names if name not in group[1:]]
            if chosen:
                break
    if not fitted:
        first = ", ".join(quoted(table.cells(name)[0]) for name in names[:6])
        raise table.error(
            f"no column fits {flag('time_format', form)}; the first row has {first}. "
            f"If a stamp takes several columns, name each with {flag('time')}"
        )
    return table, names


def with_title_date(table: Table) -> Table:
    """A table of one day may have its date above the header alone."""
    dates = {found[0] for title in table.sheet.titles for found in _DATE.finditer(title)}
    if len(dates) != 1:
        return table
    for row in range(1, min(len(table), _ROWS_A_DAY)):
        if not any(as_text(cell)[:1].isdigit() for cell in table.sheet.cells[row]):
            (notice,) = table.sheet.remarks("the day's table ends, and the rest is left out", [row])
            table = table.select(np.arange(len(table)) < row).noted(notice)
            break
    return table.with_column(TITLE_DATE, np.full(len(table), dates.pop(), dtype=object))


def _starts(name: str, ending: str) -> bool:
    """Whether a column is the start that goes with a column of ends, as Time does with Time End."""
    return name != ending and (bool(STARTING.search(name)) or simplify(name) in simplify(ending))


def _stem(header: str) -> str:
    return _SAYS_HOW.sub("", simplify(header))
