"""The load of every bus in every hour, in memory that follows the series and not the grid."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..common.types import Floats, Ints

_MOST_CELLS = 2_000_000  # of a plain array: 16 MB


@dataclass(frozen=True, kw_only=True, eq=False)
class ScaledLoad:
    """Each bus's base load times its group's factor. It is indexed like an array of hours by buses."""

    base_mw: Floats  # one row for all hours, or a row for each
    group: Ints  # by bus: its column of `factors`, or -1 to keep its base load
    factors: Floats  # by hour and group

    def __len__(self) -> int:
        return len(self.factors)

    def __iter__(self) -> Iterator[Floats]:
        return (self[hour] for hour in range(len(self)))

    def __getitem__(self, hours: Any) -> Any:
        base_mw = self.base_mw if len(self.base_mw) == 1 else self.base_mw[hours]
        if isinstance(hours, int | np.integer):
            return base_mw.ravel() * np.append(self.factors[hours], 1.0)[self.group]
        return replace(self, base_mw=base_mw, factors=self.factors[hours]).array_if_small()

    def array_if_small(self) -> "Floats | ScaledLoad":
        return np.array([*self]) if len(self) * len(self.group) <= _MOST_CELLS else self

    def sum(self, axis: int) -> Floats:
        return np.array([row.sum() for row in self]) if axis else sum(self, np.zeros(len(self.group)))

    def mean(self, axis: int) -> Floats:
        return self.sum(axis) / (len(self.group) if axis else len(self))
