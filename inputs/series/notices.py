"""What the time-series reader did, in words."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...common.lists import shortened
from ...common.types import Flags, Floats, Ints
from ..wording import how_many, listed_names
from .file import SeriesFile
from .headers import TO_MW
from .join import Piece
from .options import flag
from .placing import Placed
from .regular import TimeGrid, runs, spacings
from .times.stamps import HOUR_S


def summary(
    pieces: Sequence[Piece],
    files: Sequence[SeriesFile],
    placed: Placed,
    index: pd.DatetimeIndex,
    step_s: int,
    where: Sequence[str],
) -> str:
    """The one line on how a series was read."""
    headers = list(dict.fromkeys(piece.match.header for piece in pieces))
    times = list(dict.fromkeys(column for file in files for column in file.times.columns))
    source = shortened([file.table.file for file in files], 1)
    rows = f" where {', '.join(where)}" if where else ""
    end = index[-1:] + pd.Timedelta(seconds=step_s)
    return (
        f"Read {listed_names(headers, 6)} from {source}{rows}, timed by {listed_names(times)}: "
        f"{_at(index, 0)} to {_at(end, 0)} in steps of {step_s / 60:g} minutes, "
        f"{f'time zone {placed.zone}' if placed.zone else 'no time zone'}; "
        f"{', or '.join(dict.fromkeys(placed.stamps))}."
    )


def of_headers(pieces: Sequence[Piece], step_s: int) -> list[str]:
    headers = list(dict.fromkeys(piece.match.header for piece in pieces))
    notices = [f"joined from {listed_names(headers)}."] if len(headers) > 1 else []
    for piece in pieces:
        for unit in sorted(piece.match.units):
            if piece.from_energy:
                notices.append(f"converted from {unit.removesuffix('h') or 'MW'}h per interval to MW.")
            elif unit.endswith("h") and step_s != HOUR_S:
                notices.append(f"the values in {unit} are read as {unit}/h.")
            elif TO_MW.get(unit, 1) != 1:
                notices.append(f"converted from {unit} to MW.")
    return list(dict.fromkeys(notices))


def of_zeros(load_mw: Floats, index: pd.DatetimeIndex) -> list[str]:
    zero = np.flatnonzero(load_mw <= 0)
    if not 0 < len(zero) < len(load_mw) / 10:  # often at or below zero, it is a net load or an exchange
        return []
    advice = f" If zeros are lost readings, give {flag('zeros', 'missing')}." if (load_mw == 0).any() else ""
    return [
        f"the load is zero or less in some samples ({len(zero):,}, the first at {_at(index, zero[0])}), "
        f"and is used so.{advice}"
    ]


def of_samples(
    pieces: Sequence[Piece], parts: Sequence[Ints], grid: TimeGrid, repeats: str | None
) -> list[str]:
    """`parts` has the moments that were kept of the pieces."""
    notices = []
    if dropped := sum(len(piece.rows) for piece in pieces) - sum(map(len, parts)):
        how = f"the {repeats} value is kept" if repeats else "the values agree, and count once"
        notices.append(f"{how_many(dropped, 'repeated time')}; {how}.")
    finest = grid.step_s
    if grid.finest_s < grid.step_s:
        finest = min((step for part in parts for step in spacings(part)), default=finest)
    if finest < grid.step_s:
        notices.append(
            f"{finest / 60:g}-minute data are averaged to {grid.step_s / 60:g} minutes, the coarsest "
            "spacing among the data. Faster swings are lost."
        )
    elif off := sum(int(np.count_nonzero((part - grid.start_s) % grid.step_s)) for part in parts):
        notices.append(
            f"samples off the {grid.step_s / 60:g}-minute grid ({off:,}) count at its nearest time."
        )
    return notices


def of_gaps(in_gap: Flags, done: str, index: pd.DatetimeIndex) -> list[str]:
    starts, lengths = runs(in_gap)
    if not len(starts):
        return []
    which = f"{how_many(lengths.max(), 'sample')} from {_at(index, starts[lengths.argmax()])}"
    return [f"{how_many(len(starts), 'gap')} {done} ({'the longest ' if len(starts) > 1 else ''}{which})."]


def of_spikes(times: pd.DatetimeIndex, excess_mw: Floats, removed: bool) -> list[str]:
    if not len(times):
        return []
    worst = int(np.argmax(np.abs(excess_mw)))
    found = f"(up to {excess_mw[worst]:+,.0f} MW, at {_at(times, worst)})"
    done = "replaced by the median around" if removed else "kept"
    advice = "" if removed else f" If they are bad readings, give {flag('remove_spikes', True)}."
    return [f"{how_many(len(times), 'spike')} {done} {found}.{advice}"]


def _at(times: pd.DatetimeIndex, position: int | np.integer) -> str:
    return f"{times[position]:%Y-%m-%d %H:%M}"
