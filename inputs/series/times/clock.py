"""Times of day that are not written as a clock shows them: as numbers, or with AM and PM apart."""

import re

import numpy as np
import pandas as pd

from ....common.types import Flags, Floats, Ints
from ...tables.cells import as_text
from ...tables.reader import Table
from ...wording import simplify
from .stamps import DAY_S, HOUR_S

_NOON_S = DAY_S // 2
_MARKED_HOUR = re.compile(r"(\d\d?) ?(?:[xab*]|dst)", re.IGNORECASE)


def numeric_clock(table: Table, name: str) -> Ints | None:
    """Seconds since midnight from fractions of a day, HHMM or HHMMSS. None if the column is none of them."""
    values = table.numbers(name, default=np.nan, lenient=True)
    known = values[~np.isnan(values)]
    if not len(known) or known.min() < 0:
        return None
    if (known % 1).any():
        return _from_fractions(table, name, table.numbers(name)) if known.max() <= 1 else None
    if not 100 <= np.median(known) <= 240_000:  # smaller ones count hours or periods
        return None
    digits = table.integers(name) * (100 if np.median(known) <= 2400 else 1)
    minute, second = digits // 100 % 100, digits % 100
    seconds = digits // 10_000 * HOUR_S + minute * 60 + second
    exists = (minute < 60) & (second < 60) & (seconds <= DAY_S)
    table.require(exists, name, "a time of day such as 1305 or 13:05 is needed")
    return seconds


def counted(table: Table, name: str) -> Ints:
    """Numbers of hours or periods. The X of 02X only marks the hour that comes twice, as its order does."""
    codes, cells = pd.factorize(table.cells(name), use_na_sentinel=False)
    marked = [_MARKED_HOUR.fullmatch(as_text(cell)) for cell in cells]
    if any(marked):
        plain = [match[1] if match else cell for match, cell in zip(marked, cells, strict=True)]
        table = table.with_column(name, np.array(plain, dtype=object)[codes])
    numbers = table.integers(name, minimum=0)
    if numbers.min() == 1 and {match[0].upper() for match in marked if match} == {"2A"}:
        numbers[np.array(list(map(bool, marked)))[codes]] = 3  # in 1, 2, 2A, 3 it is hour 3 that comes twice
    before, after = np.roll(numbers, 1), np.roll(numbers, -1)
    return np.where((numbers == 25) & (before <= 3) & (after == before + 1), before, numbers)  # 1, 2, 25, 3


def find_afternoons(table: Table) -> tuple[str, Flags] | None:
    """The column that holds AM and PM, and the rows that are PM."""
    for name in table.columns:
        cells = table.cells(name)
        sample = [simplify(as_text(cell)[:20]) for cell in cells[:: 1 + len(cells) // 20]]
        # AM among other words is a zone.
        if "pm" in sample or simplify(name) == "ampm":
            codes, values = pd.factorize(cells, use_na_sentinel=False)
            words = np.array([simplify(as_text(value)[:20]) for value in values])
            known = np.isin(words, ("am", "pm"))[codes]
            if known.mean() > 0.9:
                table.require(known, name, "AM or PM is needed")
                return name, (words == "pm")[codes]
    return None


def on_24_hours(seconds: Ints, afternoon: Flags) -> Ints:
    """A time from 13:00 on needs no PM, and stays."""
    return np.where(seconds < _NOON_S + HOUR_S, seconds % _NOON_S + afternoon * _NOON_S, seconds)


def _from_fractions(table: Table, name: str, fractions: Floats) -> Ints:
    seconds = np.round(fractions * DAY_S).astype(np.int64)
    if np.diff(np.unique(seconds)).min(initial=DAY_S) < 50:
        return seconds
    minutes = (seconds + 30) // 60 * 60  # four decimals are up to 5 s off
    cause = "this fraction of a day is no whole minute; save more decimals, or times such as 13:05"
    table.require(np.abs(seconds - minutes) <= 5, name, cause)
    return minutes
