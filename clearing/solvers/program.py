"""LPs that stay in HiGHS, so that each solve starts from the last one's basis."""

from dataclasses import replace
from typing import Any, TypeVar

import highspy
import numpy as np
from scipy import sparse

from ...common.types import Flags, Floats, Ints
from ...errors import CheckError
from ..stopping import Deadline
from .arrays import (
    AT_LOWER,
    BASIC,
    INFEASIBLE,
    OPTIMAL,
    pass_program,
    quiet_highs,
    run_surely,
    run_until,
    set_basis,
)
from .request import LinearProgram

Known = TypeVar("Known", bound=Floats | None)
AT_BOUND = 1e-7
_SAME_COST = 1e-9  # as a share
_ITERATIONS_PER_LINE = 20  # for each row and column; simplex needs less than 1 unless it cycles
_ROW_ERROR = 1e-6  # summed over the rows
_DEVEX = 1  # steepest-edge weights would make the second solve as slow as the first
_OPTIONS = {"simplex_dual_edge_weight_strategy": _DEVEX}
# A move has no far limit, so a trace of dual infeasibility makes it unbounded. No other method mends that.
_NO_MOVE = (*INFEASIBLE, highspy.HighsModelStatus.kUnbounded)


class Program:
    """An LP of equalities."""

    def __init__(
        self, cost: Floats, lower: Floats, upper: Floats, matrix: sparse.csc_array, right: Floats
    ) -> None:
        limit = _ITERATIONS_PER_LINE * (len(cost) + len(right)) + 1000
        self._highs = quiet_highs(
            presolve="on", simplex_iteration_limit=limit, dual_feasibility_tolerance=1e-9, **_OPTIONS
        )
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
            run_until(highs, deadline)
            if (status := highs.getModelStatus()) == OPTIMAL:
                solution = highs.getSolution()
                return self._refined(np.array(solution.col_value)), np.array(solution.row_dual)
            if status in (*INFEASIBLE, highspy.HighsModelStatus.kObjectiveBound):
                return None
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
        return Tangent(lp, values, self._highs.getBasis(), **_OPTIONS).duals(rises, deadline, duals)

    def _refined(self, values: Floats) -> Floats:
        """HiGHS can miss the rows of a large grid by 1e-4. One more solve with its basis removes that."""
        missed = self._lp.at_least - self._lp.rows @ values
        if abs(missed).sum() > _ROW_ERROR:
            (status, basic), (_, step) = self._highs.getBasicVariables(), self._highs.getBasisSolve(missed)
            if status == highspy.HighsStatus.kOk:
                values[basic[basic >= 0]] += step[basic >= 0]
        return values


def is_at_bound(values: Floats, lower: Floats, upper: Floats) -> Flags:
    return (abs(values - lower) <= AT_BOUND) | (abs(values - upper) <= AT_BOUND)


class Tangent:
    """The LP of a small move from an optimum: only the limits that are reached remain, and they lie at 0.

    Its duals are those of the whole LP that price the move. It needs no step, which could pass a corner.
    """

    def __init__(self, program: LinearProgram, values: Floats, basis: Any = None, **options: Any) -> None:
        lower, upper = _moves(values, program.lower, program.upper)
        self._at_least, self._at_most = _moves(program.rows @ values, program.at_least, program.at_most)
        self._highs = quiet_highs(presolve="on", **options)
        pass_program(
            self._highs, replace(program, lower=lower, upper=upper, is_integer=np.zeros(len(lower), bool))
        )
        if basis is not None:
            self._highs.setBasis(basis)

    def duals(self, rises: Floats, deadline: Deadline, known: Known) -> Floats | Known:
        """Each row of `rises` moves the limits of all rows. As many are made together as are feasible.

        The `known` duals stay if none is feasible, or if they give the same cost.
        """
        highs, total, duals = self._highs, np.zeros(len(self._at_least)), None
        rows = np.arange(len(total), dtype=np.int32)
        for rise in rises:
            shift = total + rise
            highs.changeRowsBounds(len(rows), rows, self._at_least + shift, self._at_most + shift)
            if run_surely(highs, deadline, _NO_MOVE) == OPTIMAL:
                total, duals = shift, np.array(highs.getSolution().row_dual)
        if duals is None or (known is not None and np.isclose(known @ total, duals @ total, _SAME_COST)):
            return known
        return duals


def _moves(values: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    return np.where(values - lower <= AT_BOUND, 0, -np.inf), np.where(upper - values <= AT_BOUND, 0, np.inf)
