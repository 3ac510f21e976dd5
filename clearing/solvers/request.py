"""What a solver is asked for, and what it answers."""

from dataclasses import dataclass
from typing import Any, Literal

from ...common.types import Floats
from ..stopping import Deadline, OutOfTime, StopReason

Status = Literal["optimal", "infeasible", "time_limit", "interrupted", "node_limit"]
LONGEST_S = 1e8  # for a solver that takes no infinite time limit


@dataclass(frozen=True, kw_only=True)
class Request:
    deadline: Deadline
    gap: float
    absolute_gap: float
    duals: bool
    warm: bool
    options: dict[str, Any]  # under the solver's own names


@dataclass(frozen=True, kw_only=True, eq=False)
class MatrixSolution:
    """A solver's answer for a `Matrix`."""

    status: Status
    bound: float
    values: Floats | None = None  # by column
    duals: Floats | None = None  # by row


@dataclass(frozen=True, kw_only=True)
class Solved:
    """A solver's answer for a Pyomo model."""

    status: Status
    has_solution: bool  # and it is loaded into the model
    bound: float
    duals: Any = None  # by constraint

    @property
    def stop_reason(self) -> StopReason | None:
        return self.status if self.status in ("time_limit", "interrupted") else None

    def require_finished(self) -> None:
        if self.stop_reason:
            raise KeyboardInterrupt if self.stop_reason == "interrupted" else OutOfTime
