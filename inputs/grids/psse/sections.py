"""The sections of a RAW file, and the fields of each record by their names in PSS/E's manual."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import islice

from ....errors import InputError
from ... import limits
from ...faults import check_limit
from ..case import MOST_ROWS

_VERSIONS = range(32, 36)
_WINDING = "WINDV NOMV ANG RATE1 RATE2 RATE3 -*9@34 COD CONT NODE@35 RMA RMI VMA VMI NTP TAB"
_IMPEDANCES = "R1 X1 SBASE1 R2 X2 SBASE2 R3 X3 SBASE3"  # between windings 1-2, 2-3 and 3-1
_CONVERTER = "BUS TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS SMAX"
# The sections in their order, with the fields of each line of a record, up to the last that is read.
# NAME@34 exists from version 34 on, and -*9 stands for nine fields.
_FIELDS = {
    "header": ["IC SBASE REV"],
    "system-wide": [""],
    "bus": ["I NAME BASKV IDE AREA"],
    "load": ["I ID STAT AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT DGENP@34 DGENQ@34 DGENM@34"],
    "fixed shunt": ["I ID STAT GL"],
    "generator": ["I ID PG QG QT QB VS IREG NREG@35 MBASE -*5 STAT RMPCT PT PB BASLOD@35 O1 -*7 WMOD"],
    "branch": ["I J CKT R X B NAME@34 RATE1 RATE2 RATE3 -*9@34 GI BI GJ BJ STAT"],
    "switching device": ["I J CKT X RATE1 RATE2 RATE3 -*9 STAT NSTAT MET STYPE NAME"],
    "transformer": ["I J K CKT CW CZ -*4 NAME STAT -*8 VECGRP ZCOD@34", _IMPEDANCES, *[_WINDING] * 3],
    "area": [""],
    "two-terminal DC": ["NAME MDC RDC SETVL VSCHD", "BUS", "BUS"],
    "VSC DC": ["NAME MDC RDC", _CONVERTER, _CONVERTER],
    "impedance correction": ["I"],
    "multi-terminal DC": ["NAME NCONV NDCBS NDCLN MDC"],
    "multi-section line": ["I J ID MET"],
    **{name: [""] for name in ("zone", "inter-area transfer")},
    "owner": ["I NAME"],
    "FACTS": ["NAME I J MODE PDES"],
    "switched shunt": [""],
    "GNE": ["NAME MODEL NTERM"],
    "induction machine": ["I ID STAT SCODE DCODE AREA ZONE OWNER TCODE BCODE MBASE RATEKV PCODE PSET"],
}
_TABLES = {"bus": "bus", "generator": "gen", "branch": "branch", "transformer": "branch"}  # with a limit
_CODE = re.compile(r"""(?:[^/'"]++|'[^']*+'|"[^"]*+"|['"])*+""")
_FIELD = re.compile(r"""\s*+('[^']*+'|"[^"]*+"|[^\s,]*+)\s*+,?""")  # two commas leave one at its default
_APOSTROPHE = re.compile(r"'(?<=[^\s,']')(?:'|(?=[A-Za-z]))")  # within a name: 'O'HARE' or 'O''HARE'
_BUS_RECORD = re.compile(r"""\s*+[0-9]++[\s,]++(?:'[^']*+'|"[^"]*+")[\s,]++[0-9.]++[\s,]++[1-4]\b""")


@dataclass(frozen=True)
class RawRecord:
    line: int
    code: str  # without its comment
    positions: dict[str, int]
    more: tuple["RawRecord", ...] = ()  # its further lines

    @property
    def place(self) -> str:
        return f"line {self.line}"

    def error(self, cause: str) -> InputError:
        return InputError(cause, place=self.place)

    @cached_property
    def fields(self) -> list[str]:
        return _FIELD.findall(self.code)[:-1]

    @property
    def is_triples(self) -> bool:
        """As is a further line of an impedance correction table, from version 34 on."""
        return len(self.fields) % 3 == 0 and not self.text(1).isalpha()

    def text(self, field: str | int, default: str = "") -> str:
        at = field if isinstance(field, int) else self.positions.get(field, len(self.fields))
        return (self.fields[at].strip("'\"").strip() if at < len(self.fields) else "") or default

    def number(self, field: str | int, default: float | None = 0.0) -> float:
        """A field with no default must be given."""
        if not (text := self.text(field)) and default is not None:
            return default
        with suppress(ValueError):
            if math.isfinite(value := float(text)):
                return value
        at = field if isinstance(field, int) else self.positions[field]
        raise self.error(f"field {at + 1} {json.dumps(text[:60])} is not a number")


def split_sections(text: str) -> dict[str, list[RawRecord]]:
    """Its errors name no file."""
    check_limit(text.count("\n"), limits.ROWS, "the case has", "lines")
    lines = (each for each in enumerate(text.split("\n"), 1) if not each[1].lstrip().startswith("@!"))
    number, first = next((each for each in lines if each[1].strip()), (0, ""))
    if not first:
        raise InputError("the file is empty")
    header = RawRecord(number, _code(first), _positions("header", 0, 0))
    version = _version(header)
    for number, title in islice(lines, 2):
        if _BUS_RECORD.match(title):
            cause = "the two title lines after the first line are missing, and this is a bus; add them"
            raise InputError(f"{cause}, even if empty", place=f"line {number}")
    codes = [(number, code) for number, line in lines if (code := _code(line))]
    has_settings = bool(codes) and (_is_end(codes[0][1]) or codes[0][1][0].isalpha())
    is_there = {"header": False, "system-wide": has_settings, "switching device": version >= 34}
    body, sections = iter(codes), {name: [] for name in _FIELDS} | {"header": [header]}
    may_end = False
    for name in (name for name in _FIELDS if is_there.get(name, True)):
        sections[name], end = _section(name, version, body)
        if end is None and (sections[name] or not may_end):
            cause = f"the file ends within its {name} data, with no closing 0 or Q: it is cut short"
            raise InputError(cause, place=f"line {codes[-1][0] if codes else header.line}")
        if end != "0":
            break
        may_end |= name == "transformer"
    return sections


def _version(header: RawRecord) -> int:
    if header.text("IC", "0") not in ("0", "1"):
        raise header.error("this is not a PSS/E RAW file, which starts like `0, 100.0, 33`")
    if (version := header.number("REV")) not in _VERSIONS:
        found = f"is RAW version {version:g}" if version else "names no RAW version, as those before 31 do"
        raise header.error(f"this file {found}; save it from PSS/E as one of versions 32 to 35")
    return int(version)


def _section(name: str, version: int, lines: Iterator[tuple[int, str]]) -> tuple[list[RawRecord], str | None]:
    """Its records, and what ends it: 0, Q, or None for the end of the file."""
    records, table = [], _TABLES.get(name)
    for number, code in lines:
        record = RawRecord(number, code, _positions(name, 0, version))
        runs_on = name == "impedance correction" and version >= 34 and record.is_triples
        if _is_end(code) or (code.startswith(("0,", "0 ", "0\t")) and not runs_on):
            return records, code[0].upper()
        if table:
            check_limit(len(records) + 1, MOST_ROWS[table], f"the {table} table has", "rows")
        if count := _further_lines(name, record):
            rest = enumerate(islice(lines, count), 1)
            more = tuple(RawRecord(*line, _positions(name, row, version)) for row, line in rest)
            if len(more) < count or any(_is_end(line.code) for line in more):
                raise record.error(f"this {name} record needs {count + 1} lines, and is cut short")
            record = RawRecord(number, code, record.positions, more)
        records.append(record)
    return records, None


def _further_lines(name: str, first: RawRecord) -> int:
    if name == "multi-terminal DC":
        return int(min(sum(abs(first.number(count)) for count in ("NCONV", "NDCBS", "NDCLN")), limits.ROWS))
    return len(_FIELDS[name]) - 1 - (name == "transformer" and not first.number("K"))


@cache
def _positions(section: str, row: int, version: int) -> dict[str, int]:
    words = re.findall(r"([\w-]+)(?:\*(\d))?(?:@(\d+))?", " ".join(_FIELDS[section][row : row + 1]))
    names = [
        name for name, count, since in words if version >= int(since or 0) for _ in range(int(count or 1))
    ]
    return {name: at for at, name in enumerate(names)}


def _is_end(code: str) -> bool:
    return code.rstrip(" ,") in ("0", "Q", "q")


def _code(line: str) -> str:
    line = _APOSTROPHE.sub("’", line)
    code = _CODE.match(line) if "/" in line else None
    return (code[0] if code else line).strip()
