"""Which rows of a long table add up: zones and fuels do. Of any other kind, the user must say."""

import re
from collections.abc import Sequence

import numpy as np

from ...common.types import Floats
from ...errors import InputError
from ..tables.footers import NAMES_A_TOTAL
from ..tables.headers import simplify
from ..wording import listed_names
from .columns import LEVEL, Part
from .join import Piece
from .options import SeriesOptions, flag

_ADDS_UP = re.compile(  # in the header of the column that tells the rows apart
    "zon[ae]|[aá]rea|r[eé]gi[oó]n|gebiet|country|province|subs[iy]stem|authority|respondent|utility|^tso"
    "|^ba$|location|node|^bus|station|feeder|site|plant|farm|park|^unit|duid|ptid|generator"
    "|fuel|technolog|resource|(production|psr|generation)type"
)
_MAY_ADD_UP = re.compile("^name$|state$")  # unless the values are alike, as those of two estimates are
_VERSION = re.compile("actual|forecast|estimate|measure|schedule|ahead")
_TOTAL = re.compile(rf"{NAMES_A_TOTAL}|^system( ?wide)?$|^all (zones|areas|regions|fuels)$|^overall$")
_EQUAL, _NEAR = 0.004, 0.1  # shares of a sum: what rounding explains, and what losses may
_RARE = 0.05  # of the times that another part has
_MOST_COMPARED = 100  # parts


def parts_to_sum(
    parts: dict[Part, Floats], pieces: Sequence[Piece], options: SeriesOptions
) -> tuple[list[Floats], list[str]]:
    """The series to add up, and notices. A column that `where` names is added up as it is."""
    named = {simplify(name) for name, _ in options.conditions}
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
            notices += [
                f"{label!r} is always above all the others together. If it includes them, give "
                f"{flag('where', f'{column}={label}')}."
                for label in (_dominant(sums) if simplify(column) not in named else ())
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
    adds_up = _ADDS_UP.search(header) or (_MAY_ADD_UP.search(header) and not alike)
    if not adds_up or LEVEL.search(header) or len(versions) > 1:
        raise question(
            "the rows of one time may be versions of one quantity, which do not add up", next(iter(sums))
        )
    off = _off_the_rest(sums)
    largest = max(sums, key=lambda label: np.nansum(np.abs(sums[label])))
    nearest = min(off, key=off.__getitem__)
    called = [label for label in sums if _TOTAL.search(label.casefold().replace("_", " "))]
    if len(called) == 1 and (off[called[0]] < _NEAR or (called == [largest] and " " not in largest)):
        return called[0]
    if not called and len(sums) > 2 and off[nearest] < _EQUAL:
        return nearest
    counts = {label: np.count_nonzero(~np.isnan(values)) for label, values in sums.items()}
    rarest = min(counts, key=counts.__getitem__)
    if 0 < counts[rarest] < _RARE * max(counts.values()):
        cause = f"{rarest!r} has few values, and a sum needs every part. Correct it if it is misspelt"
        raise question(cause, max(counts, key=counts.__getitem__))
    doubtful = called or _subtotals(sums) or [nearest] * (len(sums) > 2 and off[nearest] < _NEAR)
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


def _dominant(sums: dict[str, Floats]) -> list[str]:
    """As a country is that is listed with only some of its regions. Of two parts, one always is."""
    whole = np.sum(list(sums.values()), axis=0)
    known = whole > 0
    if len(sums) < 3 or not known.any():
        return []
    return [label for label, values in sums.items() if (2 * values > whole)[known].all()]


def _subtotals(sums: dict[str, Floats]) -> list[str]:
    """The labels that start several others, as DE does DE_North, or whose values are the sum of some."""
    if len(sums) > _MOST_COMPARED:
        return []
    values = np.column_stack(list(sums.values()))
    values = values[~np.isnan(values).any(axis=1)]
    values = values[:: 1 + len(values) // 500]
    found = []
    for at, label in enumerate(sums):
        own, others = values[:, at], np.delete(values, at, axis=1)
        weights = np.linalg.lstsq(others, own, rcond=None)[0]
        members = weights > 0.5  # where a region and its provinces share a weight of 1, this takes one level
        is_sum = np.abs(others @ members - own).sum() < _EQUAL * np.abs(own).sum()
        heads = sum(bool(re.match(rf"{re.escape(label)}[\W_]", other)) for other in sums)
        if heads > 1 or (is_sum and members.sum() > 1):
            found.append(label)
    return found
