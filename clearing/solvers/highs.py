"""A linear program solved by HiGHS, which also writes the MPS file for the other solvers."""

import re
from collections.abc import Sequence
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from ...common.solver_work import Work
from ...errors import CheckError, InputError
from .arrays import interruptible, pass_program, quiet_highs, set_options
from .request import LinearProgram, Request, Solved, Status

_STATUSES: dict[Any, Status] = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kUnboundedOrInfeasible: "infeasible",
    highspy.HighsModelStatus.kTimeLimit: "time_limit",
    highspy.HighsModelStatus.kInterrupt: "interrupted",
    highspy.HighsModelStatus.kSolutionLimit: "node_limit",
}
# Simplex can cycle. A run that does not takes about one iteration for each row, and the barrier under 100.
_SIMPLEX_ITERATIONS, _PER_ROW_AND_COLUMN, _BARRIER_ITERATIONS = 1000, 10, 500
_OTHER_LP_METHODS: tuple[dict[str, Any], ...] = (
    {"solver": "ipm"},
    {"solver": "simplex", "simplex_strategy": 4, "presolve": "off"},  # primal
)


def solve_highs(program: LinearProgram, request: Request) -> Solved:
    highs, is_milp = _loaded(program), bool(program.is_integer.any())
    if is_milp and (guess := request.start):
        highs.setSolution(len(guess), np.array(list(guess), np.int32), np.array(list(guess.values())))
    limits = {"mip_rel_gap": request.gap, "mip_abs_gap": request.absolute_gap}
    if not is_milp:
        size = highs.getNumRow() + highs.getNumCol()
        limits = {
            "simplex_iteration_limit": _SIMPLEX_ITERATIONS + _PER_ROW_AND_COLUMN * size,
            "ipm_iteration_limit": _BARRIER_ITERATIONS,
        }
    # The time limit counts all the runs of one object.
    set_options(
        highs, {"presolve": "choose", "time_limit": request.deadline.remaining_s()} | limits | request.options
    )
    with interruptible(highs) as requests:
        highs.run()
        for method in () if is_milp else _OTHER_LP_METHODS:
            if requests or highs.getModelStatus() in _STATUSES:
                break
            highs.clearSolver()
            set_options(highs, method)
            highs.run()
    status = "interrupted" if requests else _STATUSES.get(highs.getModelStatus())
    if status is None:
        raise CheckError(f"the solver highs broke down ({highs.modelStatusToString(highs.getModelStatus())})")
    return replace(_solution(highs, status, is_milp, request.duals), work=highs_work(highs))


def highs_work(highs: Any) -> Work:
    info = highs.getInfo()  # a count that does not apply is -1
    return Work(
        solver_seconds=highs.getRunTime(),
        nodes=max(info.mip_node_count, 0),
        iterations=max(info.simplex_iteration_count, 0) + max(info.ipm_iteration_count, 0),
        solver_version=highs.version(),
    )


def write_mps(program: LinearProgram, folder: str) -> Path:
    """The columns are named c0, c1 and so on, so no text of a user's gets into the file."""
    file = Path(folder, "model.mps")
    if _loaded(program).writeModel(str(file)) == highspy.HighsStatus.kError:
        raise InputError("cannot write the model for the solver", file)
    return file


def write_named(program: LinearProgram, columns: Sequence[str], rows: Sequence[str], file: Path) -> None:
    """As MPS or LP, by the file's ending, which has to be in lower case."""
    highs = quiet_highs()
    pass_program(highs, program)
    lp = highs.getLp()
    lp.col_names_, lp.row_names_, lp.model_name_ = columns, rows, "gridreserve"
    if highspy.HighsStatus.kError in (highs.passModel(lp), highs.writeModel(str(file))):
        raise InputError("cannot write the model", file)
    if file.suffix == ".lp":  # CBC takes these short headings for variables, and then solves the relaxation
        headings = {b"bin": b"binaries", b"gen": b"generals", b"semi": b""}
        file.write_bytes(re.sub(rb"(?m)^(bin|gen|semi)(?=\r?$)", lambda m: headings[m[1]], file.read_bytes()))


def _loaded(program: LinearProgram) -> Any:
    highs = quiet_highs()
    pass_program(highs, with_constant_column(program))
    return highs


def with_constant_column(program: LinearProgram) -> LinearProgram:
    """One more column, fixed at 1, carries the objective's constant: readers of MPS differ on its sign."""
    return replace(
        program,
        cost=np.append(program.cost, program.constant),
        constant=0.0,
        lower=np.append(program.lower, 1),
        upper=np.append(program.upper, 1),
        is_integer=np.append(program.is_integer, False),
    )


def _solution(highs: Any, status: Status, is_milp: bool, wants_duals: bool) -> Solved:
    info, solution = highs.getInfo(), highs.getSolution()
    if status == "infeasible":
        return Solved(status=status, bound=inf)
    has_solution = status == "optimal" or info.primal_solution_status == highspy.kSolutionStatusFeasible
    lp_bound = info.objective_function_value if status == "optimal" else -inf
    return Solved(
        status=status,
        bound=info.mip_dual_bound if is_milp else lp_bound,
        values=np.array(solution.col_value[:-1]) if has_solution else None,
        duals=np.array(solution.row_dual) if wants_duals and status == "optimal" and not is_milp else None,
    )
