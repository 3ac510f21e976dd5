"""An LP of equalities in HiGHS, which starts each solve from the last one's basis."""

import highspy
import numpy as np
from scipy import sparse

from ...common.types import Floats, Ints
from ...errors import CheckError
from ..stopping import Deadline, OutOfTime
from .arrays import AT_LOWER, BASIC, INFEASIBLE, OPTIMAL, pass_program, quiet_highs, set_basis
from .marginal import Tangent, is_at_bound
from .request import LinearProgram

_ITERATIONS_PER_LINE = 20  # for each row and column; simplex needs less than 1 unless it cycles
_ROW_ERROR = 1e-6  # summed over the rows
_DEVEX = 1  # steepest-edge weights would make the second solve as slow as the first
_OPTIONS = {"dual_feasibility_tolerance": 1e-9, "simplex_dual_edge_weight_strategy": _DEVEX}


class Program:
    def __init__(
        self, cost: Floats, lower: Floats, upper: Floats, matrix: sparse.csc_array, right: Floats
    ) -> None:
        limit = _ITERATIONS_PER_LINE * (len(cost) + len(right)) + 1000
        self._highs = quiet_highs(presolve="on", simplex_iteration_limit=limit, **_OPTIONS)
        self._is_empty = bool((lower > upper).any())
        self._lp = LinearProgram(
            cost=np.array(cost, dtype=float),
            lower=np.array(lower, dtype=float),
            upper=np.array(upper, dtype=float),
            is_integer=np.zeros(len(cost), dtype=bool),
            rows=sparse.csr_array(matrix),
            at_least=right,
            at_most=right,
        )
        pass_program(self._highs, self._lp)

    def start_from(self, basic_columns: Ints, basic_rows: Ints) -> None:
        columns, rows = (np.full(n, AT_LOWER) for n in (self._highs.getNumCol(), self._highs.getNumRow()))
        columns[basic_columns] = rows[basic_rows] = BASIC
        set_basis(self._highs, columns, rows, may_be_singular=True)

    def set_costs(self, columns: slice, cost: Floats) -> None:
        self._lp.cost[columns] = cost
        self._highs.changeColsCost(len(cost), np.arange(columns.start, columns.stop, dtype=np.int32), cost)

    def set_bounds(self, columns: slice, lower: Floats, upper: Floats) -> None:
        self._lp.lower[columns], self._lp.upper[columns] = lower, upper
        index = np.arange(columns.start, columns.stop, dtype=np.int32)
        self._highs.changeColsBounds(len(index), index, lower, upper)

    def solve(self, deadline: Deadline, most_cost: float = np.inf) -> tuple[Floats, Floats] | None:
        """The columns' values and the rows' duals, or None if there is no feasible point.

        No feasible point costs more than `most_cost`, so a dual bound above it proves that there is none.
        """
        highs = self._highs
        highs.setOptionValue("objective_bound", most_cost)
        if self._is_empty:
            return None
        # Simplex can stall on an infeasible grid, which the barrier method then proves.
        for solver in ("simplex", "ipm"):
            highs.setOptionValue("solver", solver)
            highs.setOptionValue("time_limit", highs.getRunTime() + deadline.remaining_s())
            highs.run()
            if (status := highs.getModelStatus()) == OPTIMAL:
                solution = highs.getSolution()
                return self._refined(np.array(solution.col_value)), np.array(solution.row_dual)
            if status in (*INFEASIBLE, highspy.HighsModelStatus.kObjectiveBound):
                return None
            if status == highspy.HighsModelStatus.kTimeLimit:
                raise OutOfTime
            highs.clearSolver()
        raise CheckError(
            f"HiGHS could not solve an LP of the whole grid: {highs.modelStatusToString(status)}"
        )

    def marginal_duals(self, values: Floats, duals: Floats, rises: Floats, deadline: Deadline) -> Floats:
        """Of the duals that suit the last solution, those that price these rises of the right side."""
        lp, (status, basic) = self._lp, self._highs.getBasicVariables()
        is_free = ~is_at_bound(values, lp.lower, lp.upper)
        if status == highspy.HighsStatus.kOk and (basic >= 0).all() and is_free[basic].all():
            return duals  # there are no others
        found = Tangent(lp, values, self._highs.getBasis(), **_OPTIONS).duals(rises, deadline, duals)
        return duals if found is None else found

    def _refined(self, values: Floats) -> Floats:
        """HiGHS can miss the rows of a large grid by 1e-4. One more solve with its basis removes that."""
        missed = self._lp.at_least - self._lp.rows @ values
        if abs(missed).sum() > _ROW_ERROR:
            (status, basic), (_, step) = self._highs.getBasicVariables(), self._highs.getBasisSolve(missed)
            if status == highspy.HighsStatus.kOk:
                values[basic[basic >= 0]] += step[basic >= 0]
        return values
