"""A solution of the master LP, as a whole and as each hour's subproblems see it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ...common.types import Floats, Ints
from .pool import Key

Choice = frozenset[int]  # the columns of the binaries that are 1
Fixed = Mapping[int, float]  # the values of some binaries, by column


@dataclass(frozen=True, kw_only=True, eq=False)
class HourPoint:
    awards_mw: Floats  # by unit: its ceiling less the reference dispatch
    may_shed: Floats  # state by cap; 1 under a cap that has no limit
    costs: Mapping[Key, float] = field(default_factory=dict)  # the master's estimates, in its price unit

    def value(self, key: Key) -> float:
        """A cost that the master does not know yet is -inf, so that every cut on it is violated."""
        if key.kind == "may_shed":
            return float(self.may_shed[key.number, key.cap])
        return self.costs.get(key, -float("inf"))


@dataclass(frozen=True, kw_only=True, eq=False)
class Point:
    objective: float
    values: Floats  # by column
    binding: Ints  # the pool's rows that have a dual
    duals: Floats  # of those, in money
    hours: tuple[HourPoint, ...]
