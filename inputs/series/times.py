"""Which columns of a table tell the time, and what the clock showed at each row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...common.types import Flags, Ints
from ..tables.cells import Cells, is_missing, is_number
from ..tables.header_row import ENOUGH
from ..tables.headers import simplify, split_unit
from ..tables.reader import Table
from ..wording import listed_names, quoted
from .clock import counted, find_afternoons, numeric_clock, on_24_hours
from .columns import matching
from .stamps import DAY_S, Stamps, from_serial, parse_clock, parse_stamps

_TIME_WORD = re.compile(r"date|time(?!zone)|stamp|hour|period|interval|year|mtu|datum|zeit|fecha|hora|heure")
_NUMBERED = {  # simplified headers of columns that count time
    "year": "year|yr|yyyy|jahr",
    "month": "month|mo|mm|monat",
    "day": "day|dd|tag|dayofmonth",
    "hour": "(opr|oper|operating|delivery|trading|market)?(hour|hr|he|hora|ora|heure|stunde)"
    "(end|ending|beginning|number|ofday)?",
    "minute": "minutes?|min",
    "period": "(opr|delivery|trading|settlement|time)?(period|interval|sp|periodo|halfhour)(id|number|no)?",
}
_NUMERIC_STAMP = re.compile(r".*(date|time|stamp|datum|zeit|fecha|epoch|hourend|hourending)(utc|local|m?s)?")
_NUMERIC_CLOCK = re.compile(
    "(local|utc|start|end)?(time|hhmm|hhmmss|hrmn|uhrzeit|zeit|tijd|hour|hr|he|hora|ora|heure)"
    "(ofday|start|beginning|end|ending|local|utc|hhmm)?"
)
_ENDING = re.compile(r"(?<![a-z])(end|ending|he)(?![a-z])|(hour|interval|period|time)end|endtime", re.I)
_PERIODS_A_DAY = (24, 48, 96, 144, 288, 1440)
_SAMPLE = 60


@dataclass(frozen=True, kw_only=True, eq=False)
class Times:
    columns: tuple[str, ...]  # those used, the date's first
    stamps: Stamps
    ending: bool = False  # a stamp names the end of its interval
    numbered_s: int = 0  # the length of a period, where periods are numbered through the day


def header_score(row: list[str], wanted: Sequence[str]) -> int:
    """How much a row looks like the header of a series with these columns."""
    filled = [cell for cell in row if cell]
    if (
        len(row) < 2
        or not filled
        or filled[0][0].isdigit()
        or any(re.match(r"\d+[-/.:]\w+[-/.:]\d", c) for c in filled)
    ):
        return 0
    names = [simplify(cell[:200]) for cell in filled]
    tells_time = any(len(name) < 40 and _TIME_WORD.search(name) for name in names)
    found = sum(any(word in name for word in wanted) for name in names)
    return 1 + 3 * tells_time + found + ENOUGH * bool(tells_time and found)


def read_times(table: Table, chosen: Sequence[str]) -> tuple[Table, Times]:
    """The table without its rows of remarks, and its times. `chosen` limits the columns considered."""
    names = [_one(table, name) for name in chosen] or list(table.columns)
    rows = np.unique(np.r_[: min(_SAMPLE, len(table)), np.linspace(0, len(table) - 1, _SAMPLE)].astype(int))
    counters = {
        kind: name
        for name in reversed(names)
        for kind, pattern in _NUMBERED.items()
        if re.fullmatch(pattern, simplify(split_unit(name)[0])) and _mostly_numbers(table.cells(name)[rows])
    }
    date = _date_column(table, [name for name in names if name not in counters.values()], rows, bool(chosen))
    if date is None and {"year", "month", "day"} <= counters.keys():
        used = [counters[kind] for kind in ("year", "month", "day")]
        parts = zip(*(table.text(name) for name in used), strict=True)
        cells = np.array(["-".join(part) for part in parts], dtype=object)
    elif date is None:
        found = listed_names(list(table.columns))
        raise table.error(f"no column holds dates, such as 2024-01-31 13:05; the header has {found}")
    else:
        used, cells = [date[0]], date[1]
    stamps = parse_stamps(cells)
    dates_only = not stamps.seconds.any()
    if dates_only and not stamps.read.all():
        stamps = _dates_carried_down(table, cells, stamps)
    if not stamps.read.all():
        table, stamps = _without_remarks(table, used[0], stamps.read), stamps.select(stamps.read)
    times = Times(columns=tuple(used), stamps=stamps)
    half, afternoon = find_afternoons(table) or (None, None)
    if dates_only:
        others = [name for name in names if name not in used]
        times = _with_time_of_day(table, times, others, counters, afternoon)
    if afternoon is not None and not times.numbered_s:
        seconds = on_24_hours(times.stamps.seconds, afternoon)
        times = replace(times, stamps=replace(times.stamps, seconds=seconds))
    times = _with_ending(times)
    if half is not None:
        times = replace(times, columns=(*times.columns, half))
    return table, _with_zone_column(table, times)


def _one(table: Table, name: str) -> str:
    found, _ = matching(name, list(table.columns))
    if len(found) != 1:
        choices = listed_names(found or list(table.columns))
        raise table.error(f"--time {quoted(name)} matches {len(found)} columns; choose one of {choices}")
    return found[0]


def _mostly_numbers(cells: Cells) -> bool:
    some = cells[:: 1 + len(cells) // 9]
    return sum(map(is_number, some)) > len(some) / 2


def _date_column(table: Table, names: list[str], rows: Ints, chosen: bool) -> tuple[str, Cells] | None:
    """The column that tells the time most finely. Of equals, a start before an end, then the first."""
    found = []
    for name in names:
        cells = table.cells(name)
        if _mostly_numbers(cells[rows]):
            if not chosen and not _NUMERIC_STAMP.fullmatch(simplify(name)):
                continue
            serial = from_serial(table.numbers(name, default=np.nan, lenient=True))
            cells = cells if serial is None else serial
        sample = parse_stamps(cells[rows])
        blank = sum(map(is_missing, cells[rows]))
        if sample.read.sum() > (len(rows) - blank) / 2:
            distinct = len(set(cells[rows][sample.read]))
            rank = (sample.seconds.any(), round(4 * distinct / len(rows)), not _ENDING.search(name))
            found.append((rank, name, cells))
    return max(found, key=lambda candidate: candidate[0])[1:] if found else None


def _dates_carried_down(table: Table, cells: Cells, stamps: Stamps) -> Stamps:
    """Merged cells leave a date on the first row of its day only."""
    source = np.arange(len(cells))
    blank = [row for row in np.flatnonzero(~stamps.read) if is_missing(cells[row])]
    if len(blank) > len(table) / 2:
        source[blank] = 0
    return stamps.select(np.maximum.accumulate(source))


def _without_remarks(table: Table, column: str, read: Flags) -> Table:
    """Footnotes and repeated headers hold no numbers. Any other row needs its stamp."""
    sheet, skipped = table.sheet, np.flatnonzero(~read)
    for row in skipped:
        cells = [" ".join(str(cell).split()) for cell in sheet.cells[row]]
        if tuple(cells) == sheet.headers:
            continue
        if len(set(cells) & set(sheet.headers) - {""}) > 1:
            raise table.error(
                "a different header starts here; keep each table in a file of its own", int(row)
            )
        if any(map(is_number, sheet.cells[row])) or cells[table.columns[column]][:1].isdigit():
            table.require(np.arange(len(table)) != row, column, "a date such as 2024-01-31 13:05 is needed")
    notice = (
        f"{table.file}: rows with neither a time nor a number are left out ({len(skipped)}), "
        f"the first at {sheet.place(int(skipped[0]))}."
    )
    kept = replace(sheet, cells=sheet.cells[read], lines=sheet.lines[read])
    return Table(kept, table.columns, (*table.notices, notice))


def _with_time_of_day(
    table: Table, times: Times, names: list[str], counters: dict[str, str], afternoon: Flags | None
) -> Times:
    """Add the column beside the date: a clock time, or the number of an hour or a period."""
    names = sorted(names, key=lambda name: bool(_ENDING.search(name)))
    for name in names:
        sample = table.cells(name)[:_SAMPLE]
        if parse_clock(sample).read.mean() > 0.5 and not _mostly_numbers(sample):
            clock = parse_clock(table.cells(name))
            table.require(clock.read, name, "a time of day such as 13:05 is needed")
            stamps = replace(times.stamps, seconds=clock.seconds, labels=clock.labels, spans=clock.spans)
            return Times(columns=(*times.columns, name), stamps=stamps)
    for name in names:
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
        hours = on_24_hours(numbers["hour"] * 3600, afternoon) // 3600
        numbers["hour"] = (hours - 1) % 24 + 1 if _ENDING.search(counters["hour"]) else hours
    if "period" in numbers and ("hour" not in numbers or numbers["period"].max() > 12):
        most = np.quantile(numbers["period"], 0.95)  # one mistyped number must not change the period
        count = next((count for count in _PERIODS_A_DAY if most <= count * 25 / 24), _PERIODS_A_DAY[-1])
        lengths = {"period": DAY_S // count}
    elif "hour" not in numbers:
        raise table.error(
            "there are dates but no time of day: no column of clock times, hours or period numbers was found",
            column=times.columns[0],
        )
    elif "minute" in numbers:
        lengths = {"hour": 3600, "minute": 60}
    elif "period" in numbers:
        lengths = {"hour": 3600, "period": 3600 // max(int(numbers["period"].max()), 1)}
    else:
        lengths = {"hour": 3600}
    first = {kind: 0 if kind == "minute" else min(numbers[kind].min(), 1) for kind in lengths}
    seconds = np.sum([(numbers[kind] - first[kind]) * length for kind, length in lengths.items()], axis=0)
    used = tuple(counters[kind] for kind in lengths)
    table.require(seconds < DAY_S + 3600, used[0], "this lies past the end of the day")
    return Times(
        columns=times.columns + used,
        stamps=replace(times.stamps, seconds=seconds),
        numbered_s=min(lengths.values()),
    )


def _with_ending(times: Times) -> Times:
    stamps = times.stamps
    if times.numbered_s or stamps.spans.any():
        return times
    # Some files write the midnight that ends a day as 00:00 under that day's date.
    same_date = (stamps.fields[:, 1:] == stamps.fields[:, :-1]).all(axis=0)
    closes = np.r_[False, same_date & (stamps.seconds[1:] == 0) & (stamps.seconds[:-1] >= DAY_S - 3600)]
    if closes.sum() > (stamps.seconds == 0).sum() / 2:
        stamps = replace(stamps, seconds=np.where(closes, DAY_S, stamps.seconds))
    ending = (
        _ENDING.search(times.columns[-1]) or (stamps.seconds == DAY_S).sum() > (stamps.seconds == 0).sum()
    )
    return replace(times, stamps=stamps, ending=bool(ending))


def _with_zone_column(table: Table, times: Times) -> Times:
    for name in table.columns:
        if simplify(name) in ("timezone", "tz"):
            codes, words = pd.factorize(table.cells(name))
            labels = [
                w.upper() if re.fullmatch("[A-Za-z]{1,5}", w := str(word).strip()) else "" for word in words
            ]
            stamps = replace(times.stamps, labels=np.array(labels, dtype=object)[codes])
            return replace(times, columns=(*times.columns, name), stamps=stamps)
    return times
