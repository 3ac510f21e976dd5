"""A study's whole MILP: built for an export, counted for a benchmark, or handed to a solver as it is."""

from contextlib import suppress
from dataclasses import asdict, replace
from math import isfinite

from ...clearing.commitment.markets import hour_study, most_overstated
from ...clearing.commitment.window import listed_window
from ...clearing.options import Options, Progress
from ...clearing.problem import Problem, open_market
from ...clearing.second_stage import SecondStages
from ...clearing.solvers.models import find_solver, solve
from ...clearing.sparse_milp import SparseMilp, build_sparse, count_sparse
from ...clearing.stopping import NO_LIMIT, Deadline, OutOfTime, raise_interrupt
from ...models.study import Method, Study
from .baselines import Baseline
from .binding import with_asked_cap
from .summary import Instance
from .variant import Variant, all_hours


def whole_milp(study: Study, variant: Variant, method: Method, progress: Progress) -> SparseMilp:
    """Here and below, the variant has been applied to the study."""
    with SecondStages(1, progress) as stages:
        return build_sparse(_problem(study, variant, method, stages), stages, NO_LIMIT)


def describe_instances(
    study: Study, variant: Variant, methods: list[Method], time_limit_s: float
) -> list[Instance]:
    (study, notice), instances = with_asked_cap(study, variant, time_limit_s), []
    deadline = Deadline(time_limit_s)
    for method in methods:
        with SecondStages(1, lambda _: None) as stages:
            problem = _problem(study, variant, method, stages)
            instance = Instance(
                study=study.name,
                method=method,
                lolp=study.reliability.lolp,
                hours=len(problem.periods),
                scenarios=sum(len(period.scenarios) for period in problem.periods),
                notice="the time ran out before its size was known",
            )
            with suppress(OutOfTime):
                instance = replace(instance, **asdict(count_sparse(problem, stages, deadline)), notice=notice)
        instances.append(instance)
    return instances


def solve_whole_commitment(
    study: Study, variant: Variant, method: Method, solver: str, gap: float, time_limit_s: float
) -> Baseline:
    """The MILP of an export, with all of the solver's own heuristics. Its answer is not checked."""
    find_solver(solver)
    deadline = Deadline(time_limit_s)
    with SecondStages(1, lambda _: None) as stages, suppress(OutOfTime):
        problem = _problem(study, variant, method, stages)
        program = build_sparse(problem, stages, deadline).program
        solved = solve(program, solver, deadline, gap=gap, heuristics=True)
        raise_interrupt(solved.status)
        overstated = sum(
            most_overstated(hour_study(study, t, None), each) for t, each in enumerate(problem.periods)
        )
        objective = None if solved.values is None else float(program.cost @ solved.values)
        bound = solved.bound - overstated if isfinite(solved.bound) else None
        reached = (
            None if objective is None or bound is None else max(objective - bound, 0) / (abs(objective) or 1)
        )
        return Baseline(status=solved.status, objective=objective, bound=bound, gap=reached, work=solved.work)
    return Baseline(status="time_limit")


def _problem(study: Study, variant: Variant, method: Method, stages: SecondStages) -> Problem:
    if variant.commit:
        return listed_window(study, all_hours(study), method, stages)
    return Problem([open_market(study, method, Options(), NO_LIMIT)])
