"""The plain assignments of a MATLAB case file. Nothing is evaluated: what computes is refused."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ...common.types import Floats
from ...errors import InputError
from .. import limits
from ..faults import all_faults, check_limit
from ..wording import quoted
from .case import MOST_ROWS, NAME_LISTS, NUMERIC, WIDTHS, Field, Matrix

_JOINED = "\v"  # stands for a line end after `...`: a space to MATLAB, but still a line to count
_STRING = r"""(?:(?<![\w\])}.'])(?:'[^'\n]*+'){1,100}|(?:"[^"\n]*+"){1,100})"""
_DIGITS = r"(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?"
_OVER = r"[ \t]*+/[ \t]*+"
_NUMBER = rf"[-+]?(?:{_DIGITS}(?:{_OVER}[-+]?{_DIGITS})?|[Ii]nf|NaN|nan)"
_QUOTIENT = re.compile(rf"(?<![\w.+-])([-+]?{_DIGITS}){_OVER}([-+]?{_DIGITS})")
_SPACE = r"[ \t\v]*+"
_END = rf"{_SPACE}(?=[;,\n]|\Z)"
_RUN = "{0,1000}"  # an unbounded repeat would hold memory for every turn; _end_of goes on from there
_CODE = re.compile(rf"""(?:[^%#.'"]++|{_STRING}|\.(?!\.\.)|['"]){_RUN}""")
_BETWEEN = re.compile(r"[\s;,]*+")
_FUNCTION = re.compile(r"function\b[ \t\v\[]*+(?:(\w++)[ \t\v\]]*+=)?[^\n;]*+")
_HARMLESS = re.compile(
    rf"(?:endfunction|end|clc|close all|define_constants|format \w++|(?:disp|fprintf)\({_STRING}\)"
    rf"|\[[\w\s,~]*+\]{_SPACE}={_SPACE}idx_\w++){_END}"
)
_OPENING = re.compile(rf"(?:clear(?: all|vars)?|\w++{_SPACE}={_SPACE}(?:struct(?:\(\))?)){_END}")
_RETURN = re.compile(rf"return{_END}")
_ASSIGNMENT = re.compile(rf"([A-Za-z][\w.]*+){_SPACE}={_SPACE}")
_SCALAR = re.compile(rf"{_NUMBER}|{_STRING}|true|false|struct\(\)|zeros\(0, ?[0-9]++\)")
_IN_BRACKETS = re.compile(rf"""(?:[^\[\]{{}}'"=]++|{_STRING}){_RUN}""")
_LITERALS = re.compile(rf"(?:[\s;,]++|(?:{_STRING}|{_NUMBER}|true|false)(?![^\s;,])){_RUN}")
_AFTER_VALUE = re.compile(rf"('?){_END}")
_ROW = re.compile(r"([ \t\v\n;,]*+)([^;\n]*+)")
_TEXT_TOKEN = re.compile(rf"{_STRING}|[;\n]|[^\s,;]++")
_AS_PYTHON = str.maketrans(f",{_JOINED}dD", "  ee")
_DECIMAL_COMMA = re.compile(r"[0-9][ \t]++[-+]?[0-9]++,[0-9]++(?![.,])")
_NEEDS_POINTS = "this row seems to have decimal commas, and a case needs points"
_PLAIN = str.maketrans("", "", "0123456789.eE+-,; \t\n\v")
_COMPUTES = "a case is read, never run, so write the resulting numbers (MATPOWER's savecase does)"


@dataclass(frozen=True)
class _Assignment:
    name: str
    value: str
    line: int  # where the value starts


def read_fields(text: str, file: str) -> tuple[dict[str, Field], list[str]]:
    """The case's fields by name, and notices."""
    fields: dict[str, Field] = {}
    notices = []
    for each in _assignments(_without_comments(text, file), file):
        if each.name in fields:
            notices.append(f"{file}, line {each.line}: {each.name} is set again, and the last value holds.")
        if each.name in NUMERIC:
            fields[each.name] = _matrix(each, file, MOST_ROWS.get(each.name, 1))
        else:
            if not _is_plain(each.value[1:-1]):
                _require_literals(each, file)
            is_text = each.name in NAME_LISTS or not _inside(each.value).strip()
            fields[each.name] = _texts(each.value) if is_text else None
    return fields, notices


def read_matrices(text: str, file: str) -> list[Matrix]:
    """What a file that is no case assigns in brackets, such as a change table."""
    code = re.sub(r"(?m)^[ \t]*+function\b[^\n;]*+", "", _without_comments(text, file))
    return [_matrix(each, file, limits.ROWS) for each in _assignments(code, file) if each.value[0] == "["]


def _without_comments(text: str, file: str) -> str:
    check_limit(text.count("\n"), limits.ROWS, "the case has", "lines", file)
    check_limit((text.count("'") + text.count('"')) / 2, limits.ROWS, "the case has", "texts", file)
    for odd in "\v\f\xa0":
        text = text.replace(odd, " ")
    kept: list[str] = []
    opened: list[int] = []  # block comments nest
    for number, line in enumerate(text.split("\n"), 1):
        end = "\n"
        if opened or "%" in line or "#" in line or "..." in line:
            bare = line.strip()
            if bare in ("%{", "#{"):
                opened.append(number)
            code = "" if opened else line[: _end_of(_CODE, line, 0)]
            if opened and bare in ("%}", "#}"):
                opened.pop()
            # A line that is all comment does not end a continued row.
            continued = not code.strip() and bool(kept) and kept[-1].endswith(_JOINED)
            if continued or (not opened and line.startswith("...", len(code))):
                end = _JOINED
            line = code
        kept.append(line + end)
    if opened:
        raise InputError("this block comment is never closed with %}", file, f"line {opened[0]}")
    return "".join(kept)


def _assignments(code: str, file: str) -> Iterator[_Assignment]:
    struct: str | None = None  # version 1 has none, and assigns to plain variables
    start, line, counted, statements = 0, 1, 0, 0
    started = returned = declared = False
    while (start := _end_of(_BETWEEN, code, start)) < len(code):
        line, counted = line + _lines_in(code[counted:start]), start
        check_limit(statements := statements + 1, limits.STATEMENTS, "the case has", "statements", file)
        if not declared and (match := _FUNCTION.match(code, start)):
            declared, struct = True, match[1] or struct
        elif match := _RETURN.match(code, start):
            returned = True
        else:
            match = _HARMLESS.match(code, start) or (None if started else _OPENING.match(code, start))
        if match:
            start = match.end()
            continue
        if returned:
            raise InputError("this statement comes after `return`: remove one of them", file, f"line {line}")
        target, value, end = _assignment(code, start, file, line)
        owner, _, name = target[1].partition(".")
        if name and struct is None:
            struct = owner
        if owner == struct and not name:
            raise _refusal(code, start, file, line)
        if name and owner != struct:
            raise InputError(f"this sets a field of {owner}, but the case is {struct}", file, f"line {line}")
        if name or struct is None:
            yield _Assignment(name or owner, value, line + _lines_in(target[0]))
        else:
            _require_literals(_Assignment(owner, value, line), file)
        started, start = True, end


def _assignment(code: str, start: int, file: str, line: int) -> tuple[re.Match[str], str, int]:
    """The target, the value and the end of the statement."""
    target = _ASSIGNMENT.match(code, start)
    if not target:
        raise _refusal(code, start, file, line)
    if code.startswith(("[", "{"), target.end()):
        end = _end_of(_IN_BRACKETS, code, target.end() + 1) + 1
        if not code.startswith(("]", "}"), end - 1):
            cause = f"the bracket of {target[1][:60]} is never closed, or holds more than plain rows"
            raise InputError(cause, file, f"line {line}")
    elif scalar := _SCALAR.match(code, target.end()):
        end = scalar.end()
    else:
        raise _refusal(code, start, file, line)
    after = _AFTER_VALUE.match(code, end)
    if not after or (after[1] and target[1].rpartition(".")[2] in WIDTHS):  # names may be transposed
        within = _lines_in(code[start:end])
        raise _refusal(code, end - 1 if within else start, file, line + within)
    return target, code[target.end() : end], after.end()


def _refusal(code: str, start: int, file: str, line: int) -> InputError:
    statement = re.split("[\n\v]", code[start : start + 100])[0]
    cause = f"{quoted(statement)} is not a plain assignment of data: {_COMPUTES}"
    return InputError(cause, file, f"line {line}")


def _inside(value: str) -> str:
    return value[1:-1] if value[0] in "[{" else "" if value.startswith(("zeros", "struct")) else value


def _is_plain(text: str) -> bool:
    """Whether it holds only the characters of numbers, which is far quicker to tell than that they are."""
    return not text.replace("Inf", "").replace("NaN", "").translate(_PLAIN)


def _require_literals(each: _Assignment, file: str) -> None:
    inside = _inside(each.value)
    if (end := _end_of(_LITERALS, inside, 0)) < len(inside):
        found = re.split(r"[\s,;]", inside[end : end + 100])[0]
        cause = f"{quoted(found)} in {each.name[:60]} is not a plain value: {_COMPUTES}"
        raise InputError(cause, file, f"line {each.line + _lines_in(inside[:end])}")


def _texts(value: str) -> tuple[str, ...]:
    """A list of names. Where its rows also hold a type or a fuel, the name comes first."""
    rows: list[list[str]] = [[]]
    for match in islice(_TEXT_TOKEN.finditer(_inside(value)), limits.ROWS):
        if (token := match[0]) in ";\n":
            rows.append([])
        else:
            mark = token[0]
            rows[-1].append(token[1:-1].replace(mark * 2, mark).strip() if mark in "'\"" else token)
    rows = [row for row in rows if row]
    return tuple(rows[0] if len(rows) == 1 else (row[0] for row in rows))


def _matrix(each: _Assignment, file: str, most: int) -> Matrix:
    inside = _inside(each.value)
    rows, lines, line = [], [], each.line
    for match in _ROW.finditer(inside):
        gap, row = match.groups()
        line += _lines_in(gap)
        if row:
            rows.append(row.rstrip(" \t\v,"))
            lines.append(line)
            line += row.count(_JOINED)
        check_limit(len(rows), most, f"the {each.name} table has", "rows", file)
    blank = Matrix(np.empty((0, 0)), file, lambda row: f"line {lines[row]}")
    if not rows:
        return blank
    check_limit(max(map(len, rows)) / 40, limits.COLUMNS, f"a row of {each.name} has", "columns", file)
    count = len(rows) * len(rows[0].replace(",", " ").split())
    check_limit(count, limits.CELLS, f"{each.name} has", "numbers", file)
    if "," in inside:
        _check_commas(rows, blank, decimal_points="." in inside)
    if not _is_plain(inside):
        _require_literals(each, file)
    text = "\n".join(rows).translate(_AS_PYTHON)
    plain = (_QUOTIENT.sub(_divided, text) if "/" in text else text).split("\n")
    try:
        values = np.loadtxt(plain, ndmin=2, comments=None)
    except ValueError:
        _require_literals(each, file)
        for at, row in enumerate(rows):
            if _DECIMAL_COMMA.search(row):
                raise blank.error(at, _NEEDS_POINTS) from None
        values = _uneven(plain, each.name, blank)
    return Matrix(values, file, blank.place)


def _divided(quotient: re.Match[str]) -> str:
    with np.errstate(all="ignore"):
        return repr(float(np.divide(float(quotient[1]), float(quotient[2]))))


def _check_commas(rows: list[str], matrix: Matrix, *, decimal_points: bool) -> None:
    for at, row in enumerate(rows):
        if re.search(r",\s*+,", row):
            raise matrix.error(at, "a number is missing between two commas")
        if not decimal_points and re.search("[0-9],[0-9]", row) and re.search(r"[0-9][ \t]++[0-9]", row):
            raise matrix.error(at, _NEEDS_POINTS)


@all_faults()
def _uneven(rows: Sequence[str], name: str, matrix: Matrix) -> Floats:
    """Rows of differing lengths. Only cost rows may differ, since each states its own."""
    widths = np.array([len(row.split()) for row in rows])
    usual = int(np.bincount(widths).argmax())
    is_sound = (widths == usual) | name.endswith("cost")
    matrix.require(is_sound, lambda at: f"this row of {name} has {widths[at]} numbers, the rest have {usual}")
    check_limit(len(rows) * widths.max(), limits.CELLS, f"{name} has", "numbers", matrix.file)
    values = np.full((len(rows), widths.max()), np.nan)
    for at, row in enumerate(rows):
        try:
            values[at, : widths[at]] = [float(number) for number in row.split()]
        except ValueError:
            raise matrix.error(at, f"{name} must hold numbers only") from None
    return values


def _lines_in(code: str) -> int:
    return code.count("\n") + code.count(_JOINED)


def _end_of(pattern: re.Pattern[str], text: str, start: int) -> int:
    while (match := pattern.match(text, start)) and match.end() > start:
        start = match.end()
    return start
