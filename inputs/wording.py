"""A user's own words: when two are the same, what a misspelt one meant, and how messages show them."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress

import numpy as np

from ..common.lists import shortened


def simplify(text: str) -> str:
    """What is left of a word without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold())


def label_key(text: str) -> str:
    """The names "North", "NORTH " and "north." are one company; so are 1 and 1.0."""
    key = " ".join(unicodedata.normalize("NFKC", text).casefold().split()).rstrip(".")
    with suppress(ValueError):
        if (number := float(key)).is_integer():
            return str(int(number))
    return key


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known name that `word` most likely misspells."""
    by_spelling = {simplify(name): name for name in known}
    close = difflib.get_close_matches(simplify(word[:200]), by_spelling, n=1, cutoff=cutoff)
    return by_spelling[close[0]] if close else None


def nearest_names(word: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    """The end of a message: up to three known names that `word` may misspell, or that hold it."""
    by_spelling, plain = {simplify(name): name for name in known if name}, simplify(word[:200])
    close = difflib.get_close_matches(plain, by_spelling, n=3, cutoff=cutoff)
    close += [name for name in by_spelling if plain and plain in name and name not in close]
    return f"; did you mean {' or '.join(quoted(by_spelling[name]) for name in close[:3])}?" if close else ""


def quoted(value: object) -> str:
    """A user's text, short and printable enough for a message."""
    text = str(value).strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed_names(names: Sequence[str], most: int = 30) -> str:
    """Headers in full, since the user must tell them apart."""
    return shortened([repr(name[:150]) for name in names], most)


def remarks(start: str, named: Mapping[str, Collection[object]]) -> list[str]:
    """A sentence for each text that has elements to name."""
    return [f"{start}{text} ({shortened(names, 5)})." for text, names in named.items() if len(names)]


def how_many(number: float | np.integer, noun: str) -> str:
    return f"{number:,.9g} {noun}{'' if number == 1 else 's'}"
