"""The one time-series reader: operators' files in, columns in MW on a regular grid of elapsed time out."""

from collections.abc import Sequence
from datetime import UTC
from glob import glob
from os import PathLike
from os.path import exists, isfile
from pathlib import Path
from typing import TypeAlias, Unpack

import numpy as np
import pandas as pd

from ...common.types import Ints
from ...errors import InputError
from ...examples import example_folder, list_examples
from .. import limits
from ..tables.reader import Source, Table
from . import notices
from .columns import Part
from .file import SeriesFile, read_file
from .join import Piece, as_power, check_matches, find_pieces, join
from .options import Names, SeriesOptions, as_names, checked
from .placing import place
from .regular import TimeGrid, fill_short_gaps, find_grid, find_spikes
from .result import Notice, TimeSeries
from .selection import check_distinct, check_named
from .sums import parts_to_sum
from .times.stamps import HOUR_S

_SPIKE_COLUMNS = ["time", "column", "value_mw", "usual_mw", "removed"]
_INTERPOLATED = "of up to an hour interpolated"

Sources: TypeAlias = Source | Table | Sequence[Source | Table]


def read_series(sources: Sources, columns: Names, **reading: Unpack[SeriesOptions]) -> TimeSeries:
    """Read `columns`, each a header or a unique part of one, from files or DataFrames.

    The sources may hold different periods, different columns or both. The result is in `timezone`, and so
    are the stamps unless they or `clock` say otherwise. `where` picks rows, as in {"type": "actual"}.
    """
    return read_with(sources, as_names(columns), checked(reading))


def read_with(
    sources: Sources,
    names: Sequence[str],
    options: SeriesOptions,
    loads: Sequence[str] = (),
    *,
    blank_ends: bool = False,
) -> TimeSeries:
    """No `names` means every column. Those among `loads` are never zero for long.

    With `blank_ends`, the first and last rows count though they have no value, and are not filled.
    """
    files = [read_file(source, names, options, loads) for source in as_sources(sources)]
    check_named([file.table for file in files], options)
    for name in names:
        check_matches(name, files)
    if not (names := names or list(dict.fromkeys(name for file in files for name in file.matches))):
        raise files[0].table.error("there is no column of numbers")
    placed, repeats, unspike = place(files, options), options.get("repeats"), "remove_spikes" in options
    pieces = {name: find_pieces(name, files, placed.instants) for name in names}
    pieces = _in_mw(pieces, options.get("energy"))
    check_distinct([(name, pieces[name][0].match.header) for name in names])
    samples = {name: _by_part(pieces[name], repeats) for name in names}
    every_piece = [piece for found in pieces.values() for piece in found]
    used = {piece.file for piece in every_piece}
    rows = [at.utc_s[at.exists] for file, at in zip(files, placed.instants, strict=True) if file in used]
    moments = {name: [part.index.to_numpy() for part in samples[name].values()] for name in names}
    grid = _common_grid([each for name in names for each in moments[name]], rows if blank_ends else [], files)
    start = pd.Timestamp(grid.start_s, unit="s", tz=UTC).tz_convert(placed.zone or UTC)
    index = pd.date_range(start, periods=grid.count, freq=f"{grid.step_s}s", name="time")
    of_files = [
        notices.summary(every_piece, files, placed, index, grid.step_s, as_names(options.get("where"))),
        *(notice for file in files for notice in file.table.notices),
        *(f"{file.table.file} has none of the columns." for file in files if file not in used),
    ]
    table, spikes, remarks = {}, [], [*(Notice(text, "file") for text in of_files), *placed.remarks]
    gaps_left = "of over an hour or at an end left empty" if blank_ends else "of over an hour left empty"
    for name in names:
        parts = {part: grid.means(found) for part, found in samples[name].items()}
        parts, said = parts_to_sum(parts, pieces[name], options)
        said += notices.of_headers(pieces[name], grid.finest_s)
        said += notices.of_samples(pieces[name], moments[name], grid, repeats)

        values = np.sum([fill_short_gaps(part, grid.step_s, ends=not blank_ends) for part in parts], axis=0)
        is_filled = np.isnan(np.sum(parts, axis=0)) & ~np.isnan(values)
        remarks += [Notice(t, "filled gaps", name) for t in notices.of_gaps(is_filled, _INTERPOLATED, index)]
        said += notices.of_gaps(np.isnan(values), gaps_left, index)

        at, usual = find_spikes(values)
        spikes += [(index[i], name, values[i], u, unspike) for i, u in zip(at, usual, strict=True)]
        said += notices.of_spikes(index[at], values[at] - usual, unspike)
        if unspike:
            values[at] = usual

        if name in loads:
            said += notices.of_zeros(values, index)
        remarks += [Notice(text, column=name) for text in said]
        table[name] = values
    return TimeSeries(
        table=pd.DataFrame(table, index=index),
        file=", ".join(dict.fromkeys(file.table.file for file in files)),
        headers={name: pieces[name][0].match.header for name in names},
        step_hours=grid.step_s / HOUR_S,
        spikes=pd.DataFrame(spikes, columns=_SPIKE_COLUMNS),
        remarks=tuple(remarks),
        with_unit=[name for name in names if all(all(p.match.units) for p in pieces[name])],
        zone_is_known=placed.zone is not None,
        is_local=placed.is_local,
    )


def as_sources(sources: Sources) -> list[Source | Table]:
    is_one = isinstance(sources, str | PathLike | pd.DataFrame | pd.Series | Table)
    if not (found := [sources] if is_one else list(sources)):
        raise InputError("no file of time series was given")
    return [each for source in found for each in _expanded(source)]


def _expanded(source: Source | Table) -> list[Source | Table]:
    """A file, the name of a bundled example, or a pattern such as "2024*.csv"."""
    if not isinstance(source, str | PathLike):
        return [source]
    name = str(source)
    if name in list_examples() and not isfile(name):
        folder = Path(name) if exists(name) else example_folder(name)  # the user's copy, if there is one
        if (series := folder / f"{name}.csv").exists():
            return [series]
    if exists(name):
        return [source]
    return [*sorted(glob(name))] or [source]


def _in_mw(pieces: dict[str, list[Piece]], energy: bool | None) -> dict[str, list[Piece]]:
    """`energy` passes over the columns that name a unit of power, unless all do."""
    every = {piece for found in pieces.values() for piece in found}
    others = {piece for piece in every if not all(unit.endswith("W") for unit in piece.match.units)} or every
    return {name: [as_power(p, energy) if p in others else p for p in pieces[name]] for name in pieces}


def _by_part(pieces: Sequence[Piece], repeats: str | None) -> dict[Part, pd.Series]:
    parts: dict[Part, list[Piece]] = {}
    for piece in pieces:
        parts.setdefault(piece.part, []).append(piece)
    return {part: join(found, repeats) for part, found in parts.items()}


def _common_grid(moments: Sequence[Ints], spanned: Sequence[Ints], files: Sequence[SeriesFile]) -> TimeGrid:
    grid = find_grid(moments, spanned)
    file = files[0].table.file if len(files) == 1 else None
    if grid is None:
        raise InputError("a time series needs at least two different times", file)
    if grid.count > min(limits.SAMPLES, 1000 * max(map(len, [*moments, *spanned]))):
        first, last = (np.datetime64(grid.start_s + n * grid.step_s, "s") for n in (0, grid.count - 1))
        raise InputError(
            f"from {first} to {last} are {grid.count:,} steps of {grid.step_s} s: far more than there are "
            f"rows, or more than the limit of {limits.SAMPLES:,}. Look for a mistyped year",
            file,
        )
    return grid
