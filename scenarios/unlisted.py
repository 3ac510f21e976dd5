"""The states that are neither intact nor listed, as a set that can be counted, listed and drawn from.

Number the departures from normal of all elements, and call each a *part*. A state is a rising run of parts.
An unlisted state follows some listed states for a while, and then takes a part that none of them takes.
So the unlisted states fall into *gaps*: a start, a range for the next part, and anything after that.
The probability of a gap has a closed form, so no draw is ever rejected, however rare the unlisted states are.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from ..common.types import Flags, Floats, Ints
from .listing import normal_probability
from .scenario import Scenario, ScenarioSet, combine, parts_of

FEW_STATES = 256  # so many unlisted states are all solved
_LOG_NEVER = -100.0  # stands for a normal state of probability 0, and keeps the odds finite
_MOST_COUNTED = 10**15
_AGREEMENT = 1e-6


class UnlistedStates:
    """A set of states is a matrix, state by part, with a 1 where the state holds the part."""

    def __init__(self, scenarios: ScenarioSet) -> None:
        self.scenarios = scenarios
        possible = [(e, [s for s in e.states if s.probability > 0]) for e in scenarios.elements]
        possible = [(element, states) for element, states in possible if states]
        self.parts: list[Scenario] = [state for _, states in possible for state in states]
        self.part_probability: Floats = np.array([part.probability for part in self.parts], dtype=float)
        self.normal_probability: Floats = np.array([normal_probability(e) for e, _ in possible], dtype=float)
        sizes = np.array([len(states) for _, states in possible], dtype=int)
        self.element: Ints = np.repeat(np.arange(len(sizes)), sizes)  # by part
        self.is_outage: Flags = np.array([e.counts_toward_order for e, _ in possible], bool)[self.element]
        self.first_part: Ints = np.append(0, np.cumsum(sizes))  # by element, and then the number of parts
        log_normal = np.full(len(sizes), _LOG_NEVER)
        np.log(self.normal_probability, out=log_normal, where=self.normal_probability > 0)
        self.log_odds: Floats = np.log(self.part_probability) - log_normal[self.element]

        number = {part.name: at for at, part in enumerate(self.parts)}
        self._listed = [
            tuple(sorted(number.get(part.name, -1) for part in parts_of(scenario)))
            for scenario in scenarios.listed
        ]

    @cached_property
    def is_described(self) -> bool:
        """Whether the elements account for the unlisted probability. In a set made by hand they may not."""
        if not self.parts or any(run[0] < 0 for run in self._listed):
            return False
        found = math.exp(self.log_total(self.log_odds) - self.hazard(self.log_odds)[-1])
        return math.isclose(found, self.scenarios.unlisted_probability, rel_tol=_AGREEMENT, abs_tol=1e-11)

    @cached_property
    def count(self) -> int:
        """How many there are. Counting stops at a number far beyond what could be listed."""
        states = 1
        for options in (np.diff(self.first_part) + (self.normal_probability > 0)).tolist():
            states = min(states * options, _MOST_COUNTED)
        return states - len(self._listed) - int(self.normal_probability.all())

    @cached_property
    def listed(self) -> sparse.csr_array:
        return self._matrix(self._listed)

    @cached_property
    def listed_probability(self) -> Floats:
        return self.scenarios.probability

    @cached_property
    def unlisted_part_probability(self) -> Floats:
        """By part: of the unlisted states that hold it."""
        return np.maximum(self.part_probability - self.listed_probability @ self.listed, 0)

    @cached_property
    def listed_share(self) -> sparse.csr_array:
        """Part by listed scenario: a mean over the scenarios that hold the part, which may never be alone."""
        share = sparse.csr_array(self.listed.T @ sparse.diags_array(self.listed_probability))
        total = np.maximum(share.sum(axis=1), np.finfo(float).tiny)
        return sparse.csr_array(sparse.diags_array(1 / total) @ share)

    @cached_property
    def outage_share(self) -> sparse.csr_array:
        """`listed_share` of the outages alone. A load level or a wind state is none."""
        return sparse.csr_array(sparse.diags_array(self.is_outage * 1.0) @ self.listed_share)

    @property
    def rare_chance(self) -> Floats:
        """By part: odds that are the same for all, so that a draw finds the rarest too."""
        return np.full(len(self.parts), min(self.part_probability.sum(), 1.0) / len(self.parts))

    def every_state(self) -> sparse.csr_array:
        first = [int(part) for part in self.first_part]
        options = [
            [()] * (normal > 0) + [(part,) for part in range(*ends)]
            for normal, ends in zip(self.normal_probability.tolist(), itertools.pairwise(first), strict=True)
        ]
        runs, known = (sum(choice, ()) for choice in itertools.product(*options)), {(), *self._listed}
        return self._matrix([run for run in runs if run not in known])

    def as_scenarios(self, states: sparse.csr_array, probability: Floats) -> list[Scenario]:
        runs = map(slice, states.indptr[:-1], states.indptr[1:])
        parts = [self.parts[part] for part in states.indices.tolist()]
        return [combine(parts[run], p) for run, p in zip(runs, probability.tolist(), strict=True)]

    def log_probability(self, states: sparse.csr_array) -> Floats:
        return states @ self.log_odds - self.hazard(self.log_odds)[-1]

    def hazard(self, log_odds: Floats) -> Floats:
        """Before each part, and after the last: minus the log of the chance that no part was taken so far."""
        later = np.zeros(len(log_odds))  # the log of 1 plus the odds of the element's later parts
        for element in np.flatnonzero(np.diff(self.first_part) > 1).tolist():
            first, stop = self.first_part[element : element + 2]
            later[first:stop] = np.logaddexp.accumulate(np.append(0, log_odds[stop - 1 : first : -1]))[::-1]
        return np.append(0.0, np.cumsum(np.logaddexp(0, log_odds - later)))

    def log_total(self, log_odds: Floats) -> float:
        """The log of the summed odds of all unlisted states against the intact one."""
        hazard = self.hazard(log_odds)
        return float(np.logaddexp.reduce(self._log_gap_probability(log_odds, hazard)) + hazard[-1])

    def draw(self, log_odds: Floats, count: int, rng: np.random.Generator) -> sparse.csr_array:
        """Independent unlisted states, from elements that have these odds."""
        starts, low, high = self._gaps
        hazard = self.hazard(log_odds)
        log_chance = self._log_gap_probability(log_odds, hazard)
        chance = np.exp(log_chance - log_chance.max())
        gap = rng.choice(len(chance), count, p=chance / chance.sum())
        hazard = np.append(hazard, np.inf)
        low, high = low[gap], high[gap]
        reach = hazard[low] - np.log1p(rng.random(count) * np.expm1(hazard[low] - hazard[high]))
        part = np.clip(np.searchsorted(hazard, reach, "right") - 1, low, high - 1)
        state, states, parts = np.arange(count), [], []
        while len(state):
            goes_on = part < len(self.parts)
            state, part = state[goes_on], part[goes_on]
            states.append(state)
            parts.append(part)
            reach = hazard[self.first_part[self.element[part] + 1]] + rng.exponential(size=len(state))
            part = np.searchsorted(hazard, reach, "right") - 1
        places = np.concatenate([state, *states]), np.concatenate([state, *parts])
        return starts[gap] + sparse.csr_array((np.ones(len(places[0])), places), (count, len(self.parts)))

    def _log_gap_probability(self, log_odds: Floats, hazard: Floats) -> Floats:
        starts, low, high = self._gaps
        hazard = np.append(hazard, np.inf)
        with np.errstate(divide="ignore"):
            return starts @ log_odds - hazard[low] + np.log(-np.expm1(hazard[low] - hazard[high]))

    @cached_property
    def _gaps(self) -> tuple[sparse.csr_array, Ints, Ints]:
        """Each gap's start, and the range of its next part. The number after the last part means none."""
        none = len(self.parts)
        taken: defaultdict[tuple[int, ...], set[int]] = defaultdict(set)
        for run in [(), *self._listed]:
            for length, part in enumerate((*run, none)):
                taken[run[:length]].add(part)
        after = self.first_part[self.element + 1].tolist()
        starts, ranges = [], []
        for start, parts in taken.items():
            low = after[start[-1]] if start else 0
            for high in [*sorted(parts), none + 1]:
                if low < high:
                    starts.append(start)
                    ranges.append((low, high))
                low = high + 1
        low, high = np.array(ranges, dtype=int).reshape(-1, 2).T
        return self._matrix(starts), low, high

    def _matrix(self, runs: Sequence[tuple[int, ...]]) -> sparse.csr_array:
        parts = np.fromiter(itertools.chain.from_iterable(runs), dtype=int)
        first = np.cumsum([0, *map(len, runs)])
        return sparse.csr_array((np.ones(len(parts)), parts, first), (len(runs), len(self.parts)))
