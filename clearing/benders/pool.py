"""The master's rows and columns: the first stage's own, and those that the cuts have added."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from ...common.types import Floats, Ints
from ...models.master import LinearProgram
from ..subproblems.result import Duals
from .growing import GrowingRows


class Key(NamedTuple):
    """A column of the master that is not the first stage's.

    - `may_shed`: the binary that lets state `number` shed under one cap.
    - `cost`: the weighted cost of the disaggregated scenario `number`.
    - `total`: the weighted cost of group `number`. These alone are in the objective.
    - `sum`: the sum of all awards, which makes a cut on nearly all of them short.
    """

    kind: Literal["may_shed", "cost", "total", "sum"]
    hour: int
    number: int = 0
    cap: int = 0


@dataclass(frozen=True, kw_only=True, eq=False)
class Origin:
    """What a row says in the market's own terms. Prices are these, weighted by the rows' duals."""

    hour: int
    per_award_mw: Floats | float = 0.0  # by unit
    per_load_mw: float = 0.0  # the same at every bus
    duals: Sequence[tuple[float, Duals]] = ()  # of the subproblems' cuts that it sums, with factors
    branch: int | None = None  # whose intact flow it limits


class Pool:
    """Rows keep their numbers for good. One that no longer holds is retired, not removed."""

    def __init__(self, first_stage: LinearProgram) -> None:
        self.first_rows, self.first_columns = len(first_stage.at_least), len(first_stage.cost)
        self.keys: list[Key] = []
        self.origins: dict[int, Origin] = {}
        self.permanent: list[int] = list(range(self.first_rows))  # always in the LP and in the MILP
        self._column: dict[Key, int] = {}
        self._bounds = list(zip(first_stage.at_least.tolist(), first_stage.at_most.tolist(), strict=True))
        self._bound_arrays: Floats | None = None
        self._rows, rows = GrowingRows(), first_stage.rows
        self._rows.add(rows.indices, rows.data.astype(float), np.diff(rows.indptr))

    def __len__(self) -> int:
        return len(self._bounds)

    @property
    def width(self) -> int:
        return self.first_columns + len(self.keys)

    def column(self, key: Key) -> int:
        if key not in self._column:
            self._column[key] = self.width
            self.keys.append(key)
        return self._column[key]

    def __contains__(self, key: Key) -> bool:
        return key in self._column

    @property
    def matrix(self) -> sparse.csr_array:
        return self._rows.matrix(self.width)

    @property
    def bounds(self) -> Floats:
        """`at_least` and `at_most`, each by row."""
        if self._bound_arrays is None:
            self._bound_arrays = np.array(self._bounds, dtype=float).reshape(-1, 2).T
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
        self._bound_arrays = None
        if origin is not None:
            self.origins[row] = origin
        if is_permanent:
            self.permanent.append(row)
        return row

    def keep(self, row: int) -> None:
        self.permanent.append(row)

    def retire(self, rows: Iterable[int]) -> None:
        for row in rows:
            self._bounds[row], self._bound_arrays = (-np.inf, np.inf), None

    def violation(self, values: Floats) -> Floats:
        activity, (at_least, at_most) = self.matrix @ values, self.bounds
        return np.maximum(at_least - activity, activity - at_most)
