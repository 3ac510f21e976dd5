"""Names that tie rows together. "North", "NORTH " and "north." are one company; so are 1 and 1.0."""

import unicodedata
from contextlib import suppress

from .cells import is_missing
from .reader import Table


def label_key(text: str) -> str:
    key = " ".join(unicodedata.normalize("NFKC", text).casefold().split()).rstrip(".")
    with suppress(ValueError):
        if (number := float(key)).is_integer():
            return str(int(number))
    return key


def labels(table: Table, column: str, spelt: dict[str, str] | None = None) -> list[str]:
    """Each row's name as it was first spelt, or "" for none. Tables that share names share `spelt`."""
    spelt = {} if spelt is None else spelt
    names = []
    for text in table.text(column):
        key = label_key(text)
        names.append("" if is_missing(text) else spelt.setdefault(key, key if key.isdecimal() else text))
    return names
