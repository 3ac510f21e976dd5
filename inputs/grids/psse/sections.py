"""The sections of a RAW file, and the line of each record.

powerio names no line, reads a file that is cut short, and knows a section only by the comment before it.
So the file is framed here first, and powerio gets each section under its usual comment.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from ....errors import InputError
from ... import limits
from ...wording import quoted

VERSIONS = range(32, 36)
SYSTEM, SWITCH, TRANSFORMER = "SYSTEM-WIDE", "SYSTEM SWITCHING DEVICE", "TRANSFORMER"
DC, VSC, CORRECTION = "TWO-TERMINAL DC", "VSC DC LINE", "IMPEDANCE CORRECTION"
MULTI_TERMINAL, FACTS, GNE, INDUCTION = "MULTI-TERMINAL DC", "FACTS DEVICE", "GNE", "INDUCTION MACHINE"

_ORDER = (
    *("BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH", SWITCH, TRANSFORMER, "AREA", DC, VSC, CORRECTION),
    *(MULTI_TERMINAL, "MULTI-SECTION LINE", "ZONE", "INTER-AREA TRANSFER", "OWNER", FACTS, "SWITCHED SHUNT"),
    *(GNE, INDUCTION),
)
_OF_MANY_LINES = (CORRECTION, MULTI_TERMINAL, GNE)  # a later line of a record may start with 0
_FIRST_WITH_SWITCHES = 34
_HEADER_LINES = 3
_CODE = re.compile(r"""(?:[^/'"]++|'[^']*+'|"[^"]*+"|['"])*+""")
_FIELD = re.compile(r"""\s*+(?:'([^']*+)'|"([^"]*+)"|([^\s,]*+))\s*+,?""")
_APOSTROPHE = re.compile(r"'(?<=[^\s,']')(?:'|(?=[A-Za-z]))")  # within a name: 'O'HARE' or 'O''HARE'
_NEGATIVE_END = re.compile(r"^(\s*+[0-9]++[\s,]++)-")  # marks the metered end of a branch


@dataclass(frozen=True)
class RawRecord:
    line: int  # its first
    texts: tuple[str, ...]  # of its lines, without comments

    @property
    def place(self) -> str:
        return f"line {self.line}"

    def field(self, position: int, default: str = "", *, row: int = 0) -> str:
        fields = _fields(self.texts[row])
        return (fields[position] if position < len(fields) else "") or default

    def number(self, position: int, default: float = 0.0, *, row: int = 0) -> float:
        text = self.field(position, str(default), row=row)
        try:
            return float(text)
        except ValueError:
            raise InputError(f"{quoted(text)} is not a number", place=f"line {self.line + row}") from None


@dataclass(frozen=True)
class RawFile:
    version: int
    header: str
    sections: dict[str, list[RawRecord]]

    def records(self, names: Sequence[str]) -> list[RawRecord]:
        return [record for name in names for record in self.sections.get(name, ())]

    def text(self, names: Sequence[str], last_line: float = float("inf")) -> str:
        """The file with these sections alone, as far as the record at `last_line`."""
        lines = [self.header, "", ""]
        order = _order(self.version)
        if self.version >= _FIRST_WITH_SWITCHES:
            lines.append(f"0 / END OF {SYSTEM} DATA, BEGIN BUS DATA")
        for name, following in pairwise(order):
            records = self.sections.get(name, ()) if name in names else ()
            lines += [text for record in records if record.line <= last_line for text in record.texts]
            lines.append(f"0 / END OF {name} DATA, BEGIN {following} DATA")
        return "\n".join([*lines, "0", "Q", ""])


def split_sections(text: str) -> RawFile:
    """Its errors name no file."""
    if text.count("\n") > limits.ROWS:
        raise InputError(f"the case has more than the limit of {limits.ROWS:,} lines")
    numbered = [
        (number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if not line.lstrip().startswith("@!")
    ]
    start = next((at for at, (_, line) in enumerate(numbered) if line.strip()), None)
    if start is None:
        raise InputError("the file is empty")
    header = RawRecord(numbered[start][0], (_code(numbered[start][1]),))
    version = _version(header)
    body = [(number, code) for number, line in numbered[start + _HEADER_LINES :] if (code := _code(line))]
    lines, sections = iter(body), {}
    has_settings = bool(body) and (_is_end(body[0][1]) or body[0][1][0].isalpha())
    for name in ([SYSTEM] if has_settings else []) + _order(version):
        sections[name], end = _section(name, lines)
        if end is None and (sections[name] or TRANSFORMER not in sections or name == TRANSFORMER):
            cause = f"the file ends within its {name.lower()} data, with no closing 0 or Q: it is cut short"
            raise InputError(cause, place=f"line {body[-1][0] if body else header.line}")
        if end != "0":
            break
    return RawFile(version, header.texts[0], sections)


def _version(header: RawRecord) -> int:
    if header.field(0, "0") not in ("0", "1"):
        raise InputError("this is not a PSS/E RAW file, which starts like `0, 100.0, 33`", place=header.place)
    if header.number(0):
        cause = "this file holds changes to another case (IC = 1); save the whole case as RAW"
        raise InputError(cause, place=header.place)
    if (version := header.number(2)) not in VERSIONS:
        found = f"is RAW version {version:g}" if version else "names no RAW version, as those before 31 do"
        cause = f"this file {found}; save it from PSS/E as one of versions {VERSIONS[0]} to {VERSIONS[-1]}"
        raise InputError(cause, place=header.place)
    return int(version)


def _order(version: int) -> list[str]:
    return [name for name in _ORDER if name != SWITCH or version >= _FIRST_WITH_SWITCHES]


def _section(name: str, lines: Iterator[tuple[int, str]]) -> tuple[list[RawRecord], str | None]:
    """Its records, and what ends it: 0, Q, or None for the end of the file."""
    records = []
    for number, code in lines:
        if _is_end(code) or (name not in _OF_MANY_LINES and code.startswith(("0,", "0 ", "0\t"))):
            return records, code[0].upper()
        record = RawRecord(number, (_NEGATIVE_END.sub(r"\1", code) if name == "BRANCH" else code,))
        more = [text for _, (_, text) in zip(range(_more_lines(name, record)), lines, strict=False)]
        records.append(RawRecord(number, (*record.texts, *more)))
    return records, None


def _more_lines(name: str, first: RawRecord) -> int:
    if name == TRANSFORMER:
        return 3 if first.field(2, "0") == "0" else 4
    return 2 if name in (DC, VSC) else 0


def _is_end(code: str) -> bool:
    return code.rstrip(" ,") in ("0", "Q", "q")


def _code(line: str) -> str:
    line = _APOSTROPHE.sub("’", line)
    code = _CODE.match(line) if "/" in line else None
    return (code[0] if code else line).strip()


def _fields(text: str) -> list[str]:
    """Commas or blanks separate them, and two commas leave one at its default."""
    return ["".join(parts).strip() for parts in _FIELD.findall(text)]
