"""Pieces of messages: a user's own words, lists of them, and what a misspelt one meant."""

import difflib
from collections.abc import Iterable, Sequence

from ..common.lists import shortened
from .tables.headers import simplify


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known name that `word` most likely misspells."""
    by_spelling = {simplify(name): name for name in known}
    close = difflib.get_close_matches(simplify(word[:200]), by_spelling, n=1, cutoff=cutoff)
    return by_spelling[close[0]] if close else None


def quoted(value: object) -> str:
    """A user's text, short and printable enough for a message."""
    text = str(value).strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed_names(names: Sequence[str], most: int = 30) -> str:
    """Headers in full, since the user must tell them apart."""
    return shortened([repr(name[:150]) for name in names], most)
