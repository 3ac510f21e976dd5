"""The cheapest awards that keep every cap over all states: solve, validate, and aim again."""

import logging
from contextlib import suppress
from dataclasses import dataclass
from math import inf

from ...models.market import SYSTEM, Market
from ..answer import Answer, Verdict
from ..stopping import Deadline, OutOfTime, StopReason, stop_reason
from .caps import PeriodCaps, Trial
from .estimate import Estimate
from .solver import ApproximationSolver

_LOG = logging.getLogger("gridreserve.benders")
_MOST_ROUNDS = 12
_MOST_RETRIES = 2  # rounds that look for cheaper awards, once some have kept the cap
_LEAST_SAVING = 0.002  # of the cost; a smaller one is not worth another sample
_TOP_UPS = (1 / 256, 1 / 64, 1 / 16, 1 / 4, 1.0)  # shares of the offers that are left
_TOPPED_UP = "no answer of the MILP kept the cap over all states, so more offers were accepted until it held"
_VALIDATION_SHARE = 0.4  # of the time that is left: what a MILP spares for the samples that follow it


@dataclass(frozen=True, kw_only=True, eq=False)
class Validated:
    """`verdict` is in terms of the listed scenarios. Without an answer, `estimate` is for every offer."""

    verdict: Verdict
    algorithm: str
    estimate: Estimate | None = None
    bound: float = -inf  # on the cost over all states
    cause: str | None = None  # where the stop reason does not say it all


class OuterLoop:
    """One clearing. `sequential` is the listed market at the dispatch of the energy market."""

    def __init__(self, caps: PeriodCaps, solver: ApproximationSolver, sequential: Market) -> None:
        self._caps, self._solver, self._sequential = caps, solver, sequential
        self._best: Trial | None = None  # the last awards that kept the caps
        self._failed: Trial | None = None  # the last that did not
        self._least: Trial | None = None  # every offer
        self._bound, self._cause = -inf, None

    def run(self, deadline: Deadline) -> Validated:
        try:
            reason = self._search(deadline)
            if self._best is None and self._failed and reason != "interrupted":
                reason = self._top_up(self._failed, reason, deadline)
        except (OutOfTime, KeyboardInterrupt) as stop:
            reason = stop_reason(stop)
        best, trial = self._best, self._best or self._least
        if best is None:
            self._bound, self._cause = -inf, None
            with suppress(OutOfTime):
                self._cause = None if reason or not trial else self._caps.why_unmet(trial, deadline)
        answer = best and self._caps.as_listed(best.answer)
        return Validated(
            verdict=Verdict(answer=answer, bound=-inf, stop_reason=reason),
            algorithm=self._solver.algorithm_name(best.answer.market if best else self._caps.market),
            estimate=trial and trial.estimate,
            bound=self._bound,
            cause=self._cause,
        )

    def _search(self, deadline: Deadline) -> StopReason | None:
        caps, retries = self._caps, 0
        for _ in range(_MOST_ROUNDS):
            verdict = self._solve(deadline)
            if verdict.answer is None:
                if verdict.stop_reason or self._best or caps.knows_floor:
                    return verdict.stop_reason
                if not (least := self._every_offer(deadline)).keeps_caps:
                    return None
                caps.learn_floor(least, deadline)
                continue
            if self._saves_too_little(verdict.answer):
                return verdict.stop_reason
            had_failed = self._failed is not None
            trial = self._record(caps.validate(verdict.answer, deadline))
            retries += self._best is not None
            if verdict.stop_reason or retries > _MOST_RETRIES:
                return verdict.stop_reason
            is_doubtful = had_failed and not self._best and caps.is_far_from_proof(trial)
            if is_doubtful and not (self._least or self._every_offer(deadline)).keeps_caps:
                return None  # so no time goes into ever harder MILPs
            if not caps.learn(trial, deadline):
                return None
        return None

    def _solve(self, deadline: Deadline) -> Verdict:
        caps = self._caps
        count, lolp = len(caps.approximation.scenarios), caps.inner_limits[SYSTEM]
        _LOG.info(f"All states: {count:,} scenarios under an inner cap of {lolp:.6g}")
        verdict = self._solver.solve(caps, deadline.sparing(_VALIDATION_SHARE * deadline.remaining_s()))
        if caps.is_relaxation:
            self._bound = max(self._bound, verdict.bound)
        return verdict

    def _saves_too_little(self, answer: Answer) -> bool:
        """Costs can be compared within one approximation only."""
        best = self._best and self._best.answer
        if best is None or best.market.scenarios is not answer.market.scenarios:
            return False
        return best.objective - answer.objective <= _LEAST_SAVING * abs(best.objective)

    def _record(self, trial: Trial) -> Trial:
        if trial.keeps_caps:
            self._best = trial
        else:
            self._failed = trial
        trial.estimate.raise_if_stopped()
        return trial

    def _every_offer(self, deadline: Deadline) -> Trial:
        self._least = self._caps.every_offer(self._sequential, deadline)
        return self._least

    def _top_up(self, failed: Trial, reason: StopReason | None, deadline: Deadline) -> StopReason | None:
        """The MILP has nothing more to give, so accept more and more of the offers that are left."""
        if self._least and not self._least.keeps_caps:
            return None
        self._cause = _TOPPED_UP
        for share in _TOP_UPS:
            if self._record(self._caps.topped_up(failed, share, deadline)).keeps_caps:
                return reason or "stalled"
        return (reason or "stalled") if (self._least or self._every_offer(deadline)).keeps_caps else None
