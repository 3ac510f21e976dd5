"""A dive from the relaxation toward a commitment: round an `on` binary, solve the LP again, and so on.

It leaves small MILPs, in which a solver finds a good commitment far sooner than in the whole master.
"""

import numpy as np

from ...common.types import Flags, Floats
from ...models.tolerances import INTEGRALITY
from ..stopping import Deadline
from ..tuning import Tuning
from .compiled import FirstStage
from .master import Master
from .point import Choice, Fixed, Point


class Dive:
    """Arrays are unit by hour. A unit's *doubt* is the running cost that rounding it would add or take."""

    def __init__(self, master: Master, first: FirstStage, tuning: Tuning, deadline: Deadline) -> None:
        self._master, self._tuning, self._deadline = master, tuning, deadline
        self._columns, self._running_cost = first.on, abs(first.program.cost[first.on])
        self._on = np.zeros(first.on.shape)  # where the descent ended
        self._has_moved, self._is_open = np.zeros((2, *first.on.shape), dtype=bool)

    def descend(self, point: Point) -> None:
        """Round the unit that is most in doubt, until none has much."""
        tuning, fixed, relaxed = self._tuning, {}, point.values[self._columns]
        until = self._deadline.share(tuning.dive_time)
        while True:
            on = self._on = point.values[self._columns]
            self._is_open = _is_fractional(on)
            self._has_moved |= self._is_open | (abs(on - relaxed) > INTEGRALITY)
            doubt = (np.minimum(on, 1 - on) * self._is_open * self._running_cost).sum(axis=1)
            if doubt.max() <= tuning.dive_until * abs(point.objective) or until.has_passed:
                return
            unit = int(doubt.argmax())
            branches = [fixed | each for each in _roundings(self._columns[unit].tolist(), on[unit], tuning)]
            if not (solved := [(found, each) for each in branches if (found := self._solve(each))]):
                return
            point, fixed = min(solved, key=lambda pair: pair[0].objective)

    def complete(self) -> Choice | None:
        """Whole binaries under the present cuts, by starting more units: small ones, if that is enough."""
        is_on = self._on > 0.5
        is_large = self._running_cost > self._tuning.large_unit * np.median(self._running_cost)
        for is_fixed in (is_on | is_large, is_on):
            if point := self._rounded_up(self._fixing(is_fixed)):
                self._is_open |= (point.values[self._columns] > 0.5) != is_on
                is_one = self._master.binaries.is_binary() & (point.values > 0.5)
                return frozenset(np.flatnonzero(is_one).tolist())
        return None

    def neighbourhoods(self) -> list[Fixed]:
        """Narrow and wide: only what the descent left open is free, or all that ever moved."""
        return [self._fixing(~self._is_open), self._fixing(~(self._is_open | self._has_moved))]

    def _rounded_up(self, fixed: dict[int, float]) -> Point | None:
        if point := self._solve(fixed):
            fixed = fixed | self._master.binaries.rounded_values(point)
        while point and (point := self._solve(fixed)):
            on = point.values[self._columns]
            if not (share := on * _is_fractional(on)).any():
                break
            fixed |= dict.fromkeys(self._columns[share >= share.max() / 2].tolist(), 1.0)
        return point

    def _fixing(self, cells: Flags) -> dict[int, float]:
        return dict(zip(self._columns[cells].tolist(), self._on[cells].round().tolist(), strict=True))

    def _solve(self, fixed: Fixed) -> Point | None:
        return self._master.solve_lp(None, self._deadline, fixed)


def _is_fractional(on: Floats) -> Flags:
    return abs(on - on.round()) > INTEGRALITY


def _roundings(columns: list[int], on: Floats, tuning: Tuning) -> list[dict[int, float]]:
    """The ways to go on with one unit. The hours in which it is mostly on are all rounded up at once."""
    share = np.where(_is_fractional(on), on, 0)
    if share.max() >= tuning.mostly_on:
        return [{columns[t]: 1.0 for t in np.flatnonzero(share >= tuning.mostly_on)}]
    fullest = np.flatnonzero(share >= share.max() * (1 - INTEGRALITY))
    return [{columns[fullest[len(fullest) // 2]]: value} for value in (1.0, 0.0)]
