"""Sources of capacity: in the long run, running now, or ordered now and due later."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..common.types import Floats
from ..errors import InputError
from .markov import Transition, evolve, rate_matrix, stationary, transitions_of
from .numbers import SUM_TOLERANCE, not_negative

MAX_CAPACITY_MW = 1e6
STANDBY_STATES = 5
_IN_SERVICE, _READY, _FAILS_TO_START, _FAILED = range(4)


@dataclass(frozen=True)
class Unit:
    """A generator, a wind park or a company: MW and probability by state. Frequencies need `transitions`."""

    capacities_mw: Sequence[float]
    probabilities: Sequence[float]
    transitions: Sequence[Transition] | None = None
    name: str = "a unit"

    def __post_init__(self) -> None:
        # Plain Python: numpy's overhead on two numbers would outweigh the table of a large system.
        states, total = len(self.capacities_mw), sum(self.probabilities)
        if not states or states != len(self.probabilities):
            raise InputError(f"{self.name} needs one probability for each capacity")
        for mw, chance in zip(self.capacities_mw, self.probabilities, strict=True):
            if not 0 <= mw <= MAX_CAPACITY_MW:
                raise InputError(
                    f"the capacity of {self.name} must be 0 to {MAX_CAPACITY_MW:,.0f} MW, not {mw:g}"
                )
            if not 0 <= chance <= 1:
                raise InputError(f"a probability of {self.name} must lie between 0 and 1, not {chance:g}")
        if abs(total - 1) > SUM_TOLERANCE * states:
            raise InputError(f"the state probabilities of {self.name} must sum to 1, not {total:.9g}")
        for start, end, rate in self.transitions or ():
            if not (0 <= start < states and 0 <= end < states):
                raise InputError(f"{self.name} has no states {start} and {end} to move between")
            if not 0 <= rate < math.inf:
                raise InputError(f"a transition rate of {self.name} must be 0 or more, not {rate:g}")
        object.__setattr__(self, "capacities_mw", tuple(self.capacities_mw))
        object.__setattr__(self, "probabilities", tuple([chance / total for chance in self.probabilities]))

    @property
    def installed_mw(self) -> float:
        return max(self.capacities_mw)

    @property
    def mean_mw(self) -> float:
        return float(np.dot(self.capacities_mw, self.probabilities))

    def after(self, hours: float) -> "Unit":
        """At that lead time, if it has its full capacity now."""
        if math.isinf(not_negative(hours, "the lead time", may_be_infinite=True)):
            return self
        count = len(self.capacities_mw)
        if self.transitions is None:
            raise InputError(
                f"a lead time needs failure and repair rates, and {self.name} has only probabilities"
            )
        if not self.transitions:
            return self
        rates = np.zeros((count, count))
        for start, end, rate in self.transitions:
            rates[start, end] += rate
        later = evolve(
            np.eye(count)[np.argmax(self.capacities_mw)], rate_matrix(rates, count, self.name), hours
        )
        return Unit(self.capacities_mw, later.tolist(), name=self.name)

    @classmethod
    def two_state(
        cls,
        capacity_mw: float,
        forced_outage_rate: float | None = None,
        *,
        mttf_hours: float | None = None,
        mttr_hours: float | None = None,
        name: str = "a unit",
    ) -> Self:
        """Up or down. Give the forced outage rate, or for frequencies any two of the three figures."""
        down = forced_outage_rate
        if down is not None and not 0 <= down <= 1:
            raise InputError(f"the forced outage rate of {name} must lie between 0 and 1, not {down:g}")
        for what, hours in (("mttf_hours", mttf_hours), ("mttr_hours", mttr_hours)):
            if hours is not None and not hours > 0:
                raise InputError(f"{what} of {name} must be above 0, not {hours:g}")
        if down is None:
            if mttf_hours is None or mttr_hours is None:
                raise InputError(f"{name} needs a forced_outage_rate, or both mttf_hours and mttr_hours")
            down = 1 / (1 + mttf_hours / mttr_hours)
        if down in (0, 1):
            transitions = ()
        elif mttr_hours is not None:
            transitions = ((0, 1, down / (1 - down) / mttr_hours), (1, 0, 1 / mttr_hours))
        elif mttf_hours is not None:
            transitions = ((0, 1, 1 / mttf_hours), (1, 0, (1 - down) / down / mttf_hours))
        else:
            transitions = None
        return cls((capacity_mw, 0.0), (1 - down, down), transitions, name)

    @classmethod
    def from_moves(
        cls, from_mw: Sequence[float], to_mw: Sequence[float], rates_per_hour: Sequence[float], name: str
    ) -> Self:
        """As `from_rates`, from a list of the moves between capacities."""
        states_mw = sorted(set(from_mw), reverse=True)
        if never_left := set(to_mw) - set(from_mw):
            raise InputError(f"{name} goes to {min(never_left):g} MW, but no row leaves that state")
        if len(set(zip(from_mw, to_mw, strict=True))) < len(rates_per_hour):
            raise InputError(f"{name} has two rates for the same move")
        matrix = np.zeros((len(states_mw), len(states_mw)))
        matrix[[*map(states_mw.index, from_mw)], [*map(states_mw.index, to_mw)]] = rates_per_hour
        return cls.from_rates(states_mw, matrix, name)

    @classmethod
    def from_rates(
        cls, capacities_mw: Sequence[float], rates_per_hour: ArrayLike, name: str = "a unit"
    ) -> Self:
        """A Markov chain in its steady state. The rate from state i to state j stands at (i, j)."""
        chain = rate_matrix(rates_per_hour, len(capacities_mw), name)
        return cls(capacities_mw, stationary(chain, name).tolist(), transitions_of(chain), name)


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
        if not self._generator[_READY, [_IN_SERVICE, _FAILS_TO_START]].any():
            raise InputError(f"{self.name} is never started: q21 or q23 must be above 0")

    @cached_property
    def start_failure_probability(self) -> float:
        starts, fails = self._generator[_READY, [_IN_SERVICE, _FAILS_TO_START]]
        return float(fails / (starts + fails))

    def unavailability(self, hours: float) -> float:
        """The probability that it gives nothing at that time, given that it is needed."""
        if hours < self.due_hours:
            return 1.0
        start = np.zeros(STANDBY_STATES)
        start[_FAILED] = self.start_failure_probability
        start[_IN_SERVICE] = 1 - start[_FAILED]
        later = evolve(start, self._generator, hours - self.due_hours)
        out = later[_FAILS_TO_START:].sum()
        return float(out / (out + later[_IN_SERVICE]))

    @cached_property
    def _generator(self) -> Floats:
        rates = np.zeros((STANDBY_STATES, STANDBY_STATES))
        for (start, end), rate in self.rates_per_hour.items():
            rates[start - 1, end - 1] = rate
        return rate_matrix(rates, STANDBY_STATES, self.name)
