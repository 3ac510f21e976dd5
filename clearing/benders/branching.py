"""A tree of the master's relaxations, whose lowest leaf is a lower bound.

It makes the few large decisions, which the MILP solver is slow to find among the many small ones.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from math import inf
from typing import Generic, TypeVar

import numpy as np

from ...common.types import Floats
from ...models.tolerances import INTEGRALITY
from .loop import BendersLoop
from .pool import Fixed, Point

Branch = TypeVar("Branch")
_PATIENCE, _LEAST_GAIN = 3, 0.05  # so many branchings have to raise the bound by this share of the tolerance
_SPLITS_PER_ROUND = 4  # of cuts
_LEAST_STAKE = 0.05  # of the largest loss: a branch's outage loses no output, but calls for reserve too


@dataclass(frozen=True, eq=False)
class Leaf(Generic[Branch]):
    branches: tuple[Branch, ...]
    point: Point  # of its relaxation
    cuts: int  # that were known then


class Branching(ABC, Generic[Branch]):
    def __init__(self, loop: BendersLoop, root: Point) -> None:
        self._loop, self._pool = loop, loop.parts.pool
        self._leaves: list[Leaf[Branch]] = [Leaf((), root, len(self._pool.origins))]  # the lowest first

    @abstractmethod
    def _split(self, values: Floats) -> tuple[float, list[Branch]]:
        """How much is in doubt in the decision that is most in doubt, and its two sides."""

    @abstractmethod
    def _keep_to(self, branches: tuple[Branch, ...]) -> Fixed:
        """Puts the rows of just these branches into force, and returns the binaries that they fix."""

    def _is_outdated(self, leaf: Leaf[Branch]) -> bool:
        """Then it is solved again before it is split."""
        return False

    def grow(self, most: int, least_doubt: float = 0.0) -> None:
        """Split the lowest leaf, while it has this much in doubt and the bound rises."""
        loop, lowest = self._loop, []
        while len(lowest) < most and loop.parts.gives_bound and not loop.bounds.is_closed:
            leaf, *others = self._leaves
            paths = [leaf.branches]
            if not self._is_outdated(leaf):
                lowest.append(leaf.point.objective)
                gain = lowest[-1] - lowest[-1 - _PATIENCE] if len(lowest) > _PATIENCE else inf
                doubt, sides = self._split(leaf.point.values)
                if doubt <= least_doubt or gain < _LEAST_GAIN * loop.bounds.gap_tolerance(lowest[-1]):
                    break
                paths = [(*leaf.branches, side) for side in sides]
            loop.show("branching")
            with self._restored():
                for path in paths:
                    if point := loop.solve_lp(None, self._keep_to(path)):
                        others.append(Leaf(path, point, len(self._pool.origins)))
            if not others:
                break  # the MILP will confirm that there is no solution
            self._leaves = sorted(others, key=lambda leaf: leaf.point.objective)
            loop.bounds.raise_lower(self._leaves[0].point.objective)
            loop.report("branching")

    @contextmanager
    def lowest_leaf(self) -> Iterator[tuple[Point, Fixed]]:
        """Its relaxation, and the binaries that it fixes. Meanwhile the master may give no bound."""
        leaf = self._leaves[0]
        with self._restored():
            fixed = self._keep_to(leaf.branches)
            yield (self._loop.solve_lp(None, fixed) if leaf.branches else None) or leaf.point, fixed

    @contextmanager
    def _restored(self) -> Iterator[None]:
        try:
            yield
        finally:
            self._keep_to(())


class SheddingBranching(Branching[tuple[int, float]]):
    """On whether an outage may shed. A branch is a binary's column and its value.

    The relaxation lets each large outage shed in part, and buys that part less reserve for all of them.
    """

    def __init__(self, loop: BendersLoop, root: Point) -> None:
        super().__init__(loop, root)
        market, self._splits = loop.parts.hours[0].stage.market, 0
        lost_mw = market.needed_rise_mw - market.needed_rise_mw.min()
        self._stake_mw = market.probability * (lost_mw + max(_LEAST_STAKE * lost_mw.max(), 1))

    def _is_outdated(self, leaf: Leaf[tuple[int, float]]) -> bool:
        """A leaf is often the lowest just because its awards are far from where the cuts were made."""
        if leaf.cuts == len(self._pool.origins) and self._splits >= _SPLITS_PER_ROUND:
            self._loop.separate(leaf.point, "branching")
            self._splits = 0
        return leaf.cuts < len(self._pool.origins)

    def _split(self, values: Floats) -> tuple[float, list[tuple[int, float]]]:
        """Most is at stake where an outage is both likely and large."""
        self._splits += 1
        keys = self._pool.of_kind["may_shed"]
        z = values[columns := list(keys)]
        doubt = self._stake_mw[[key.number for key in keys.values()]] * np.minimum(z, 1 - z)
        doubt[np.minimum(z, 1 - z) < 100 * INTEGRALITY] = 0
        return doubt.max(), [(columns[doubt.argmax()], value) for value in (0.0, 1.0)]

    def _keep_to(self, branches: tuple[tuple[int, float], ...]) -> Fixed:
        return dict(branches)
