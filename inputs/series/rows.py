"""Whether a table that should have a row an hour does, as far as its other columns tell."""

import re
from contextlib import suppress

import numpy as np

from ...common.types import Ints
from ...errors import InputError
from ..tables.cells import as_text
from ..tables.reader import Table
from .options import DATE_ORDERS
from .stamps import DAY_S, Stamps, parse_stamps
from .times import read_times

_HOUR_S = 3600
_CLOCK = re.compile(r"(?<![:\d])(\d\d?):(\d\d)(?::(\d\d))?")


def is_hourly(table: Table) -> bool:
    """True also where nothing tells the time."""
    sheet = table.sheet
    others = {
        header or f"column {at + 1}": at
        for at, header in enumerate(sheet.headers)
        if at not in table.columns.values()
    }
    with suppress(InputError):
        stamps = read_times(Table(sheet, others), ())[1].stamps
        return any(_are_hours(days * DAY_S + stamps.seconds) for days in _readings(stamps))
    return all(_allows_hours(sheet.cells[:, at]) for at in others.values())


def _readings(stamps: Stamps) -> list[Ints]:
    return [stamps.days(order)[0] for order in DATE_ORDERS]


def _are_hours(seconds: Ints) -> bool:
    """A local clock skips one hour a year and repeats one."""
    steps = np.round(np.diff(seconds) / 60) * 60
    skips, repeats, hours = (np.count_nonzero(steps == n * _HOUR_S) for n in (2, 0, 1))
    changes = min(1 + len(steps) // 8000, hours)
    return bool(skips + repeats + hours == len(steps) and max(skips, repeats) <= changes)


def _allows_hours(cells: np.ndarray) -> bool:
    """A column of dates alone has some 24 rows a day, and one of clock times alone steps by an hour."""
    clocks = [_CLOCK.search(as_text(cell)) for cell in cells[:100]]
    seconds = np.array([int(c[1]) * _HOUR_S + int(c[2]) * 60 + int(c[3] or 0) for c in clocks if c])
    if len(seconds) == len(clocks) and len(set(seconds)) > 1:
        return _are_hours(np.cumsum(np.diff(seconds, prepend=0) % (DAY_S // 2)))
    if not len(cells) or not (stamps := parse_stamps(cells)).read.all():
        return True
    rows = np.unique(stamps.fields, axis=1, return_counts=True)[1]
    return bool(rows.max() <= 25 and np.count_nonzero(rows < 23) <= 2)
