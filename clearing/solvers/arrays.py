"""highspy for LPs that are built as arrays, where Pyomo's overhead would outweigh the solve."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import highspy
import numpy as np

from ...common.signals import stop_requests
from ...common.types import Floats, Ints
from ...errors import CheckError
from ..stopping import Deadline, OutOfTime
from .request import LinearProgram

OPTIMAL = highspy.HighsModelStatus.kOptimal
INFEASIBLE = (highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible)
AT_LOWER, BASIC, AT_UPPER, FREE = range(4)
_STATUSES = np.array([highspy.HighsBasisStatus(code) for code in range(4)], dtype=object)
_USUAL = {"presolve": "off", "small_matrix_value": 1e-12, "ipm_iteration_limit": 500}
_ITERATIONS = 30  # for each row; a healthy LP takes about three
_FALLBACKS = (("simplex_strategy", 4), ("presolve", "on"), ("solver", "ipm"))  # 4 is the primal simplex


class SerialHighs(highspy.Highs):
    """It runs on one thread, since the cores are for our own workers."""

    def __init__(self) -> None:
        super().__init__()
        set_options(self, {"output_flag": False, "threads": 1})

    def run(self) -> Any:
        """HiGHS keeps a pool for each calling thread, and refuses a run that wants one of another size."""
        self.resetGlobalScheduler(True)
        try:
            return super().run()
        finally:
            self.resetGlobalScheduler(True)


def quiet_highs(**options: Any) -> Any:
    highs = SerialHighs()
    set_options(highs, _USUAL | options)
    return highs


def set_options(highs: Any, options: dict[str, Any]) -> None:
    """HiGHS itself passes over a misspelt one."""
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS has no option {name} = {value}")


def pass_program(highs: Any, lp: LinearProgram) -> None:
    rows, rowwise, minimise = lp.rows, 2, 1
    status = highs.passModel(
        *(len(lp.cost), len(lp.at_least), rows.nnz, rowwise, minimise, lp.constant),
        *(lp.cost, lp.lower, lp.upper, lp.at_least, lp.at_most),
        *(rows.indptr.astype(np.int32), rows.indices.astype(np.int32), rows.data),
        lp.is_integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise CheckError("the model has a number that is too large for the solver")


@contextmanager
def interruptible(highs: Any) -> Iterator[list[int]]:
    """Ctrl-C stops its runs meanwhile, and is noted in the list."""
    with stop_requests() as requests:
        for callback in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt):
            callback.subscribe(lambda event: event.interrupt(bool(requests)))
        yield requests


def start_from_presolve(highs: Any, deadline: Deadline) -> None:
    """Give a large LP its first basis. A copy finds it, which may be presolved and scaled."""
    copy = quiet_highs(presolve="on")
    copy.passModel(highs.getLp())
    with interruptible(copy) as requests:
        run_until(copy, deadline)
    if requests:
        raise KeyboardInterrupt
    if copy.getModelStatus() == OPTIMAL:
        highs.setBasis(copy.getBasis())


def run_surely(highs: Any, deadline: Deadline, trusted: Collection[Any] = ()) -> Any:
    """Solve, and unless the status is optimal or `trusted`, try again by other means. Returns the last.

    The simplex method can cycle on a degenerate LP, so every run has an iteration limit.
    """
    highs.setOptionValue(
        "simplex_iteration_limit", _ITERATIONS * (highs.getNumRow() + 50) + highs.getNumCol()
    )
    run_until(highs, deadline)
    for name, value in _FALLBACKS:
        if highs.getModelStatus() in (OPTIMAL, *trusted):
            break
        usual = highs.getOptionValue(name)[1]
        highs.clearSolver()
        highs.setOptionValue(name, value)
        try:
            run_until(highs, deadline)
        finally:
            highs.setOptionValue(name, usual)
    return highs.getModelStatus()


def run_until(highs: Any, deadline: Deadline) -> None:
    highs.setOptionValue("time_limit", highs.getRunTime() + deadline.remaining_s())  # it counts all runs
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit:
        raise OutOfTime


def set_basis(highs: Any, columns: Ints, rows: Ints, may_be_singular: bool = False) -> None:
    basis = highspy.HighsBasis()
    basis.col_status, basis.row_status = _STATUSES[columns].tolist(), _STATUSES[rows].tolist()
    basis.valid, basis.alien = True, may_be_singular
    highs.setBasis(basis)


def solve_arrays(
    highs: Any,
    deadline: Deadline,
    *,
    cost: Floats,
    lower: Floats,
    upper: Floats,
    starts: Ints,
    index: Ints,
    entries: Floats,
    status: Ints,
) -> tuple[Floats, Floats, Ints]:
    """Values, row duals and basis of a feasible LP, whose matrix is given by column.

    The bounds, the values and the basis are those of each column and then each row.
    `status` is the basis to start from.
    """
    (lower, row_lower), (upper, row_upper) = (np.split(bounds, [len(cost)]) for bounds in (lower, upper))
    columnwise, minimise, continuous = 1, 1, np.zeros(len(cost), np.int32)
    shape = (len(cost), len(row_lower), len(entries), columnwise, minimise, 0.0)
    matrix = (starts.astype(np.int32), index.astype(np.int32), entries)
    highs.passModel(*shape, cost, lower, upper, row_lower, row_upper, *matrix, continuous)
    if np.count_nonzero(status == BASIC) == len(row_lower):
        set_basis(highs, status[: len(cost)], status[len(cost) :])
    if (outcome := run_surely(highs, deadline)) != OPTIMAL:
        raise CheckError(f"HiGHS could not solve a redispatch LP: {highs.modelStatusToString(outcome)}")
    solution = highs.getSolution()
    x, y = np.array(solution.col_value), np.array(solution.row_dual)
    # getBasis would make a Python object of every status.
    status = np.where(np.append(x >= upper, (y < 0) | np.isinf(row_lower)), AT_UPPER, AT_LOWER)
    status[np.flatnonzero(np.isinf(lower))] = FREE
    basic = highs.getBasicVariables()[1]
    status[np.where(basic < 0, len(cost) - 1 - basic, basic)] = BASIC
    return np.append(x, solution.row_value), y, status
