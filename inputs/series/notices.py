"""What the time-series reader did, in words. A notice about a column lacks its name until `merged`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...common.types import Flags, Floats
from ..wording import listed_names
from .file import SeriesFile
from .join import Piece, Samples
from .regular import Grid, runs, spacings
from .units import TO_MW
from .zones import Instants


def merged(notices: Sequence[tuple[str, str]]) -> tuple[str, ...]:
    """From (column, text) pairs, each text once, after the columns that it holds for."""
    columns: dict[str, list[str]] = {}
    for name, text in notices:
        columns.setdefault(text, []).extend([name] if name else [])
    return tuple(f"{', '.join(names)}: {text}" if names else text for text, names in columns.items())


def of_clocks(files: Sequence[SeriesFile], instants: Sequence[Instants], zone_known: bool) -> list[str]:
    notices = []
    if not zone_known:
        notices.append("No time zone was given and the clock never changes: times are taken as they stand.")
    if any(file.times.ending for file in files):
        notices.append("Stamps that name the end of an interval were moved to its start.")
    if repeated := sum(found.repeated for found in instants):
        notices.append(
            f"Where the clock repeats an hour, the second pass ({repeated} rows) is standard time."
        )
    if any(found.unrepeated and not found.repeated for found in instants):
        notices.append(
            "The hour that daylight saving repeats appears only once, and is taken as daylight time. "
            "If the stamps ignore daylight saving, name their zone with --clock."
        )
    return notices


def of_headers(pieces: Sequence[Piece], grid: Grid) -> list[str]:
    notices = []
    headers = list(dict.fromkeys(piece.header for piece in pieces))
    if len(headers) > 1:
        notices.append(f"joined from {listed_names(headers)}.")
    for unit in sorted({unit for piece in pieces for unit in piece.units} - {"MW"}):
        if not unit.endswith("h"):
            notices.append(f"converted from {unit} to MW.")
        elif unit != "MWh" or grid.finest_s != 3600:
            # Some operators write MWh over what are MW, so the header cannot be trusted either way.
            factor = TO_MW[unit[:-1]] * 3600 / grid.finest_s
            notices.append(
                f"the header says {unit}, but the values are read as MW. If they are energy per interval, "
                f"multiply the results by {factor:g}."
            )
    return notices


def of_samples(parts: Sequence[Samples], grid: Grid, repeats: str | None) -> list[str]:
    notices = []
    if dropped := sum(part.repeats for part in parts):
        how = f"the {repeats} value is kept" if repeats else "the values agree, and count once"
        notices.append(f"{_count(dropped, 'repeated time')}; {how}.")
    finest = grid.step_s
    if grid.finest_s < grid.step_s:
        finest = min((step for part in parts for step in spacings(part.utc_s)), default=finest)
    if finest < grid.step_s:
        notices.append(
            f"{finest / 60:g}-minute data are averaged to {grid.step_s / 60:g} minutes, the coarsest "
            "spacing among the data. Faster swings are lost."
        )
    elif off := sum(int(np.count_nonzero((part.utc_s - grid.start_s) % grid.step_s)) for part in parts):
        notices.append(
            f"samples off the {grid.step_s / 60:g}-minute grid ({off:,}) count at its nearest time."
        )
    return notices


def of_gaps(missing: Flags, still_missing: Flags, index: pd.DatetimeIndex) -> list[str]:
    notices = []
    for flags, done in (
        (missing & ~still_missing, "of up to an hour interpolated"),
        (still_missing, "of over an hour left empty"),
    ):
        starts, lengths = runs(flags)
        if len(starts):
            which = f"{_count(lengths.max(), 'sample')} from {_at(index, starts[lengths.argmax()])}"
            longest = "the longest " if len(starts) > 1 else ""
            notices.append(f"{_count(len(starts), 'gap')} {done} ({longest}{which}).")
    return notices


def of_spikes(times: pd.DatetimeIndex, excess_mw: Floats, removed: bool) -> list[str]:
    if not len(times):
        return []
    worst = int(np.argmax(np.abs(excess_mw)))
    done = "replaced by the median around" if removed else "kept"
    found = (
        f"{_count(len(times), 'spike')} {done} (up to {excess_mw[worst]:+,.0f} MW, at {_at(times, worst)})"
    )
    return [f"{found}." if removed else f"{found}; see --remove-spikes."]


def _count(number: int | np.integer, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _at(times: pd.DatetimeIndex, position: int | np.integer) -> str:
    return f"{times[position]:%Y-%m-%d %H:%M}"
