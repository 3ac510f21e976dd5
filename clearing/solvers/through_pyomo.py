"""Pyomo's own solver interfaces: for the commercial solvers, and for a model that is not linear."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from math import inf, isfinite
from typing import Any

import numpy as np
from pyomo.core.expr import LinearExpression, replace_expressions

from ...common.solver_work import Work
from ...common.types import Floats, Ints
from ...errors import CheckError, InputError
from ...models.algebra import pyo
from .request import LONGEST_S, LinearProgram, Request, Solved, Status

# Pyomo's older interfaces take the relative gap, the absolute gap and the time limit under these names.
_LEGACY_NAMES = {
    "cbc": ("ratioGap", "allowableGap", "seconds"),
    "cplex_direct": ("mip_tolerances_mipgap", "mip_tolerances_absmipgap", "timelimit"),
}
_STATUSES: dict[str, Status] = {
    "convergenceCriteriaSatisfied": "optimal",
    "optimal": "optimal",
    "provenInfeasible": "infeasible",
    "infeasibleOrUnbounded": "infeasible",
    "infeasible": "infeasible",
    "maxTimeLimit": "time_limit",
    "intermediateNonInteger": "time_limit",
    "interrupted": "interrupted",
    "userInterrupt": "interrupted",
}


def is_available(pyomo_name: str) -> bool:
    interface = _interface(pyomo_name)
    return bool(
        interface.available(exception_flag=False) if pyomo_name in _LEGACY_NAMES else interface.available()
    )


def as_model(program: LinearProgram, start: Mapping[int, float]) -> Any:
    """For a solver that takes no arrays."""
    m: Any = pyo.ConcreteModel()
    m.x = pyo.Var(
        range(len(program.cost)),
        domain=lambda _, i: pyo.Integers if program.is_integer[i] else pyo.Reals,
        bounds=dict(enumerate(zip(program.lower.tolist(), program.upper.tolist(), strict=True))),
    )
    m.x.set_values(start)
    x, rows = list(m.x.values()), program.rows

    def total(coefficients: Any, columns: Ints) -> Any:
        variables = [x[i] for i in columns.tolist()]
        return LinearExpression(constant=0, linear_coefs=coefficients.tolist(), linear_vars=variables)

    m.row = pyo.ConstraintList()
    for i in np.flatnonzero(np.diff(rows.indptr)).tolist():
        own, low, high = slice(*rows.indptr[i : i + 2]), float(program.at_least[i]), float(program.at_most[i])
        body = total(rows.data[own], rows.indices[own])
        m.row.add(body == low if low == high else (low, body, high))
    m.objective = pyo.Objective(expr=total(program.cost, np.arange(len(x))) + program.constant)
    return m


def solve_through_pyomo(model: Any, pyomo_name: str, request: Request) -> Solved:
    try:
        with _quiet():
            if pyomo_name == "xpress_direct":
                return _solve_written_out(model, pyomo_name, request)
            return (_solve_legacy if pyomo_name in _LEGACY_NAMES else _solve_current)(
                model, pyomo_name, request
            )
    except Exception as error:
        if type(error).__module__.startswith(("gurobipy", "cplex", "xpress")):  # mostly a licence's limits
            name = pyomo_name.removesuffix("_direct")
            raise InputError(f"the solver {name} refused the model: {str(error).strip()}") from error
        raise


def _interface(pyomo_name: str) -> Any:
    environ = import_module("pyomo.environ")  # which registers every interface
    if pyomo_name in _LEGACY_NAMES:
        return environ.SolverFactory(pyomo_name)
    return import_module("pyomo.contrib.solver.common.factory").SolverFactory(pyomo_name)


def _solve_current(model: Any, pyomo_name: str, request: Request) -> Solved:
    interface, limit_s = _interface(pyomo_name), request.deadline.remaining_s()
    warm = "warmstart_discrete_vars"
    extra = {warm: request.start is not None} if warm in interface.config else {}
    results = interface.solve(
        model,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        rel_gap=request.gap,
        abs_gap=request.absolute_gap,
        time_limit=limit_s if isfinite(limit_s) else None,
        solver_options=request.options,
        **extra,
    )
    status = _status(results.termination_condition.name, pyomo_name)
    has_solution = status != "infeasible" and results.incumbent_objective is not None
    if has_solution:
        results.solution_loader.load_vars()
    return Solved(
        status=status,
        values=_values(model) if has_solution else None,
        bound=-inf if results.objective_bound is None else results.objective_bound,
        duals=results.solution_loader.get_duals() if request.duals and status == "optimal" else None,
        work=_work(results),
    )


def _work(results: Any) -> Work:
    """Each interface has its own names for the figures."""
    said = dict(results.timing_info.items()) | dict(results.extra_info.items())

    def total(*names: str) -> Any:
        return sum(said[name] for name in names if name in said) if said.keys() & names else None

    nodes = total("NodeCount", "node_count")
    iterations = total("IterCount", "BarIterCount", "simplex_iterations", "barrier_iterations")
    seconds = total("gurobi_time", "xpress_time")
    return Work(
        solver_seconds=said["wall_time"] if seconds is None else seconds,
        nodes=None if nodes is None else int(nodes),
        iterations=None if iterations is None else int(iterations),
        solver_version=".".join(map(str, results.solver_version[:3])),
    )


def _solve_written_out(model: Any, pyomo_name: str, request: Request) -> Solved:
    """Solve a copy that has no named expressions. Pyomo's interface to Xpress fails on an indexed one."""
    copy = model.clone()
    for each in copy.component_data_objects((pyo.Constraint, pyo.Objective), active=True):
        each.set_value(replace_expressions(each.expr, {}, remove_named_expressions=True))
    solved = _solve_current(copy, pyomo_name, request)
    for variable, twin in zip(*(m.component_data_objects(pyo.Var) for m in (model, copy)), strict=True):
        variable.set_value(twin.value, skip_validation=True)
    return solved


def _solve_legacy(model: Any, pyomo_name: str, request: Request) -> Solved:
    limits = request.gap, request.absolute_gap, min(request.deadline.remaining_s(), LONGEST_S)
    options = request.options | dict(zip(_LEGACY_NAMES[pyomo_name], limits, strict=True))
    interface = _interface(pyomo_name)
    results = interface.solve(model, load_solutions=False, options=options)
    condition = str(results.solver.termination_condition)
    status = _status(condition, pyomo_name)
    objective, bound = results.problem.upper_bound, results.problem.lower_bound
    has_solution = (
        status != "infeasible" and len(results.solution) > 0 and condition != "intermediateNonInteger"
    )
    if has_solution:
        model.solutions.load_from(results)
    bound = -inf if bound is None else min(bound, objective)
    work = _cplex_work(interface, results) if pyomo_name == "cplex_direct" else None
    return Solved(status=status, bound=bound, values=_values(model) if has_solution else None, work=work)


def _cplex_work(interface: Any, results: Any) -> Work:
    cplex = interface._solver_model  # Pyomo passes on none of its counts
    progress, is_lp = cplex.solution.progress, cplex.get_problem_type() == cplex.problem_type.LP
    return Work(
        solver_seconds=results.solver.wallclock_time,
        nodes=0 if is_lp else progress.get_num_nodes_processed(),
        iterations=progress.get_num_iterations(),
        solver_version=cplex.get_version(),
    )


def _values(model: Any) -> Floats:
    return np.array([variable.value or 0.0 for variable in model.component_data_objects(pyo.Var)], float)


def _status(condition: str, pyomo_name: str) -> Status:
    if condition not in _STATUSES:
        raise CheckError(f"the solver {pyomo_name.removesuffix('_direct')} broke down ({condition})")
    return _STATUSES[condition]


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
