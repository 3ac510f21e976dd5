"""Which rows of a long table add up: zones and fuels do. Of any other kind, the user must say."""

import re
from collections.abc import Sequence
from itertools import product

import numpy as np

from ...common.types import Floats
from ...errors import InputError
from ..tables.footers import NAMES_A_TOTAL
from ..wording import listed_names, simplify
from .columns import LEVEL, Part
from .join import Piece
from .options import SeriesOptions, conditions, flag

# In the header of the column that tells the rows apart. One place may lie within another.
_PLACES = re.compile(
    "zon[ae]|[aá]rea|r[eé]gi[oó]n|gebiet|country|province|subs[iy]stem|authority|respondent|utility|^tso"
    "|^baa?$|location|node|^bus(?!iness)|station|feeder|site|ptid"
)
_SOURCES = re.compile(
    "plant|farm|park|^unit|duid|generator|fuel|technolog|resource|(production|psr|generation)type"
)
_MAY_BE_PLACES = re.compile("^name$|state$")  # unless the values are alike, as those of two estimates are
_VERSION = re.compile(r"actual|forecast|estimate|measure|schedule|ahead|final|^(?:low|high|p[159]0)$")
_TOTAL = re.compile(rf"{NAMES_A_TOTAL}|^system( ?wide)?$|^all (zones|areas|regions|fuels)$|^overall$")
_EQUAL, _NEAR = 0.004, 0.1  # shares of a sum: what rounding explains, and what losses may
_RARE = 0.05  # of the times that another part has
_FEW, _MOST_COMPARED = 8, 100  # parts


def parts_to_sum(
    parts: dict[Part, Floats], pieces: Sequence[Piece], options: SeriesOptions
) -> tuple[list[Floats], list[str]]:
    """The series to add up, and notices. The labels that `where` picks are added up as they are."""
    named = {simplify(name) for name, equal in conditions(options) if equal}
    notices = []
    columns = dict.fromkeys(column for part in parts for column, _ in part)
    for column in sorted(columns, key=lambda column: not LEVEL.search(simplify(column))):
        sums: dict[str, Floats] = {}
        for part, values in parts.items():
            if (label := dict(part).get(column)) is not None:
                sums[label] = sums.get(label, 0.0) + values
        piece = next(piece for piece in pieces if column in piece.file.keys.columns)
        if len(sums) > 1 and simplify(column) not in named and (total := _total(sums, column, piece)):
            parts = {part: values for part, values in parts.items() if dict(part).get(column, total) == total}
            off = _off_the_rest(sums)[total]
            differ = f" They differ from the others' sum by {off:.1%}." if _EQUAL < off < 10 else ""
            notices.append(
                f"the rows of {total!r} are the total of the others by {column}, and are used alone.{differ}"
            )
        else:
            notices.append(f"summed over the {len(sums)} values of {column}: {listed_names(list(sums))}.")
            whole = np.sum(list(sums.values()), axis=0)
            notices += [  # as a country is that is listed with only some of its regions
                f"{label!r} is always above all the others together. If it includes them, give "
                f"{flag('where', f'{column}={label}')}."
                for label, values in sums.items()
                if len(sums) > 2 and simplify(column) not in named and not (2 * values <= whole).any()
            ]
    return list(parts.values()), notices


def _total(sums: dict[str, Floats], column: str, piece: Piece) -> str | None:
    """The label whose rows are the total of the others, or None if all add up."""

    def question(cause: str, label: str, others: bool = False) -> InputError:
        rest = f", the others with {flag('where', f'{column}!={label}')}" if others else ""
        return piece.file.table.error(
            f"{cause}. Of {column}, name one of {listed_names(list(sums))}, as in "
            f"{flag('where', f'{column}={label}')}{rest}, or add them all with {flag('where', f'{column}=*')}"
        )

    versions = {frozenset(_VERSION.findall(label.casefold())) for label in sums}
    header, first = simplify(column), next(iter(sums.values()))
    alike = all(np.nansum(np.abs(each - first)) < _NEAR * np.nansum(np.abs(first)) for each in sums.values())
    are_places = _PLACES.search(header) or (_MAY_BE_PLACES.search(header) and not alike)
    if not (are_places or _SOURCES.search(header)) or LEVEL.search(header) or len(versions) > 1:
        cause = "the rows of one time may be versions of one quantity, which do not add up"
        raise question(cause, next(iter(sums)))
    off = _off_the_rest(sums)
    largest = max(sums, key=lambda label: np.nansum(np.abs(sums[label])))
    nearest = min(off, key=off.__getitem__)
    called = [label for label in sums if _TOTAL.search(label.casefold().replace("_", " "))]
    if len(called) == 1 and (off[called[0]] < _NEAR or (called == [largest] and " " not in largest)):
        return called[0]
    if are_places and not called and len(sums) > 2 and off[nearest] < _EQUAL:
        return nearest
    counts = {label: np.count_nonzero(~np.isnan(values)) for label, values in sums.items()}
    rarest = min(counts, key=counts.__getitem__)
    if 0 < counts[rarest] < _RARE * max(counts.values()):
        cause = f"{rarest!r} has few values, and a sum needs every part. Correct it if it is misspelt"
        raise question(cause, max(counts, key=counts.__getitem__))
    doubtful = called or _subtotals(sums)
    if not doubtful and len(sums) > 2 and off[nearest] < _NEAR:
        doubtful = [nearest]
    if doubtful:
        raise question(f"{listed_names(doubtful)} may be a total of other rows", doubtful[0], others=True)
    return None


def _off_the_rest(sums: dict[str, Floats]) -> dict[str, float]:
    """How far each part lies from the sum of the others, as a share of that sum."""
    whole = np.sum(list(sums.values()), axis=0)
    off = {}
    for label, values in sums.items():
        rest = np.nansum(np.abs(whole - values))
        off[label] = float(np.nansum(np.abs(2 * values - whole)) / rest) if rest else np.inf
    return off


def _subtotals(sums: dict[str, Floats]) -> list[str]:
    """The labels that start others, as DE does DE_North, or whose values are the sum of some."""
    values = np.column_stack(list(sums.values()))
    values = values[~np.isnan(values).any(axis=1)]
    values = values[:: 1 + len(values) // 500]
    found = []
    for at, label in enumerate(sums if len(values) and len(sums) <= _MOST_COMPARED else ()):
        own, others = values[:, at], np.delete(values, at, axis=1)
        if len(sums) <= _FEW:
            subsets = np.array(list(product((False, True), repeat=len(sums) - 1)))
        else:  # where a region and its provinces share a weight of 1, this takes one level
            subsets = np.linalg.lstsq(others, own, rcond=None)[0][None] > 0.5
        subsets = subsets[(subsets & others.any(axis=0)).sum(axis=1) > 1]
        is_sum = np.abs(subsets @ others.T - own).sum(axis=1) < _EQUAL * np.abs(own).sum()
        heads = sum(bool(re.match(rf"{re.escape(label)}[\W_]", other)) for other in sums)
        if heads > (len(sums) > 2) or is_sum.any():
            found.append(label)
    return found
