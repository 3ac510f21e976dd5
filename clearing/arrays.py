"""highspy for LPs that are built as arrays, where Pyomo's overhead would outweigh the solve."""

from typing import Any

import highspy
import numpy as np

from ..errors import CheckError
from ..networks.network import Floats, Ints

OPTIMAL = highspy.HighsModelStatus.kOptimal
INFEASIBLE = (highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible)


def quiet_highs(**options: Any) -> Any:
    highs = highspy.Highs()
    for name, value in {
        "output_flag": False,
        "presolve": "off",
        "small_matrix_value": 1e-12,
        **options,
    }.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS has no option {name} = {value}")
    return highs


def run_surely(highs: Any) -> Any:
    """Solve, and on numerical trouble try again from scratch by other means. Returns the last status."""
    highs.run()
    for name, value in (("simplex_strategy", 4), ("presolve", "on"), ("solver", "ipm")):
        if highs.getModelStatus() == OPTIMAL:
            break
        usual = highs.getOptionValue(name)[1]
        highs.clearSolver()
        highs.setOptionValue(name, value)
        highs.run()
        highs.setOptionValue(name, usual)
    return highs.getModelStatus()


def solve_arrays(
    highs: Any,
    *,
    cost: Floats,
    lower: Floats,
    upper: Floats,
    row_lower: Floats,
    row_upper: Floats,
    starts: Ints,
    index: Ints,
    entries: Floats,
) -> tuple[Floats, Floats]:
    """The values and row duals of a feasible LP, whose matrix is given by column."""
    columnwise, minimise, continuous = 1, 1, np.zeros(len(cost), np.int32)
    shape = (len(cost), len(row_lower), len(entries), columnwise, minimise, 0.0)
    matrix = (starts.astype(np.int32), index.astype(np.int32), entries)
    highs.passModel(*shape, cost, lower, upper, row_lower, row_upper, *matrix, continuous)
    if (status := run_surely(highs)) != OPTIMAL:
        raise CheckError(f"HiGHS could not solve a redispatch LP: {highs.modelStatusToString(status)}")
    solution = highs.getSolution()
    return np.array(solution.col_value), np.array(solution.row_dual)
