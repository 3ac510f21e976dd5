"""The cheapest awards whose LOLP over all states is within the cap: solve, judge, aim again."""

import logging
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from ...common.types import Floats
from ...models.market import SYSTEM, Market
from ...models.tolerances import CAP_SLACK
from ..algorithm import Algorithm, choose_algorithm
from ..answer import Answer, Verdict, make_answer
from ..options import Options, Progress
from ..result import Settings
from ..second_stage import SecondStage
from ..stopping import Deadline, OutOfTime, StopReason, stop_reason
from .cost import unlisted_cost
from .deficits import result_deficits
from .estimator import Estimator, Finding
from .steering import Steering, Trial

_LOG = logging.getLogger("gridreserve.benders")
_MOST_ROUNDS = 12
_MOST_RETRIES = 3  # rounds that look for cheaper awards, once some have kept the cap
_LEAST_SAVING = 0.002  # of the cost; a smaller one is not worth another sample
_TOP_UPS = (1 / 64, 1 / 16, 1 / 4, 1.0)  # shares of the offers that are left
_JUDGING_SHARE = 0.4  # of the time that is left: what a MILP spares for the sample that follows it


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    """`verdict` is in terms of the listed scenarios. Without an answer, `finding` is for every offer."""

    verdict: Verdict
    algorithm: str
    finding: Finding | None = None
    unlisted_cost: float = 0.0
    is_topped_up: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class _Proved:
    trial: Trial
    answer: Answer
    verdict: Verdict
    proxy: Market
    algorithm: str


class Search:
    """One clearing of `market`, which has no bands. Close it once its outcome has been settled."""

    def __init__(
        self, market: Market, estimator: Estimator, options: Options, settings: Settings, progress: Progress
    ) -> None:
        self._market, self._estimator, self._options, self._settings = market, estimator, options, settings
        self._progress, self._steering = progress, Steering(market, estimator, options)
        self._open, self._open_proxy = ExitStack(), ExitStack()
        self._built: tuple[Market, str, Algorithm] | None = None
        self._best: _Proved | None = None
        self._least: Trial | None = None
        self._round, self._is_topped_up = 0, False

    def close(self) -> None:
        self._open_proxy.close()
        self._open.close()

    def run(self, deadline: Deadline, last_deadline: Deadline) -> Outcome:
        """The cost of the unlisted states is estimated after the search, by `last_deadline`."""
        try:
            reason = self._search(deadline)
        except (OutOfTime, KeyboardInterrupt) as stop:
            reason = stop_reason(stop)
        if self._best is not None:
            return self._outcome(self._best, reason, last_deadline)
        return Outcome(
            verdict=Verdict(answer=None, bound=-inf, stop_reason=reason),
            algorithm=self._built[1] if self._built else self._settings.algorithm,
            finding=self._least and self._least.finding,
        )

    def _search(self, deadline: Deadline) -> StopReason | None:
        steering, retries, failed = self._steering, 0, None
        floor: tuple[Market, float] | None = None  # a proxy, and its LOLP with every offer accepted
        while self._round < _MOST_ROUNDS and retries <= _MOST_RETRIES:
            self._round, retries = self._round + 1, retries + (self._best is not None)
            proxy, market = steering.proxy, steering.market
            is_at_floor = floor is not None and floor[0] is proxy and steering.inner_cap <= floor[1]
            if floor is not None and is_at_floor:
                market = proxy.with_lolp(min(floor[1], 1.0))
            verdict = self._solve(market, deadline)
            if (answer := verdict.answer) is None:
                if verdict.stop_reason or self._best:
                    return verdict.stop_reason
                if is_at_floor or not (least := self._every_offer(deadline)).keeps_cap:
                    return None
                least_inner = steering.learn(least, deadline)
                floor = steering.proxy, least_inner
                continue
            if self._saves_too_little(answer):
                return verdict.stop_reason
            trial = self._judge(answer, verdict, deadline)
            if verdict.stop_reason == "interrupted":
                return "interrupted"
            inner_cap = market.caps[SYSTEM].limit
            inner = steering.learn(trial, deadline)
            if trial.keeps_cap and steering.proxy is proxy:
                if not steering.inner_cap > max(inner_cap, inner) * (1 + CAP_SLACK) + trial.finding.error:
                    return verdict.stop_reason
            elif not trial.keeps_cap:
                failed = answer
                if is_at_floor and steering.proxy is proxy:
                    break
        return None if self._best or failed is None else self._top_up(failed, deadline)

    def _solve(self, market: Market, deadline: Deadline) -> Verdict:
        proxy, settings = self._steering.proxy, self._settings
        if self._built is None or self._built[0] is not proxy:
            self._open_proxy.close()
            name = choose_algorithm(self._options.algorithm, proxy)
            algorithm = Algorithm(proxy, name, settings.solver, settings.gap, settings.workers, self._note)
            self._built = proxy, name, self._open_proxy.enter_context(closing(algorithm))
        _LOG.info(
            f"All states, round {self._round}: {len(market.scenarios):,} scenarios, "
            f"inner cap {market.caps[SYSTEM].limit:.6g}"
        )
        return self._built[2].solve(market, deadline.sparing(_JUDGING_SHARE * deadline.remaining_s()))

    def _note(self, text: str) -> None:
        self._progress(f"round {self._round}: {text}")

    def _saves_too_little(self, answer: Answer) -> bool:
        best = self._best
        if best is None or best.proxy is not self._steering.proxy:
            return False
        return best.answer.objective - answer.objective <= _LEAST_SAVING * abs(best.answer.objective)

    def _judge(self, answer: Answer, verdict: Verdict, deadline: Deadline) -> Trial:
        """Awards that keep the cap become the best so far."""
        assert verdict.second_stage is not None and self._built is not None
        deficits = result_deficits(verdict.second_stage.subproblems.moves, answer.results)
        trial = self._steering.judge(answer.market, answer.awards_mw, deficits, answer.objective, deadline)
        finding = trial.finding
        _LOG.info(
            f"All states, round {self._round}: cost {answer.objective:,.2f}, "
            f"LOLP {finding.lolp:.6g} ± {finding.error:.2g} from {finding.samples:,} samples"
        )
        if trial.keeps_cap:
            proxy, name, _ = self._built
            self._best = _Proved(trial=trial, answer=answer, verdict=verdict, proxy=proxy, algorithm=name)
        _raise_if_stopped(finding)
        return trial

    def _every_offer(self, deadline: Deadline) -> Trial:
        """At the dispatch of the energy market. The sample grows while its interval holds the cap."""
        assert self._built is not None
        stage, steering = self._built[2].sequential_stage, self._steering
        market, count = stage.market, len(stage.market.scenarios)
        enforced = np.tile(np.arange(len(market.caps)) == SYSTEM, (count, 1))
        results = stage.subproblems.evaluate(
            range(count), market.max_award_mw, enforced, "accepting every offer", deadline=deadline
        )
        deficits = result_deficits(stage.subproblems.moves, results)
        cost = make_answer(market, market.max_award_mw, np.full(len(market.units), np.nan), results).objective
        while True:
            self._least = trial = steering.judge(market, market.max_award_mw, deficits, cost, deadline)
            _raise_if_stopped(trial.finding)
            is_decided = trial.keeps_cap or trial.finding.within(self._market.caps[SYSTEM].limit) is False
            if is_decided or not trial.finding.samples or not steering.sample_more():
                return trial

    def _top_up(self, failed: Answer, deadline: Deadline) -> StopReason | None:
        """The proxy has nothing more to give, so accept more and more of the offers that are left."""
        market, self._is_topped_up = failed.market, True
        stage = self._new_stage(market)
        for share in _TOP_UPS:
            awards_mw = failed.awards_mw + share * (market.max_award_mw - failed.awards_mw)
            answer = _answer_at(stage, awards_mw, failed, deadline)
            if self._judge(
                answer, Verdict(answer=answer, bound=-inf, second_stage=stage), deadline
            ).keeps_cap:
                return "stalled"
        return "stalled" if self._every_offer(deadline).keeps_cap else None

    def _new_stage(self, market: Market) -> SecondStage:
        return self._open.enter_context(closing(SecondStage(market, self._settings.workers, self._progress)))

    def _outcome(self, best: _Proved, reason: StopReason | None, deadline: Deadline) -> Outcome:
        listed, chosen, count = self._market, best.answer, len(self._market.scenarios)
        market = replace(
            chosen.market,
            caps=listed.caps,
            scenarios=listed.scenarios,
            probability=listed.probability,
            weight=listed.weight,
        )
        answer = make_answer(
            market, chosen.awards_mw, chosen.reserve_price, chosen.results[:count], chosen.zone_price
        )
        trial, cost = best.trial, chosen.objective - answer.objective  # the proxy's, if time runs out
        with suppress(OutOfTime):
            if reason != "interrupted":
                deficits, workers = trial.deficits.first(count), self._settings.workers
                cost = unlisted_cost(
                    answer, deficits, trial.finding, self._estimator, trial.stream, workers, deadline
                )
        verdict = Verdict(
            answer=answer,
            bound=answer.objective - max(chosen.objective - best.verdict.bound, 0),
            stop_reason=reason or best.verdict.stop_reason,
            second_stage=self._new_stage(market),
        )
        return Outcome(
            verdict=verdict,
            algorithm=best.algorithm,
            finding=trial.finding,
            unlisted_cost=cost,
            is_topped_up=self._is_topped_up,
        )


def _answer_at(stage: SecondStage, awards_mw: Floats, lower: Answer, deadline: Deadline) -> Answer:
    """At awards above those of `lower`. A scenario that still has to shed keeps the caps that it kept there."""
    market, everyone = stage.market, range(len(lower.results))
    enforced = market.counts.copy()
    results = stage.subproblems.evaluate(everyone, awards_mw, enforced, deadline=deadline)
    for j in (j for j in everyone if results[j].feasibility_cut):
        enforced[j] &= ~lower.results[j].breaks
    results = stage.subproblems.evaluate(everyone, awards_mw, enforced, deadline=deadline)
    return make_answer(market, awards_mw, np.full(len(awards_mw), np.nan), results)


def _raise_if_stopped(finding: Finding) -> None:
    if finding.stop_reason:
        raise KeyboardInterrupt if finding.stop_reason == "interrupted" else OutOfTime
