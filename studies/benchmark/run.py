"""Methods, algorithms and solvers side by side, each run as the `clear` command in a process of its own."""

import json
import platform
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from importlib.metadata import version
from itertools import product
from os import PathLike
from os.path import commonpath
from pathlib import Path
from typing import Any

from ...clearing.options import ALGORITHMS, GAP
from ...clearing.solvers.models import SOLVERS, find_solver
from ...clearing.stopping import Stop, raise_interrupt
from ...common import VERSION
from ...common.machine import total_memory_bytes, usable_cores
from ...errors import InputError
from ...models.study import METHODS
from .process import Measured, measure
from .summary import ANGLE_MILP, BASELINES, SWEEP, Benchmark, Run

_GRACE_S, _GRACE_SHARE = 15.0, 0.25  # past the time limit, for start-up, reading and the check
_CHECK_FAILED = "failed its check"  # in the message of a result that it rejects
_PACKAGE = __name__.partition(".")[0]


def run_benchmark(
    studies: Sequence[str | PathLike[str]],
    *,
    methods: Sequence[str] = ("ex-post",),
    algorithms: Sequence[str] = ("extensive", "decomposed"),
    solvers: Sequence[str] | None = None,
    baselines: Sequence[str] = (),
    repeats: int = 1,
    gap: float = GAP,
    time_limit_s: float = 300.0,
    workers: int | None = None,
    co_optimize: bool | None = None,
    max_samples: int | None = None,
    progress: Callable[[str], None] | None = None,
    after_run: Callable[[Benchmark], None] | None = None,
) -> Benchmark:
    """Time every combination, one run at a time. `studies` are files or examples' names.

    `solvers` are by default all that are installed. `co_optimize` and `max_samples` are as for `clear`.
    `after_run` is handed the benchmark so far.
    Ctrl-C ends the run in hand and returns those that have finished.
    """
    if repeats < 1 or not time_limit_s > 0 or not 0 <= gap < 1:
        raise InputError(
            "a benchmark needs a repeat or more, a time limit above 0 and a gap from 0 to below 1"
        )
    methods, algorithms = _chosen("method", methods, METHODS), _chosen("algorithm", algorithms, ALGORITHMS)
    baselines, sources = _chosen("baseline", baselines, BASELINES), _named(_distinct(studies))
    if co_optimize and ANGLE_MILP in baselines:
        raise InputError(f"the baseline {ANGLE_MILP} takes the dispatch as given, so it cannot co-optimise")
    solvers = list(filter(_is_installed, SOLVERS)) if solvers is None else _distinct(solvers)
    setups = [("ex-post", SWEEP, "highs")] * (SWEEP in baselines)
    for method in methods:
        setups += product([method], algorithms, solvers)
        setups += [(method, ANGLE_MILP, "highs")] * (ANGLE_MILP in baselines)
    # Repeats go round the whole list, so that a temporary slowdown affects all combinations alike.
    plan = [
        Run(study=study, method=method, algorithm=algorithm, solver=solver, repeat=repeat + 1)
        for repeat, study, (method, algorithm, solver) in product(range(repeats), sources, setups)
    ]
    if not plan:
        raise InputError("there is nothing to run: name a study, a method, an algorithm and a solver")
    benchmark = Benchmark(
        finished=(),
        planned=len(plan),
        gap=gap,
        time_limit_s=time_limit_s,
        workers=workers,
        co_optimize=bool(co_optimize),
        max_samples=max_samples,
        machine=_machine(),
        versions={_PACKAGE: VERSION} | {name: version(name) for name in ("pyomo", "highspy")},
    )
    with Stop() as stop:
        for at, run in enumerate(plan, 1):
            if progress:
                progress(f"run {at} of {len(plan)}: {run.study}, {run.method}, {run.algorithm}, {run.solver}")
            command = _command(run, sources[run.study], benchmark)
            measured = measure(command, time_limit_s * (1 + _GRACE_SHARE) + _GRACE_S)
            benchmark = replace(benchmark, finished=(*benchmark.finished, _filled(run, measured)))
            if after_run:
                after_run(benchmark)
    if not benchmark.finished:
        raise_interrupt(stop.reason)
    return benchmark


def _command(run: Run, source: str, benchmark: Benchmark) -> list[str]:
    python = [sys.executable, "-P", "-m"]  # -P: no file in the user's folder is taken for a module
    gap, limit = str(benchmark.gap), str(benchmark.time_limit_s)
    if run.algorithm in BASELINES:
        return [*python, f"{_PACKAGE}.cli.benchmark_baseline", run.algorithm, run.method, gap, limit, source]
    options = {"method": run.method, "algorithm": run.algorithm, "solver": run.solver}
    options |= {"gap": gap, "time-limit": limit, "workers": benchmark.workers}
    options |= {"max-samples": benchmark.max_samples}
    flags = [f"--{name}={value}" for name, value in options.items() if value is not None]
    # The paper's MILP gives every solver the same problem, which a sample would not.
    flags += ["--no-all-states", *["--co-optimize"] * benchmark.co_optimize]
    return [*python, _PACKAGE, "clear", "--json", *flags, "--", source]


def _filled(run: Run, measured: Measured) -> Run:
    timed, status = replace(run, seconds=measured.seconds, peak_mib=measured.peak_mib), measured.exit_status
    if status is None:
        return replace(timed, status="killed", cause="it was still running well past the time limit")
    if status == 2:
        return replace(run, status="refused", cause=_message(measured).removeprefix("Error: "))
    try:
        result = json.loads(measured.stdout if status in (0, 1) else "")
    except ValueError:
        cause = _message(measured)
        return replace(timed, cause=cause, check="failed" if _CHECK_FAILED in cause else None)
    if "buses" not in result:  # it got no further than the energy market
        return replace(timed, status=result["status"], cause=result["cause"])
    return replace(
        timed,
        **{name: result.get(name) for name in ("status", "objective", "bound", "gap", "cause")},
        seconds=result.get("sweep_s") or measured.seconds,
        check=None if result.get("lolp") is None else "passed",  # `clear` reports only what has passed
        buses=len(result["buses"]),
        scenarios=len(result["scenarios"]),
    )


def _message(measured: Measured) -> str:
    status = measured.exit_status or 0
    if status < 0:
        return f"it was ended by signal {-status}" + ", perhaps for lack of memory" * (status == -9)
    lines = [
        line for line in measured.stderr.splitlines() if line.strip() and "GRIDRESERVE_DEBUG" not in line
    ]
    return lines[-1] if lines else f"it ended with status {status} and no message"


def _distinct(given: Iterable[Any] | str | PathLike[str]) -> list[str]:
    return list(dict.fromkeys(map(str, [given] if isinstance(given, str | PathLike) else given)))


def _chosen(kind: str, given: Sequence[str], choices: Sequence[str]) -> list[str]:
    for name in _distinct(given):
        if name not in choices:
            raise InputError(f"there is no {kind} {name!r}; choose from {', '.join(choices)}")
    return _distinct(given)


def _named(sources: list[str]) -> dict[str, str]:
    """The sources by short names. Those that share one get as many of their folders as tells them apart."""
    paths = [Path(source).absolute() for source in sources]
    paths = [path.parent if path.name == "study.toml" else path for path in paths]
    named = {}
    for path, source in zip(paths, sources, strict=True):
        namesakes = [other.parent for other in paths if other.stem == path.stem]
        name = path.relative_to(commonpath(namesakes)).as_posix()
        named[name.removesuffix(".toml") if len(namesakes) == 1 else name] = source
    return named


def _is_installed(solver: str) -> bool:
    try:
        find_solver(solver)
    except InputError:
        return False
    return True


def _machine() -> str:
    memory_gib = total_memory_bytes() / 2**30
    return (
        f"{platform.system()} on {platform.machine()}, {usable_cores()} logical cores, "
        f"{memory_gib:.0f} GiB, Python {platform.python_version()}"
    )
