"""From what the driver has found, or from given awards, to a checked Result for each period."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from importlib.metadata import version
from math import isfinite
from typing import Any

from ..common import VERSION
from ..common.types import Floats
from ..errors import CheckError
from ..models.market import Market
from ..models.tolerances import SOLVER_GAP
from . import extensive
from .all_states.estimator import Estimator
from .all_states.figures import estimate_awards, with_estimate
from .answer import Answer, total_cost
from .driver import Driver, Outcome
from .options import GAP
from .postsolve import tables
from .postsolve.run import LEAST_LOLP_UNKNOWN, Postsolve
from .result import Result, Settings
from .solver import Solver
from .stopping import CAUSES, NO_LIMIT, Deadline, OutOfTime, StopReason, despite_interrupt
from .subproblems.decode import decode_redispatch
from .time_budget import TimeBudget

_TOPPED_UP = "no answer of the MILP kept the cap over all states, so more offers were accepted until it held"


def results_of(
    driver: Driver, outcome: Outcome, time_budget: TimeBudget, model: Any = None
) -> Iterator[Result]:
    for period, estimator in zip(outcome.periods, driver.estimators, strict=True):
        assert period.trial is not None
        answer = period.caps.as_listed(period.trial.answer, NO_LIMIT)
        is_short_of_gap = period.is_topped_up and not period.unmet
        blank = _blank(driver, answer.market, outcome.algorithm, outcome.gap)
        finish = partial(_finished, driver, blank, answer, model, time_budget)
        result, _ = despite_interrupt(finish, outcome.stop_reason or ("stalled" if is_short_of_gap else None))
        if result.settings.all_states:
            result = with_estimate(result, period.trial.estimate, estimator, time_budget.end)
        else:
            result = _estimated(result, answer.market, answer.awards_mw, estimator, time_budget)
        result = replace(result, cause=_TOPPED_UP) if is_short_of_gap else result
        yield _bounded(result, answer.market, outcome.bound)


def refused_result(driver: Driver, outcome: Outcome, sequential: Market, time_budget: TimeBudget) -> Result:
    """Of one period with no answer. If it is infeasible, with the risk that every offer leaves."""
    (period,), (estimator,) = outcome.periods, driver.estimators
    market = replace(sequential, caps=period.listed.caps)
    result = _blank(driver, market, outcome.algorithm, outcome.gap)
    if reason := outcome.stop_reason:
        result = replace(result, cause=f"no answer had been found when {CAUSES[reason]}", stop_reason=reason)
        return _bounded(result, market, outcome.bound)
    result, cause = replace(result, status="infeasible"), None
    with suppress(OutOfTime):
        postsolve = Postsolve(driver.stages.of(market), time_budget.end)
        result = postsolve.assess(result, market.max_rise_mw, settle=False, deadline=time_budget.end)
        cause = period.least and period.caps.why_unmet(period.least, time_budget.end)
    if result.lolp is None:
        result = result.with_notices(LEAST_LOLP_UNKNOWN)
    elif period.least:
        result = with_estimate(result, period.least.estimate, estimator, time_budget.end)
    else:
        result = _estimated(result, market, market.max_rise_mw, estimator, time_budget)
    solver = Solver(driver.problem, driver.options, GAP, driver.stages)
    return replace(result, cause=cause or solver.why_infeasible(period.listed, time_budget.end))


def assessed_result(driver: Driver, market: Market, awards_mw: Floats, time_budget: TimeBudget) -> Result:
    result = _blank(driver, market, "fixed awards", GAP)
    result = replace(result, status="optimal", settings=replace(result.settings, co_optimize=False))
    postsolve = Postsolve(driver.stages.of(market), time_budget.end)
    result = postsolve.assess(result, awards_mw, settle=True, deadline=time_budget.search(market))
    return _estimated(result, market, awards_mw, driver.estimators[0], time_budget)


def _blank(driver: Driver, market: Market, algorithm: str, gap: float) -> Result:
    options, study = driver.options, market.study
    settings = Settings(
        algorithm=algorithm,
        solver=options.solver,
        gap=gap,
        time_limit_s=options.time_limit_s,
        workers=driver.stages.workers,
        weighting=study.weighting,
        versions=dict(_versions()),
        co_optimize=driver.problem.periods[0].is_co_optimized,
        all_states=bool(study.reliability.all_states),
    )
    return tables.blank_result(market, settings)


def _finished(
    driver: Driver,
    result: Result,
    answer: Answer,
    model: Any,
    time_budget: TimeBudget,
    reason: StopReason | None,
) -> Result:
    market, stage = answer.market, driver.stages.of(answer.market)
    if model is None:
        redispatch = decode_redispatch(stage.subproblems.moves, answer.results)
    else:
        redispatch = extensive.read_redispatch(model, market)
        answer = replace(answer, objective=total_cost(market, answer.awards_mw, redispatch.cost))
    deadline = Deadline(0) if reason else time_budget.search(market)
    result = Postsolve(stage, time_budget.end).finish(result, answer, redispatch, deadline)
    status = "time_limit" if reason else "optimal"
    return replace(result, status=status, cause=reason and CAUSES[reason], stop_reason=reason)


def _estimated(
    result: Result, market: Market, awards_mw: Floats, estimator: Estimator, time_budget: TimeBudget
) -> Result:
    deadline = time_budget.estimate()
    estimate = estimate_awards(result, market, awards_mw, estimator, deadline)
    return with_estimate(result, estimate, estimator, deadline)


def _bounded(result: Result, market: Market, bound: float) -> Result:
    """With its bound and gap, where a bound is known."""
    if not isfinite(bound):
        return result
    if (cost := result.objective) is None:
        return replace(result, bound=bound)
    if market.gap(bound, cost) > max(result.settings.gap, SOLVER_GAP):
        raise CheckError(f"the bound {bound:g} lies above the answer's cost {cost:g}")
    return replace(result, bound=min(bound, cost), gap=market.gap(cost, bound))


@cache
def _versions() -> dict[str, str]:
    packages = {"gridreserve": VERSION} | {name: version(name) for name in ("pyomo", "highspy")}
    return packages | {"python": sys.version.split()[0]}
