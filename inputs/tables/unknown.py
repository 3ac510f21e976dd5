"""Columns that a reader does not know. One is left out only if nothing in it would change the answer."""

import re
from collections.abc import Sequence

from ..wording import nearest, quoted
from .cells import Cells, as_text, is_missing, is_number
from .headers import NO, OPERATING, OUT_OF_SERVICE, STATUS_HEADERS, YES, simplify, split_name

_DATED = re.compile(r"date|since|(?<!per.)(?<!/)year", re.IGNORECASE)  # as in "In service date"
_STATUS = rf"\b({'|'.join(STATUS_HEADERS).replace('_', ' ')})( mw)?$"
_RESTRICTION = r"\b(retired|mothballed|decommissioned|out of service|disabled|inactive|excluded?)\b"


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


def weight(header: str, cells: Cells, matters: str) -> str:
    """A remark if the column could change the answer.

    The pattern `matters` finds words in the header of such a column. If it is empty, any numbers could.
    """
    texts = [as_text(cell)[:200] for cell in cells if not is_missing(cell)]
    values = set(map(simplify, texts))
    words = " ".join(re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", header[:200]).lower()))
    if out := [text for text in texts if simplify(text) in OUT_OF_SERVICE]:
        return f"this column is not read, but it says {quoted(out[0])}: remove those rows, or the column"
    if re.search(f"{_RESTRICTION}|{matters or _RESTRICTION}", words):
        counts_rows = len(texts) > 2 and texts == [str(row + 1) for row in range(len(texts))]
        weighs = not counts_rows and not values <= {*NO}
    elif re.search(_STATUS, words) and not _DATED.search(header):
        weighs = not values <= {*YES, *OPERATING}
    elif texts and not matters and all(map(is_number, texts)):
        return "unknown column of numbers"
    else:  # yes in some rows and no in others
        weighs = not matters and values <= {*YES, *NO} and values & {*YES} and values & {*NO}
    return "this column is not read, but it could change the answer: remove it" if weighs else ""
