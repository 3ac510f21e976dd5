"""The master's rows and columns, both the first stage's own and those of the cuts, and a point in them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from ...common.types import Flags, Floats, Ints
from ...models.tolerances import MASTER_FEASIBILITY
from ..solvers.request import LinearProgram
from ..subproblems.result import Duals

Choice = frozenset[int]  # the columns of the binaries that are 1
Fixed = Mapping[int, float]  # the values of some binaries, by column


class Key(NamedTuple):
    """A column of the master that is not the first stage's.

    - `may_shed`: the binary that lets state `number` shed under one cap.
    - `cost`: the weighted cost of the disaggregated scenario `number`.
    - `total`: the weighted cost of group `number`. These alone are in the objective. A negative number
      is that of a cost which a COPT gives.
    - `sum`: the sum of all rises, which makes a cut on nearly all of them short.
    - `auxiliary`: a variable of a valid inequality, which is not negative.
    """

    kind: Literal["may_shed", "cost", "total", "sum", "auxiliary"]
    hour: int
    number: int = 0
    cap: int = 0


@dataclass(frozen=True, kw_only=True, eq=False)
class Origin:
    """What a row says in the market's own terms. Prices are these, weighted by the rows' duals."""

    hour: int
    per_rise_mw: Floats | float = 0.0
    per_load_mw: float = 0.0  # the same at every bus
    duals: Sequence[tuple[float, Duals]] = ()  # of the subproblems' cuts that it sums, with factors
    branch: int | None = None  # whose intact flow it limits


@dataclass(frozen=True, kw_only=True, eq=False)
class HourPoint:
    rise_mw: Floats
    may_shed: Floats  # state by cap; 1 under a cap that has no limit
    costs: Mapping[Key, float] = field(default_factory=dict)  # the master's estimates, in its price unit

    def value(self, key: Key) -> float:
        """A cost that the master does not know yet is -inf, so that every cut on it is violated."""
        if key.kind == "may_shed":
            return float(self.may_shed[key.number, key.cap])
        return self.costs.get(key, -float("inf"))


@dataclass(frozen=True, eq=False)
class Idle:
    """A point of one hour at which a round has found no cut, and how far it underestimated the cost."""

    point: HourPoint | None = None
    underestimate: float = 0.0

    def at(self, new: HourPoint) -> float | None:
        """The same again, if the new point is that one. Most hours of a window rest while a few move."""
        if (old := self.point) is None or old.costs.keys() != new.costs.keys():
            return None
        costs = np.array([list(each.costs.values()) for each in (old, new)])
        changes = (old.rise_mw - new.rise_mw, old.may_shed - new.may_shed, costs[0] - costs[1])
        return (
            self.underestimate if all((abs(each) <= MASTER_FEASIBILITY).all() for each in changes) else None
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Point:
    objective: float
    values: Floats  # by column
    duals: Mapping[int, float]  # by binding row of the pool, in the master's price unit
    hours: tuple[HourPoint, ...]


class Pool:
    """Rows keep their numbers for good. One that no longer holds is retired, not removed.

    A *heuristic* row may cut off the optimum. Until it is retired, the master gives no bound.
    """

    def __init__(self, first_stage: LinearProgram) -> None:
        self.first_rows, self.first_columns = len(first_stage.at_least), len(first_stage.cost)
        self._first_stage = first_stage
        self.keys: list[Key] = []
        self.of_kind: dict[str, dict[int, Key]] = defaultdict(dict)  # the keys again, by their columns
        self.heuristic: set[int] = set()
        self.origins: dict[int, Origin] = {}
        self.permanent: list[int] = list(range(self.first_rows))  # always in the LP and in the MILP
        self._column: dict[Key, int] = {}
        self._bounds = list(zip(first_stage.at_least.tolist(), first_stage.at_most.tolist(), strict=True))
        self._bound_arrays: Floats = np.zeros((2, 0))
        self._rows, rows = GrowingRows(), first_stage.rows
        self._rows.add(rows.indices, rows.data.astype(float), np.diff(rows.indptr))

    def __len__(self) -> int:
        return len(self._bounds)

    @property
    def width(self) -> int:
        return self.first_columns + len(self.keys)

    def column(self, key: Key) -> int:
        if key not in self._column:
            self._column[key], self.of_kind[key.kind][self.width] = self.width, key
            self.keys.append(key)
        return self._column[key]

    def __contains__(self, key: Key) -> bool:
        return key in self._column

    def is_binary(self) -> Flags:
        is_binary = np.pad(self._first_stage.is_integer, (0, len(self.keys)))
        is_binary[list(self.of_kind["may_shed"])] = True
        return is_binary

    def column_bounds(self) -> tuple[Floats, Floats]:
        """But for those of the `may_shed` binaries, which depend on the caps."""
        free = np.full(len(self.keys), np.inf)
        lower, upper = np.append(self._first_stage.lower, -free), np.append(self._first_stage.upper, free)
        lower[list(self.of_kind["auxiliary"])] = 0
        return lower, upper

    @property
    def matrix(self) -> sparse.csr_array:
        return self._rows.matrix(self.width)

    @property
    def bounds(self) -> Floats:
        """`at_least` and `at_most`, each by row."""
        if (known := self._bound_arrays.shape[1]) < len(self):
            self._bound_arrays = np.hstack(
                [self._bound_arrays, np.array(self._bounds[known:], dtype=float).T]
            )
        return self._bound_arrays

    def holding(self, rows: Ints) -> Ints:
        """Those that are not retired."""
        return rows[np.isfinite(self.bounds[:, rows]).any(axis=0)]

    def add(
        self,
        columns: Ints,
        coefficients: Floats,
        at_least: float,
        at_most: float = np.inf,
        *,
        origin: Origin | None = None,
        is_permanent: bool = False,
    ) -> int:
        row = len(self)
        self._rows.add(columns, coefficients)
        self._bounds.append((at_least, at_most))
        if origin is not None:
            self.origins[row] = origin
        if is_permanent:
            self.permanent.append(row)
        return row

    def cuts_since(self, first: int) -> list[int]:
        """The rows from this one on, but for those that only define a column."""
        return [row for row in range(first, len(self)) if row in self.origins]

    @property
    def is_valid(self) -> bool:
        return not len(self.holding(np.array(list(self.heuristic), dtype=int)))

    def retire(self, rows: Iterable[int]) -> None:
        self.bounds[:, list(rows)] = [[-np.inf], [np.inf]]

    def violation(self, values: Floats) -> Floats:
        activity, (at_least, at_most) = self.matrix @ values, self.bounds
        return np.maximum(at_least - activity, activity - at_most)


class GrowingRows:
    """A sparse matrix that grows by rows, without being copied each time."""

    def __init__(self) -> None:
        self._starts = [0]
        self._columns, self._entries = np.zeros(0, dtype=np.int32), np.zeros(0)
        self._matrix = sparse.csr_array((0, 0))

    def add(self, columns: Ints, entries: Floats, lengths: Ints | None = None) -> None:
        """One row, or several of these lengths."""
        start = self._starts[-1]
        stop = start + len(columns)
        if stop > len(self._columns):
            self._columns, self._entries = (
                _widened(a[:start], 2 * stop) for a in (self._columns, self._entries)
            )
        self._columns[start:stop], self._entries[start:stop] = columns, entries
        self._starts += [stop] if lengths is None else (start + np.cumsum(lengths)).tolist()

    def matrix(self, width: int) -> sparse.csr_array:
        shape, stop = (len(self._starts) - 1, width), self._starts[-1]
        if self._matrix.shape != shape:
            starts = np.array(self._starts, np.int32)
            self._matrix = sparse.csr_array((self._entries[:stop], self._columns[:stop], starts), shape)
        return self._matrix


def _widened(values: np.ndarray, size: int) -> np.ndarray:
    """The new part takes no memory until it is written."""
    widened = np.empty(size, values.dtype)
    widened[: len(values)] = values
    return widened
