"""Branching on how many units of one size are on, which raises the bound of a commitment.

To switch one unit off gains nothing, since the relaxation takes its twin. A limit on their count does gain.
It also lets the cardinality cuts be tightened, which is why the MILP solver cannot do this for us.
"""

from collections import defaultdict
from dataclasses import dataclass
from math import floor, inf
from operator import itemgetter

import numpy as np

from ...common.types import Floats, Ints
from ...models.tolerances import INTEGRALITY
from .branching import Branching
from .loop import BendersLoop
from .master import Decomposition
from .pool import Fixed, Point

_SAME_COUNT = 1e-4


@dataclass(frozen=True, eq=False)
class _Fleet:
    """The units of one size. Each array has the master's columns, hour by unit."""

    on: Ints
    start: Ints
    stop: Ints


@dataclass(frozen=True, eq=False)
class _Branch:
    """In `hour`, at most or at least `count` of the fleet's units are on."""

    fleet: _Fleet
    hour: int
    count: int
    is_at_most: bool
    like_hours: Ints  # in which the relaxation had the same count


class CountBranching(Branching[_Branch]):
    def __init__(self, loop: BendersLoop, root: Point) -> None:
        super().__init__(loop, root)
        self._fleets = _fleets(loop.parts)
        self._rows: dict[_Branch, list[int]] = {}  # of the branches that are in force

    def _split(self, values: Floats) -> tuple[float, list[_Branch]]:
        splits = (self._split_fleet(fleet, values) for fleet in self._fleets)
        return max(splits, key=itemgetter(0), default=(0.0, []))

    def _split_fleet(self, fleet: _Fleet, values: Floats) -> tuple[float, list[_Branch]]:
        """The fractional count with most running cost in doubt, over all the hours that have it."""
        on, cost = values[fleet.on], abs(self._loop.parts.first_stage.program.cost[fleet.on])
        count = on.sum(axis=1)
        is_same = abs(count[:, None] - count) < _SAME_COUNT
        doubt = is_same @ (np.minimum(on, 1 - on) * cost).sum(axis=1)
        doubt *= abs(count - count.round()) > 100 * INTEGRALITY
        hours = np.flatnonzero(is_same[doubt.argmax()])
        hour = int(hours[len(hours) // 2])
        below = floor(count[hour])
        return doubt.max(), [_Branch(fleet, hour, below + up, not up, hours) for up in (0, 1)]

    def _keep_to(self, branches: tuple[_Branch, ...]) -> Fixed:
        for branch in [each for each in self._rows if each not in branches]:
            self._pool.retire(self._rows.pop(branch))
        for branch in (each for each in branches if each not in self._rows):
            on = branch.fleet.on[branch.hour]
            limits = (-inf, branch.count) if branch.is_at_most else (branch.count, inf)
            rows = self._rows[branch] = [self._pool.add(on, np.ones(len(on)), *limits)]
            for t in branch.like_hours.tolist():
                own = self._loop.parts.inequalities[t]
                changes = _changes(branch, t)
                rows += own.add_count_cuts(branch.fleet.on[t], branch.count, branch.is_at_most, changes)
            self._pool.heuristic.update(rows)
        return {}


def _changes(branch: _Branch, t: int) -> Ints:
    """The starts or stops between the two hours, by which the count in hour `t` can pass the branch's."""
    first, last = sorted((t, branch.hour))
    are_starts = (t > branch.hour) == branch.is_at_most
    return (branch.fleet.start if are_starts else branch.fleet.stop)[first + 1 : last + 1].ravel()


def _fleets(parts: Decomposition) -> list[_Fleet]:
    size_mw: dict[int | str, float] = defaultdict(float)
    for units in (hour.stage.market.units for hour in parts.hours):
        for g in np.flatnonzero(units.may_be_off).tolist():
            size_mw[units.key[g]] = max(size_mw[units.key[g]], float(units.max_mw[g]))
    by_size = defaultdict(list)
    for key, mw in size_mw.items():
        by_size[round(mw)].append(key)
    first, hours = parts.first_stage, range(len(parts.hours))
    model = first.hours[0].model()

    def columns(name: str, keys: list[int | str]) -> Ints:
        return np.array([[first.column(model.component(name)[key, t]) for key in keys] for t in hours])

    return [_Fleet(*(columns(name, keys) for name in ("on", "start", "stop"))) for keys in by_size.values()]
