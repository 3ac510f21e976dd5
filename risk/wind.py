"""A wind park as a Markov chain, given or fitted: identical machines fail on their own, under one wind."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..common.display import Shown
from ..common.types import Floats, Ints
from ..errors import InputError
from .markov import HOURS_PER_YEAR, evolve, outage_probability, rate_matrix, stationary
from .numbers import distribution, not_negative
from .units import Unit

MAX_MACHINES = 10_000
MAX_LEVELS = 100
NO_OUTPUT = 0.02  # of the capacity
HIGH_OUTPUT = 0.5  # a stop straight from this share or more is taken for excessive wind
_SHORT_STAY = 3  # samples


@dataclass(frozen=True, kw_only=True, eq=False)
class WindPark:
    """No wind and excessive wind are two levels with no output. Any level may jump to any other."""

    machines: int
    machine_output_mw: Sequence[float]  # of one machine, by wind level
    rates_per_hour: ArrayLike  # from level i to level j at (i, j)
    initial: int | Sequence[float] | None = None  # a level counted from 0, a distribution, or the long run
    failures_per_year: float = 0.0  # of one machine
    repair_hours: float = math.inf  # for the long run only: nothing is repaired within a lead time
    machines_down: int = 0  # now
    level_names: Sequence[str] = ()
    name: str = "the wind park"

    def __post_init__(self) -> None:
        levels = len(self.machine_output_mw)
        if not 1 <= self.machines <= MAX_MACHINES:
            raise InputError(f"{self.name} must have 1 to {MAX_MACHINES:,} machines, not {self.machines}")
        if not 0 <= self.machines_down <= self.machines:
            raise InputError(f"{self.name} cannot have {self.machines_down} of {self.machines} machines down")
        if not 1 <= levels <= MAX_LEVELS:
            raise InputError(f"{self.name} must have 1 to {MAX_LEVELS} wind levels, not {levels}")
        if len(self.level_names) not in (0, levels):
            raise InputError(f"{self.name} has {levels} wind levels but {len(self.level_names)} names")
        not_negative(self.machine_output_mw, f"a machine's output in {self.name}")
        outage_probability(self.failures_per_year, self.repair_hours)
        self.levels_at(0.0)

    @property
    def generator(self) -> Floats:
        return rate_matrix(self.rates_per_hour, len(self.machine_output_mw), self.name)

    @property
    def names(self) -> list[str]:
        return list(self.level_names) or [f"level {w + 1}" for w in range(len(self.machine_output_mw))]

    def levels_at(self, hours: float) -> Floats:
        """The probability of each wind level after some hours; inf gives the long run."""
        not_negative(hours, "the lead time", may_be_infinite=True)
        chain = self.generator
        if self.initial is None or math.isinf(hours):
            return stationary(chain, self.name)
        if isinstance(self.initial, int | np.integer):
            if not 0 <= self.initial < len(chain):
                raise InputError(f"{self.name} has no wind level {self.initial} to start from")
            start = np.eye(len(chain))[self.initial]
        else:
            start = distribution(self.initial, f"the initial probabilities of {self.name}")
            if start.shape != (len(chain),):
                raise InputError(
                    f"{self.name} needs an initial probability for each of its {len(chain)} levels"
                )
        return evolve(start, chain, hours) if hours else start

    def output_at(self, hours: float) -> Unit:
        """The park's output after some hours, highest first, with equal outputs merged."""
        output_mw, chance = self._states_at(hours)
        distinct, position = np.unique(np.round(output_mw[chance > 0], 9), return_inverse=True)
        merged = np.bincount(position, chance[chance > 0])
        return Unit(distinct[::-1].tolist(), (merged / merged.sum())[::-1].tolist(), name=self.name)

    def long_run(self) -> Unit:
        """The steady state with its transitions, for adequacy studies."""
        output_mw, chance = self._states_at(math.inf)
        levels = chance.shape[1]
        state = [range(first, first + levels) for first in range(0, chance.size, levels)]  # by machines up
        chain, failure = self.generator, self.failures_per_year / HOURS_PER_YEAR
        moves = [(i, j, float(chain[i, j])) for i, j in np.argwhere(chain > 0).tolist()]
        transitions = [(row[i], row[j], rate) for row in state for i, j, rate in moves]
        for up in range(1, self.machines + 1) if failure and self.repair_hours else ():
            for more, fewer in zip(state[up], state[up - 1], strict=True):
                transitions.append((more, fewer, up * failure))
                transitions.append((fewer, more, (self.machines - up + 1) / self.repair_hours))
        return Unit(output_mw.ravel().tolist(), chance.ravel().tolist(), tuple(transitions), self.name)

    def _states_at(self, hours: float) -> tuple[Floats, Floats]:
        """Output and probability, by machines up and wind level."""
        levels = self.levels_at(hours)
        if not math.isinf(hours):
            running = self.machines - self.machines_down
            down = outage_probability(self.failures_per_year, lead_time_hours=hours)
        elif self.failures_per_year and math.isinf(self.repair_hours):
            raise InputError(f"{self.name} needs repair_hours for the long run, since its machines fail")
        else:
            running, down = self.machines, outage_probability(self.failures_per_year, self.repair_hours)
        chance = np.outer(_machines_up(running, float(down)), levels)
        return np.outer(np.arange(running + 1.0), self.machine_output_mw), chance / chance.sum()


def _machines_up(machines: int, down: float) -> Floats:
    """The binomial distribution. scipy.stats would take longer to import than a market takes to clear."""
    up = np.arange(machines + 1)
    if down in (0, 1):
        return (up == machines * (1 - down)).astype(float)
    log_factorial = np.append(0.0, np.cumsum(np.log(up[1:])))
    log_ways = log_factorial[-1] - log_factorial - log_factorial[::-1]
    return np.exp(log_ways + up * math.log1p(-down) + (machines - up) * math.log(down))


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
    with np.errstate(divide="ignore"):
        stay_hours = hours / moves.sum(axis=1)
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
            "mean_stay_hours": stay_hours,
        },
        index=pd.Index(park.names, name="level"),
    )
    notices = _notices(park, stay_hours / step_hours)
    return WindFit(park=park, levels=table, level_by_sample=level, step_hours=step_hours, notices=notices)


def _classify(output: Floats, edges_mw: Floats) -> Ints:
    """0 for no wind, then the bands, then excessive wind; -1 for a gap."""
    level = np.where(np.isfinite(output), np.searchsorted(edges_mw[:-1], output, "right"), -1)
    last_not_stopped = np.maximum.accumulate(np.where(level != 0, np.arange(len(level)), 0))
    level[(level == 0) & (output[last_not_stopped] >= HIGH_OUTPUT * edges_mw[-1])] = len(edges_mw)
    return level


def _notices(park: WindPark, stay_samples: Floats) -> tuple[str, ...]:
    notices = []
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
