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
import psutil

from ..errors import CheckError, InputError, NoAnswerError
from ..models.market import SYSTEM, Market, form_market
from ..models.study import Method, Reliability, Study
from ..networks.network import Floats
from . import extensive, tables
from .answer import Answer, Verdict, make_answer, total_cost, without_idle_awards
from .check import check
from .claim import Claim, Redispatch
from .deadline import Deadline, OutOfTime
from .decomposition.search import Search
from .energy import operating_point
from .redispatch.decode import decode_redispatch
from .redispatch.evaluator import Evaluator, Progress
from .result import Result, Settings
from .settlement import Accounts
from .solvers import find_solver
from .unavoidable import Unavoidable

ALGORITHMS = ("auto", "extensive", "decomposed")
_LEAST_GAP = 1e-6  # the LPs' own tolerances can prove no less
_TINY_NONZEROS = 5_000
_RISK_LEVEL = 0.001
_CHEAP_SCENARIOS = 250  # up to here, RV@R's extra pass is made unasked


class Clearer:
    """Clears one study under one system cap after another, and reuses what it has learnt. Use it in `with`."""

    def __init__(
        self,
        study: Study,
        method: Method = "ex-post",
        *,
        algorithm: str = "auto",
        solver: str = "highs",
        gap: float = 1e-4,
        time_limit_s: float | None = None,
        workers: int | None = None,
        progress: Progress | None = None,
    ) -> None:
        _validate(algorithm, gap, time_limit_s, workers)
        find_solver(solver)
        self._started: tuple[float, Deadline] | None = perf_counter(), Deadline(time_limit_s)
        progress = progress or (lambda _: None)
        progress("clearing the energy market")
        try:
            self._market = form_market(study, operating_point(study, self._started[1]), method)
        except OutOfTime:
            raise NoAnswerError("there is no answer: the time ran out in the energy market") from None
        if algorithm == "auto":
            algorithm = (
                "extensive" if extensive.count_nonzeros(self._market) <= _TINY_NONZEROS else "decomposed"
            )
        self._settings = Settings(
            algorithm=algorithm,
            solver=solver,
            gap=max(gap, _LEAST_GAP),
            time_limit_s=time_limit_s,
            workers=workers or min(psutil.cpu_count() or 1, 4),
            weighting=study.weighting,
            versions=dict(_versions()),
        )
        self._evaluator = Evaluator(self._market, self._settings.workers, progress)
        self._unavoidable = Unavoidable(self._market, self._evaluator)
        self._search = Search(self._market, self._evaluator, self._unavoidable, solver, self._settings.gap)
        self._bare_risk: tables.Risk | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._evaluator.close()

    def clear(self, lolp: float | None) -> Result:
        """Clear under this system cap, or under none. The study's other caps stay."""
        return self._clear(self._market.with_lolp(lolp), None)

    def _clear(self, market: Market, model: Any) -> Result:
        evaluator, settings = self._evaluator, self._settings
        start, evaluator.deadline = self._started or (perf_counter(), Deadline(settings.time_limit_s))
        self._started = None
        result = tables.blank_result(market, settings)
        try:
            if settings.algorithm == "decomposed":
                verdict = self._search.run(market)
            else:
                m = extensive.build_extensive(market, evaluator) if model is None else model
                verdict = extensive.solve_extensive(m, market, evaluator, settings.solver, settings.gap)
        except (OutOfTime, KeyboardInterrupt):
            verdict = Verdict(answer=None, bound=-inf, stopped=evaluator.deadline.why_stopped())
        evaluator.deadline = Deadline()

        if verdict.answer is not None:
            result = self._answered(result, market, verdict.answer, verdict, model)
        elif verdict.stopped:
            bound = verdict.bound if isfinite(verdict.bound) else None
            result = replace(result, bound=bound, cause=f"no answer had been found when {verdict.stopped}")
        else:
            answer = self._assess(market.max_award_mw)
            result = self._checked(
                result, _uncapped(market), answer, decode_redispatch(evaluator.moves, answer.outcomes)
            )
            result = replace(
                result, status="infeasible", cause=self._why_infeasible(market), value_at_risk=None
            )
        return replace(result, seconds=perf_counter() - start)

    def _answered(
        self, result: Result, market: Market, answer: Answer, verdict: Verdict, model: Any
    ) -> Result:
        if model is None:
            answer = without_idle_awards(market, answer)
            redispatch = decode_redispatch(self._evaluator.moves, answer.outcomes)
            if market.gap(verdict.bound, answer.objective) > max(self._settings.gap, 1e-5):
                raise CheckError(
                    f"the bound {verdict.bound:g} lies above the answer's cost {answer.objective:g}"
                )
        else:
            redispatch = extensive.read_redispatch(model, market)
            answer = replace(answer, objective=total_cost(market, answer.awards_mw, redispatch.cost))
        result = self._settled(self._checked(result, market, answer, redispatch), answer, redispatch)
        bound = min(verdict.bound, answer.objective)
        return replace(
            result,
            status="time_limit" if verdict.stopped else "optimal",
            cause=verdict.stopped,
            bound=bound if isfinite(bound) else None,
            gap=market.gap(answer.objective, bound) if isfinite(bound) else None,
        )

    def _assess(self, awards_mw: Floats) -> Answer:
        """Redispatch under fixed awards: keeping every cap if that is possible, else the bus caps, else none."""
        market, unavoidable, everyone = self._market, self._unavoidable, range(len(self._market.scenarios))
        enforced = np.ones((len(everyone), len(market.caps)), dtype=bool)
        outcomes = self._evaluator.evaluate(everyone, awards_mw, enforced, "assessing the awards")
        unavoidable.learn(everyone, outcomes)
        enforced = ~unavoidable.forced[: len(everyone)]
        enforced[:, SYSTEM] = False
        short = [
            j
            for j in everyone
            if outcomes[j].shortage is not None and (outcomes[j].breaks & enforced[j]).any()
        ]
        for j, outcome in zip(
            short, self._evaluator.evaluate(short, awards_mw, enforced[short]), strict=True
        ):
            outcomes[j] = outcome
        return make_answer(market, awards_mw, np.full(len(awards_mw), np.nan), outcomes)

    def _checked(self, result: Result, market: Market, answer: Answer, redispatch: Redispatch) -> Result:
        evaluator, point, limit = self._evaluator, market.point, market.caps[SYSTEM].limit
        evaluator.progress("checking the answer")
        risk = tables.measure_risk(market, answer.awards_mw, redispatch)
        reliability = replace(market.study.reliability, lolp=limit if isfinite(limit) else None)
        claim = Claim(
            study=replace(market.study, reliability=reliability),
            method=market.method,
            dispatch_mw=point.dispatch_mw,
            load_mw=point.load_mw,
            energy_price=point.energy_price,
            bands=market.bands,
            awards_mw=answer.awards_mw,
            redispatch=redispatch,
            objective=answer.objective,
            lolp=risk.lolp,
        )
        check(claim, evaluator.map)
        self._unavoidable.learn(range(len(market.scenarios)), answer.outcomes)
        return tables.with_risk(result, market, redispatch, risk, self._unavoidable.least_probability())

    def _settled(self, result: Result, answer: Answer, redispatch: Redispatch) -> Result:
        market, evaluator, level = self._market, self._evaluator, self._market.study.reliability.risk_level
        if self._bare_risk is None and (level is not None or len(market.scenarios) <= _CHEAP_SCENARIOS):
            nothing, everyone = np.zeros(len(market.units)), range(len(market.scenarios))
            no_caps = np.zeros((len(everyone), len(market.caps)), dtype=bool)
            outcomes = evaluator.evaluate(everyone, nothing, no_caps, "valuing the reserve")
            self._bare_risk = tables.measure_risk(
                market, nothing, decode_redispatch(evaluator.moves, outcomes)
            )
        risk = tables.measure_risk(market, answer.awards_mw, redispatch)
        evaluator.progress("settling")
        result = tables.with_awards(
            result, market, answer, redispatch, Accounts(market, evaluator, answer, redispatch)
        )
        return replace(
            result, value_at_risk=tables.value_at_risk(market, risk, self._bare_risk, level or _RISK_LEVEL)
        )

    def _why_infeasible(self, market: Market) -> str:
        offered_mw, wanted_mw = market.max_award_mw.sum(), market.study.reliability.min_reserve_mw
        if wanted_mw > offered_mw:
            return f"the minimum total of {wanted_mw:,.6g} MW is more than the {offered_mw:,.6g} MW on offer"
        least = zip(market.caps, self._unavoidable.least_probability(), strict=True)
        unmet = [
            f"{cap.label} is {cap.limit:.6g}, but the least attainable is {p:.6g}"
            for cap, p in least
            if p > cap.budget
        ]
        if unmet:
            more = f"; and {len(unmet) - 8} more caps cannot be met" if len(unmet) > 8 else ""
            return f"even with every offer accepted, {'; '.join(unmet[:8])}{more}"
        if conflict := self._search.conflict(market):
            return f"each of these can be met alone, but not together: {', '.join(cap.label for cap in conflict)}"
        return "the caps can be met, but not with the constraints that were added to the model"


def clear(
    study: Study,
    method: Method = "ex-post",
    *,
    lolp: float | None = None,
    algorithm: str = "auto",
    solver: str = "highs",
    gap: float = 1e-4,
    time_limit_s: float | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    model: Any = None,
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
    ) as clearer:
        if model is not None:
            return clearer._clear(clearer._market, model.clone())
        return clearer.clear(study.reliability.lolp if lolp is None else lolp)


def build_model(study: Study, method: Method = "ex-post") -> Any:
    """The whole MILP as a Pyomo model, to export or to add constraints to. docs/model.md names its parts."""
    with Clearer(study, method) as clearer:
        return extensive.build_extensive(clearer._market, clearer._evaluator)


def evaluate(
    study: Study,
    awards_mw: pd.Series,
    method: Method = "ex-post",
    *,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """The risk and cost of fixed awards, by generator id. Load is shed only where that cannot be avoided."""
    start = perf_counter()
    with Clearer(study, method, workers=workers, progress=progress) as clearer:
        market = clearer._market
        if unknown := [key for key in awards_mw.index if key not in market.units.key]:
            raise InputError(f"generator {unknown[0]} has an award but is not in service")
        given = awards_mw.reindex(market.units.key, fill_value=0.0).to_numpy(float)
        for unit in np.flatnonzero(~((given >= 0) & (given <= market.max_award_mw + 1e-3))):
            raise InputError(
                f"the award of generator {market.units.key[unit]} is {given[unit]:g} MW, "
                f"but its offer and its headroom allow 0 to {market.max_award_mw[unit]:g} MW"
            )
        answer = clearer._assess(np.minimum(given, market.max_award_mw))
        redispatch = decode_redispatch(clearer._evaluator.moves, answer.outcomes)
        result = tables.blank_result(market, replace(clearer._settings, algorithm="fixed awards"))
        result = clearer._settled(
            clearer._checked(result, _uncapped(market), answer, redispatch), answer, redispatch
        )
    return replace(result, status="optimal", seconds=perf_counter() - start)


def _uncapped(market: Market) -> Market:
    """For awards that were not chosen to meet the caps or the minimums."""
    study = market.study
    reliability = Reliability(voll=study.reliability.voll, bus_voll=study.reliability.bus_voll)
    offers = tuple(replace(offer, min_mw=0.0) for offer in study.offers)
    return replace(market.with_lolp(None), study=replace(study, reliability=reliability, offers=offers))


def _validate(algorithm: str, gap: float, time_limit_s: float | None, workers: int | None) -> None:
    if algorithm not in ALGORITHMS:
        raise InputError(f"there is no algorithm {algorithm!r}; choose from {', '.join(ALGORITHMS)}")
    if not 0 <= gap < 1:
        raise InputError(f"the gap is a share from 0 to below 1, and {gap:g} is not")
    if time_limit_s is not None and not time_limit_s > 0:
        raise InputError(f"the time limit must be above 0 seconds, not {time_limit_s:g}")
    if workers is not None and not 1 <= workers <= 256:
        raise InputError(f"the number of workers must be from 1 to 256, not {workers}")


@cache
def _versions() -> dict[str, str]:
    packages = {name: version(name) for name in ("gridreserve", "pyomo", "highspy")}
    return packages | {"python": sys.version.split()[0]}
