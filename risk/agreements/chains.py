"""Many independent Markov units as arrays, to draw and move thousands of system states at once."""

import math
from collections.abc import Sequence

import numpy as np

from ...common.types import Floats, Ints
from ...errors import InputError
from ..convolution import round_step
from ..units import Unit

_SCREEN_STEPS = 4000


class Chains:
    """The states of all units are numbered in one run. A system state is a row with one number a unit."""

    def __init__(self, units: Sequence[Unit]) -> None:
        self.units = units
        self.first = np.cumsum([0, *(len(unit.capacities_mw) for unit in units)]).tolist()
        self.capacity_mw = np.array([mw for unit in units for mw in unit.capacities_mw], dtype=float)
        chance = [p for unit in units for p in unit.probabilities]
        # Moves back in time follow the forward ones, as if from a second copy of the states.
        self.states = len(chance)
        moves: list[list[tuple[int, float]]] = [[] for _ in range(2 * self.states)]
        for unit, first in zip(units, self.first, strict=False):
            if unit.transitions is None:
                raise InputError(f"sampling needs the failure and repair times of {unit.name}")
            for start, end, rate in ((first + i, first + j, rate) for i, j, rate in unit.transitions):
                moves[start].append((end, rate))
                if chance[end]:
                    moves[self.states + end].append((start, chance[start] * rate / chance[end]))
        width = max(map(len, moves), default=0) + 1
        padded = np.array([[*each, *[(0, 0.0)] * (width - len(each))] for each in moves]).reshape(
            -1, width, 2
        )
        self._target, self._rate_so_far = padded[:, :, 0].astype(np.int64), np.cumsum(padded[:, :, 1], axis=1)
        self.exit_rate = self._rate_so_far[:, -1]

    def draw(self, unit: int, count: int, rng: np.random.Generator) -> Ints:
        so_far = np.cumsum(self.units[unit].probabilities)
        return self.first[unit] + np.searchsorted(so_far[:-1], rng.random(count), "right")

    def move(self, states: Ints, backward: np.ndarray, rng: np.random.Generator) -> Ints:
        """Each system state after one unit's transition, picked in proportion to its rate."""
        copy = states + self.states * backward[:, None]
        rows, unit = np.arange(len(states)), _pick(np.cumsum(self.exit_rate[copy], axis=1), rng)
        leaving, moved = copy[rows, unit], states.copy()
        moved[rows, unit] = self._target[leaving, _pick(self._rate_so_far[leaving], rng)]
        return moved


class Screen:
    """Draws only the samples in which the first units may be short of a load, and counts the others.

    Outages are rounded up to a step, so a few samples pass that are not short, and none is missed that is.
    """

    def __init__(self, chains: Chains, units: int, load_mw: Floats) -> None:
        self._chains = chains
        screened = chains.units[:units]
        installed_mw = sum(unit.installed_mw for unit in screened)
        step_mw = round_step(max(installed_mw, 1.0) / _SCREEN_STEPS)
        self._outages = [
            np.array([math.ceil((unit.installed_mw - mw) / step_mw) for mw in unit.capacities_mw])
            for unit in screened
        ]
        self._needed = np.ceil((installed_mw - load_mw) / step_mw).clip(0).astype(np.int64)
        # _at_least[i][n] is the probability that the units from i on have n steps or more out.
        steps = np.arange(self._needed.max() + 1)
        self._at_least = [(steps == 0).astype(float)]
        for unit, outages in zip(screened[::-1], self._outages[::-1], strict=True):
            rest = self._at_least[0].take(steps - outages[:, None], mode="clip")
            self._at_least.insert(0, np.dot(unit.probabilities, rest))
        self._hours_so_far = np.cumsum(self._at_least[0][self._needed])
        self.probability = min(float(self._hours_so_far[-1]) / len(load_mw), 1.0)

    def draw(self, samples: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """The hours and system states of those among so many samples that pass."""
        count = int(rng.binomial(samples, self.probability))
        hours = np.searchsorted(self._hours_so_far, rng.random(count) * self._hours_so_far[-1], "right")
        states, needed = np.empty((count, len(self._chains.units)), dtype=np.int64), self._needed[hours]
        for i, outages in enumerate(self._outages):
            rest = self._at_least[i + 1].take(needed[:, None] - outages, mode="clip")
            state = _pick(np.cumsum(rest * self._chains.units[i].probabilities, axis=1), rng)
            states[:, i], needed = self._chains.first[i] + state, needed - outages[state]
        for i in range(len(self._outages), states.shape[1]):
            states[:, i] = self._chains.draw(i, count, rng)
        return hours, states


def _pick(weight_so_far: Floats, rng: np.random.Generator) -> Ints:
    """One column for each row of cumulative weights."""
    drawn = rng.random(len(weight_so_far)) * weight_so_far[:, -1]
    return np.argmax(weight_so_far > drawn[:, None], axis=1)
