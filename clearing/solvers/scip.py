"""A linear program solved by SCIP."""

from importlib import import_module
from math import copysign, inf
from tempfile import TemporaryDirectory
from threading import Thread
from typing import Any

import numpy as np

from ...common.signals import POLL_S, stop_requests
from ...common.solver_work import Work
from ...errors import CheckError
from .highs import write_mps
from .request import LinearProgram, Request, Solved, Status

_STATUSES: dict[str, Status] = {
    "optimal": "optimal",
    "gaplimit": "optimal",
    "infeasible": "infeasible",
    "inforunbd": "infeasible",
    "timelimit": "time_limit",
}


def solve_scip(program: LinearProgram, request: Request) -> Solved:
    scip = import_module("pyscipopt").Model()
    scip.hideOutput()
    with TemporaryDirectory() as folder:
        file = write_mps(program, folder)
        request.deadline.remaining_s()  # neither writing nor reading can be cut short
        scip.readProblem(str(file))
    by_name = {variable.name: variable for variable in scip.getVars()}
    variables = [by_name[f"c{column}"] for column in range(len(program.cost))]
    if guess := request.start:
        start = scip.createPartialSol()
        for column, value in guess.items():
            scip.setSolVal(start, variables[column], value)
        scip.addSol(start)
    scip.setParams(
        {
            "limits/gap": request.gap,
            "limits/absgap": request.absolute_gap,
            "limits/time": min(request.deadline.remaining_s(), scip.infinity()),
            "misc/catchctrlc": False,
            "heuristics/completesol/maxunknownrate": 1.0,  # a guess is used however few values it has
        }
        | request.options
    )
    status = "interrupted" if _run(scip) else _STATUSES.get(scip.getStatus())
    if status is None:
        raise CheckError(f"the solver scip broke down ({scip.getStatus()})")
    work = Work(
        solver_seconds=scip.getSolvingTime(),
        nodes=scip.getNTotalNodes(),
        iterations=scip.getNLPIterations() if scip.getNTotalNodes() else 0,
        solver_version=f"{scip.getMajorVersion()}.{scip.getMinorVersion()}.{scip.getTechVersion()}",
    )
    if status == "infeasible":
        return Solved(status=status, bound=inf, work=work)
    bound, values = scip.getDualbound(), None
    if scip.getNSols():
        best = scip.getBestSol()
        values = np.array([scip.getSolVal(best, variable) for variable in variables])
    bound = copysign(inf, bound) if scip.isInfinity(abs(bound)) else bound
    return Solved(status=status, bound=bound, values=values, work=work)


def _run(scip: Any) -> bool:
    """Whether it was asked to stop. It has a thread of its own, so that this one can take signals."""
    errors: list[Exception] = []

    def optimize() -> None:
        try:
            scip.optimizeNogil()
        except Exception as error:
            errors.append(error)

    with stop_requests() as requests:
        thread = Thread(target=optimize, daemon=True)
        thread.start()
        while thread.is_alive():
            thread.join(POLL_S)
            if requests:
                scip.interruptSolve()
    if errors:
        raise CheckError(f"the solver scip broke down ({errors[0]})") from errors[0]
    return bool(requests)
