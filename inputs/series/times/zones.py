"""From what the clock showed to elapsed time: time zones and daylight saving."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import product
from typing import Literal
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from ....common.types import Flags, Floats, Ints
from ....errors import InputError
from ...tables.reader import Table
from ...wording import nearest, quoted
from ..options import flag
from ..regular import commonest
from .reader import Times
from .stamps import DAY_S, HOUR_S

_NAMED = (  # standard name, daylight name, standard offset in hours, and a zone that keeps both
    ("EST", "EDT", -5, "America/New_York"),
    ("CST", "CDT", -6, "America/Chicago"),
    ("MST", "MDT", -7, "America/Denver"),
    ("PST", "PDT", -8, "America/Los_Angeles"),
    ("GMT", "BST", 0, "Europe/London"),
    ("WET", "WEST", 0, "Europe/Lisbon"),
    ("CET", "CEST", 1, "Europe/Brussels"),
    ("MEZ", "MESZ", 1, "Europe/Berlin"),
    ("EET", "EEST", 2, "Europe/Athens"),
    ("AEST", "AEDT", 10, "Australia/Sydney"),
)
_OFFSET_HOURS = {"Z": 0, "UTC": 0} | {row[at]: row[2] + at for row in _NAMED for at in (0, 1)}
_MARKS = ("", "DST", "*", "A", "B", "X", "H", "UHR")  # they flag a repeated hour at most, as its order does
_FIXED = re.compile(r"(?:UTC|GMT)? ?([-+])(\d\d?)(?::?([0-5]\d))?", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True, eq=False)
class Instants:
    utc_s: Ints
    exists: Flags  # false in the hour that the clock skips
    repeated: Flags  # placed in the second pass of a repeated hour
    unrepeated: Flags  # in a repeated hour that came only once


def find_zone(name: str) -> tzinfo:
    """A zone from its IANA name, in any case, or from a fixed offset such as UTC-8."""
    name = name.strip()
    if (fixed := _FIXED.fullmatch(name)) and int(fixed[2]) <= 14:
        return timezone(int(fixed[1] + "1") * timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0)))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        known = {zone.casefold(): zone for zone in available_timezones()}
    if name.casefold() in known:
        return ZoneInfo(known[name.casefold()])
    meant = next((row[3] for row in _NAMED if name.upper() in row[:2]), None)
    meant = meant or nearest(name, sorted(known.values()))
    hint = f"did you mean {meant}?" if meant else "give a name such as America/Los_Angeles, or UTC-8"
    raise InputError(f"no time zone is called {quoted(name)}; {hint}")


def zone_named_in(header: str) -> tzinfo | None:
    """The clock that a time column's header names: "Time (UTC)", "MTU (CET/CEST)"."""
    if fixed := re.search(r"(?:UTC|GMT) ?[-+]\d\d?(:\d\d)?", header, re.IGNORECASE):
        return find_zone(fixed[0])
    words = _words(header)
    for standard, daylight, _, zone in _NAMED:
        if {standard, daylight} <= words:
            return ZoneInfo(zone)
    return UTC if any(re.search("^(UTC|GMT)|(UTC|(?<!^M)GMT)$", word) for word in words) else None


def refuse_other_clock(table: Table, times: Times, local: tzinfo) -> None:
    """A header such as "Hour (EST)" may mean that offset all year, or the zone with its daylight saving."""
    own = _own_offsets(local)
    for column, (standard, daylight, hours, zone) in product(times.columns, _NAMED):
        named = _words(column) & {standard, daylight, f"{standard[0]}PT" if hours < 0 else standard}
        if named - own.keys() and hours * HOUR_S != min(own.values()):
            cause = f"the stamps are in {min(named)}, not in {local}. Give {flag('clock', zone)}"
            fixed = flag("clock", f"UTC{hours:+}")
            raise table.error(f"{cause}, or {fixed} if they ignore daylight saving", column=column)


def _own_offsets(zone: tzinfo) -> dict[str, float]:
    """In seconds, by the zone's names in winter and in summer."""
    days = (datetime(2020, month, 15, tzinfo=zone) for month in (1, 7))
    return {day.tzname() or "UTC": (day.utcoffset() or timedelta()).total_seconds() for day in days}


def _words(header: str) -> set[str]:
    """In capitals, also where they run together as in GMTIntervalEnd."""
    return {word.upper() for word in re.findall("[A-Z]+(?![a-z])|[A-Z]?[a-z]+", header)}


def zone_in_labels(times: Times) -> tzinfo | None:
    """The local zone, where the stamps name its daylight time."""
    labels = set(times.stamps.labels.tolist())
    return next((ZoneInfo(row[3]) for row in _NAMED if row[1] in labels), None)


def written_offsets(table: Table, times: Times, zone: tzinfo | None, has_clock: bool) -> Floats:
    """Each row's offset from UTC in seconds, from its digits or its zone's name. NaN where it has none."""
    offsets = {label: hours * 3600.0 for label, hours in _OFFSET_HOURS.items()}
    offsets |= _own_offsets(zone) if zone else {}  # its own names come first: CST is also China's
    codes, labels = pd.factorize(times.stamps.labels)
    for code, label in enumerate(labels):
        if label not in offsets and label not in _MARKS and not has_clock:
            cause = f"the zone {quoted(label)} is not known; name the stamps' zone with {flag('clock')}"
            raise table.error(cause, int(np.argmax(codes == code)), times.columns[-1])
    named = np.array([offsets.get(label, np.nan) for label in labels])[codes]
    written = np.where(np.isnan(times.stamps.offset_s), named, times.stamps.offset_s)
    if len(pd.unique(written)) > 5 or (np.abs(written) > 15 * HOUR_S).any():
        cause = 'what follows the time is no offset from UTC; write a span as "start - end", with spaces'
        raise table.error(cause, column=times.columns[0])
    return written


def find_instants(times: Times, days: Ints, offsets: Floats, keys: Ints, zone: tzinfo) -> Instants:
    """When each row's interval starts. Rows with no offset of their own are on the clock of `zone`."""
    clock = days * DAY_S + times.stamps.seconds
    if times.numbered_s:
        return _numbered(times, days, offsets, keys, zone)
    if not times.ending:
        return _localize(clock, offsets, keys, zone)
    # "Hour ending 02:00" is the hour from 01:00 on the clock. Other files stamp the true closing moment.
    step = commonest(np.diff(np.unique(clock)))
    on_clock, closing = _localize(clock - step, offsets, keys, zone), _localize(clock, offsets, keys, zone)
    closing = replace(closing, utc_s=closing.utc_s - step)
    # One file may do either, so each day goes by the reading that suits it.
    day = np.unique((clock - step) // DAY_S, return_inverse=True)[1]
    on_clock_faults, closing_faults = (
        np.bincount(day, clashes(found, keys) | found.unrepeated) for found in (on_clock, closing)
    )
    closes = (closing_faults < on_clock_faults)[day]
    return Instants(
        **{name: np.where(closes, vars(closing)[name], rows) for name, rows in vars(on_clock).items()}
    )


def clashes(found: Instants, keys: Ints) -> Flags:
    """The rows whose time is taken already, or does not exist."""
    return pd.DataFrame({"at": found.utc_s, "key": keys}).duplicated().to_numpy() | ~found.exists


def clock_change(times: Times, days: Ints, keys: Ints) -> int | None:
    """A row at which the stamps skip or repeat an hour on a night when clocks change, if there is one."""
    seconds = times.stamps.seconds
    if times.numbered_s and seconds.max() >= DAY_S:
        return int(np.argmax(seconds))
    clock = days * DAY_S + seconds
    order = np.lexsort((clock, keys))
    gaps, later = np.diff(clock[order]), order[1:]
    repeats = (gaps == 0) & ((gaps == 0).mean() < 0.25 if len(gaps) else True)
    rows = later[repeats | (gaps == HOUR_S + commonest(gaps[gaps > 0]))]
    rows = rows[seconds[rows] <= 4 * HOUR_S]
    dates = pd.DatetimeIndex(days[rows].astype("datetime64[D]")).to_series().dt
    # Numbered periods run out early on the short day, so their gap shows on the Monday.
    on_the_day = dates.day_of_week.isin((6, 0) if times.numbered_s else (6,))
    rows = rows[(on_the_day & dates.month.isin((3, 4, 9, 10, 11))).to_numpy()]
    return int(rows[0]) if len(rows) else None


def _numbered(times: Times, days: Ints, offsets: Floats, keys: Ints, zone: tzinfo) -> Instants:
    """Periods count elapsed time on a day with just as many as it is long (46 or 50), else clock time."""
    seconds = times.stamps.seconds
    dates, day = np.unique(days, return_inverse=True)
    midnight, next_midnight = (_to_utc((dates + n) * DAY_S, zone, True, "shift_forward") for n in (0, 1))
    last = np.zeros(len(dates), dtype=np.int64)
    np.maximum.at(last, day, seconds)
    length = next_midnight - midnight
    elapsed = ((length != DAY_S) & (last < length) & (last >= length - HOUR_S))[day] & np.isnan(offsets)
    offsets = np.where(elapsed, (dates * DAY_S - midnight)[day], offsets)
    found = _localize(days * DAY_S + seconds, offsets, keys, zone)
    return replace(found, exists=found.exists & (elapsed | (seconds < DAY_S)))


def _localize(clock: Ints, offsets: Floats, keys: Ints, zone: tzinfo) -> Instants:
    """Of a repeated clock time, the first is daylight time."""
    # Only the days around a change need looking up row by row.
    dates, day = np.unique(clock // DAY_S, return_inverse=True)
    before, after = (
        at - _to_utc(at, zone, True, "shift_forward") for at in ((dates + n) * DAY_S for n in (-1, 2))
    )
    bare = np.isnan(offsets)
    utc = clock - np.where(bare, before[day], offsets).astype(np.int64)
    near = np.flatnonzero((before != after)[day] & bare)
    exists, repeated, unrepeated = (np.full(len(clock), value) for value in (True, False, False))
    if not len(near):
        return Instants(utc_s=utc, exists=exists, repeated=repeated, unrepeated=unrepeated)
    early, late = np.sort([_to_utc(clock[near], zone, daylight, "NaT") for daylight in (True, False)], axis=0)
    passes = pd.Series(near).groupby([keys[near], clock[near]])
    newest_first = np.sign(np.diff(clock)).sum() < 0
    count = passes.transform("size").to_numpy()
    second = (early != late) & (passes.cumcount(ascending=not newest_first).to_numpy() >= count / 2)
    utc[near] = np.where(second, late, early)
    exists[near] = early != np.iinfo(np.int64).min
    repeated[near], unrepeated[near] = second, (early != late) & (count == 1)
    return Instants(utc_s=utc, exists=exists, repeated=repeated, unrepeated=unrepeated)


def _to_utc(clock: Ints, zone: tzinfo, daylight: bool, nonexistent: Literal["NaT", "shift_forward"]) -> Ints:
    local = pd.DatetimeIndex(clock.astype("datetime64[s]"))
    aware = local.tz_localize(zone, ambiguous=np.full(len(clock), daylight), nonexistent=nonexistent)
    return aware.to_numpy(dtype="datetime64[s]").astype(np.int64)
