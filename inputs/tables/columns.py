"""Which column is which. An unknown one is left out only if nothing in it would change the answer."""

import re
from collections.abc import Callable, Container, Sequence

from ...common.lists import shortened
from ...errors import InputError
from ..faults import report
from ..wording import nearest, quoted, simplify
from .cells import Cells, as_text, is_missing, is_number
from .headers import is_percent, spellings, split_name, split_unit, unit_fits
from .sheets import MissingColumnError, Sheet

STATUS_HEADERS = ("status", "in_service", "availability", "available", "active", "enabled", "operational")
_YES_WORDS, _NO_WORDS = ("yes", "y", "true", "1", "on"), ("no", "n", "false", "0", "off")
# What a column of status says, simplified. "Offline" and "standby" may mean either, and are refused.
_YES, _NO = {*_YES_WORDS, "online"}, set(_NO_WORDS)
_ON = _YES | {"inservice", "inoperation", "operating", "op", "operational", "existing", "available", "active"}
_OFF = {"retired", "mothballed", "decommissioned", "outofservice", "unavailable", "inactive"}
IN_SERVICE = dict.fromkeys(_ON, "true") | dict.fromkeys(_NO | _OFF, "false")
STORAGE_WORDS = r"batter\w+|bess|storage"

_STATUS = rf"\b({'|'.join(STATUS_HEADERS).replace('_', ' ')}|operating|online|included?|in use)( mw)?$"
_RESTRICTION = r"\b(retired|mothballed|decommissioned|out of service|disabled|inactive|excluded?)\b"
_SELECTOR = r"\b(direction|product|currency|scenario|season)$|^(date|day|time|hour|period)$"
_DATED = re.compile(r"date|since|(?<!per.)(?<!/)year", re.IGNORECASE)  # as in "In service date"


def yes_or_no(yes: str, no: str) -> dict[str, str]:
    """Each way to say yes or no, with one of these two for its meaning."""
    return dict.fromkeys(_YES_WORDS, yes) | dict.fromkeys(_NO_WORDS, no)


def match_columns(
    sheet: Sheet, name_of: Callable[[str], str | None], known: Container[str]
) -> dict[str, int]:
    """The position of each known column. An alias such as "id" gives way to the proper name."""
    columns, written = {}, {simplify(header) for header in sheet.headers}
    for at, header in enumerate(sheet.headers):
        name, unit = name_of(header), split_name(header)[1]
        own = spellings(header) if split_unit(header)[1] else [simplify(header)]
        if name is None or simplify(name) in written.difference(own) or (name == "name" and name in columns):
            continue
        if columns.setdefault(name, at) != at:
            report(sheet.error(f"there are two columns for {name}", None, at))
        elif not (simplify(header) in known or unit_fits(unit, name) or is_percent(unit)):
            report(sheet.error(f"{quoted(unit)} is not the unit of {name}", None, at))
    return columns


def missing_columns(sheet: Sheet, names: list[str], joint: str) -> InputError:
    if len(sheet.headers) == 1 and sum(simplify(name) in simplify(sheet.headers[0]) for name in names) > 1:
        return sheet.error("the header is one cell; separate the columns by commas, semicolons or tabs")
    cause = f"no column {joint.join(names)}; the header has {shortened([*map(quoted, sheet.headers)], 12)}"
    return MissingColumnError(cause, sheet.file, sheet.place(None))


def check_unnamed(sheet: Sheet) -> None:
    """Columns with no header may come first, as the row labels that pandas and R write."""
    cause = "this number has no header above it; a comma within a cell needs quotation marks"
    for at, header in enumerate(sheet.headers):
        cells = sheet.cells[:, at] if not header and any(sheet.headers[:at]) else ()
        if (row := next((row for row, cell in enumerate(cells) if is_number(cell)), None)) is not None:
            report(sheet.error(cause, row, at))


def misspelling(header: str, cells: Cells, absent: Sequence[str], worded: Sequence[str]) -> str:
    """A remark if the column may be one of the `absent`. Of those, only the `worded` hold text."""
    has_words = not all(map(is_missing, cells)) and not any(map(is_number, cells))
    names = [name for name in absent if name in worded or not has_words]
    names = [name for name in names if name != "in_service" or not _DATED.search(header)]
    stem = simplify(split_name(header)[0])
    without_unit = (name for name in names if "_" in name and stem == simplify(name.rsplit("_", 1)[0]))
    meant = nearest(header, names, cutoff=0.78) or next(without_unit, "")
    advice = " Then convert its values too" if re.search(r"(?i)[kg]wh?\b", header) else ""
    return meant and f"unknown column; did you mean {meant}?{advice}"


def bearing(header: str, cells: Cells, matters: str) -> str:
    """A remark if the column could change the answer.

    The pattern `matters` finds words in the header of such a column. If it is empty, any numbers could.
    """
    texts = [as_text(cell)[:200] for cell in cells if not is_missing(cell)]
    values = set(map(simplify, texts))
    words = " ".join(re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", header[:200]).lower()))
    is_numbers, is_flag = [*map(is_number, texts)], values <= _YES | _NO
    if out := [text for text in texts if simplify(text) in _OFF]:
        return f"this column is not read, but it says {quoted(out[0])}: remove those rows, or the column"
    if re.search(_STATUS, words) and not _DATED.search(header):
        bears = not values <= _ON
    elif re.search(_RESTRICTION, words) or (matters and re.search(matters, words) and any(is_numbers)):
        bears = not values <= _NO
    elif matters:
        bears = is_flag and "off" in values
    elif texts and all(is_numbers):
        return "unknown column of numbers"
    else:  # rows of different sorts would be read as one
        is_mixed = len(values) > 1 and (is_flag or re.search(_SELECTOR, words))
        bears = is_mixed or values == {"down"} or (words == "must run" and values & _YES)
    return "this column is not read, but it could change the answer: remove it" if bears else ""
