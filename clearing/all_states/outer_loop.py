"""The cheapest awards whose LOLP over all states is within the cap: solve, validate, and aim again."""

import logging
from contextlib import closing
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from ...common.types import Floats
from ...models.market import SYSTEM, Market
from ..answer import Answer, Verdict, make_answer
from ..second_stage import SecondStage
from ..stopping import Deadline, OutOfTime, StopReason, stop_reason
from .estimator import Estimator, Finding
from .solver import ProxySolver
from .steering import Steering
from .validation import Trial, Validator

_LOG = logging.getLogger("gridreserve.benders")
_MOST_ROUNDS = 12
_MOST_RETRIES = 2  # rounds that look for cheaper awards, once some have kept the cap
_LEAST_SAVING = 0.002  # of the cost; a smaller one is not worth another sample
_TOP_UPS = (1 / 256, 1 / 64, 1 / 16, 1 / 4, 1.0)  # shares of the offers that are left
_TOPPED_UP = "no answer of the MILP kept the cap over all states, so more offers were accepted until it held"
_VALIDATION_SHARE = 0.4  # of the time that is left: what a MILP spares for the samples that follow it


@dataclass(frozen=True, kw_only=True, eq=False)
class Validated:
    """`verdict` is in terms of the listed scenarios. Without an answer, `finding` is for every offer."""

    verdict: Verdict
    algorithm: str
    finding: Finding | None = None
    bound: float = -inf  # on the cost over all states
    cause: str | None = None  # where the stop reason does not say it all


class OuterLoop:
    """One clearing of `market`."""

    def __init__(self, market: Market, solver: ProxySolver, estimator: Estimator) -> None:
        self._market, self._solver, self._estimator = market, solver, estimator
        self._validator = Validator(estimator, market.caps[SYSTEM].limit)
        self._steering = Steering(solver.first, self._validator)
        self._best: Trial | None = None  # the last awards that kept the cap
        self._failed: Trial | None = None  # the last that did not
        self._least: Trial | None = None  # every offer
        self._bound, self._is_topped_up = -inf, False

    def run(self, deadline: Deadline) -> Validated:
        try:
            reason = self._search(deadline)
            if self._best is None and self._failed and reason != "interrupted":
                reason = self._top_up(self._failed.answer, reason, deadline)
        except (OutOfTime, KeyboardInterrupt) as stop:
            reason = stop_reason(stop)
        if self._best is not None:
            return self._as_listed(self._best, reason)
        return Validated(
            verdict=Verdict(answer=None, bound=-inf, stop_reason=reason),
            algorithm=self._solver.algorithm_name(self._steering.proxy.market),
            finding=self._least and self._least.finding,
        )

    def _search(self, deadline: Deadline) -> StopReason | None:
        steering, retries = self._steering, 0
        for _ in range(_MOST_ROUNDS):
            verdict = self._solve(deadline)
            if verdict.answer is None:
                if verdict.stop_reason or self._best or steering.knows_floor:
                    return verdict.stop_reason
                if not (least := self._every_offer(deadline)).keeps_cap:
                    return None
                steering.learn_floor(least, deadline)
                continue
            if self._saves_too_little(verdict.answer):
                return verdict.stop_reason
            had_failed = self._failed is not None
            trial = self._record(self._validator.validate(verdict.answer, deadline))
            retries += self._best is not None
            if verdict.stop_reason or retries > _MOST_RETRIES:
                return verdict.stop_reason
            is_doubtful = had_failed and not self._best and self._validator.is_far_from_proof(trial.finding)
            if is_doubtful and not (self._least or self._every_offer(deadline)).keeps_cap:
                return None  # so no time goes into ever harder MILPs
            if not steering.learn(trial, deadline):
                return None
        return None

    def _solve(self, deadline: Deadline) -> Verdict:
        proxy, lolp = self._steering.proxy, self._steering.inner_cap
        _LOG.info(f"All states: {len(proxy.market.scenarios):,} scenarios under an inner cap of {lolp:.6g}")
        deadline = deadline.sparing(_VALIDATION_SHARE * deadline.remaining_s())
        verdict = self._solver.solve(proxy, None if lolp == inf else min(max(lolp, 0.0), 1.0), deadline)
        # A sample or a tighter inner cap makes the MILP no relaxation, and its bound no bound.
        if proxy.holds_every_state and lolp >= self._validator.cap:
            self._bound = max(self._bound, verdict.bound)
        return verdict

    def _saves_too_little(self, answer: Answer) -> bool:
        """Costs can be compared within one proxy only."""
        best = self._best and self._best.answer
        if best is None or best.market.scenarios is not answer.market.scenarios:
            return False
        return best.objective - answer.objective <= _LEAST_SAVING * abs(best.objective)

    def _record(self, trial: Trial) -> Trial:
        if trial.keeps_cap:
            self._best = trial
        else:
            self._failed = trial
        trial.finding.raise_if_stopped()
        return trial

    def _every_offer(self, deadline: Deadline) -> Trial:
        """At the dispatch of the energy market."""
        stage = self._solver.sequential_stage(self._steering.proxy)
        answer = _answer_at(stage, stage.market.max_award_mw, None, deadline)
        self._least = self._validator.decide(answer, deadline)
        self._least.finding.raise_if_stopped()
        return self._least

    def _top_up(self, failed: Answer, reason: StopReason | None, deadline: Deadline) -> StopReason | None:
        """The MILP has nothing more to give, so accept more and more of the offers that are left."""
        if self._least and not self._least.keeps_cap:
            return None
        market, self._is_topped_up = failed.market, True
        with closing(SecondStage(market, self._estimator.workers, lambda _: None)) as stage:
            for share in _TOP_UPS:
                awards_mw = failed.awards_mw + share * (market.max_award_mw - failed.awards_mw)
                validate = self._validator.decide if share == 1 else self._validator.validate
                if self._record(validate(_answer_at(stage, awards_mw, failed, deadline), deadline)).keeps_cap:
                    return reason or "stalled"
        return (reason or "stalled") if (self._least or self._every_offer(deadline)).keeps_cap else None

    def _as_listed(self, best: Trial, reason: StopReason | None) -> Validated:
        listed, chosen, count = self._market, best.answer, len(self._market.scenarios)
        by_state = {"scenarios": listed.scenarios, "probability": listed.probability, "weight": listed.weight}
        market = replace(chosen.market, caps=listed.caps, **by_state)
        answer = make_answer(
            market, chosen.awards_mw, chosen.reserve_price, chosen.results[:count], chosen.zone_price
        )
        return Validated(
            verdict=Verdict(answer=answer, bound=-inf, stop_reason=reason),
            algorithm=self._solver.algorithm_name(chosen.market),
            finding=best.finding,
            bound=self._bound,
            cause=_TOPPED_UP if self._is_topped_up else None,
        )


def _answer_at(stage: SecondStage, awards_mw: Floats, lower: Answer | None, deadline: Deadline) -> Answer:
    """A scenario sheds only if it has to, and then keeps the caps that it kept at the `lower` awards."""
    market, everyone = stage.market, range(len(stage.market.scenarios))
    enforced = market.every_cap
    results = stage.subproblems.evaluate(everyone, awards_mw, enforced, deadline=deadline)
    if lower is not None:
        for j in (j for j in everyone if results[j].feasibility_cut):
            enforced[j] &= ~lower.results[j].breaks
        results = stage.subproblems.evaluate(everyone, awards_mw, enforced, deadline=deadline)
    return make_answer(market, awards_mw, np.full(len(awards_mw), np.nan), results)
