"""Tables with a row an hour, and whether their other columns allow that."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from ...common.types import Ints
from ...errors import InputError
from ..tables.cells import as_text, readings
from ..tables.headers import TIME_HEADERS, simplify
from ..tables.reader import Source, Table
from ..wording import listed_names
from .columns import Choice, Keys, check_match, matching, read_megawatts
from .options import DATE_ORDERS, SeriesOptions
from .power_units import TO_MW
from .selection import check_named, open_table, without_placeholders
from .times.dates import SAMPLE, has_numbers
from .times.reader import PERIODS_A_DAY, read_times
from .times.stamps import DAY_S, from_serial, parse_stamps

_HOUR_S = 3600
_DATE_LIKE = re.compile(r"^(19|20)\d{5}|(19|20)\d\d\D+\d+\D+\d|\d\D+\d+\D+(19|20)\d\d")
_CLOCK = re.compile(r"(?<![:\d])(\d\d?):(\d\d)(?::(\d\d))?")


def read_rows(
    sources: Sequence[Source], names: Sequence[str], options: SeriesOptions, loads: Sequence[str], what: str
) -> tuple[pd.DataFrame, dict[str, str], list[str]] | None:
    """Files with no dates, one after another: values, headers and notices. None if rows may not be hours."""
    tables = [open_table(source, names, options, what) for source in sources]
    check_named(tables, options)
    first, counts = tables[0], (*TIME_HEADERS, "month", "year")
    names = names or [
        name for name in first.columns if has_numbers(first, name) and simplify(name) not in counts
    ]
    frames, headers, notices = [], {}, []
    for table in tables:
        keys = Keys(columns=(), codes=np.zeros(len(table), dtype=np.int64), parts=((),))
        headers = {name: check_match(table, name, matching(name, list(table.columns))[0]) for name in names}
        others = [name for name in table.columns if name not in headers.values()]
        if not is_hourly(Table(table.sheet, {name: table.columns[name] for name in headers.values()})) or any(
            _may_be_stamps(table, name) for name in others
        ):
            return None
        values = {}
        for name, header in headers.items():
            values[name], units = read_megawatts(table, Choice(header), keys)
            table.require(~np.isnan(values[name]), header, "a number is needed here")
            if name in loads:
                values[name] = without_placeholders(table, header, values[name], keys.codes, options.zeros)
            notices += [f"{name}: converted from {unit} to MW." for unit in units if TO_MW.get(unit, 1) != 1]
        frames.append(pd.DataFrame(values))
        notices += table.notices
    hours = pd.concat(frames, ignore_index=True)
    return hours, headers, [rows_summary(tables, list(headers.values()), len(hours)), *dict.fromkeys(notices)]


def rows_summary(tables: Sequence[Table], headers: Sequence[str], hours: int) -> str:
    files = ", ".join(table.file for table in tables)
    return f"Read {listed_names(headers, 6)} from {files} as a row an hour: {hours:,} hours."


def is_hourly(table: Table) -> bool:
    """Whether the rows may be an hour apart, as far as the columns left out of the table tell."""
    sheet = table.sheet
    others = {
        header or f"column {at + 1}": at
        for at, header in enumerate(sheet.headers)
        if at not in table.columns.values()
    }
    with suppress(InputError):
        stamps = read_times(Table(sheet, others), SeriesOptions())[1].stamps
        return any(_are_hours(stamps.days(order)[0] * DAY_S + stamps.seconds) for order in DATE_ORDERS)
    return all(_allows_hours(header, sheet.cells[:, at]) for header, at in others.items())


def _may_be_stamps(table: Table, name: str) -> bool:
    """Text with a year in it or a long number, in a form that is not known, or a spreadsheet's days."""
    head = table.select(np.arange(len(table)) < SAMPLE)
    if all(_DATE_LIKE.search(text[:100]) for text in head.text(name)[:5]):
        return True
    days = np.array([max(readings(cell), default=np.nan) for cell in head.cells(name)])
    return from_serial(days) is not None and 0 < np.ptp(days) <= SAMPLE / 24


def _are_hours(seconds: Ints) -> bool:
    """A local clock skips one hour a year and repeats one."""
    steps = np.round(np.diff(seconds) / 60) * 60
    skips, repeats, hours = (np.count_nonzero(steps == n * _HOUR_S) for n in (2, 0, 1))
    changes = min(1 + len(steps) // 8000, hours)
    return bool(skips + repeats + hours == len(steps) and max(skips, repeats) <= changes)


def _allows_hours(header: str, cells: np.ndarray) -> bool:
    """Dates alone have some 24 rows a day, clock times step by an hour, and so do counts."""
    texts = [as_text(cell) for cell in cells[:600]]
    counts = len(set(texts))
    takes_turns = 1 < counts < min(len(texts) / 2, 24) and texts[counts:] == texts[:-counts]
    if takes_turns and not re.match(r"\W*\d", texts[0]):  # as the zones of a long table do
        return False
    if re.fullmatch("hour|period|interval", simplify(header)) and all(map(str.isdecimal, texts)):
        stalls = sum(map(str.__eq__, texts, texts[1:])) > len(texts) / 4
        return not stalls and not (counts < len(texts) and counts in PERIODS_A_DAY[1:])
    clocks = [_CLOCK.search(text) for text in texts[:100]]
    seconds = np.array([int(c[1]) * _HOUR_S + int(c[2]) * 60 + int(c[3] or 0) for c in clocks if c])
    if len(seconds) == len(clocks) and len(set(seconds)) > 1:
        return _are_hours(np.cumsum(np.diff(seconds, prepend=0) % (DAY_S // 2)))
    if not len(cells) or not (stamps := parse_stamps(cells)).read.all():
        return True
    rows = np.unique(stamps.fields, axis=1, return_counts=True)[1]
    return bool(rows.max() <= 25 and np.count_nonzero(rows < 23) <= 2)
