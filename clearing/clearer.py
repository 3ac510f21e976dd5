"""One study and method, from the energy market to a checked Result."""

import sys
from contextlib import closing, suppress
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from math import isfinite
from typing import Any, Self

import pandas as pd

from ..common import VERSION
from ..common.machine import usable_cores
from ..common.types import Floats
from ..errors import CheckError, InputError, NoAnswerError
from ..models.market import Market
from ..models.study import Method, Study
from ..models.tolerances import LEAST_GAP, SOLVER_GAP
from . import extensive
from .algorithm import Algorithm, choose_algorithm
from .all_states.caps import PeriodCaps
from .all_states.estimator import Estimator
from .all_states.outer_loop import OuterLoop
from .all_states.solver import ApproximationSolver
from .all_states.tables import estimate_awards, with_estimate
from .answer import Verdict, needed_awards_mw, total_cost
from .given_awards import read_awards
from .opening import open_market
from .options import GAP, PRECISION, Options, Progress
from .postsolve import tables
from .postsolve.finisher import LEAST_LOLP_UNKNOWN, Finisher
from .result import Result, Settings
from .second_stage import SecondStage
from .solvers.models import find_solver
from .stopping import CAUSES, NO_LIMIT, Deadline, OutOfTime
from .subproblems.decode import decode_redispatch
from .timetable import Timetable

PAPERS_MODEL = "This is the paper's MILP: its caps and its cost count the listed outages only."


class Clearer:
    """Clears one study under one system cap after another, reusing its cuts. Use it in `with`."""

    def __init__(
        self,
        study: Study,
        method: Method = "ex-post",
        *,
        algorithm: str = "auto",
        solver: str = "highs",
        gap: float = GAP,
        time_limit_s: float | None = None,
        workers: int | None = None,
        progress: Progress | None = None,
        co_optimize: bool | None = None,
        all_states: bool | None = None,
        precision: float = PRECISION,
        max_samples: int | None = None,
        seed: int = 0,
    ) -> None:
        if not isinstance(study, Study):
            raise InputError(f"a Study is needed, as from read_study, not a {type(study).__name__}")
        self._options = Options(
            algorithm=algorithm,
            solver=solver,
            gap=gap,
            time_limit_s=time_limit_s,
            workers=workers,
            co_optimize=co_optimize,
            all_states=all_states,
            precision=precision,
            max_samples=max_samples,
            seed=seed,
        )
        find_solver(solver)
        workers = workers or min(usable_cores(), 4)
        self._first_timetable: Timetable | None = Timetable(time_limit_s, workers)
        self._progress = progress = progress or (lambda _: None)
        progress("clearing the energy market")
        self._market = market = open_market(study, method, self._options, self._first_timetable.end)
        self._settings = settings = Settings(
            algorithm=choose_algorithm(algorithm, market),
            solver=solver,
            gap=max(gap, LEAST_GAP),
            time_limit_s=time_limit_s,
            workers=workers,
            weighting=study.weighting,
            versions=dict(_versions()),
            co_optimize=market.is_co_optimized,
            all_states=market.study.reliability.all_states,
        )
        self._algorithm = Algorithm(
            market, settings.algorithm, solver, settings.gap, settings.workers, progress
        )
        self._finisher = Finisher(self._algorithm.sequential_stage)
        self._estimator = Estimator(market, self._options, settings.workers, progress)
        self._proxies: ApproximationSolver | None = None
        if settings.all_states:
            first = self._estimator.first_approximation
            self._proxies = ApproximationSolver(first, self._options, settings, progress)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._algorithm.close()
        if self._proxies:
            self._proxies.close()

    @property
    def market(self) -> Market:
        """The study at the dispatch of its energy market."""
        return self._algorithm.sequential_stage.market

    def clear(self, lolp: float | None) -> Result:
        """Clear under this system cap, or under none. The study's other caps stay."""
        market = self._market.with_lolp(lolp)
        return self._clear_all_states(market, self._proxies) if self._proxies else self._clear_listed(market)

    def build_model(self) -> Any:
        """The whole MILP, as from the function `build_model`."""
        return extensive.build_extensive(self._market, self._algorithm.second_stage, NO_LIMIT)

    def clear_model(self, model: Any) -> Result:
        """Clear a model from `build_model`, which is left as it is. The algorithm has to be "extensive"."""
        if self._settings.all_states:
            raise InputError("a given model caps the listed outages only: clear it with all_states=False")
        result = self._clear_listed(self._market, model.clone())
        return replace(result, notices=(*result.notices, PAPERS_MODEL))

    def evaluate(self, awards_mw: pd.Series | None = None) -> Result:
        """The risk and cost of fixed awards, as from the function `evaluate`."""
        market = self.market
        given_mw, notices = read_awards(market, awards_mw)
        timetable = self._timetable()
        settings = replace(self._settings, algorithm="fixed awards", co_optimize=False)
        result = tables.blank_result(market, settings)
        result = replace(result, status="optimal", notices=(*result.notices, *notices))
        try:
            result = self._finisher.assess(result, given_mw, settle=True, deadline=timetable.search(market))
        except OutOfTime:
            raise NoAnswerError(
                "the time ran out while the awards were assessed",
                notices=result.notices,
                assumptions=result.assumptions,
                stop_reason="time_limit",
            ) from None
        result = self._estimated(result, market, given_mw, timetable)
        return replace(result, seconds=timetable.elapsed_s)

    def scarce_awards_mw(self) -> Floats:
        """By unit: what those listed outages use which shed load even with every offer accepted."""
        market, subproblems = self.market, self._algorithm.sequential_stage.subproblems
        results = subproblems.evaluate(range(len(market.scenarios)), market.max_award_mw, market.every_cap)
        return needed_awards_mw(market, [result for result in results if result.feasibility_cut])

    def _timetable(self) -> Timetable:
        """The first clearing's time includes that of the energy market."""
        first, self._first_timetable = self._first_timetable, None
        return first or Timetable(self._settings.time_limit_s, self._settings.workers)

    def _clear_listed(self, market: Market, model: Any = None) -> Result:
        timetable = self._timetable()
        deadline = timetable.search(market)
        verdict = self._algorithm.solve(market, deadline, model)
        market = self._algorithm.sequential(market) if verdict.answer is None else verdict.answer.market
        result = self._bounded(self._concluded(market, verdict, deadline, model), market, verdict.bound)
        if result.status == "infeasible":
            result = replace(result, cause=self._why_infeasible(market, timetable.end))
        if result.lolp is not None:
            awards_mw = market.max_award_mw if verdict.answer is None else verdict.answer.awards_mw
            result = self._estimated(result, market, awards_mw, timetable)
        return replace(result, seconds=timetable.elapsed_s)

    def _clear_all_states(self, market: Market, proxies: ApproximationSolver) -> Result:
        timetable = self._timetable()
        deadline = timetable.search(market)
        found = OuterLoop(PeriodCaps(market, self._estimator), proxies, self.market).run(deadline)
        answer = found.verdict.answer
        market = self._algorithm.sequential(market) if answer is None else answer.market
        with closing(SecondStage(market, self._settings.workers, self._progress)) as stage:
            result = self._concluded(market, replace(found.verdict, second_stage=stage), deadline)
        settings = replace(self._settings, algorithm=found.algorithm)
        result = replace(result, settings=settings, cause=found.cause or result.cause)
        if found.estimate and result.lolp is not None:
            result = with_estimate(result, found.estimate, self._estimator, timetable.end)
        result = self._bounded(result, market, found.bound)
        if result.status == "infeasible" and result.cause is None:
            result = replace(result, cause=self._why_infeasible(market, timetable.end))
        return replace(result, seconds=timetable.elapsed_s)

    def _concluded(self, market: Market, verdict: Verdict, deadline: Deadline, model: Any = None) -> Result:
        result = tables.blank_result(market, self._settings)
        if verdict.answer is None and verdict.stop_reason:
            return replace(
                result,
                cause=f"no answer had been found when {CAUSES[verdict.stop_reason]}",
                stop_reason=verdict.stop_reason,
            )
        if verdict.answer is None:
            return self._infeasible(result, market, deadline)
        try:
            return self._finished(result, verdict, model, deadline)
        except KeyboardInterrupt:  # the answer only has to be checked, so only a second Ctrl-C gives it up
            return self._finished(result, replace(verdict, stop_reason="interrupted"), model, deadline)

    def _finished(self, result: Result, verdict: Verdict, model: Any, deadline: Deadline) -> Result:
        answer = verdict.answer
        assert answer is not None
        market, stage = answer.market, verdict.second_stage or self._algorithm.sequential_stage
        finisher = self._finisher if stage is self._algorithm.sequential_stage else Finisher(stage)
        if model is None:
            redispatch = decode_redispatch(stage.subproblems.moves, answer.results)
        else:
            redispatch = extensive.read_redispatch(model, market)
            answer = replace(answer, objective=total_cost(market, answer.awards_mw, redispatch.cost))
        return replace(
            finisher.finish(
                result, market, answer, redispatch, Deadline(0) if verdict.stop_reason else deadline
            ),
            status="time_limit" if verdict.stop_reason else "optimal",
            cause=verdict.stop_reason and CAUSES[verdict.stop_reason],
            stop_reason=verdict.stop_reason,
        )

    def _bounded(self, result: Result, market: Market, bound: float) -> Result:
        """With its bound and gap, where a bound is known."""
        if not isfinite(bound) or result.status == "infeasible":
            return result
        if (cost := result.objective) is None:
            return replace(result, bound=bound)
        if market.gap(bound, cost) > max(self._settings.gap, SOLVER_GAP):
            raise CheckError(f"the bound {bound:g} lies above the answer's cost {cost:g}")
        return replace(result, bound=min(bound, cost), gap=market.gap(cost, bound))

    def _infeasible(self, result: Result, market: Market, deadline: Deadline) -> Result:
        """With the risk that is left when every offer is accepted, if there is time to find it."""
        with suppress(OutOfTime):
            result = self._finisher.assess(result, market.max_award_mw, settle=False, deadline=deadline)
        if result.lolp is None:
            result = replace(result, notices=(*result.notices, LEAST_LOLP_UNKNOWN))
        return replace(result, status="infeasible")

    def _why_infeasible(self, market: Market, deadline: Deadline) -> str:
        return self._algorithm.why_infeasible(replace(self._market, caps=market.caps), deadline)

    def _estimated(self, result: Result, market: Market, awards_mw: Floats, timetable: Timetable) -> Result:
        deadline = timetable.estimate()
        estimate = estimate_awards(result, market, awards_mw, self._estimator, deadline)
        return with_estimate(result, estimate, self._estimator, deadline)


@cache
def _versions() -> dict[str, str]:
    packages = {"gridreserve": VERSION} | {name: version(name) for name in ("pyomo", "highspy")}
    return packages | {"python": sys.version.split()[0]}
