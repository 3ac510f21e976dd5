"""Every row's moment: its clock, and whether its stamp starts or ends the interval."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np

from ...common.types import Floats, Ints
from ...errors import InputError
from ..wording import how_many
from .file import SeriesFile, choose_days
from .options import SeriesOptions, flag
from .regular import commonest
from .result import Notice
from .times import zones
from .times.reader import Times
from .times.stamps import DAY_S, HOUR_S
from .times.zones import Instants, clashes


@dataclass(frozen=True, kw_only=True, eq=False)
class Placed:
    instants: list[Instants]  # by file
    zone: tzinfo | None  # of the result; None where no file or option names one
    stamps: list[str]  # by file: what a stamp is, in words
    is_local: bool  # if not, only UTC is known
    remarks: list[Notice]


@dataclass(frozen=True, kw_only=True, eq=False)
class _Clock:
    """A file's stamps, and what is known of their zone."""

    file: SeriesFile
    days: Ints
    offsets: Floats
    zone: tzinfo | None

    @property
    def known(self) -> bool:
        return self.zone is not None or not np.isnan(self.offsets).any()

    def instants(self, ending: bool) -> Instants:
        times = replace(self.file.times, ending=ending)
        return zones.find_instants(times, self.days, self.offsets, self.file.keys.codes, self.zone or UTC)

    def span(self) -> tuple[int, int, int]:
        """The first and last stamp as the clock shows them, and the usual step."""
        shown = np.unique(self.days * DAY_S + self.file.times.stamps.seconds)
        return int(shown[0]), int(shown[-1]), commonest(np.diff(shown))


def place(files: Sequence[SeriesFile], options: SeriesOptions) -> Placed:
    local = zones.find_zone(name) if (name := options.get("timezone")) else None
    local = local or next(filter(None, (file.local_zone for file in files)), None)
    given = zones.find_zone(name) if (name := options.get("clock")) else None
    clocks = [_clock(file, choose_days(file, files), local, given) for file in files]
    zone = local or (None if str(given) == "UTC" else given) or _one_offset(clocks)
    known = [clock.known for clock in clocks]
    if any(known) and not all(known):
        raise no_local_zone(files[known.index(True)].table.file)
    # Files with the same time columns come from one source, so what one shows holds for all.
    shown = {c.file.times.columns for c in clocks if c.file.times.ending is None and _shows_ending(c)}
    instants, stamps, remarks, notices = [], [], [], []
    for clock in clocks:
        times = clock.file.times
        inferred = times.ending is None and times.columns in shown
        instants.append(clock.instants(bool(times.ending) or inferred))
        stamps.append(_in_words(times, inferred))
        remarks += [Notice(text, "file") for text in _skipped_hour(clock, instants[-1], given is not None)]
    if repeated := sum(int(found.repeated.sum()) for found in instants):
        notices.append(
            f"Where the clock repeats an hour, the second pass ({how_many(repeated, 'row')}) "
            "is standard time."
        )
    if any(found.unrepeated.any() and not found.repeated.any() for found in instants):
        notices.append(
            "The hour that daylight saving repeats appears only once, and is taken as daylight time. "
            f"If the stamps ignore daylight saving, name their zone with {flag('clock')}."
        )
    return Placed(
        instants=instants,
        zone=zone or (UTC if all(known) else None),
        stamps=stamps,
        is_local=zone is not None or not any(known),
        remarks=[*remarks, *map(Notice, notices)],
    )


def no_local_zone(file: str) -> InputError:
    return InputError(
        "the stamps are in UTC or carry offsets, so the local time zone is not known. "
        f"Give it with {flag('timezone')}, such as Europe/Berlin (or UTC, for days in UTC)",
        file,
    )


def _clock(file: SeriesFile, days: Ints, local: tzinfo | None, given: tzinfo | None) -> _Clock:
    if local and not (given or file.clock):
        zones.refuse_other_clock(file.table, file.times, local)
    offsets = zones.written_offsets(file.table, file.times, given or local, given is not None)
    clock = _Clock(file=file, days=days, offsets=offsets, zone=given or file.clock or local)
    if not clock.known and (row := zones.clock_change(file.times, days, file.keys.codes)) is not None:
        raise file.table.error(
            "the clock skips or repeats an hour here, as for daylight saving, and its zone is not known. "
            f"Give it with {flag('timezone')}, such as America/Los_Angeles or Europe/London",
            row,
        )
    return clock


def _one_offset(clocks: Sequence[_Clock]) -> tzinfo | None:
    offsets = np.concatenate([clock.offsets for clock in clocks])
    return timezone(timedelta(seconds=offsets[0])) if (offsets == offsets[0]).all() and offsets[0] else None


def _shows_ending(clock: _Clock) -> bool:
    """Stamps end their intervals if only then the days are whole, or only then the clock's changes fit."""
    first, last, step = clock.span()
    closes = last % (DAY_S if step == HOUR_S else HOUR_S) == 0 and (last - first + step) % DAY_S == 0
    opens = step < HOUR_S and first % DAY_S == step and (last + step) % DAY_S  # the last day is not over yet
    starts_utc_day = (first - clock.offsets[0]) % DAY_S == 0
    if 0 < step <= HOUR_S and (closes or opens) and not starts_utc_day:
        return True
    if clock.zone is None or clock.zone.utcoffset(None) is not None:  # no daylight saving
        return False
    keys = clock.file.keys.codes
    faults = clashes(clock.instants(False), keys).sum()
    return bool(
        faults and clashes(ended := clock.instants(True), keys).sum() + ended.unrepeated.sum() < faults
    )


def _in_words(times: Times, inferred: bool) -> str:
    if times.numbered_s:
        return "intervals are numbered through the day"
    if inferred:
        return f"stamps end their intervals, by their pattern (if not, give {flag('stamps', 'start')})"
    if times.ending is None:
        return f"stamps are taken to start their intervals (if not, give {flag('stamps', 'end')})"
    return f"stamps {'end' if times.ending else 'start'} their intervals"


def _skipped_hour(clock: _Clock, instants: Instants, zone_given: bool) -> list[str]:
    """Some operators give every day the same rows, and so fill in the hour that the clock skips."""
    file, zone = clock.file, clock.zone
    filled = [~np.isnan(match.values_mw) for match in file.matches.values()]
    rows = np.flatnonzero(~instants.exists & np.any(filled, axis=0))
    if not len(rows):
        return []
    first, last, step = clock.span()
    seconds = file.times.stamps.seconds
    that_day = np.unique(seconds[clock.days == clock.days[rows[0]]])
    skips_another = (np.diff(that_day) == HOUR_S + step).any()  # so its clock changes in another zone
    if zone is None or skips_another or (file.times.numbered_s and seconds[rows].max() >= DAY_S):
        cause = f"this time does not exist in {zone or 'a day of 24 hours'}, yet it has a value"
        raise file.table.error(f"{cause}. Check {flag('timezone')}", int(rows[-1]), file.times.columns[0])
    day_before = datetime(1970, 1, 1, tzinfo=zone) + timedelta(days=int(clock.days[rows[0]]) - 1)
    offset = re.sub(r"(?<=[-+])0|:00", "", f"{day_before:%z}"[:3] + ":" + f"{day_before:%z}"[3:5])
    advice = f"If the stamps ignore daylight saving, give {flag('clock', f'UTC{offset}')}"
    if not zone_given and (last - first + step) % DAY_S:
        raise file.table.error(
            f"this time does not exist in {zone}, yet it has a value. {advice}. "
            f"If the skipped hour was only filled in, give {flag('clock', str(zone))}",
            int(rows[0]),
            file.times.columns[0],
        )
    where = f"{file.table.file}, {file.table.sheet.place(int(rows[0]))}"
    return [f"{where}: rows in the hour that {zone} skips are left out ({len(rows)}). {advice}."]
