"""What a solver is asked for, and what it answers."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from scipy import sparse

from ...common.solver_work import Work
from ...common.types import Flags, Floats
from ..stopping import Deadline, StopReason, raise_stop

Status = Literal["optimal", "infeasible", "time_limit", "interrupted", "node_limit"]
LONGEST_S = 1e8  # for a solver that takes no infinite time limit


@dataclass(frozen=True, kw_only=True, eq=False)
class LinearProgram:
    """Minimise `cost @ x + constant`, with `at_least <= rows @ x <= at_most` and `lower <= x <= upper`."""

    cost: Floats
    constant: float = 0.0
    lower: Floats
    upper: Floats
    is_integer: Flags
    rows: sparse.csr_array
    at_least: Floats
    at_most: Floats


@dataclass(frozen=True, kw_only=True)
class Request:
    deadline: Deadline
    gap: float
    options: dict[str, Any]  # under the solver's own names
    absolute_gap: float = 1e-6
    duals: bool = False
    start: Mapping[int, float] | None = None  # a first guess at some columns


@dataclass(frozen=True, kw_only=True, eq=False)
class Solved:
    status: Status
    bound: float
    values: Floats | None = None  # by column; a Pyomo model's variables hold them too
    duals: Any = None  # by row, or by constraint of a Pyomo model
    work: Work | None = None

    @property
    def has_solution(self) -> bool:
        return self.values is not None

    @property
    def stop_reason(self) -> StopReason | None:
        return self.status if self.status in ("time_limit", "interrupted") else None

    def require_finished(self) -> None:
        raise_stop(self.status)
