"""A linear program solved by CBC, which is a program of its own."""

import re
import signal
import subprocess
import sys
from dataclasses import replace
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic

import numpy as np
from pyomo.common.fileutils import find_executable

from ...common.signals import POLL_S, shielded_from, stop_requests, stopping_signals
from ...common.solver_work import Work
from ...errors import CheckError
from .highs import write_mps
from .request import LONGEST_S, LinearProgram, Request, Solved, Status

_GRACE_S = 2.0  # CBC heeds neither its limit nor Ctrl-C in the first LP, so it is killed this long after
_STATUSES: dict[str, Status] = {  # by the first words of its solution file
    "Optimal": "optimal",
    "Infeasible": "infeasible",
    "Integer infeasible": "infeasible",
    "Stopped on time": "time_limit",
}
_NUMBER = r"(-?[\d.]+(?:e[+-]?\d+)?)"


def find_cbc() -> str | None:
    return find_executable("cbc", cwd=False)


def solve_cbc(program: LinearProgram, request: Request) -> Solved:
    with TemporaryDirectory() as name:
        folder, words = Path(name), ["-import", write_mps(program, name).name]
        if guess := request.start:
            lines = (f"{column} c{column} {value!r}\n" for column, value in guess.items())
            (folder / "start.txt").write_text("".join(lines), "ascii")
            words += ["-mipstart", "start.txt"]
        limit_s = min(request.deadline.remaining_s(), LONGEST_S)
        gap = request.gap / (1 + request.gap)  # CBC divides by the bound where that is the larger
        limits = {"ratioGap": gap, "allowableGap": request.absolute_gap, "seconds": limit_s}
        for option, value in (limits | request.options).items():
            words += [f"-{option}", str(value)]
        words += ["-solve", "-saveSolution", "values.bin", "-solution", "status.txt"]
        started = monotonic()
        stopped, seconds = _run(words, folder, limit_s), monotonic() - started
        log = (folder / "log.txt").read_text("ascii", "replace")
        return replace(_read(folder, log, len(program.cost), stopped), work=_work(log, seconds))


def _run(words: list[str], folder: Path, limit_s: float) -> Status | None:
    """Why it was stopped, if it was. It cannot say: stopped in preprocessing, it calls a model infeasible."""
    stopped: Status | None = None
    ends = monotonic() + limit_s
    deadly = stopping_signals() & {signal.SIGTERM}  # sent to the group, it would kill CBC before it answers
    with stop_requests() as requests, (folder / "log.txt").open("wb") as log:
        with shielded_from(*deadly):
            command = [str(find_cbc()), *words]
            process = subprocess.Popen(command, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        try:
            while not _has_ended(process) and monotonic() < ends + _GRACE_S:
                if requests and not stopped:
                    stopped, ends = "interrupted", min(ends, monotonic())
                    if sys.platform != "win32":  # whose console has passed Ctrl-C on
                        process.send_signal(signal.SIGINT)
        finally:
            process.kill()
            process.wait()
    return "interrupted" if requests else "time_limit" if monotonic() >= ends else None


def _has_ended(process: subprocess.Popen) -> bool:
    try:
        process.wait(POLL_S)
    except subprocess.TimeoutExpired:
        return False
    return True


def _work(log: str, process_s: float) -> Work:
    """A run that is killed, or is found infeasible early, prints no figures. Its process's time stands in."""

    def said(pattern: str) -> str | None:
        return next(reversed(re.findall(pattern, log)), None)

    of_lp = said(r"- (\d+) iterations time")
    nodes, iterations = said(r"Enumerated nodes: +(\d+)"), said(r"Total iterations: +(\d+)") or of_lp
    seconds = said(r"Time \(Wallclock seconds\): +([\d.]+)") or said(r"iterations time ([\d.]+)")
    return Work(
        solver_seconds=float(seconds or process_s),
        nodes=int(nodes) if nodes else 0 if of_lp else None,
        iterations=int(iterations) if iterations else None,
        solver_version=said(r"Version: (\S+)"),
    )


def _read(folder: Path, log: str, columns: int, stopped: Status | None) -> Solved:
    file = folder / "status.txt"
    verdict = file.read_text("ascii", "replace").partition("\n")[0] if file.exists() else ""
    said = _STATUSES.get(next(filter(verdict.startswith, _STATUSES), ""))
    status: Status | None = said if said == "optimal" and stopped != "interrupted" else stopped or said
    if status is None:
        raise CheckError(f"the solver cbc broke down ({verdict or 'it wrote no solution'})")
    if status == "infeasible":
        return Solved(status=status, bound=inf)
    is_partial = verdict.startswith("Stopped") and "Objective value:" in log
    if said != "optimal" and not is_partial:
        return Solved(status=status, bound=-inf)
    # The text file has only eight digits. This one holds two counts, the objective, the rows' values and
    # duals, and the columns' values and duals. The last column is the objective's constant.
    numbers = np.fromfile(folder / "values.bin", offset=8)
    objective, values = float(numbers[0]), numbers[-2 * (columns + 1) :][:columns]
    if said == "optimal":
        gaps = re.findall(f"Exiting as integer gap of {_NUMBER}", log)
        return Solved(status=status, bound=objective - max(map(float, [0, *gaps[-1:]])), values=values)
    bounds = re.findall(rf"Cbc0005I .*\(best possible {_NUMBER}", log)
    return Solved(status=status, bound=min(float(bounds[-1]), objective) if bounds else -inf, values=values)
