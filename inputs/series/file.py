"""One file of a time series: its times, and the values of the columns asked for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np

from ...common.types import Floats, Ints
from ..tables.reader import Source, Table
from .columns import Choice, Keys, find_choices, find_keys, read_megawatts
from .headers import matching
from .options import DATE_ORDERS, SeriesOptions, flag
from .selection import open_table, without_placeholders
from .times.dates import has_numbers
from .times.reader import Times, read_times
from .times.stamps import DAY_S, calendar_days
from .times.zones import zone_in_labels, zone_named_in


@dataclass(frozen=True, eq=False)
class Match:
    """What one name means in one file."""

    header: str
    whole: bool  # whether the name is the whole header
    choice: Choice
    values_mw: Floats
    units: frozenset[str]  # as the file has them


@dataclass(frozen=True, kw_only=True, eq=False)
class SeriesFile:
    table: Table  # without its cells, which are large: it only names places
    times: Times
    days: dict[str, Ints]  # under each order of day and month that is possible
    keys: Keys
    choices: list[str]
    matches: dict[str, Match]  # for the names that mean one column here
    clock: tzinfo | None  # the stamps' zone, where the file names it
    local_zone: tzinfo | None  # where the file shows it


def read_file(
    source: Source | Table, names: Sequence[str], options: SeriesOptions, loads: Sequence[str]
) -> SeriesFile:
    """No `names` means every column of numbers."""
    table, times = read_times(open_table(source, names, options), options)
    days = _possible_days(table, times, options.get("date_order"))
    others = [name for name in table.columns if name not in times.columns]
    keys = find_keys(table, others, next(iter(days.values())) * 2 * DAY_S + times.stamps.seconds)
    choices = find_choices(table, others, keys)
    matches = {}
    every = (n for n, c in choices.items() if (c.key is not None if keys.columns else has_numbers(table, n)))
    for name in names or every:
        headers, whole = matching(name, list(choices))
        choice = choices[headers[0]] if headers else None
        # A name that fits a column fits its zones too, and then means the column.
        if choice and (len(headers) == 1 or {choices[each].column for each in headers} == {headers[0]}):
            values, units = read_megawatts(table, choice, keys)
            if name in loads or ("zeros" in options and not loads):
                chosen = values if choice.key is None else np.where(keys.codes == choice.key, values, np.nan)
                values = without_placeholders(table, choice.column, chosen, keys.codes, options.get("zeros"))
            matches[name] = Match(headers[0], whole, choice, values, frozenset(units))
    first = table.cells(times.columns[0])[0]
    bracketed = re.findall(r"\(.*?\)", str(first)[:100])  # as in "... - 01.01.2024 00:15 (UTC)"
    clock = next(filter(None, map(zone_named_in, [*times.columns, *bracketed])), None)
    shown = getattr(first, "tzinfo", None) or zone_in_labels(times) or clock
    return SeriesFile(
        table=replace(table, sheet=replace(table.sheet, cells=table.sheet.cells[:0].copy())),
        times=times,
        days=days,
        keys=keys,
        choices=list(choices),
        matches=matches,
        clock=clock,
        local_zone=None if str(shown) == "UTC" else shown,
    )


def choose_days(file: SeriesFile, files: Sequence[SeriesFile]) -> Ints:
    """The file's dates. Where it leaves day and month open, the other files may decide."""
    readings = list(file.days.values())
    if all(np.array_equal(days, readings[0]) for days in readings):
        return readings[0]
    shown_orders = {
        order for f in files if len(f.days) == 1 and f.times.stamps.unordered.any() for order in f.days
    }
    if len(shown_orders) == 1 and shown_orders <= file.days.keys():
        return file.days[shown_orders.pop()]
    row = int(np.argmax(readings[0] != readings[1]))
    either = " or ".join(
        f"{np.datetime64(int(d[row]), 'D')} ({flag('date_order', o)})" for o, d in file.days.items()
    )
    raise file.table.error(f"day and month are ambiguous: this is {either}", row, file.times.columns[0])


def _possible_days(table: Table, times: Times, order: str | None) -> dict[str, Ints]:
    stamps = times.stamps
    orders = [order] if order else DATE_ORDERS if stamps.unordered.any() else DATE_ORDERS[-1:]
    readings = {order: stamps.days(order) for order in orders}
    possible = {order: days for order, (days, exist) in readings.items() if exist.all()}
    if not possible:
        likeliest = max(readings, key=lambda order: readings[order][1].sum())
        read_as = f" when read as {likeliest}" if stamps.unordered.any() else ""
        table.require(readings[likeliest][1], times.columns[0], f"there is no such date{read_as}")
    _refuse_half_converted(table, times, possible)
    # 15/07/31 and 31/07/15 are both dates, but a day taken for the year scatters a series over decades.
    if "ymd" in possible and len(possible) > 1:
        year_first = possible.pop("ymd")
        if np.ptp(year_first) < min(np.ptp(days) for days in possible.values()):
            return {"ymd": year_first}
    return possible


def _refuse_half_converted(table: Table, times: Times, possible: dict[str, Ints]) -> None:
    """A spreadsheet set to the other order swaps day and month up to the 12th, and leaves the rest."""
    text = times.stamps.unordered
    if text.all() or not text.any():
        return
    year, month, day = times.stamps.fields
    swappable = ~text & (day != month)
    if day[~text].max() > 12 or not swappable.any() or times.stamps.fields[:2, text].max(axis=0).min() <= 12:
        return
    swapped, _ = calendar_days(year, day, month)
    days = next(iter(possible.values()))
    # Over a whole year the swap leaves no gap, so the dates are trusted only if it would scatter them.
    if np.ptp(days) >= np.ptp(np.where(text, days, swapped)):
        row = int(np.argmax(swappable))
        raise table.error(
            "dates up to the 12th of a month were converted and later ones left as text, as by a spreadsheet "
            f"that swaps day and month: {np.datetime64(int(days[row]), 'D')} may be "
            f"{np.datetime64(int(swapped[row]), 'D')}. Give the original text file, or import it again with "
            "the right order of day and month",
            row,
            times.columns[0],
        )
