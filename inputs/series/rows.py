"""Tables with no dates: a row an hour, unless their other columns show another step."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from ...common.types import Ints
from ...errors import InputError
from ..tables.cells import as_text, readings
from ..tables.headers import TIME_HEADERS
from ..tables.reader import Table
from ..wording import how_many, listed_names, simplify
from .columns import Choice, Keys, check_match, read_megawatts
from .headers import TO_MW, matching, named_unit
from .options import DATE_ORDERS, SeriesOptions, flag
from .result import Notice, TimeSeries
from .selection import check_distinct, check_named, column_called, open_table, without_placeholders
from .times.dates import SAMPLE, has_numbers
from .times.reader import PERIODS_A_DAY, read_times
from .times.stamps import DAY_S, HOUR_S, from_serial, parse_stamps

_COUNTERS = ("hour", "period")
_ELEMENTS = ("generator", "unit", "name", "bus", "area", "zone")
_DATE_LIKE = re.compile(r"^(19|20)\d{5}|(19|20)\d\d\D+\d+\D+\d|\d\D+\d+\D+(19|20)\d\d")
_CLOCK = re.compile(r"(?<![:\d])(\d\d?):(\d\d)(?::(\d\d))?")


def read_undated(
    tables: Sequence[Table], names: Sequence[str], options: SeriesOptions, loads: Sequence[str]
) -> TimeSeries | None:
    """Tables one after another. None if their rows have no steady step."""
    check_named(tables, options)
    tables, counts = [_by_element(table) for table in tables], (*TIME_HEADERS, "month", "year")
    names = names or [n for n in tables[0].columns if has_numbers(tables[0], n) and simplify(n) not in counts]
    chosen, times = [], []
    for table in tables:
        headers = [check_match(table, name, matching(name, list(table.columns))[0]) for name in names]
        check_distinct(list(zip(names, headers, strict=True)))
        if any(_may_be_stamps(table, name) for name in table.columns if name not in headers):
            return None
        chosen.append(Table(table.sheet, {name: table.columns[name] for name in headers}, table.notices))
        times.append(elapsed_s(chosen[-1]))
    if len(steps := set(map(steady_step_s, times))) > 1 or not (step_s := steps.pop()):
        return None
    seconds = times[0][0] + step_s * np.arange(sum(map(len, tables)))
    return read_rows(chosen, names, options, loads, seconds, step_s)


def read_rows(
    tables: Sequence[Table],
    names: Sequence[str],
    options: SeriesOptions,
    loads: Sequence[str],
    seconds: Ints,
    step_s: int = HOUR_S,
) -> TimeSeries:
    """Each table has a column for each of `names`, in their order. The index is the time from a midnight."""
    values, units = {name: [] for name in names}, {name: set() for name in names}
    for table in tables:
        keys = Keys(columns=(), codes=np.zeros(len(table), dtype=np.int64), parts=((),))
        for name, header in zip(names, table.columns, strict=True):
            mw, used = read_megawatts(table, Choice(header), keys)
            table.require(~np.isnan(mw), header, "a number is needed here")
            if name in loads:
                mw = without_placeholders(table, header, mw, keys.codes, options.get("zeros"))
            if step_s < HOUR_S and "energy" not in options and any(unit.endswith("h") for unit in used):
                advice = f"{flag('energy', True)} or {flag('energy', False)}"
                raise table.error(f"these may be energy or power, so give {advice}", column=header)
            values[name].append(mw * (HOUR_S / step_s if options.get("energy") else 1))
            units[name] |= used
    headers = dict(zip(names, tables[0].columns, strict=True))
    files, every = ", ".join(table.file for table in tables), f"every {step_s / 60:g} minutes"
    hours = round(len(seconds) * step_s / HOUR_S, 2)
    summary = (
        f"Read {listed_names(list(headers.values()), 6)} from {files} as a row "
        f"{every if step_s < HOUR_S else 'an hour'}: {how_many(hours, 'hour')}."
    )
    of_files = [summary, *(notice for table in tables for notice in table.notices)]
    converted = [(name, unit) for name in names for unit in units[name] if TO_MW.get(unit, 1) != 1]
    return TimeSeries(
        table=pd.DataFrame({n: np.concatenate(values[n]) for n in names}, pd.to_timedelta(seconds, "s")),
        file=files,
        headers=headers,
        step_hours=step_s / HOUR_S,
        remarks=(
            *(Notice(text, "file") for text in of_files),
            *(Notice(f"converted from {unit} to MW.", column=name) for name, unit in converted),
        ),
        with_unit=[name for name in names if all(units[name])],
    )


def elapsed_s(table: Table) -> Ints:
    """Each row's time from a midnight, as far as the columns left out of the table tell."""
    sheet, used = table.sheet, set(table.columns.values())
    others = {header or f"column {at + 1}": at for at, header in enumerate(sheet.headers) if at not in used}
    with suppress(InputError):
        stamps = read_times(Table(sheet, others), {})[1].stamps
        by_order = [*map(stamps.days, DATE_ORDERS)]
        days = [days for days, exist in by_order if exist.all()] or [by_order[-1][0]]
        return _from_starts(max((each * DAY_S + stamps.seconds for each in days), key=steady_step_s))
    found = [s for name, at in others.items() if (s := _seconds_in(name, sheet.cells[:, at])) is not None]
    # A short step shows most, and next a column by which the rows are no hours.
    found.sort(key=lambda seconds: (steady_step_s(seconds) or HOUR_S - 1, -seconds[0]))
    return _from_starts(found[0]) if found else HOUR_S * np.arange(len(table))


def steady_step_s(seconds: Ints) -> int:
    """An hour, an even part of one, or else 0. A local clock skips one hour a year and repeats one."""
    steps = np.round(np.diff(seconds) / 60).astype(int) * 60
    skips, repeats, hours = (np.count_nonzero(steps == n * HOUR_S) for n in (2, 0, 1))
    if skips + repeats + hours == len(steps) and max(skips, repeats) <= min(1 + len(steps) // 8000, hours):
        return HOUR_S
    return int(steps[0]) if steps[0] > 0 and not np.ptp(steps) and not HOUR_S % steps[0] else 0


def are_chosen_hours(seconds: Ints) -> bool:
    """Whether rows may be single hours, such as one a day: none follows another by minutes."""
    steps = np.diff(np.sort(seconds))
    return not ((steps > 0) & (steps < HOUR_S - 60)).any() and np.mean(steps == 0) <= 0.5


def require_every_hour(table: Table) -> None:
    """Numbered hours count up by one, or start again after a whole day."""
    if not (name := _first_called(table, _COUNTERS)) or _by_element(table) is not table:
        return
    hours = table.numbers(name, default=np.nan, lenient=True)
    steps = np.diff(hours)
    if (is_wrong := ~np.isnan(steps) & ~np.isin(steps, (0, 1, -23))).any():
        row = int(is_wrong.argmax())
        fault = "the series has a gap" if steps[row] > 1 else "the hours are out of order"
        raise table.error(f"{fault}: hour {hours[row + 1]:g} follows hour {hours[row]:g}", row + 1, name)


def _by_element(table: Table) -> Table:
    """A table of an hour's number, an element and a value gets a column for each element instead."""
    hour, element = _first_called(table, _COUNTERS), _first_called(table, _ELEMENTS)
    if not hour or not element or len(table.columns) != 3 or not all(map(str.isdecimal, table.text(hour))):
        return table
    (value,) = set(table.columns) - {hour, element}
    hours, names = table.integers(hour), table.labels(element)
    table.require_unique([f"hour {at} of {name}" for at, name in zip(hours, names, strict=True)], hour)
    values = pd.Series(table.numbers(value, unit_of="power_mw"), [hours, names]).unstack()
    for name, given in values.items():
        known = given.dropna().index
        if len(known) <= np.ptp(hours):
            lacking = next(at for at in range(hours.min(), hours.max() + 1) if at not in known)
            raise table.error(f"the series has a gap: {element} {name} has no row for hour {lacking}")
    unit = named_unit(value)
    return open_table(
        values.reset_index(drop=True).add_suffix(f" ({unit})" if unit else ""), (), {}, table.file
    )


def _first_called(table: Table, names: Sequence[str]) -> str | None:
    return next(filter(None, (column_called(table, name) for name in names)), None)


def _may_be_stamps(table: Table, name: str) -> bool:
    """Text with a year in it or a long number, in a form that is not known, or a spreadsheet's days."""
    head = table.select(np.arange(len(table)) < SAMPLE)
    if all(_DATE_LIKE.search(text[:100]) for text in head.text(name)[:5]):
        return True
    days = np.array([max(readings(cell), default=np.nan) for cell in head.cells(name)])
    return from_serial(days) is not None and 0 < np.ptp(days) <= SAMPLE / 24


def _from_starts(seconds: Ints) -> Ints:
    """Times that run from one step past midnight up to a midnight end their intervals."""
    step_s = steady_step_s(seconds)
    return seconds - step_s * (seconds[0] % DAY_S == step_s and seconds[-1] % DAY_S == 0)


def _seconds_in(header: str, cells: np.ndarray) -> Ints | None:
    """What one column tells of the rows' times: nothing, or all 0 where several rows share an hour."""
    texts, shared = [as_text(cell) for cell in cells[:600]], np.zeros(len(cells), dtype=np.int64)
    counts = len(set(texts))
    takes_turns = 1 < counts < min(len(texts) / 2, 24) and texts[counts:] == texts[:-counts]
    if takes_turns and not re.match(r"\W*\d", texts[0]):  # as the zones of a long table do
        return shared
    if re.fullmatch("hour|period|interval", simplify(header)) and all(map(str.isdecimal, texts)):
        stalls = sum(map(str.__eq__, texts, texts[1:])) > len(texts) / 4
        if stalls or (counts < len(texts) and counts in PERIODS_A_DAY[1:]):
            return shared
        return HOUR_S * ((int(texts[0]) - min(map(int, texts))) % 24 + np.arange(len(cells)))
    if counts > 1 and all(map(_CLOCK.search, texts[:100])):
        clocks = [_CLOCK.search(as_text(cell)) for cell in cells]
        seconds = np.array([int(c[1]) * HOUR_S + int(c[2]) * 60 + int(c[3] or 0) if c else 0 for c in clocks])
        whole = DAY_S if seconds.max() >= 13 * HOUR_S else DAY_S // 2  # on a clock with AM and PM
        return np.cumsum(np.diff(seconds, prepend=0) % whole) if np.ptp(seconds) else None
    if not (stamps := parse_stamps(cells)).read.all():
        return None
    _, day, rows = np.unique(stamps.fields, axis=1, return_inverse=True, return_counts=True)
    return None if rows.max() <= 25 and np.count_nonzero(rows < 23) <= 2 else DAY_S * day.ravel()
