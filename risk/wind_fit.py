"""A wind park's Markov chain, fitted to its measured output."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..common.display import Shown
from ..common.types import Floats, Ints
from ..errors import InputError
from .wind import MAX_LEVELS, WindPark

NO_OUTPUT = 0.02  # of the capacity
HIGH_OUTPUT = 0.5  # a stop straight from this share or more is taken for excessive wind
_SHORT_STAY = 3  # samples


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class WindFit(Shown):
    """The park starts from the last level measured."""

    park: WindPark
    levels: pd.DataFrame  # by level: from_mw, to_mw, output_mw, hours, mean_stay_hours
    level_by_sample: Ints  # -1 in a gap
    step_hours: float
    notices: tuple[str, ...]

    def observed_after(self, level: int, hours: float) -> Floats:
        """How often each level followed `level` by this long in the data: a check on the chain."""
        lag = max(round(hours / self.step_hours), 1) if math.isfinite(hours) else 0
        later = self.level_by_sample[lag:]
        if lag:
            later = later[self.level_by_sample[: len(later)] == level]
        counts = np.bincount(later[later >= 0], minlength=len(self.levels))
        return counts / counts.sum() if counts.any() else np.full(len(counts), np.nan)


def fit_wind(
    output_mw: ArrayLike,
    step_hours: float,
    *,
    levels: int = 5,
    capacity_mw: float | None = None,
    machines: int = 1,
    failures_per_year: float = 0.0,
    repair_hours: float = math.inf,
    name: str = "the wind park",
) -> WindFit:
    """Fit no wind, `levels` equal bands of output, and excessive wind, as far as the data show them.

    A rate is the number of moves over the hours spent. NaN marks a gap, across which no move is counted.
    """
    output = np.array(output_mw, dtype=float)
    measured = np.isfinite(output)
    if not 0 < step_hours < math.inf:
        raise InputError(f"the time step must be above 0 hours, not {step_hours:g}")
    if not 1 <= levels <= MAX_LEVELS - 2:
        raise InputError(f"the number of wind levels must lie between 1 and {MAX_LEVELS - 2}, not {levels}")
    if output.ndim != 1 or not (measured[:-1] & measured[1:] & (output[:-1] > 0)).any():
        raise InputError("the wind series needs two samples in a row, with some output")
    highest_mw = float(output[measured].max())
    capacity_mw = highest_mw if capacity_mw is None else capacity_mw
    if not highest_mw / 1.1 <= capacity_mw < math.inf:
        raise InputError(f"the wind series reaches {highest_mw:g} MW, but the capacity is {capacity_mw:g} MW")

    edges_mw = np.linspace(NO_OUTPUT * capacity_mw, capacity_mw, levels + 1)
    level = _classify(output, edges_mw)
    names = ["no wind", *(f"level {w}" for w in range(1, levels + 1)), "excessive wind"]
    seen = np.unique(level[:-1][measured[:-1] & measured[1:]])
    renumbered = np.full(levels + 3, -1)  # the last entry serves the gaps
    renumbered[seen] = np.arange(len(seen))
    level = renumbered[level]

    paired = (level[:-1] >= 0) & (level[1:] >= 0)
    moves = np.zeros((len(seen), len(seen)))
    np.add.at(moves, (level[:-1][paired], level[1:][paired]), 1)
    hours = np.maximum(moves.sum(axis=1), 1) * step_hours
    np.fill_diagonal(moves, 0)
    mean_mw = np.bincount(level[level >= 0], output[level >= 0]) / np.bincount(level[level >= 0])
    mean_mw[(seen == 0) | (seen > levels)] = 0.0
    park = WindPark(
        machines=machines,
        machine_output_mw=(mean_mw / max(machines, 1)).tolist(),
        rates_per_hour=moves / hours[:, None],
        initial=int(level[level >= 0][-1]),
        failures_per_year=failures_per_year,
        repair_hours=repair_hours,
        level_names=[names[w] for w in seen.tolist()],
        name=name,
    )
    table = pd.DataFrame(
        {
            "from_mw": np.concatenate([[0.0], edges_mw[:-1], [0.0]])[seen],
            "to_mw": np.append(edges_mw, edges_mw[0])[seen],
            "output_mw": mean_mw,
            "hours": hours,
            "mean_stay_hours": park.mean_stay_hours,
        },
        index=pd.Index(park.names, name="level"),
    )
    notices = _notices(park, step_hours)
    return WindFit(park=park, levels=table, level_by_sample=level, step_hours=step_hours, notices=notices)


def _classify(output: Floats, edges_mw: Floats) -> Ints:
    """0 for no wind, then the bands, then excessive wind; -1 for a gap."""
    level = np.where(np.isfinite(output), np.searchsorted(edges_mw[:-1], output, "right"), -1)
    last_not_stopped = np.maximum.accumulate(np.where(level != 0, np.arange(len(level)), 0))
    level[(level == 0) & (output[last_not_stopped] >= HIGH_OUTPUT * edges_mw[-1])] = len(edges_mw)
    return level


def _notices(park: WindPark, step_hours: float) -> tuple[str, ...]:
    # Rounded, so that a stay of exactly so many samples is not short.
    notices, stay_samples = [], np.round(park.mean_stay_hours / step_hours, 9)
    if short := [name for name, stay in zip(park.names, stay_samples, strict=True) if stay < _SHORT_STAY]:
        notices.append(
            f"The wind stays under {_SHORT_STAY} samples on average in {', '.join(short)}, so moves between "
            "samples are missed. Use fewer levels or a finer series."
        )
    if final := [name for name, stay in zip(park.names, stay_samples, strict=True) if math.isinf(stay)]:
        notices.append(f"The series never leaves {', '.join(final)}, so neither does the fitted chain.")
    if park.failures_per_year:
        notices.append("Machine failures are added to a measured output that may already hold some.")
    return tuple(notices)
