"""Branching on how many units of one size are on, which raises the bound of a commitment.

To switch one unit off gains nothing, since the relaxation takes its twin. A limit on their count does gain.
It also lets the cardinality cuts be tightened, which is why the MILP solver cannot do this for us.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from math import floor, inf
from operator import itemgetter

import numpy as np

from ...common.types import Floats, Ints
from ...models.tolerances import INTEGRALITY
from .loop import BendersLoop
from .master import Decomposition
from .pool import Point

_SAME_COUNT = 1e-4
_PATIENCE, _LEAST_GAIN = 3, 0.05  # so many branchings have to raise the bound by this share of the tolerance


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


@dataclass(frozen=True, eq=False)
class _Leaf:
    branches: tuple[_Branch, ...]
    point: Point  # of its relaxation


class Branching:
    """A tree of the master's relaxations, whose lowest leaf is a lower bound."""

    def __init__(self, loop: BendersLoop, root: Point) -> None:
        self._loop, self._pool, self._fleets = loop, loop.parts.pool, _fleets(loop.parts)
        self._leaves = [_Leaf((), root)]  # the lowest first
        self._rows: dict[_Branch, list[int]] = {}  # of the branches that are in force

    def grow(self, least_doubt: float, most: int) -> None:
        """Split the lowest leaf, while a count has this much running cost in doubt and the bound rises."""
        loop, lowest = self._loop, []
        if not (self._fleets and loop.parts.gives_bound):
            return
        loop.show("branching on counts of units")
        while len(lowest) < most and not loop.bounds.is_closed:
            leaf, *others = self._leaves
            lowest.append(leaf.point.objective)
            gain = lowest[-1] - lowest[-1 - _PATIENCE] if len(lowest) > _PATIENCE else inf
            doubt, sides = max(
                (self._split(each, leaf.point.values) for each in self._fleets), key=itemgetter(0)
            )
            if doubt <= least_doubt or gain < _LEAST_GAIN * loop.bounds.gap_tolerance(lowest[-1]):
                break
            with self._restored():
                paths = [(*leaf.branches, side) for side in sides]
                others += [_Leaf(path, point) for path in paths if (point := self._relaxation(path))]
            if not others:
                break  # the MILP will confirm that there is no schedule
            self._leaves = sorted(others, key=lambda leaf: leaf.point.objective)
            loop.bounds.raise_lower(self._leaves[0].point.objective)
            loop.report("branching")

    @contextmanager
    def lowest_leaf(self) -> Iterator[Point]:
        """The master keeps to that leaf meanwhile, and so gives no bound."""
        leaf = self._leaves[0]
        with self._restored():
            yield (self._relaxation(leaf.branches) if leaf.branches else None) or leaf.point

    def _split(self, fleet: _Fleet, values: Floats) -> tuple[float, list[_Branch]]:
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

    @contextmanager
    def _restored(self) -> Iterator[None]:
        try:
            yield
        finally:
            self._keep_to(())

    def _relaxation(self, branches: tuple[_Branch, ...]) -> Point | None:
        self._keep_to(branches)
        return self._loop.solve_lp(None, {})

    def _keep_to(self, branches: tuple[_Branch, ...]) -> None:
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
