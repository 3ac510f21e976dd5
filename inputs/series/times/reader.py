"""Which columns of a table tell the time, and what the clock showed at each row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ....common.types import Flags
from ...tables.cells import Cells, as_text, is_missing, is_number
from ...tables.headers import split_unit
from ...tables.reader import Table
from ...wording import listed_names, quoted, simplify
from ..headers import matching
from ..options import SeriesOptions, flag
from . import dates
from .clock import counted, find_afternoons, numeric_clock, on_24_hours
from .dates import ENDING, STARTING, TITLE_DATE, NoTimesError, mostly_numbers, sample
from .stamps import DAY_S, HOUR_S, Stamps, parse_clock, parse_stamps

_NUMBERED = {  # simplified headers of columns that count time
    "year": "year|yr|yyyy|jahr",
    "month": "month|mo|mm|monat",
    "day": "day|dd|tag|dayofmonth",
    "hour": "(opr|oper|operating|delivery|trading|market)?(hour|hr|he|hora|ora|heure|stunde)"
    "(end|ending|beginning|number|ofday)?",
    "minute": "minutes?|min",
    "period": "(opr|delivery|trading|settlement|time)?(period|interval|sp|periodo|halfhour)(id|number|no)?",
}
_NUMERIC_CLOCK = re.compile(
    "(local|utc|start|end)?(time|hhmm|hhmmss|hrmn|uhrzeit|zeit|tijd|hour|hr|he|hora|ora|heure)"
    "(ofday|start|beginning|end|ending|local|utc|hhmm)?"
)
PERIODS_A_DAY = (24, 48, 96, 144, 288, 1440)


@dataclass(frozen=True, kw_only=True, eq=False)
class Times:
    columns: tuple[str, ...]  # those used, the date's first
    stamps: Stamps
    ending: bool | None = None  # whether a stamp names the end of its interval; None if nothing says
    numbered_s: int = 0  # the length of a period, where periods are numbered through the day
    first_hour: int | None = None  # 0 or 1, where only hours are numbered


def read_times(table: Table, options: SeriesOptions) -> tuple[Table, Times]:
    """The table without its rows of remarks, and its times."""
    chosen = _chosen(table, options.get("time", ()))
    names = chosen or list(table.columns)
    if form := options.get("time_format"):
        table, names = dates.with_format(table, names, form, bool(chosen))
    counters = _counters(table, names)
    others = [name for name in names if name not in counters.values()]
    dated = dates.date_columns(table, others, bool(chosen))
    if chosen and (unnamed := [name for name in names if name not in (*dated, *counters.values())]):
        counters.setdefault("period", unnamed[0])
    if dated:
        clocks = dates.clock_columns(table, names) if len(dated) > 1 else []
        of_day = counters.get("hour") or counters.get("period") or next(iter(clocks), None)
        used = [dates.choose_dates(table, dated, of_day)]
        cells = dated[used[0]]
    elif {"year", "month", "day"} <= counters.keys():
        used = [counters[kind] for kind in ("year", "month", "day")]
        parts = (pd.factorize(table.cells(name), use_na_sentinel=False) for name in used)
        year, month, day = (np.array([*map(as_text, values)], dtype=object)[at] for at, values in parts)
        cells = year + "-" + month + "-" + day
    elif TITLE_DATE in (table := dates.with_title_date(table)) and _is_one_day(table, counters):
        used, cells = [TITLE_DATE], table.cells(TITLE_DATE)
    else:
        raise NoTimesError(
            f"no column holds dates, such as 2024-01-31 13:05; the header has {listed_names(names)}. "
            f"If they are written in another way, give {flag('time')} and {flag('time_format')}. A title may "
            "hold the date only for a table of one day, and with no other date",
            table.file,
        )
    stamps = parse_stamps(cells)
    dates_only = not stamps.seconds.any()
    if dates_only and not stamps.read.all():
        stamps = _dates_carried_down(table, cells, stamps)
    if not stamps.read.all():
        table, stamps = _without_remarks(table, used[0], stamps.read), stamps.select(stamps.read)
    times = Times(columns=tuple(used), stamps=stamps)
    half, afternoon = find_afternoons(table) or (None, None)
    if dates_only:
        if not (others := [name for name in names if name not in used]):  # only the date was named
            others = [name for name in table.columns if name not in used]
            counters = _counters(table, others)
        times = _with_time_of_day(table, times, others, counters, afternoon)
    if afternoon is not None and not times.numbered_s:
        seconds = on_24_hours(times.stamps.seconds, afternoon)
        times = replace(times, stamps=replace(times.stamps, seconds=seconds))
    times = _with_ending(times, options.get("stamps"))
    if half is not None:
        times = replace(times, columns=(*times.columns, half))
    if unused := [name for name in chosen if name in names and name not in times.columns]:
        notice = f"{table.file}: of the time columns named, {listed_names(unused)} is not needed."
        table = table.noted(notice)
    return table, _with_zone_column(table, times)


def _chosen(table: Table, asked: Sequence[str]) -> list[str]:
    """The time columns that this file has of those asked for. The rest may be in other files."""
    found = {name: matching(name, list(table.columns))[0] for name in asked}
    for name, headers in found.items():
        if len(headers) > 1 or not any(found.values()):
            choices = listed_names(headers or list(table.columns))
            cause = f"{flag('time')} {quoted(name)} matches {len(headers)} columns; choose one of {choices}"
            raise table.error(cause)
    return list(dict.fromkeys(headers[0] for headers in found.values() if headers))


def _counters(table: Table, names: list[str]) -> dict[str, str]:
    """The first column that counts years, and so on for each kind."""
    return {
        kind: name
        for name in reversed(names)
        for kind, pattern in _NUMBERED.items()
        if re.fullmatch(pattern, simplify(split_unit(name)[0])) and mostly_numbers(sample(table.cells(name)))
    }


def _is_one_day(table: Table, counters: dict[str, str]) -> bool:
    """Hours count up to 25 at most, and once."""
    return "hour" not in counters or len(table) <= 25 or "minute" in counters or "period" in counters


def _dates_carried_down(table: Table, cells: Cells, stamps: Stamps) -> Stamps:
    """Merged cells leave a date on the first row of its day only."""
    source = np.arange(len(cells))
    blank = [row for row in np.flatnonzero(~stamps.read) if is_missing(cells[row])]
    if len(blank) > len(table) / 2:
        source[blank] = 0
    return stamps.select(np.maximum.accumulate(source))


def _with_time_of_day(
    table: Table, times: Times, names: list[str], counters: dict[str, str], afternoon: Flags | None
) -> Times:
    """Add the column beside the date: a clock time, or the number of an hour or a period."""
    if clocks := dates.clock_columns(table, names):
        name = dates.choose_clock(table, clocks, times.columns[0])
        clock = parse_clock(table.cells(name))
        table.require(clock.read, name, "a time of day such as 13:05 is needed")
        stamps = replace(clock, fields=times.stamps.fields, unordered=times.stamps.unordered)
        return Times(columns=(*times.columns, name), stamps=stamps)
    for name in sorted(names, key=lambda name: bool(ENDING.search(name))):
        named = _NUMERIC_CLOCK.fullmatch(simplify(split_unit(name)[0]))
        if named and (seconds := numeric_clock(table, name)) is not None:
            return Times(columns=(*times.columns, name), stamps=replace(times.stamps, seconds=seconds))
    return _with_numbered_periods(table, times, counters, afternoon)


def _with_numbered_periods(
    table: Table, times: Times, counters: dict[str, str], afternoon: Flags | None
) -> Times:
    numbers = {
        kind: counted(table, counters[kind]) for kind in ("hour", "minute", "period") if kind in counters
    }
    if "hour" in numbers and afternoon is not None and numbers["hour"].max() <= 12:
        hours = on_24_hours(numbers["hour"] * HOUR_S, afternoon) // HOUR_S
        numbers["hour"] = (hours - 1) % 24 + 1 if ENDING.search(counters["hour"]) else hours
    if "period" in numbers and ("hour" not in numbers or numbers["period"].max() > 12):
        most = np.quantile(numbers["period"], 0.95)  # one mistyped number must not change the period
        count = next((count for count in PERIODS_A_DAY if most <= count * 25 / 24), PERIODS_A_DAY[-1])
        lengths = {"period": DAY_S // count}
    elif "hour" not in numbers:
        cause = (
            "there are dates but no time of day: no column of clock times, hours or period numbers was "
            f"found. If there is one, name the date's column and it, each with {flag('time')}"
        )
        raise NoTimesError(cause, table.file, table.sheet.place(None, table.columns[times.columns[0]]))
    elif "minute" in numbers:
        lengths = {"hour": HOUR_S, "minute": 60}
    elif "period" in numbers:
        lengths = {"hour": HOUR_S, "period": HOUR_S // max(int(numbers["period"].max()), 1)}
    else:
        lengths = {"hour": HOUR_S}
    first = {kind: 0 if kind == "minute" else min(numbers[kind].min(), 1) for kind in lengths}
    seconds = np.sum([(numbers[kind] - first[kind]) * length for kind, length in lengths.items()], axis=0)
    used = tuple(counters[kind] for kind in lengths)
    table.require(seconds < DAY_S + HOUR_S, used[0], "this lies past the end of the day")
    is_clock = "minute" in lengths and (first["hour"] == 0 or numbers["minute"].max() == 60)
    return Times(
        columns=times.columns + used,
        stamps=replace(times.stamps, seconds=seconds),
        numbered_s=0 if is_clock else min(lengths.values()),
        first_hour=int(first["hour"]) if list(lengths) == ["hour"] else None,
    )


def _with_ending(times: Times, given: str | None) -> Times:
    stamps = times.stamps
    if (times.first_hour, given) in ((0, "end"), (1, "start")):  # then the numbers are a clock's
        stamps = replace(stamps, seconds=stamps.seconds + HOUR_S * (given == "start"))
        return Times(columns=times.columns, stamps=stamps, ending=given == "end")
    if times.numbered_s or stamps.spans.any() or given == "start":
        return replace(times, ending=False)
    # Some files write the midnight that ends a day as 00:00 under that day's date.
    same_date = (stamps.fields[:, 1:] == stamps.fields[:, :-1]).all(axis=0)
    closes = np.r_[False, same_date & (stamps.seconds[1:] == 0) & (stamps.seconds[:-1] >= DAY_S - HOUR_S)]
    if closes.sum() > (stamps.seconds == 0).sum() / 2:
        stamps = replace(stamps, seconds=np.where(closes, DAY_S, stamps.seconds))
    # Stamps that a spreadsheet made by adding 1/24 drift to just before midnight, which is no 24:00.
    at_24 = (stamps.seconds == DAY_S) & (~stamps.rounded_up | stamps.rounded_up.all())
    ending = ENDING.search(times.columns[-1]) or at_24.sum() > (stamps.seconds == 0).sum()
    unsaid = False if STARTING.search(times.columns[-1]) else None
    return replace(times, stamps=stamps, ending=True if given or ending else unsaid)


def _with_zone_column(table: Table, times: Times) -> Times:
    for name in table.columns:
        if re.fullmatch("tz|(timezone|zeitzone)(start|from|von)?", simplify(name)):
            codes, words = pd.factorize(table.cells(name))
            labels = [
                w.upper() if re.fullmatch("[A-Za-z]{1,5}", w := str(word).strip()) else "" for word in words
            ]
            stamps = replace(times.stamps, labels=np.array(labels, dtype=object)[codes])
            return replace(times, columns=(*times.columns, name), stamps=stamps)
    return times


def _without_remarks(table: Table, column: str, read: Flags) -> Table:
    """Footnotes and repeated headers hold no numbers. Any other row but a trailer needs its stamp."""
    sheet, skipped = table.sheet, np.flatnonzero(~read)
    for row in skipped:
        cells = [" ".join(str(cell).split()) for cell in sheet.cells[row]]
        if tuple(cells) == sheet.headers:
            continue
        if len(set(cells) & set(sheet.headers) - {""}) > 1:
            cause = "a different header starts here; keep each table in a file of its own"
            raise table.error(cause, int(row))
        numbered = any(map(is_number, sheet.cells[row])) or cells[table.columns[column]][:1].isdigit()
        if numbered and not (not read[row:].any() and _closes(cells, sheet.cells[read, 0])):
            table.require(np.arange(len(table)) != row, column, "a date such as 2024-01-31 13:05 is needed")
    notice = (
        f"{table.file}: rows of remarks, with no time, are left out ({len(skipped)}), "
        f"the first at {sheet.place(int(skipped[0]))}."
    )
    return table.select(read).noted(notice)


def _closes(cells: list[str], first_cells: Cells) -> bool:
    """Whether a last row is a trailer: a count of lines, or it starts with words that start no other."""
    is_count = cells[0].isdecimal() and len(cells[0]) < 9 and abs(int(cells[0]) - len(first_cells)) <= 2
    return (is_count and not any(cells[1:])) or (
        bool(re.match(r"\W*(\d+ +)?[^\W\d]", cells[0]))
        and cells[0] not in first_cells
        and not re.search(r"\d:\d", cells[0])
    )
