"""Dates and times of day as they are written.

A column holds few shapes, such as "99/99/99 99:99". Each shape is matched once, and the digits of all its
cells are then read together: this is what makes a year of five-minute stamps quick.
"""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ....common.types import Flags, Floats, Ints
from ...tables.cells import Cells, as_text

HOUR_S, DAY_S = 3600, 86_400

_TO_SHAPE = str.maketrans("012345678\xa0\u202f", "999999999  ")
# 2A:00 and 2B:00 are the hour that comes twice. Two digits alone are an hour after a date, or in "00 - 01".
_TIME = (
    r"(?P<hour>99?)(?:[ab]?[:.h](?P<minute>99)"
    r"(?:[:.](?P<second>99)(?:[.,](?P<tenths>9)9*)?)?|(?= ?[ap]\.? ?m)"
    r"|(?<=[ T]99)(?=[*Z]? *$)|(?<=^99)(?= *[-–] *99 *$))"
    r"(?: ?(?P<half>[ap])\.? ?m\b\.?)?"
)
_ZONE = (
    r" *\(?(?:(?:utc|gmt)?(?P<sign>[-+])(?P<offset_hour>99?)(?::?(?P<offset_minute>99))?"
    r"|[a-z]{3,4}/[a-z]{3,4}|(?P<label>[a-z]{1,5}|\*))?\)?"
)
_WEEKDAY = (  # English, German and French
    "(?:mon|tue|wed|thu|fri|sat|sun|dien|mitt|donn|fre|sam|son|lun|mardi|mer|jeu|ven|dim)[a-z]*|mo|di|mi|do|fr|sa|so"
)
_STAMP = re.compile(
    rf"[ ']*(?:(?:{_WEEKDAY})\.?,? +)?"
    r"(?P<first>9999|99?|[^\W\d]{3,9})(?:st|nd|rd|th)?(?:[-/., ]+|(?<=9)(?=[^\W\d]{3}))"
    r"(?P<middle>99?|[^\W\d]{3,9})(?:st|nd|rd|th)?(?:[-/., ]+|(?<=[^\W\d]))(?P<last>9999|99?)\.?"
    rf"(?:(?:[T_:]|,? +){_TIME}{_ZONE})?(?P<end>(?: +- +| *[–/] *| to )\S.*)? *",
    re.IGNORECASE,
)
_COMPACT = re.compile(
    r" *(?P<first>9999)(?P<middle>99)(?P<last>99)"
    rf"(?:[T _:]?(?P<hour>99)(?::?(?P<minute>99)(?::?(?P<second>99))?)?{_ZONE})? *"
)
_CLOCK = re.compile(
    rf" *{_TIME}(?:(?P<end> *[-–] *99?(?::.*)?)| *(?P<label>[a-z]{{1,5}}|\*))? *", re.IGNORECASE
)
_MONTHS = {  # English, then where German, French, Spanish, Italian, Dutch and Portuguese differ
    name: number
    for number, names in enumerate(
        (
            *("jan ene gen", "feb fév fev", "mar mär mrz mrt", "apr avr abr", "may mai mag mei"),
            *("jun juin giu", "jul juil lug", "aug aoû ago", "sep set", "oct okt ott out", "nov"),
            "dec dez déc dic",
        ),
        start=1,
    )
    for name in names.split()
}
_EXCEL_DAYS_TO_1970 = 25_569
_LONGEST = 100  # characters


@dataclass(frozen=True, kw_only=True, eq=False)
class Stamps:
    """A column of stamps taken apart. Of "start - end" the start is kept."""

    read: Flags  # whether the cell is a stamp at all
    fields: Ints  # three rows: year, month and day, or as written where `unordered`
    unordered: Flags  # as in 01/02/2024
    seconds: Ints  # since midnight; 24:00 is a whole day
    rounded_up: Flags  # from a fraction of a second, as in 23:59:59.997
    offset_s: Floats  # from UTC; NaN where none is written
    labels: Cells  # such as "CEST"; "" where none is written
    spans: Flags  # written as "start - end"

    def select(self, rows: Flags | Ints) -> "Stamps":
        return Stamps(**{name: values[..., rows] for name, values in vars(self).items()})

    def days(self, order: str) -> tuple[Ints, Flags]:
        """Days since 1970 with unordered dates read in this order, and which of them exist."""
        year, month, day = np.where(self.unordered, self.fields[[order.index(c) for c in "ymd"]], self.fields)
        year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
        return calendar_days(year, month, day)


def calendar_days(year: Ints, month: Ints, day: Ints) -> tuple[Ints, Flags]:
    months = np.arange("1900-01", "2200-02", dtype="datetime64[M]").astype("datetime64[D]").astype(np.int64)
    at = np.clip((year - 1900) * 12 + month - 1, 0, len(months) - 2)
    days = months[at] + day - 1
    exists = (year >= 1900) & (year < 2200) & (month >= 1) & (month <= 12) & (day >= 1)
    return days, exists & (days < months[at + 1])


def parse_stamps(cells: Cells) -> Stamps:
    """Dates, with or without a time of day."""
    return _parse(_lines(cells), (_STAMP, _COMPACT))


def parse_clock(cells: Cells) -> Stamps:
    """Times of day alone. A workbook holds 24:00 as a day and no hours."""
    joined = _lines(cells).replace("1 day, 0:00:00", "24:00").replace("1900-01-01 00:00:00", "24:00")
    return _parse(joined, (_CLOCK,))


def from_serial(values: Floats, day_offset: int = 0) -> Cells | None:
    """Stamps as text from a spreadsheet's day numbers or from Unix time. None if they are neither."""
    known = values[~np.isnan(values)]
    # Unix time is taken up to 2032. Beyond that its digits could be a date and an hour, as in 1990013113.
    scales = ((20_000, 80_000, DAY_S, ""), (3e8, 1.96e9, 1, "Z"), (3e11, 1.96e12, 1e-3, "Z"))
    for least, most, to_seconds, zone in scales:
        if len(known) and least < known.min() and known.max() < most:
            seconds = (values - (0 if zone else _EXCEL_DAYS_TO_1970 - day_offset)) * to_seconds
            return np.char.add(seconds.round().astype("datetime64[s]").astype(str), zone).astype(object)
    return None


def _lines(cells: Cells) -> str:
    """The cells as one text, a line each."""
    with suppress(TypeError):
        if (joined := "\n".join(cells.tolist())).count("\n") == len(cells) - 1:
            return joined + "\n"
    return "".join(as_text(cell).replace("\n", " ") + "\n" for cell in cells)


def _by_shape(joined: str, count: int) -> Iterable[tuple[str, Ints]]:
    """Each shape, and the rows that have it."""
    shaped = joined.translate(_TO_SHAPE)
    first = shaped[: shaped.find("\n") + 1]
    if len(shaped) == len(first) * count and shaped == first * count:
        return [(first[:-1], np.arange(count))]
    codes, shapes = pd.factorize(np.array(shaped.split("\n")[:count], dtype=object))
    rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return zip(shapes, rows, strict=True)


def _parse(joined: str, patterns: Sequence[re.Pattern[str]]) -> Stamps:
    count = joined.count("\n")
    stamps = Stamps(
        read=np.zeros(count, dtype=bool),
        fields=np.zeros((3, count), dtype=np.int64),
        unordered=np.zeros(count, dtype=bool),
        seconds=np.zeros(count, dtype=np.int64),
        rounded_up=np.zeros(count, dtype=bool),
        offset_s=np.full(count, np.nan),
        labels=np.full(count, "", dtype=object),
        spans=np.zeros(count, dtype=bool),
    )
    letters = np.frombuffer(joined.encode("latin-1", "replace"), dtype=np.uint8)  # a byte a character
    starts = np.r_[0, np.flatnonzero(letters == ord("\n"))[:-1] + 1]
    for shape, rows in _by_shape(joined, count):
        matches = (pattern.fullmatch(shape) for pattern in patterns if len(shape) <= _LONGEST)
        if match := next(filter(None, matches), None):
            _fill(stamps, rows, match, letters, starts[rows])
    return stamps


def _fill(stamps: Stamps, rows: Ints, match: re.Match[str], letters: Any, starts: Ints) -> None:
    found = {name: text for name, text in match.groupdict().items() if text}

    def number(name: str) -> Ints:
        value = np.zeros(len(rows), dtype=np.int64)
        if name in found and not found[name].isdigit():
            word = found[name].lower()
            return value + _MONTHS.get(word[:4], _MONTHS.get(word[:3], 0))
        for at in range(*match.span(name)) if name in found else ():
            value = value * 10 + letters[starts + at] - ord("0")
        return value

    if "first" in found:
        if found["first"] == "9999":
            parts = ("first", "middle", "last")
        elif not found["first"].isdigit():
            parts = ("last", "first", "middle")
        elif not found["middle"].isdigit():
            parts = ("last", "middle", "first")
        else:
            parts, stamps.unordered[rows] = ("first", "middle", "last"), True
        stamps.fields[:, rows] = [number(part) for part in parts]
    hour, minute, second = number("hour"), number("minute"), number("second")
    exists = (minute < 60) & (second < 60)
    if "half" in found:
        exists &= hour <= 12
        hour = hour % 12 + (12 if found["half"] in "pP" else 0)
    stamps.rounded_up[rows] = number("tenths") >= 5
    seconds = hour * HOUR_S + minute * 60 + second + stamps.rounded_up[rows]
    stamps.seconds[rows] = seconds
    stamps.read[rows] = exists & (seconds <= DAY_S)
    if "sign" in found:
        offset_s = number("offset_hour") * HOUR_S + number("offset_minute") * 60
        stamps.offset_s[rows] = offset_s if found["sign"] == "+" else -offset_s
    stamps.labels[rows] = found.get("label", "").upper()
    stamps.spans[rows] = "end" in found
