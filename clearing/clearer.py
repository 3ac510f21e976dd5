"""One study and method, from the energy market to a checked Result."""

import sys
from contextlib import suppress
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from math import isfinite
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
from ..models.tolerances import LEAST_GAP, SOLVER_GAP
from . import extensive
from .algorithm import Algorithm, choose_algorithm
from .all_states.estimator import Estimator
from .all_states.tables import with_estimate
from .answer import Verdict, total_cost, without_idle_awards
from .energy import operating_point
from .options import GAP, PRECISION, Options, Progress
from .postsolve import tables
from .postsolve.finisher import Finisher
from .result import Result, Settings
from .solvers.models import find_solver
from .stopping import CAUSES, NO_LIMIT, Deadline, OutOfTime
from .subproblems.decode import decode_redispatch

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
            self._market = _form_market(study, method, co_optimize, self._started[1])
        except OutOfTime:
            raise NoAnswerError(
                "the time ran out in the energy market",
                notices=study.notices,
                assumptions=study.assumptions,
                stop_reason="time_limit",
            ) from None
        self._settings = Settings(
            algorithm=choose_algorithm(algorithm, self._market),
            solver=solver,
            gap=max(gap, LEAST_GAP),
            time_limit_s=time_limit_s,
            workers=workers or min(usable_cores(), 4),
            weighting=study.weighting,
            versions=dict(_versions()),
            co_optimize=self._market.is_co_optimized,
        )
        settings = self._settings
        self._algorithm = Algorithm(
            self._market, settings.algorithm, solver, settings.gap, settings.workers, progress
        )
        self._finisher = Finisher(self._algorithm.sequential_stage)
        self._estimator = Estimator(self._market, self._options, self._settings.workers, progress)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._algorithm.close()

    def clear(self, lolp: float | None) -> Result:
        """Clear under this system cap, or under none. The study's other caps stay."""
        return self._clear(self._market.with_lolp(lolp), None)

    def _start(self) -> tuple[float, Deadline]:
        """The first clearing's time includes that of the energy market."""
        started, self._started = self._started, None
        return started or (perf_counter(), Deadline(self._options.time_limit_s))

    def _clear(self, market: Market, model: Any) -> Result:
        start, deadline = self._start()
        verdict = self._algorithm.solve(market, deadline, model)
        market = self._algorithm.sequential(market) if verdict.answer is None else verdict.answer.market
        result = tables.blank_result(market, self._settings)
        try:
            result = self._conclude(result, market, verdict, model, deadline)
        except KeyboardInterrupt:
            if verdict.answer is None:
                raise
            # The answer is there and only has to be checked. A second Ctrl-C gives it up.
            result = replace(
                self._conclude(result, market, verdict, model, deadline),
                cause=CAUSES["interrupted"],
                stop_reason="interrupted",
            )
        if result.lolp is not None:
            awards_mw = market.max_award_mw if verdict.answer is None else _awards_of(result)
            result = self._estimated(result, market, awards_mw, start)
        return replace(result, seconds=perf_counter() - start)

    def _conclude(
        self, result: Result, market: Market, verdict: Verdict, model: Any, deadline: Deadline
    ) -> Result:
        answer, bound = verdict.answer, verdict.bound
        if answer is None and verdict.stop_reason:
            cause = f"no answer had been found when {CAUSES[verdict.stop_reason]}"
            return replace(
                result, bound=bound if isfinite(bound) else None, cause=cause, stop_reason=verdict.stop_reason
            )
        if answer is None:
            return self._infeasible(result, market, deadline)

        stage = verdict.second_stage or self._algorithm.sequential_stage
        finisher = self._finisher if stage is self._algorithm.sequential_stage else Finisher(stage)
        if model is None:
            answer = without_idle_awards(answer)
            redispatch = decode_redispatch(stage.subproblems.moves, answer.results)
            if market.gap(bound, answer.objective) > max(self._settings.gap, SOLVER_GAP):
                raise CheckError(f"the bound {bound:g} lies above the answer's cost {answer.objective:g}")
        else:
            redispatch = extensive.read_redispatch(model, market)
            answer = replace(answer, objective=total_cost(market, answer.awards_mw, redispatch.cost))
        bound = min(bound, answer.objective)
        return replace(
            finisher.finish(result, market, answer, redispatch),
            status="time_limit" if verdict.stop_reason else "optimal",
            cause=verdict.stop_reason and CAUSES[verdict.stop_reason],
            stop_reason=verdict.stop_reason,
            bound=bound if isfinite(bound) else None,
            gap=market.gap(answer.objective, bound) if isfinite(bound) else None,
        )

    def _infeasible(self, result: Result, market: Market, deadline: Deadline) -> Result:
        """With the risk that is left when every offer is accepted, if there is time to find it."""
        with suppress(OutOfTime):
            result = self._finisher.assess(result, market.max_award_mw, settle=False, deadline=deadline)
        if result.lolp is None:
            notice = "The time ran out before the least LOLP was known in full, so it may be higher still."
            result = replace(result, notices=(*result.notices, notice))
        cause = self._algorithm.why_infeasible(replace(self._market, caps=market.caps), deadline)
        return replace(result, status="infeasible", cause=cause)

    @property
    def market(self) -> Market:
        """The study at the dispatch of its energy market."""
        return self._algorithm.sequential_stage.market

    def evaluate(self, awards_mw: pd.Series | None = None) -> Result:
        """The risk and cost of fixed awards, as from the function `evaluate`."""
        market = self.market
        given_mw, notices = _given_awards(market, awards_mw)
        start, deadline = self._start()
        result = tables.blank_result(
            market, replace(self._settings, algorithm="fixed awards", co_optimize=False)
        )
        result = replace(result, status="optimal", notices=(*result.notices, *notices))
        try:
            result = self._finisher.assess(result, given_mw, settle=True, deadline=deadline)
        except OutOfTime:
            raise NoAnswerError(
                "the time ran out while the awards were assessed",
                notices=result.notices,
                assumptions=result.assumptions,
                stop_reason="time_limit",
            ) from None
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
        return extensive.build_extensive(clearer._market, clearer._algorithm.second_stage, NO_LIMIT)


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


def _form_market(study: Study, method: Method, co_optimize: bool | None, deadline: Deadline) -> Market:
    co_optimize = study.co_optimize if co_optimize is None else co_optimize
    study = replace(study, co_optimize=co_optimize)
    if co_optimize:
        study = replace(study, dispatch_mw=None, notices=(*study.notices, *_co_optimizing_notices(study)))
    return form_market(study, operating_point(study, deadline), method, co_optimize=co_optimize)


def _co_optimizing_notices(study: Study) -> list[str]:
    has_firm_loads = (
        study.dispatchable_loads == "firm" and study.network.generators.is_dispatchable_load.any()
    )
    facts = {
        "Co-optimising chooses the dispatch, so the study's own is set aside.": study.dispatch_mw is not None,
        "Co-optimising keeps the DC lines at the flows of the energy market alone.": study.dc_lines
        == "dispatched"
        and study.network.dc_lines,
        "Co-optimising keeps firm dispatchable loads as the energy market alone serves them.": has_firm_loads,
        "The bands hold the losses at the dispatch of the energy market alone.": study.copt_bands,
    }
    return [notice for notice, holds in facts.items() if holds]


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


@cache
def _versions() -> dict[str, str]:
    packages = {"gridreserve": VERSION} | {name: version(name) for name in ("pyomo", "highspy")}
    return packages | {"python": sys.version.split()[0]}
