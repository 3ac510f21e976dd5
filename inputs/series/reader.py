"""The one time-series reader: operators' files in, columns in MW on a regular grid of elapsed time out."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC
from glob import glob
from os import PathLike
from os.path import exists, isfile
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import InputError
from ...examples import example_folder, list_examples
from .. import limits
from ..tables.reader import Source
from . import notices as tell
from .columns import Part
from .file import SeriesFile, read_file
from .join import Piece, Samples, as_power, check_matches, find_pieces, join
from .options import Names, SeriesOptions, Where, as_names
from .placing import place
from .regular import Grid, fill_short_gaps, find_grid, find_spikes
from .selection import WHAT, check_named
from .sums import parts_to_sum

_SPIKE_COLUMNS = ["time", "column", "value_mw", "usual_mw", "removed"]


@dataclass(frozen=True, kw_only=True, eq=False)
class TimeSeries:
    table: pd.DataFrame  # a column in MW for each name asked for; NaN in gaps of over an hour
    headers: dict[str, str]  # what each name was found to mean
    step_hours: float
    spikes: pd.DataFrame
    notices: tuple[str, ...]  # how it was read, then what was done with gaps and the like; pass these on
    zone_is_known: bool = False  # if not, the times are as the file shows them, though marked UTC


def read_series(
    sources: "Source | Sequence[Source]",
    columns: Names,
    *,
    timezone: str | None = None,
    clock: str | None = None,
    time: Names = (),
    time_format: str | None = None,
    date_order: str | None = None,
    stamps: str | None = None,
    where: Where = (),
    energy: bool | None = None,
    zeros: str | None = None,
    repeats: str | None = None,
    remove_spikes: bool = False,
    encoding: str | None = None,
    local_days: bool = False,
) -> TimeSeries:
    """Read `columns`, each a header or a unique part of one, from files or DataFrames.

    The sources may hold different periods, different columns or both. The result is in `timezone`, and so
    are the stamps unless they or `clock` say otherwise. `time` names the time columns, `time_format` is as
    for `strptime`, and `date_order` is "dmy", "mdy" or "ymd". `stamps` is "start" or "end" of the interval.
    `where` picks rows, as in {"type": "actual"}. With `energy`, the values are MWh per interval. `zeros` is
    "missing" or "keep", and `repeats` is "first", "last" or "mean". `local_days` needs a known local zone.
    """
    return read_with(sources, as_names(columns), SeriesOptions.among(locals()), local_days=local_days)


def read_with(
    sources: "Source | Sequence[Source]",
    names: Sequence[str],
    options: SeriesOptions,
    *,
    loads: Sequence[str] = (),
    what: str = WHAT,
    local_days: bool = False,
) -> TimeSeries:
    """No `names` means every column. Those among `loads` are never zero for long."""
    files = [read_file(source, names, options, loads, what) for source in as_sources(sources)]
    check_named([file.table for file in files], options)
    for name in names:
        check_matches(name, files)
    if not (names := names or list(dict.fromkeys(name for file in files for name in file.matches))):
        raise files[0].table.error("there is no column of numbers")
    placed = place(files, options, local_days)
    pieces = _in_mw({name: find_pieces(name, files, placed.instants) for name in names}, options.energy)
    check_distinct([(name, pieces[name][0].match.header) for name in names])
    samples = {name: _by_part(pieces[name], options.repeats) for name in names}
    grid = _common_grid([part for parts in samples.values() for part in parts.values()], files)
    start = pd.Timestamp(grid.start_s, unit="s", tz=UTC).tz_convert(placed.zone or UTC)
    index = pd.date_range(start, periods=grid.count, freq=f"{grid.step_s}s", name="time")
    every_piece = [piece for found in pieces.values() for piece in found]
    general = [
        tell.summary(every_piece, files, placed, index, grid.step_s, list(options.where)),
        *(notice for file in files for notice in file.table.notices),
        *placed.notices,
    ]
    table, spikes, notices = {}, [], [("", notice) for notice in general]
    for name in names:
        parts = {part: grid.means(found.utc_s, found.values_mw) for part, found in samples[name].items()}
        parts, summed = parts_to_sum(parts, pieces[name], options)
        values = np.sum([fill_short_gaps(part, grid.step_s) for part in parts], axis=0)
        at, usual = find_spikes(values)
        spikes += [
            (index[i], name, values[i], u, options.remove_spikes) for i, u in zip(at, usual, strict=True)
        ]
        said = [
            *summed,
            *tell.of_headers(pieces[name], grid.finest_s),
            *tell.of_samples(list(samples[name].values()), grid, options.repeats),
            *tell.of_gaps(np.isnan(np.sum(parts, axis=0)), np.isnan(values), index),
            *tell.of_spikes(index[at], values[at] - usual, options.remove_spikes),
        ]
        if options.remove_spikes:
            values[at] = usual
        if name in loads:
            said += tell.of_zeros(values, index)
        notices += [(name, notice) for notice in said]
        table[name] = values
    used = {piece.file for piece in every_piece}
    notices += [("", f"{file.table.file} has none of the columns.") for file in files if file not in used]
    return TimeSeries(
        table=pd.DataFrame(table, index=index),
        headers={name: pieces[name][0].match.header for name in names},
        step_hours=grid.step_s / 3600,
        spikes=pd.DataFrame(spikes, columns=_SPIKE_COLUMNS),
        notices=tell.merged(notices),
        zone_is_known=placed.zone is not None,
    )


def as_sources(sources: "Source | Sequence[Source]") -> "list[Source]":
    found = [sources] if isinstance(sources, str | PathLike | pd.DataFrame | pd.Series) else list(sources)
    if not found:
        raise InputError("no file of time series was given")
    return [each for source in found for each in _expanded(source)]


def _expanded(source: Source) -> "list[Source]":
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


def check_distinct(meanings: Sequence[tuple[str, str]]) -> None:
    """Refuse two names for one header, which would count it twice."""
    seen: dict[str, str] = {}
    for name, header in meanings:
        if header in seen:
            raise InputError(f"{seen[header]!r} and {name!r} both mean the column {header!r}")
        seen[header] = name


def _in_mw(pieces: dict[str, list[Piece]], energy: bool | None) -> dict[str, list[Piece]]:
    """`energy` passes over the columns that name a unit of power, unless all do."""
    power = {
        piece
        for found in pieces.values()
        for piece in found
        if all(u.endswith("W") for u in piece.match.units)
    }
    if len(power) == sum(map(len, pieces.values())):
        power = set()
    return {name: [p if p in power else as_power(p, energy) for p in found] for name, found in pieces.items()}


def _by_part(pieces: Sequence[Piece], repeats: str | None) -> dict[Part, Samples]:
    parts: dict[Part, list[Piece]] = {}
    for piece in pieces:
        parts.setdefault(piece.part, []).append(piece)
    return {part: join(found, repeats) for part, found in parts.items()}


def _common_grid(samples: Sequence[Samples], files: Sequence[SeriesFile]) -> Grid:
    grid = find_grid([found.utc_s for found in samples])
    file = files[0].table.file if len(files) == 1 else None
    if grid is None:
        raise InputError("a time series needs at least two different times", file)
    if grid.count > min(limits.SAMPLES, 1000 * max(len(found.utc_s) for found in samples)):
        first, last = (np.datetime64(grid.start_s + n * grid.step_s, "s") for n in (0, grid.count - 1))
        raise InputError(
            f"from {first} to {last} are {grid.count:,} steps of {grid.step_s} s: far more than there are "
            f"rows, or more than the limit of {limits.SAMPLES:,}. Look for a mistyped year",
            file,
        )
    return grid
