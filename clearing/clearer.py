"""One study and method, from the energy market to a checked Result."""

import sys
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from math import inf, isfinite
from time import perf_counter
from typing import Any, Self

import numpy as np
import pandas as pd

from ..common import VERSION
from ..common.machine import usable_cores
from ..common.types import Floats
from ..errors import CheckError, InputError, NoAnswerError
from ..models.market import Market, form_market
from ..models.study import Method, Study
from . import extensive
from .all_states.estimator import Estimator
from .all_states.tables import with_estimate
from .answer import Verdict, total_cost, without_idle_awards
from .benders.loop import BendersLoop
from .energy import operating_point
from .options import GAP, PRECISION, Options
from .postsolve import tables
from .postsolve.finisher import Finisher
from .result import Result, Settings
from .solvers.models import find_solver
from .stopping import CAUSES, Deadline, OutOfTime, stop_reason
from .subproblems.decode import decode_redispatch
from .subproblems.solver import Progress, SubproblemSolver
from .unavoidable import Unavoidable

_LEAST_GAP = 1e-6  # the LPs' own tolerances can prove no less
_TINY_NONZEROS = 5_000
_ESTIMATE_SHARE = 0.05  # of the time limit: what the estimate over all states gets at the least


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
        self._started: tuple[float, Deadline] | None = perf_counter(), Deadline(time_limit_s)
        progress = progress or (lambda _: None)
        progress("clearing the energy market")
        try:
            self._market = form_market(study, operating_point(study, self._started[1]), method)
        except OutOfTime:
            raise NoAnswerError(
                "the time ran out in the energy market",
                notices=study.notices,
                assumptions=study.assumptions,
                stop_reason="time_limit",
            ) from None
        if algorithm == "auto":
            algorithm = (
                "extensive" if extensive.count_nonzeros(self._market) <= _TINY_NONZEROS else "decomposed"
            )
        self._settings = Settings(
            algorithm=algorithm,
            solver=solver,
            gap=max(gap, _LEAST_GAP),
            time_limit_s=time_limit_s,
            workers=workers or min(usable_cores(), 4),
            weighting=study.weighting,
            versions=dict(_versions()),
        )
        self._subproblems = SubproblemSolver(self._market, self._settings.workers, progress)
        self._unavoidable = Unavoidable(self._market, self._subproblems)
        self._search = BendersLoop(
            self._market, self._subproblems, self._unavoidable, solver, self._settings.gap
        )
        self._finisher = Finisher(self._market, self._subproblems, self._unavoidable)
        self._estimator = Estimator(self._market, self._options, self._settings.workers, progress)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._subproblems.close()

    def clear(self, lolp: float | None) -> Result:
        """Clear under this system cap, or under none. The study's other caps stay."""
        return self._clear(self._market.with_lolp(lolp), None)

    def _clear(self, market: Market, model: Any) -> Result:
        subproblems, settings = self._subproblems, self._settings
        start, subproblems.deadline = self._started or (perf_counter(), Deadline(settings.time_limit_s))
        self._started = None
        result = tables.blank_result(market, settings)
        try:
            if settings.algorithm == "decomposed":
                verdict = self._search.run(market)
            else:
                m = extensive.build_extensive(market, subproblems) if model is None else model
                verdict = extensive.solve_extensive(m, market, subproblems, settings.solver, settings.gap)
        except (OutOfTime, KeyboardInterrupt) as stop:
            verdict = Verdict(answer=None, bound=-inf, stop_reason=stop_reason(stop))
        subproblems.deadline = Deadline()

        try:
            result = self._conclude(result, market, verdict, model)
        except KeyboardInterrupt:
            if verdict.answer is None:
                raise
            # The answer is there and only has to be checked. A second Ctrl-C gives it up.
            result = replace(
                self._conclude(result, market, verdict, model),
                cause=CAUSES["interrupted"],
                stop_reason="interrupted",
            )
        if result.lolp is not None:
            awards_mw = market.max_award_mw if verdict.answer is None else _awards_of(result)
            result = self._estimated(result, market, awards_mw, start)
        return replace(result, seconds=perf_counter() - start)

    def _conclude(self, result: Result, market: Market, verdict: Verdict, model: Any) -> Result:
        answer, bound = verdict.answer, verdict.bound
        if answer is None and verdict.stop_reason:
            cause = f"no answer had been found when {CAUSES[verdict.stop_reason]}"
            return replace(
                result, bound=bound if isfinite(bound) else None, cause=cause, stop_reason=verdict.stop_reason
            )
        if answer is None:
            result = self._finisher.assess(result, market.max_award_mw, settle=False)
            return replace(result, status="infeasible", cause=self._why_infeasible(market))

        if model is None:
            answer = without_idle_awards(market, answer)
            redispatch = decode_redispatch(self._subproblems.moves, answer.results)
            if market.gap(bound, answer.objective) > max(self._settings.gap, 1e-5):
                raise CheckError(f"the bound {bound:g} lies above the answer's cost {answer.objective:g}")
        else:
            redispatch = extensive.read_redispatch(model, market)
            answer = replace(answer, objective=total_cost(market, answer.awards_mw, redispatch.cost))
        bound = min(bound, answer.objective)
        return replace(
            self._finisher.finish(result, market, answer, redispatch),
            status="time_limit" if verdict.stop_reason else "optimal",
            cause=verdict.stop_reason and CAUSES[verdict.stop_reason],
            stop_reason=verdict.stop_reason,
            bound=bound if isfinite(bound) else None,
            gap=market.gap(answer.objective, bound) if isfinite(bound) else None,
        )

    def _why_infeasible(self, market: Market) -> str:
        offered_mw, wanted_mw = market.max_award_mw.sum(), market.study.reliability.min_reserve_mw
        if wanted_mw > offered_mw:
            return f"the minimum total of {wanted_mw:,.6g} MW is more than the {offered_mw:,.6g} MW on offer"
        least = zip(market.caps, self._unavoidable.least_probability(), strict=True)
        unmet = [
            f"{cap.label} is {cap.limit:.6g}, but the least attainable is {_apart(p, cap.limit)}"
            for cap, p in least
            if p > cap.budget
        ]
        if unmet:
            more = f"; and {len(unmet) - 8} more caps cannot be met" if len(unmet) > 8 else ""
            return f"{'; '.join(unmet[:8])}, even with every offer accepted{more}"
        if conflict := self._search.conflict(market):
            return "each of these can be met alone, but not together: " + ", ".join(c.label for c in conflict)
        return "the caps can be met, but not with the constraints that were added to the model"

    @property
    def market(self) -> Market:
        """The study at the dispatch of its energy market."""
        return self._market

    def evaluate(self, awards_mw: pd.Series | None = None) -> Result:
        """The risk and cost of fixed awards, as from the function `evaluate`."""
        market, subproblems = self._market, self._subproblems
        given_mw, notices = _given_awards(market, awards_mw)
        start, subproblems.deadline = self._started or (perf_counter(), Deadline(self._options.time_limit_s))
        self._started = None
        result = tables.blank_result(market, replace(self._settings, algorithm="fixed awards"))
        result = replace(result, status="optimal", notices=(*result.notices, *notices))
        try:
            result = self._finisher.assess(result, given_mw, settle=True)
        except OutOfTime:
            raise NoAnswerError(
                "the time ran out while the awards were assessed",
                notices=result.notices,
                assumptions=result.assumptions,
                stop_reason="time_limit",
            ) from None
        finally:
            subproblems.deadline = Deadline()
        return replace(self._estimated(result, market, given_mw, start), seconds=perf_counter() - start)

    def _estimated(self, result: Result, market: Market, awards_mw: Floats, start: float) -> Result:
        limit_s = self._options.time_limit_s
        left_s = limit_s and max(limit_s - (perf_counter() - start), _ESTIMATE_SHARE * limit_s)
        return with_estimate(result, self._estimator, market, awards_mw, self._options, Deadline(left_s))


def clear(
    study: Study,
    method: Method = "ex-post",
    *,
    lolp: float | None = None,
    algorithm: str = "auto",
    solver: str = "highs",
    gap: float = GAP,
    time_limit_s: float | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    model: Any = None,
    co_optimize: bool | None = None,
    all_states: bool | None = None,
    precision: float = PRECISION,
    max_samples: int | None = None,
    seed: int = 0,
) -> Result:
    """Buy the cheapest reserve that keeps the study's caps. `lolp` replaces its system cap.

    `model` is one from `build_model` for the same study and method, with any linear constraints added.
    At the time limit or on Ctrl-C, the best checked answer so far is returned.
    """
    if model is not None and (algorithm == "decomposed" or lolp is not None):
        raise InputError(
            "a given model is solved whole and under its own cap: leave out `algorithm` and `lolp`"
        )
    with Clearer(
        study,
        method,
        algorithm=algorithm if model is None else "extensive",
        solver=solver,
        gap=gap,
        time_limit_s=time_limit_s,
        workers=workers,
        progress=progress,
        co_optimize=co_optimize,
        all_states=all_states,
        precision=precision,
        max_samples=max_samples,
        seed=seed,
    ) as clearer:
        if model is not None:
            return clearer._clear(clearer._market, model.clone())
        return clearer.clear(study.reliability.lolp if lolp is None else lolp)


def build_model(study: Study, method: Method = "ex-post", *, co_optimize: bool | None = None) -> Any:
    """The whole MILP as a Pyomo model, to export or to add constraints to. docs/model.md names its parts."""
    with Clearer(study, method, co_optimize=co_optimize) as clearer:
        return extensive.build_extensive(clearer._market, clearer._subproblems)


def evaluate(
    study: Study,
    awards_mw: pd.Series | None,
    method: Method = "ex-post",
    *,
    time_limit_s: float | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    precision: float = PRECISION,
    max_samples: int | None = None,
    seed: int = 0,
) -> Result:
    """The risk and cost of fixed awards. Load is shed only where that cannot be avoided.

    Awards are by generator id, and "demand1", ... for interruptible demand. None accepts every offer.
    """
    with Clearer(
        study,
        method,
        time_limit_s=time_limit_s,
        workers=workers,
        progress=progress,
        co_optimize=False,
        precision=precision,
        max_samples=max_samples,
        seed=seed,
    ) as clearer:
        return clearer.evaluate(awards_mw)


def _given_awards(market: Market, awards_mw: pd.Series | None) -> tuple[Floats, list[str]]:
    """By unit, and any notice about them."""
    if awards_mw is None:
        return market.max_award_mw, []
    awards_mw, file = pd.Series(awards_mw), getattr(awards_mw, "attrs", {}).get("file")
    if unknown := [key for key in awards_mw.index if key not in market.units.key]:
        raise InputError(f"{_unit_name(unknown[0])} has an award but is not in service")
    given = awards_mw.reindex(market.units.key, fill_value=0.0).to_numpy(float)
    for unit in np.flatnonzero(~((given >= 0) & (given <= market.max_award_mw + 1e-3))):
        raise InputError(
            f"the award of {_unit_name(market.units.key[unit])} is {given[unit]:g} MW, "
            f"but its offer and its headroom allow 0 to {market.max_award_mw[unit]:g} MW",
            file,
        )
    notice = "The assessed awards are the generators' alone: interruptible demand holds no reserve."
    lacks_demand = market.study.interruptible and not any(isinstance(key, str) for key in awards_mw.index)
    return np.minimum(given, market.max_award_mw), [notice] if lacks_demand else []


def _unit_name(key: object) -> str:
    return str(key) if str(key).startswith("demand") else f"generator {key}"


def _awards_of(result: Result) -> Floats:
    return np.concatenate([result.generators["reserve_mw"], result.interruptible["reserve_mw"]])


def _apart(value: float, other: float) -> str:
    """With more digits where six would show the two as equal."""
    return f"{value:.12g}" if f"{value:.6g}" == f"{other:.6g}" else f"{value:.6g}"


@cache
def _versions() -> dict[str, str]:
    packages = {"gridreserve": VERSION} | {name: version(name) for name in ("pyomo", "highspy")}
    return packages | {"python": sys.version.split()[0]}
