"""Every MILP solver behind one call, so that the gap, the time limit and Ctrl-C mean the same for each."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.util import find_spec
from typing import Any

from ...common.solver_work import note_work
from ...errors import InputError
from ..stopping import Deadline
from .cbc import find_cbc, solve_cbc
from .highs import solve_highs
from .matrix import Matrix, NotLinear
from .request import LinearProgram, Request, Solved
from .scip import solve_scip
from .through_pyomo import as_model, is_available, solve_through_pyomo

_INTEGRALITY = 1e-9  # times a large load, a looser one would leak real megawatts
_FEASIBILITY = 1e-8  # the least that a solver with one tolerance for both can bear


@dataclass(frozen=True, kw_only=True)
class Solver:
    pyomo_name: str
    install: str
    options: dict[str, Any]
    without_heuristics: dict[str, Any] = field(default_factory=dict)
    rough: dict[str, Any] = field(default_factory=dict)
    node_limit: str | None = None  # the option's name
    # Where these are None, Pyomo's interface does the job.
    find: Callable[[], object] | None = None
    solve_matrix: Callable[[LinearProgram, Request], Solved] | None = None


SOLVERS = {
    "highs": Solver(
        pyomo_name="highs",
        install="pip install highspy",
        options={"mip_feasibility_tolerance": _FEASIBILITY, "small_matrix_value": 1e-12},
        without_heuristics={
            "mip_heuristic_run_rins": False,
            "mip_heuristic_run_rens": False,
            "mip_heuristic_run_root_reduced_cost": False,
            "mip_heuristic_run_feasibility_jump": False,
            "mip_allow_restart": False,
            "mip_allow_cut_separation_at_nodes": False,
            "mip_pscost_minreliable": 1,
        },
        rough={"mip_feasibility_tolerance": 1e-6, "mip_pscost_minreliable": 0, "mip_allow_restart": False},
        node_limit="mip_max_nodes",
        find=lambda: find_spec("highspy"),
        solve_matrix=solve_highs,
    ),
    "scip": Solver(
        pyomo_name="scip_direct",
        install="pip install pyscipopt",
        options={"numerics/feastol": _FEASIBILITY},
        find=lambda: find_spec("pyscipopt"),
        solve_matrix=solve_scip,
    ),
    "cbc": Solver(
        pyomo_name="cbc",
        install="apt install coinor-cbc, or brew install cbc",
        options={"integerTolerance": _INTEGRALITY, "increment": 1e-9, "timeMode": "elapsed"},
        find=find_cbc,
        solve_matrix=solve_cbc,
    ),
    "gurobi": Solver(
        pyomo_name="gurobi_direct", install="pip install gurobipy", options={"IntFeasTol": _INTEGRALITY}
    ),
    "cplex": Solver(
        pyomo_name="cplex_direct",
        install="pip install cplex",
        options={"mip_tolerances_integrality": _INTEGRALITY},
    ),
    "xpress": Solver(
        pyomo_name="xpress_direct",
        install="pip install xpress",
        options={"feastol": _FEASIBILITY, "miptol": _FEASIBILITY},
    ),
}


def find_solver(name: str) -> Solver:
    """A solver that is installed, or an error that says how to get it."""
    if name not in SOLVERS:
        raise InputError(f"there is no solver {name!r}; choose from {', '.join(SOLVERS)}")
    solver = SOLVERS[name]
    if not (solver.find() if solver.find else is_available(solver.pyomo_name)):
        raise InputError(
            f"the solver {name} is not installed, or has no licence. To get it: {solver.install}"
        )
    return solver


def solve(
    problem: Any,
    name: str,
    deadline: Deadline,
    *,
    gap: float = 0.0,
    absolute_gap: float = 1e-6,
    duals: bool = False,
    rises: Sequence[Mapping[Any, float]] = (),
    start: Mapping[int, float] | None = None,
    heuristics: bool = False,
    rough: bool = False,
    node_limit: int | None = None,
    options: dict[str, Any] | None = None,
) -> Solved:
    """Minimise a Pyomo model or a `LinearProgram`. Before the solver starts, a stop raises an exception.

    `start` is a first guess, by column. `heuristics` lets the solver search for good solutions in all its
    ways, and `rough` hurries it, for an answer that is checked later. Only HiGHS stops at `node_limit`, and
    only HiGHS gives duals. Where those are not unique, they price `rises`, which move constraints' limits.
    """
    solver = find_solver(name)
    options = solver.options | ({} if heuristics else solver.without_heuristics) | (options or {})
    options |= solver.rough if rough else {}
    if node_limit is not None and solver.node_limit:
        options[solver.node_limit] = node_limit
    request = Request(
        deadline=deadline, gap=gap, absolute_gap=absolute_gap, duals=duals, start=start, options=options
    )
    solved = _solved(problem, solver, request, rises)
    if not duals:  # prices come from HiGHS, whichever solver was chosen
        note_work(solved.work)
    return solved


def _solved(problem: Any, solver: Solver, request: Request, rises: Sequence[Mapping[Any, float]]) -> Solved:
    deadline = request.deadline
    if isinstance(problem, LinearProgram):
        if solver.solve_matrix:
            return solver.solve_matrix(problem, request)
        problem = as_model(problem, request.start or {})
    if solver.solve_matrix:
        with suppress(NotLinear):
            matrix = Matrix(problem, deadline)
            return matrix.adopt(solver.solve_matrix(matrix.program, request), rises, deadline)
    return solve_through_pyomo(problem, solver.pyomo_name, request)
