"""Methods, algorithms and solvers side by side, each run as a whole command in a process of its own."""

import json
import platform
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, fields, replace
from importlib.metadata import version
from itertools import product
from os import PathLike
from os.path import commonpath
from pathlib import Path
from typing import Any

from ...clearing.options import ALGORITHMS, COMMITMENT_GAP, GAP
from ...clearing.solvers.models import SOLVERS, find_solver
from ...clearing.stopping import Stop, raise_interrupt
from ...common import VERSION
from ...common.machine import total_memory_bytes, usable_cores
from ...common.solver_work import Work
from ...errors import InputError
from ...models.study import METHODS
from .process import Measured, measure
from .summary import ANGLE_MILP, BASELINES, INSTANCES, SWEEP, Benchmark, Instance, Run
from .variant import BINDING, Cap, Variant

_GRACE_S, _GRACE_SHARE = 15.0, 0.25  # past the time limit, for start-up, reading and the check
_CHECK_FAILED = "failed its check"  # in the message of a result that it rejects
_PACKAGE = __name__.partition(".")[0]
_PYTHON = (sys.executable, "-P", "-m")  # -P: no file in the user's folder is taken for a module
_FLAGS = {"lead_time_hours": "lead-time", "response_minutes": "response"}  # the others have their keys' names
_LATE = "it was still running well past the time limit"


def run_benchmark(
    studies: Sequence[str | PathLike[str]],
    *,
    methods: Sequence[str] = ("ex-post",),
    algorithms: Sequence[str] = ("extensive", "decomposed"),
    solvers: Sequence[str] | None = None,
    baselines: Sequence[str] = (),
    repeats: int = 1,
    gap: float | None = None,
    time_limit_s: float = 300.0,
    workers: int | None = None,
    co_optimize: bool | None = None,
    max_samples: int | None = None,
    lolp: Cap = None,
    commit: bool = False,
    start: str | int | None = None,
    hours: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    progress: Callable[[str], None] | None = None,
    after_run: Callable[[Benchmark], None] | None = None,
) -> Benchmark:
    """Time every combination, one run at a time. `studies` are files or examples' names.

    `solvers` are by default all that are installed. `co_optimize` and `max_samples` are as for `clear`.
    `lolp` replaces each study's cap, and may be "binding". `commit`, `start` and `hours` are as for
    `run_horizon`. `overrides` are keywords of `read_study`. `after_run` is handed the benchmark so far.
    Ctrl-C ends the run in hand and returns those that have finished.
    """
    gap = (COMMITMENT_GAP if commit else GAP) if gap is None else gap
    variant = Variant(
        lolp=lolp,
        co_optimize=bool(co_optimize),
        commit=commit,
        start=None if start is None else str(start),
        hours=hours,
        overrides=dict(overrides or {}),
    )
    if commit and baselines:
        raise InputError("a baseline is of one hour, so it cannot commit")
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
        **vars(variant),
        max_samples=max_samples,
        machine=_machine(),
        versions={_PACKAGE: VERSION} | {name: version(name) for name in ("pyomo", "highspy")},
    )
    progress = progress or (lambda _: None)
    with Stop() as stop:
        for study, source in sources.items():
            progress(f"preparing {study}")
            found = _instances(study, source, variant, methods, time_limit_s)
            benchmark = replace(benchmark, instances=(*benchmark.instances, *found))
        for at, run in enumerate(plan, 1):
            progress(f"run {at} of {len(plan)}: {run.study}, {run.method}, {run.algorithm}, {run.solver}")
            made = _made(run, sources[run.study], variant, benchmark)
            benchmark = replace(benchmark, finished=(*benchmark.finished, made))
            if after_run:
                after_run(benchmark)
    if not benchmark.finished:
        raise_interrupt(stop.reason)
    return benchmark


def _instances(
    study: str, source: str, variant: Variant, methods: list[str], limit_s: float
) -> list[Instance]:
    """Found once, and not timed. A binding cap and the size may each take the time limit."""
    command = _task(INSTANCES, source, variant, methods=methods, time_limit_s=limit_s)
    measured = measure(command, _patience_s(2 * limit_s))
    found = _printed(measured)
    notice = found.get("cause") or (_LATE if measured.exit_status is None else _message(measured))
    unknown = [{"method": method, "notice": notice} for method in methods]
    return [Instance(**each | {"study": study}) for each in found.get(INSTANCES, unknown)]


def _made(run: Run, source: str, variant: Variant, benchmark: Benchmark) -> Run:
    if variant.lolp == BINDING:
        instance = next(each for each in benchmark.instances if each.study == run.study)
        if instance.lolp is None:
            return replace(run, status="refused", cause=instance.notice)
        variant = replace(variant, lolp=instance.lolp)
    command = _command(run, source, variant, benchmark)
    return _filled(run, measure(command, _patience_s(benchmark.time_limit_s)))


def _patience_s(limit_s: float) -> float:
    return limit_s * (1 + _GRACE_SHARE) + _GRACE_S


def _task(task: str, source: str, variant: Variant, **keys: Any) -> list[str]:
    argument = json.dumps({"task": task, "source": source, "variant": asdict(variant)} | keys)
    return [*_PYTHON, f"{_PACKAGE}.cli.benchmark_task", argument]


def _command(run: Run, source: str, variant: Variant, benchmark: Benchmark) -> list[str]:
    options: dict[str, Any] = {"method": run.method, "solver": run.solver, "gap": benchmark.gap}
    if run.algorithm in BASELINES or (variant.commit and run.algorithm == "extensive"):
        return _task(run.algorithm, source, variant, **options, time_limit_s=benchmark.time_limit_s)
    options |= {
        "algorithm": run.algorithm,
        "time-limit": benchmark.time_limit_s,
        "workers": benchmark.workers,
    }
    options |= {"max-samples": benchmark.max_samples, "lolp": variant.lolp}
    options |= {"start": variant.start, "hours": variant.hours}
    flags = [f"--{name}={value}" for name, value in options.items() if value is not None]
    for name, value in variant.overrides.items():
        flag = _FLAGS.get(name, name.replace("_", "-"))
        flags += [f"--{flag}={each}" for each in (value if isinstance(value, list | tuple) else [value])]
    # The paper's MILP gives every solver the same problem, which a sample would not.
    flags += ["--no-all-states", *["--co-optimize"] * variant.co_optimize]
    words = ["horizon", "--commit"] if variant.commit else ["clear"]
    return [*_PYTHON, f"{_PACKAGE}.cli.benchmark_run", *words, "--json", *flags, "--", source]


def _printed(measured: Measured) -> dict[str, Any]:
    """The keys of all its lines of JSON, if it ended in good order."""
    try:
        lines = measured.stdout.splitlines() if measured.exit_status in (0, 1) else []
        return {key: value for line in lines for key, value in json.loads(line).items()}
    except ValueError:
        return {}


def _filled(run: Run, measured: Measured) -> Run:
    timed, status = replace(run, seconds=measured.seconds, peak_mib=measured.peak_mib), measured.exit_status
    if status is None:
        return replace(timed, status="killed", cause=_LATE)
    if status == 2:
        return replace(run, status="refused", cause=_message(measured))
    result = _printed(measured)
    if result.get("windows"):
        result |= _window(result)
    if "status" not in result:
        cause = _message(measured)
        return replace(timed, cause=cause, check="failed" if _CHECK_FAILED in cause else None)
    if "buses" not in result:  # it got no further than the energy market
        return replace(timed, status=result["status"], cause=result["cause"])
    return replace(
        timed,
        **{name: result.get(name) for name in ("status", "objective", "bound", "gap", "cause")},
        **{each.name: result.get(each.name) for each in fields(Work)},
        seconds=result.get("sweep_s") or measured.seconds,
        check=None if result.get("lolp") is None else "passed",  # a command reports only what has passed
        buses=len(result["buses"]),
        scenarios=len(result["scenarios"]) if "scenarios" in result else None,
    )


def _window(horizon: dict[str, Any]) -> dict[str, Any]:
    """A horizon's one window, under a clearing's keys. Where it had to give way, the MILP has no solution."""
    (window,), hours = horizon["windows"], horizon["hours"]
    for hour in hours:
        if hour["lolp"] is not None and (hour["cap_met"] is False or hour["shed_mw"]):
            return {"status": "infeasible", "cause": hour["cause"] or "not all load can be served"}
    figures = {"objective": window["total_cost"], "buses": horizon["grid_buses"]}
    return window | figures | {name: hours[0][name] for name in ("cause", "lolp")}


def _message(measured: Measured) -> str:
    status = measured.exit_status or 0
    if status < 0:
        return f"it was ended by signal {-status}" + ", perhaps for lack of memory" * (status == -9)
    lines = [
        line for line in measured.stderr.splitlines() if line.strip() and "GRIDRESERVE_DEBUG" not in line
    ]
    return lines[-1].removeprefix("Error: ") if lines else f"it ended with status {status} and no message"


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
