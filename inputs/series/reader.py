"""The one time-series reader: operators' files in, columns in MW on a regular grid of elapsed time out."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo
from glob import glob
from os import PathLike
from os.path import exists

import numpy as np
import pandas as pd

from ...common.types import Ints
from ...errors import InputError
from ...examples import example_folder, list_examples
from .. import limits
from ..tables.reader import Source
from . import notices as tell
from .file import SeriesFile, place_rows, read_file, settle_days
from .join import Piece, Samples, check_matches, find_pieces, join
from .options import Names, SeriesOptions, Where, as_names
from .regular import Grid, fill_short_gaps, find_grid, find_spikes
from .sums import parts_to_sum
from .zones import find_zone

_SPIKE_COLUMNS = ["time", "column", "value_mw", "usual_mw", "removed"]


@dataclass(frozen=True, kw_only=True, eq=False)
class TimeSeries:
    table: pd.DataFrame  # a column in MW for each name asked for; NaN in gaps of over an hour
    headers: dict[str, str]  # what each name was found to mean
    step_hours: float
    spikes: pd.DataFrame
    notices: tuple[str, ...]  # what was done with gaps, repeats and spikes; pass these on to the user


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
    local_days: bool = False,
) -> TimeSeries:
    """No `names` means every column. Those among `loads` are never zero for long."""
    repeats, remove_spikes = options.repeats, options.remove_spikes
    local, stamps_zone = (find_zone(name) if name else None for name in (options.timezone, options.clock))
    files = [read_file(source, names, options) for source in as_sources(sources)]
    names = names or list(dict.fromkeys(name for file in files for name in file.matches))
    for name in names:
        check_matches(name, files)
    local = local or next(filter(None, (file.local_zone for file in files)), None)
    moments, zone, notices = _place(files, local, stamps_zone, local_days)
    pieces = {name: find_pieces(name, files, moments) for name in names}
    _check_distinct(names, pieces)
    samples = {name: _by_part(pieces[name], repeats) for name in names}
    grid = _common_grid([part for parts in samples.values() for part in parts.values()], files)
    start = pd.Timestamp(grid.start_s, unit="s", tz=UTC)
    index = pd.date_range(start, periods=grid.count, freq=f"{grid.step_s}s", name="time").tz_convert(zone)
    table, spikes = {}, []
    for name in names:
        parts = {part: grid.means(found.utc_s, found.values_mw) for part, found in samples[name].items()}
        parts, summed = parts_to_sum(parts, pieces[name])
        values = np.sum([fill_short_gaps(part, grid.step_s) for part in parts], axis=0)
        at, usual = find_spikes(values)
        spikes += [(index[i], name, values[i], u, remove_spikes) for i, u in zip(at, usual, strict=True)]
        said = [
            *summed,
            *tell.of_headers(pieces[name], grid),
            *tell.of_samples(list(samples[name].values()), grid, repeats),
            *tell.of_gaps(np.isnan(np.sum(parts, axis=0)), np.isnan(values), index),
            *tell.of_spikes(index[at], values[at] - usual, remove_spikes),
        ]
        notices += [(name, notice) for notice in said]
        if remove_spikes:
            values[at] = usual
        table[name] = values
    used = {piece.file for found in pieces.values() for piece in found}
    notices += [("", f"{file.table.file} has none of the columns.") for file in files if file not in used]
    return TimeSeries(
        table=pd.DataFrame(table, index=index),
        headers={name: pieces[name][0].header for name in names},
        step_hours=grid.step_s / 3600,
        spikes=pd.DataFrame(spikes, columns=_SPIKE_COLUMNS),
        notices=tell.merged(notices),
    )


def as_sources(sources: "Source | Sequence[Source]") -> "list[Source]":
    found = [sources] if isinstance(sources, str | PathLike | pd.DataFrame | pd.Series) else list(sources)
    if not found:
        raise InputError("no file of time series was given")
    return [each for source in found for each in _expanded(source)]


def _expanded(source: Source) -> "list[Source]":
    """What is on disk comes first; then a pattern such as "2024*.csv"; then a bundled example's name."""
    if not isinstance(source, str | PathLike) or exists(source):
        return [source]
    name = str(source)
    if name in list_examples() and (bundled := example_folder(name) / f"{name}.csv").exists():
        return [bundled]
    return [*sorted(glob(name))] or [source]


def _place(
    files: Sequence[SeriesFile], local: tzinfo | None, clock: tzinfo | None, local_days: bool
) -> tuple[list[Ints], tzinfo, list[tuple[str, str]]]:
    """Every row's moment, the zone of the result, and notices about the files and their clocks."""
    placed = [place_rows(file, settle_days(file, files), local, clock) for file in files]
    instants, known = [found for found, _ in placed], [known for _, known in placed]
    notices = [notice for file in files for notice in file.table.notices]
    notices += tell.of_clocks(files, instants, any(known))
    zone = local or (None if str(clock) == "UTC" else clock) or _one_offset(files)
    if any(known) and (not all(known) or (zone is None and local_days)):
        raise files[known.index(True)].table.error(
            "the stamps are in UTC or carry offsets, so the local time zone is not known. "
            "Give it with --timezone, such as Europe/Berlin (or UTC, for days in UTC)"
        )
    return [found.utc_s for found in instants], zone or UTC, [("", notice) for notice in notices]


def _one_offset(files: Sequence[SeriesFile]) -> tzinfo | None:
    offsets = np.concatenate([pd.unique(file.times.stamps.offset_s) for file in files])
    return timezone(timedelta(seconds=offsets[0])) if (offsets == offsets[0]).all() and offsets[0] else None


def _check_distinct(names: Sequence[str], pieces: dict[str, list[Piece]]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        header = pieces[name][0].header
        if header in seen:
            raise InputError(f"{seen[header]!r} and {name!r} both mean the column {header!r}")
        seen[header] = name


def _by_part(pieces: Sequence[Piece], repeats: str | None) -> dict[str, Samples]:
    parts: dict[str, list[Piece]] = {}
    for piece in pieces:
        parts.setdefault(piece.part.upper(), []).append(piece)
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
