"""Samples onto a regular grid of elapsed time: gaps and spikes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ...common.types import Flags, Floats, Ints

MAX_GAP_S = 3600
SPIKE_FACTOR = 4  # times the change from one sample to the next that 1 in 100 exceeds


@dataclass(frozen=True, kw_only=True)
class TimeGrid:
    start_s: int
    step_s: int
    count: int
    finest_s: int  # the shortest regular spacing in the data

    def means(self, samples: pd.Series) -> Floats:
        """Of the samples in each interval. A stamp that is a little early counts as on time."""
        slots = (samples.index.to_numpy() - self.start_s + self.finest_s // 2) // self.step_s
        counts = np.bincount(slots, minlength=self.count)
        return np.bincount(slots, samples.to_numpy(), self.count) / np.where(counts, counts, np.nan)


def commonest(values: Ints) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[np.argmax(counts)]) if len(distinct) else 0


def spacings(utc_s: Ints) -> list[int]:
    """The usual spacing of sorted moments, and any other up to an hour that is kept up for over a week."""
    gaps = np.diff(utc_s)
    if len(gaps) and np.median(gaps) >= 55 and (gaps != commonest(gaps)).mean() > 0.2:
        gaps = np.maximum((gaps + 30) // 60, 1) * 60  # loggers stamp a few seconds late
    kept_up = gaps[2:][(gaps[2:] == gaps[1:-1]) & (gaps[2:] == gaps[:-2]) & (gaps[2:] <= MAX_GAP_S)]
    distinct, counts = np.unique(kept_up, return_counts=True)
    return sorted({commonest(gaps), *distinct[distinct * counts > 7 * 86_400].tolist()} - {0})


def find_grid(moments: Sequence[Ints], spanned: Sequence[Ints]) -> TimeGrid | None:
    """The coarsest series' grid, since finer ones can be averaged, over `spanned` too. None with no step."""
    steps = [(step, utc_s) for utc_s in moments for step in spacings(utc_s)]
    if not steps:
        return None
    step, coarsest = max(steps, key=lambda pair: pair[0])
    finest = min(step for step, _ in steps)
    phase = commonest((coarsest if step % 60 else (coarsest + 30) // 60 * 60) % step)
    ends = [int(end) for utc_s in (*moments, *spanned) for end in (utc_s.min(), utc_s.max())]
    first, last = min(ends), max(ends)
    start = phase + (first - phase + finest // 2) // step * step
    return TimeGrid(
        start_s=start, step_s=step, count=(last - start + finest // 2) // step + 1, finest_s=finest
    )


def runs(flags: Flags) -> tuple[Ints, Ints]:
    """Where each run of true values starts, and its length."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2] - edges[::2]


def fill_short_gaps(values: Floats, step_s: int, *, ends: bool) -> Floats:
    """Straight lines across gaps of up to an hour; with `ends`, the nearest value at either end."""
    missing = np.isnan(values)
    _, lengths = runs(missing)
    short = np.flatnonzero(missing)[np.repeat(lengths * step_s <= MAX_GAP_S, lengths)]
    filled = values.copy()
    if len(short) and not missing.all():
        beyond = None if ends else np.nan
        filled[short] = np.interp(short, np.flatnonzero(~missing), values[~missing], beyond, beyond)
    return filled


def find_spikes(values: Floats) -> tuple[Ints, Floats]:
    """Samples far from the median of the five around them, and those medians. A ramp or a step is none."""
    known = np.flatnonzero(~np.isnan(values))
    series = values[known]
    if len(series) < 50:
        return known[:0], series[:0]
    usual = np.sort(sliding_window_view(np.pad(series, 2, mode="reflect"), 5))[:, 2]
    changes = np.abs(np.diff(series))
    rank = len(changes) - max(len(changes) // 100, 10)  # in a short series the spikes' own changes are many
    limit = max(SPIKE_FACTOR * np.partition(changes, rank)[rank], 0.02 * np.abs(usual).max())
    spiked = np.abs(series - usual) > limit
    return known[spiked], usual[spiked]
