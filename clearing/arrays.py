"""highspy for LPs that are built as arrays, where Pyomo's overhead would outweigh the solve."""

from typing import Any

import highspy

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
