"""Units as an operator sees them: running now, or ordered now and due later."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..common.types import Floats
from ..errors import InputError
from .markov import evolve, rate_matrix
from .numbers import not_negative

_IN_SERVICE, _READY, _FAILS_TO_START, _FAILED = range(4)
STANDBY_STATES = 5


@dataclass(frozen=True)
class CommittedUnit:
    """Up now, and not repaired within the lead time if it fails."""

    capacity_mw: float
    failures_per_year: float
    name: str = "a committed unit"

    def __post_init__(self) -> None:
        not_negative(self.capacity_mw, f"the capacity of {self.name}")
        not_negative(self.failures_per_year, f"the failure rate of {self.name}")


@dataclass(frozen=True)
class StandbyUnit:
    """A rapid-start or hot-reserve unit. Its rates are keyed by (from state, to state).

    The states are 1 in service, 2 ready or hot, 3 fails to start, 4 failed and, for hot reserve, 5 cold.
    """

    capacity_mw: float
    due_hours: float
    rates_per_hour: Mapping[tuple[int, int], float]
    name: str = "a standby unit"

    def __post_init__(self) -> None:
        not_negative(self.capacity_mw, f"the capacity of {self.name}")
        not_negative(self.due_hours, f"the start time of {self.name}")
        for start, end in self.rates_per_hour:
            if not (1 <= start <= STANDBY_STATES and 1 <= end <= STANDBY_STATES):
                raise InputError(f"{self.name} has a rate q{start}{end}, but its states are 1 to 5")
        if not self._generator()[_READY, [_IN_SERVICE, _FAILS_TO_START]].any():
            raise InputError(f"{self.name} is never started: q21 or q23 must be above 0")

    @property
    def start_failure_probability(self) -> float:
        starts, fails = self._generator()[_READY, [_IN_SERVICE, _FAILS_TO_START]]
        return float(fails / (starts + fails))

    def unavailability(self, hours: float) -> float:
        """The probability that it gives nothing at that time, given that it is needed."""
        if hours < self.due_hours:
            return 1.0
        start = np.zeros(STANDBY_STATES)
        start[_FAILED] = self.start_failure_probability
        start[_IN_SERVICE] = 1 - start[_FAILED]
        later = evolve(start, self._generator(), hours - self.due_hours)
        out = later[_FAILS_TO_START:].sum()
        return float(out / (out + later[_IN_SERVICE]))

    def _generator(self) -> Floats:
        rates = np.zeros((STANDBY_STATES, STANDBY_STATES))
        for (start, end), rate in self.rates_per_hour.items():
            rates[start - 1, end - 1] = rate
        return rate_matrix(rates, STANDBY_STATES, self.name)
