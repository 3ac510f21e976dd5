"""An LP of equalities in HiGHS, which starts each solve from the last one's basis."""

import highspy
import numpy as np
from scipy import sparse

from ...common.types import Floats, Ints
from ...errors import CheckError
from ..stopping import Deadline, OutOfTime
from .arrays import AT_LOWER, BASIC, INFEASIBLE, OPTIMAL, quiet_highs, set_basis

_ITERATIONS_PER_LINE = 20  # for each row and column; simplex needs less than 1 unless it cycles
_ROW_ERROR = 1e-6  # summed over the rows
_DEVEX = 1  # steepest-edge weights would make the second solve as slow as the first


class Program:
    def __init__(
        self, cost: Floats, lower: Floats, upper: Floats, matrix: sparse.csc_array, right: Floats
    ) -> None:
        limit = _ITERATIONS_PER_LINE * (len(cost) + len(right)) + 1000
        self._highs = quiet_highs(
            presolve="on",
            dual_feasibility_tolerance=1e-9,
            simplex_iteration_limit=limit,
            simplex_dual_edge_weight_strategy=_DEVEX,
        )
        self._matrix, self._right, self._is_empty = matrix, right, bool((lower > upper).any())
        columnwise, minimise, continuous = 1, 1, np.zeros(len(cost), np.int32)
        shape = (len(cost), len(right), matrix.nnz, columnwise, minimise, 0.0)
        entries = (matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data)
        self._highs.passModel(*shape, cost, lower, upper, right, right, *entries, continuous)

    def start_from(self, basic_columns: Ints, basic_rows: Ints) -> None:
        columns, rows = (np.full(n, AT_LOWER) for n in (self._highs.getNumCol(), self._highs.getNumRow()))
        columns[basic_columns] = rows[basic_rows] = BASIC
        set_basis(self._highs, columns, rows, may_be_singular=True)

    def set_costs(self, columns: slice, cost: Floats) -> None:
        self._highs.changeColsCost(len(cost), np.arange(columns.start, columns.stop, dtype=np.int32), cost)

    def set_bounds(self, columns: slice, lower: Floats, upper: Floats) -> None:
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

    def _refined(self, values: Floats) -> Floats:
        """HiGHS can miss the rows of a large grid by 1e-4. One more solve with its basis removes that."""
        missed = self._right - self._matrix @ values
        if abs(missed).sum() > _ROW_ERROR:
            (status, basic), (_, step) = self._highs.getBasicVariables(), self._highs.getBasisSolve(missed)
            if status == highspy.HighsStatus.kOk:
                values[basic[basic >= 0]] += step[basic >= 0]
        return values
