"""One column across all the files: which header it is, and its samples in order with no repeats."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import cast

import numpy as np
import pandas as pd

from ...common.types import Floats, Ints
from ...errors import InputError
from ..wording import quoted, simplify
from .columns import Part, check_match
from .file import Match, SeriesFile
from .headers import matching
from .options import flag
from .regular import spacings
from .times.stamps import HOUR_S
from .times.zones import Instants


@dataclass(frozen=True, eq=False)
class Piece:
    """The rows of one file that hold a value of one column, or of one zone of it."""

    file: SeriesFile
    match: Match
    part: Part  # the zone or fuel, where several are to be summed
    rows: Ints
    utc_s: Ints
    values_mw: Floats
    from_energy: bool = False


def check_matches(name: str, files: Sequence[SeriesFile]) -> None:
    """Refuse a name that matches no header, or several of one file."""
    is_exact = any(name in file.matches and file.matches[name].whole for file in files)
    for file in files:
        headers, whole = matching(name, file.choices)
        if name not in file.matches and headers and (whole or not is_exact):
            check_match(file.table, name, headers)
    if not any(name in file.matches for file in files):
        check_match(files[0].table, name, [], list(dict.fromkeys(c for file in files for c in file.choices)))


def find_pieces(name: str, files: Sequence[SeriesFile], instants: Sequence[Instants]) -> list[Piece]:
    pieces, spelt = [], {}
    for file, found in zip(files, instants, strict=True):
        if (match := file.matches.get(name)) is None:
            continue
        summed = match.choice.key is None
        for key in range(len(file.keys.parts)) if match.choice.key is None else [match.choice.key]:
            rows = np.flatnonzero((file.keys.codes == key) & ~np.isnan(match.values_mw) & found.exists)
            part = file.keys.parts[key] if summed else ()
            part = spelt.setdefault(tuple(sorted(label.upper() for _, label in part)), part)
            piece = Piece(file, match, part, rows, found.utc_s[rows], match.values_mw[rows])
            pieces += [piece] if len(rows) else []
    if not pieces:
        file = next(file for file in files if name in file.matches)
        raise file.table.error(f"the column {file.matches[name].header!r} has no values")
    return _of_one_meaning(name, pieces)


def as_power(piece: Piece, energy: bool | None) -> Piece:
    """Energy per interval as MW. Some operators write MWh over what are MW, so a header proves nothing."""
    unit = next((unit for unit in piece.match.units if unit.endswith("h")), None)
    may_be_energy = unit or (not any(piece.match.units) and "energ" in piece.match.choice.column.lower())
    if energy is False or not (energy or may_be_energy):
        return piece
    moments, at = np.unique(piece.utc_s, return_inverse=True)
    steps = spacings(moments) or [HOUR_S]
    if steps == [HOUR_S]:
        return piece
    if energy is None:
        raise piece.file.table.error(
            f"the values are {f'in {unit}' if unit else 'called energy'}, "
            f"at steps of {steps[0] / 60:g} minutes. "
            f"If each is the energy of its interval, give {flag('energy', True)}. "
            f"If they are really power, give {flag('energy', False)}",
            column=piece.match.choice.column,
        )
    gaps = pd.Series(np.diff(moments, append=moments[-1]))
    length_s = gaps.where(gaps.isin(steps)).ffill().bfill().fillna(steps[0]).to_numpy()
    return replace(piece, values_mw=piece.values_mw * HOUR_S / length_s[at], from_energy=True)


def join(pieces: Sequence[Piece], repeats: str | None) -> pd.Series:
    """MW by moment. One that comes twice with one value is kept once. Two values need `repeats` to choose."""
    utc_s = np.concatenate([piece.utc_s for piece in pieces])
    order = np.argsort(utc_s, kind="stable")
    utc_s, values = utc_s[order], np.concatenate([piece.values_mw for piece in pieces])[order]
    again = np.diff(utc_s) == 0
    if not again.any():
        return pd.Series(values, utc_s)
    clash = again & (np.diff(values) != 0)
    if clash.any() and repeats is None:
        at = int(np.argmax(clash))
        rows = [(piece, row) for piece in pieces for row in piece.rows.tolist()]
        (first, first_row), (second, row) = rows[order[at]], rows[order[at + 1]]
        elsewhere = "" if first.file is second.file else f"{first.file.table.file}, "
        raise second.file.table.error(
            f"this time is repeated from {elsewhere}{first.file.table.sheet.place(first_row)} with another "
            f"value ({values[at + 1]:g} after {values[at]:g}). If the clock went back here, check "
            f"{flag('timezone')}. If a column tells the rows apart, pick some with {flag('where')}. "
            f"Or give {flag('repeats', 'first')}, {flag('repeats', 'last')} or {flag('repeats', 'mean')}",
            row,
            second.match.choice.column,
        )
    return cast(pd.Series, pd.Series(values).groupby(utc_s).agg(repeats or "first"))


def _of_one_meaning(name: str, pieces: list[Piece]) -> list[Piece]:
    """A header may be renamed from one year to the next. Two at the same time are two different things."""
    by_header: dict[str, list[Piece]] = {}
    for piece in pieces:
        by_header.setdefault(simplify(piece.match.header), []).append(piece)
    if len(by_header) == 1:
        return pieces
    moments = {key: np.concatenate([piece.utc_s for piece in group]) for key, group in by_header.items()}
    beaten = set()
    for one, other in combinations(by_header, 2):
        if np.isin(moments[one], moments[other]).sum() > 1:  # consecutive files may share a midnight
            first, second = by_header[one][0], by_header[other][0]
            if first.match.whole == second.match.whole:
                both = " and ".join(f"{p.match.header!r} in {p.file.table.file}" for p in (first, second))
                raise InputError(f"{quoted(name)} matches {both}. Give a part that only one header has")
            beaten.add(other if first.match.whole else one)
    return [piece for piece in pieces if simplify(piece.match.header) not in beaten]
