"""A wind park as a Markov chain: identical machines fail on their own, under one wind."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..common.types import Floats
from ..errors import InputError
from .markov import HOURS_PER_YEAR, evolve, outage_probability, rate_matrix, stationary, transitions_of
from .numbers import distribution, not_negative
from .units import Unit

MAX_MACHINES = 10_000
MAX_LEVELS = 100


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

    @property
    def mean_stay_hours(self) -> Floats:
        """By wind level. It is inf for a level that is never left."""
        with np.errstate(divide="ignore"):
            return 1 / np.abs(np.diag(self.generator))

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
        moves, failure = transitions_of(self.generator), self.failures_per_year / HOURS_PER_YEAR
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
