"""Every MILP solver behind one call, so that the gap and the time limit mean the same for each."""

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from importlib import import_module
from math import inf, isfinite
from time import perf_counter
from typing import Any, Literal

from ...errors import CheckError, InputError
from ..stopping import Deadline, OutOfTime, StopReason

Status = Literal["optimal", "infeasible", "time_limit", "interrupted"]

_INTEGRALITY = 1e-9  # times a large load, a looser one would leak real megawatts


@dataclass(frozen=True, kw_only=True)
class Solver:
    pyomo_name: str
    install: str
    options: dict[str, Any]
    # Pyomo's older interfaces take the relative gap, the absolute gap and the time limit under these names.
    legacy_names: tuple[str, str, str] | None = None


SOLVERS = {
    "highs": Solver(
        pyomo_name="highs",
        install="pip install highspy",
        options={
            "mip_feasibility_tolerance": 1e-8,
            "small_matrix_value": 1e-12,
            "mip_heuristic_run_rins": False,
            "mip_heuristic_run_rens": False,
            "mip_heuristic_run_root_reduced_cost": False,
            "mip_heuristic_run_feasibility_jump": False,
            "mip_allow_restart": False,
            "mip_allow_cut_separation_at_nodes": False,
            "mip_pscost_minreliable": 1,
        },
    ),
    "scip": Solver(
        pyomo_name="scip_direct", install="pip install pyscipopt", options={"numerics/feastol": 1e-8}
    ),
    "cbc": Solver(
        pyomo_name="cbc",
        install="apt install coinor-cbc, or brew install cbc",
        options={"integerTolerance": _INTEGRALITY, "increment": 1e-9, "timeMode": "elapsed"},
        legacy_names=("ratioGap", "allowableGap", "seconds"),
    ),
    "gurobi": Solver(
        pyomo_name="gurobi_direct", install="pip install gurobipy", options={"IntFeasTol": _INTEGRALITY}
    ),
    "cplex": Solver(
        pyomo_name="cplex_direct",
        install="pip install cplex",
        options={"mip_tolerances_integrality": _INTEGRALITY},
        legacy_names=("mip_tolerances_mipgap", "mip_tolerances_absmipgap", "timelimit"),
    ),
    "xpress": Solver(
        pyomo_name="xpress_direct", install="pip install xpress", options={"miptol": 1e-8, "feastol": 1e-8}
    ),
}


@dataclass(frozen=True, kw_only=True)
class Solved:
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


def find_solver(name: str) -> Any:
    """Pyomo's interface to a solver, or an error that says how to get it."""
    if name not in SOLVERS:
        raise InputError(f"there is no solver {name!r}; choose from {', '.join(SOLVERS)}")
    solver = SOLVERS[name]
    if name == "highs":  # pyomo.environ would load every plugin
        return import_module("pyomo.contrib.solver.solvers.highs").Highs()
    environ = import_module("pyomo.environ")
    if solver.legacy_names:
        interface = environ.SolverFactory(solver.pyomo_name)
        is_there = interface.available(exception_flag=False)
    else:
        interface = import_module("pyomo.contrib.solver.common.factory").SolverFactory(solver.pyomo_name)
        is_there = interface.available()
    if not is_there:
        raise InputError(
            f"the solver {name} is not installed, or has no licence. To get it: {solver.install}"
        )
    return interface


def solve(
    model: Any,
    name: str,
    deadline: Deadline,
    *,
    gap: float = 0.0,
    absolute_gap: float = 1e-6,
    duals: bool = False,
    warm: bool = False,
    options: dict[str, Any] | None = None,
) -> Solved:
    """Minimise. With `warm`, the binaries' values are a first guess. Only HiGHS is asked for duals."""
    solver, interface = SOLVERS[name], find_solver(name)
    options, limit_s = solver.options | (options or {}), deadline.remaining_s()
    try:
        with _quiet():
            if solver.legacy_names is None:
                return _solve_current(model, interface, options, gap, absolute_gap, limit_s, duals, warm)
            limits = dict(zip(solver.legacy_names, (gap, absolute_gap, min(limit_s, 1e8)), strict=True))
            return _solve_legacy(model, interface, options | limits, limit_s)
    except Exception as error:
        if type(error).__module__.startswith(("gurobipy", "cplex", "xpress")):  # mostly a licence's limits
            raise InputError(f"the solver {name} refused the model: {str(error).strip()}") from error
        raise


def _solve_current(
    model: Any,
    interface: Any,
    options: dict[str, Any],
    gap: float,
    absolute_gap: float,
    limit_s: float,
    duals: bool,
    warm: bool,
) -> Solved:
    extra = {"warmstart_discrete_vars": warm} if "warmstart_discrete_vars" in interface.config else {}
    with _cancelled_by_ctrl_c(interface) if interface.name == "highs" else nullcontext([]) as presses:
        results = interface.solve(
            model,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            rel_gap=gap,
            abs_gap=absolute_gap,
            time_limit=limit_s if isfinite(limit_s) else None,
            solver_options=options,
            **extra,
        )
    status = "interrupted" if presses else _status(results.termination_condition.name, interface.name)
    has_solution = status != "infeasible" and results.incumbent_objective is not None
    if has_solution:
        results.solution_loader.load_vars()
    return Solved(
        status=status,
        has_solution=has_solution,
        bound=-inf if results.objective_bound is None else results.objective_bound,
        duals=results.solution_loader.get_duals() if duals and status == "optimal" else None,
    )


@contextmanager
def _cancelled_by_ctrl_c(interface: Any) -> Iterator[list[int]]:
    """Raised inside HiGHS, Ctrl-C would end it with an error and lose its best answer. Yields the presses."""
    presses: list[int] = []
    is_main = threading.current_thread() is threading.main_thread()
    caught = [
        s
        for s in (signal.SIGINT, signal.SIGTERM)
        if is_main and signal.getsignal(s) is signal.default_int_handler
    ]

    def cancel(number: int, _: object) -> None:
        if presses or interface._solver_model is None:
            raise KeyboardInterrupt
        presses.append(number)
        interface._solver_model.cancelSolve()

    try:
        for number in caught:
            signal.signal(number, cancel)
        yield presses
    finally:
        for number in caught:
            signal.signal(number, signal.default_int_handler)


@contextmanager
def _quiet() -> Iterator[None]:
    """Pyomo warns on standard output, for instance of every solve that was stopped early."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


def _solve_legacy(model: Any, interface: Any, options: dict[str, Any], limit_s: float) -> Solved:
    started = perf_counter()
    results = interface.solve(model, load_solutions=False, options=options)
    condition = str(results.solver.termination_condition)
    status = _status(condition, interface.name)
    if status == "infeasible" and perf_counter() - started >= limit_s:
        # CBC calls a model infeasible if its time runs out in preprocessing.
        return Solved(status="time_limit", has_solution=False, bound=-inf)
    objective, bound = results.problem.upper_bound, results.problem.lower_bound
    has_solution = (
        status != "infeasible" and len(results.solution) > 0 and condition != "intermediateNonInteger"
    )
    if has_solution:
        model.solutions.load_from(results)
    return Solved(
        status=status, has_solution=has_solution, bound=-inf if bound is None else min(bound, objective)
    )


def _status(condition: str, name: str) -> Status:
    if condition in ("convergenceCriteriaSatisfied", "optimal"):
        return "optimal"
    if condition in ("provenInfeasible", "infeasibleOrUnbounded", "infeasible"):
        return "infeasible"
    if condition in ("maxTimeLimit", "intermediateNonInteger"):
        return "time_limit"
    if condition in ("interrupted", "userInterrupt"):
        return "interrupted"
    raise CheckError(f"the solver {name} broke down ({condition})")
