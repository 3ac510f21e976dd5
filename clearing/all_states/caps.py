"""One period's caps over all states: what the MILP is to solve, and whether its answer keeps them.

The MILP solves an approximation under an *inner limit* for each cap. Its answer is validated on a sample that
no earlier step has seen. What that shows moves the inner limits, and may widen the approximation.
"""

from dataclasses import replace
from math import inf

import numpy as np

from ...common.lists import shortened
from ...common.types import Floats
from ...models.constraints import raised_within_constraints
from ...models.market import SYSTEM, Market
from ...models.tolerances import DEFICIT_MW, OVERLOAD_MW
from ..answer import Answer
from ..stopping import Deadline, raise_stop
from .deficits import Deficits
from .estimate import Z_95, Estimate
from .estimator import Estimator
from .losses import copt_risk
from .pooling import BusCapPool
from .validation import Trial, Validator

_COARSE_ERROR = 0.1  # of the cap
# An approximation is widened if it misses more than these shares of the cost, or of a cap.
_MISSED_COST, _MISSED_RISK, _MISSED_RISK_OF_FEW_STATES = 0.005, 0.015, 0.001
_LEAST_LOOSENING = 0.001  # of an inner limit; less is not worth another MILP
_MORE_ROTAS = 2  # that are tried with every offer
_TESTED_ALONE = 3  # of the caps that cannot be kept together
_TINY = 1e-12
_LISTED_ALONE = "To cap the listed outages alone, use --no-all-states"


class PeriodCaps:
    """For one clearing of `listed`. Without `all_states`, only its scenarios count. Arrays are by cap."""

    def __init__(self, listed: Market, estimator: Estimator) -> None:
        self._listed, self._estimator, self._validator = listed, estimator, Validator(listed, estimator)
        self.approximation, self.inner_limits = estimator.first_approximation, listed.limits
        self._offset = np.zeros(len(listed.caps))  # by which the risk lay above the approximation's
        self._pool = BusCapPool(np.array([cap.kind == "bus" for cap in listed.caps]))
        self._forget_bounds()

    @property
    def limits(self) -> Floats:
        return self._validator.limits

    @property
    def market(self) -> Market:
        """What the MILP is to solve next. Its scenarios change only with `approximation`."""
        return self.applied_to(self._listed)

    def applied_to(self, listed: Market) -> Market:
        """Likewise, from another market with this period's listed scenarios and caps."""
        is_free = np.isinf(self.inner_limits) | self._pool.holds
        inner_limits = np.where(is_free, inf, self.inner_limits.clip(0, 1))
        return self.approximation.applied_to(listed).with_limits(inner_limits)

    @property
    def is_relaxation(self) -> bool:
        """Whether a bound on the cost of `market` is one on the true problem's."""
        return self.is_exact and bool((self.inner_limits >= self.limits).all())

    @property
    def knows_floor(self) -> bool:
        """Then the inner limits can be met."""
        return bool(np.isfinite(self._floor).any())

    def listed_at(self, answer: Answer) -> Market:
        """Its market without the unlisted states, and under the caps themselves."""
        return answer.market.with_states_of(self._listed).with_limits(self.limits)

    def as_listed(self, answer: Answer, deadline: Deadline) -> Answer:
        """In that market."""
        market, results = self.listed_at(answer), answer.results[: len(self._listed.scenarios)]
        objective = Answer.of(market, answer.awards_mw, results).objective
        return replace(answer, market=market, results=results, objective=objective)

    def validate(self, answer: Answer, deadline: Deadline, last: Trial | None = None) -> Trial:
        """The trial's answer may shed at other buses. A stop ends its sample: see the `stop_reason`.

        If the answer is that of the `last` trial, which kept the caps, it needs no new sample.
        """
        if self._pool.holds.any():  # under a released cap, the same scenarios shed as the MILP chose
            released = self._pool.released
            first = np.array([result.breaks for result in answer.results]) & released
            packed = self._validator.answer_at(answer.market, answer.awards_mw, deadline, first, ~released)
            answer = packed.priced_as(answer)
        if last and last.keeps_caps and _is_same(answer, last.answer):
            return replace(last, answer=answer)
        return self._validator.validated(answer, deadline)

    def every_offer(self, listed: Market, deadline: Deadline) -> Trial:
        """The trial of all that is on offer in a market of this period, whose dispatch is fixed."""
        market, awards_mw = self.applied_to(listed), listed.with_spinning_share(listed.max_rise_mw)
        validator = self._validator
        trial = validator.validated(validator.answer_at(market, awards_mw, deadline), deadline)
        for _ in range(_MORE_ROTAS):
            if not trial.estimate.stop_reason and validator.shift_rota(trial):
                trial = validator.validated(trial.answer, deadline)
        trial = validator.decided(trial, deadline)
        raise_stop(trial.estimate.stop_reason)
        return trial

    def topped_up(self, failed: Trial, share: Floats | float, deadline: Deadline) -> Trial:
        """With this share of the offers that are left. A cap that was kept has its old scenarios."""
        market, awards_mw = failed.answer.market, failed.answer.awards_mw
        wanted_mw = market.with_spinning_share(awards_mw + share * (market.max_rise_mw - awards_mw))
        awards_mw = raised_within_constraints(market, awards_mw, wanted_mw)
        validator, first = self._validator, failed.deficits.breaks(market.caps) & failed.is_kept
        trial = validator.validated(validator.answer_at(market, awards_mw, deadline, first), deadline)
        validator.shift_rota(trial)
        return validator.decided(trial, deadline) if np.all(share == 1) else trial

    def is_far_from_proof(self, trial: Trial) -> bool:
        """Then see whether every offer would do, before time goes into harder MILPs."""
        risks = trial.estimate.risks
        return bool((risks.exceed(self.limits) | (risks.error > _COARSE_ERROR * self.limits)).any())

    def learn(self, trial: Trial, deadline: Deadline) -> bool:
        """From a trial of `market`'s scenarios. Returns whether another round may give better awards."""
        if self.is_exact and trial.keeps_caps:
            return False
        approximation, before = self.approximation, self.inner_limits
        self._validator.shift_rota(trial)
        inner_risk = self._aim(trial, deadline)
        if self.approximation is not approximation:
            return True
        if trial.keeps_caps:
            worthwhile = np.maximum(before, inner_risk) * (1 + _LEAST_LOOSENING) + trial.estimate.risks.error
            return bool((self.inner_limits > worthwhile)[~self._pool.holds].any())
        return bool((before > np.maximum(self._floor, 0))[~trial.is_kept].any())

    def learn_floor(self, every_offer: Trial, deadline: Deadline) -> None:
        """From a trial that keeps the caps: no inner limit will again be less than it attains."""
        self._floor = self._aim(every_offer, deadline)

    def ease(self, trial: Trial, deadline: Deadline) -> Trial:
        """Raise each cap that the trial fails, with room for a new sample. Returns the trial under them."""
        risks = trial.estimate.risks
        attained = np.minimum(risks.high + Z_95 * risks.error * bool(trial.estimate.samples), 1)
        self._validator.set_limits(np.where(trial.is_kept, self.limits, attained))
        self._forget_bounds()
        self.learn_floor(trial := self.judged(trial), deadline)
        return trial

    def judged(self, trial: Trial) -> Trial:
        """Under the present limits."""
        estimate = replace(trial.estimate, market=trial.estimate.market.with_limits(self.limits))
        return replace(trial, estimate=estimate, is_kept=trial.estimate.risks.keep(self.limits))

    def why_unmet(self, every_offer: Trial, deadline: Deadline) -> str | None:
        """None if the caps are kept, or if the unlisted states play no part."""
        estimate = every_offer.estimate
        if every_offer.keeps_caps or not estimate.unlisted_probability:
            return None
        excess = estimate.risks.value / np.maximum(self.limits, _TINY)
        unmet = [c for c in np.argsort(-excess, kind="stable").tolist() if not every_offer.is_kept[c]]
        took_turns = [c for c in unmet if c != SYSTEM and len(excess) > 2]  # so each alone may do better
        causes = [_cause(estimate, c) for c in sorted(unmet) if c not in took_turns]
        for c in sorted(took_turns[:_TESTED_ALONE]):
            market = self.listed_at(every_offer.answer).with_lolp(None)
            market = replace(market, caps=(market.caps[SYSTEM], market.caps[c]))
            if not (alone := type(self)(market, self._estimator).every_offer(market, deadline)).keeps_caps:
                causes.append(_cause(alone.estimate, 1))
        named = [f"{cap.label} is {cap.limit:.6g}" for cap in estimate.market.caps]
        reached = [f"{named[c]}, against {estimate.figure(c)}" for c in unmet]
        together = "the caps over all states could not be kept together, even with every offer accepted: "
        return f"{'; '.join(causes) or together + shortened(reached, _TESTED_ALONE, '; ')}. {_LISTED_ALONE}"

    @property
    def is_exact(self) -> bool:
        return self.approximation.holds_every_state or not self._listed.study.reliability.all_states

    def _forget_bounds(self) -> None:
        """On the inner limits."""
        self._floor = np.full(len(self.limits), -inf)  # the approximation's risk with every offer accepted
        self._most = -self._floor  # just below the least of its risks whose awards have failed

    def _aim(self, trial: Trial, deadline: Deadline) -> Floats:
        """Move the inner limits, after widening the approximation if need be. Returns the inner risk."""
        estimate, value, was_pooled = trial.estimate, trial.estimate.risks.value, self._pool.holds.any()
        inner_risk, inner_mw = self._inner(self.market, trial.deficits, trial.answer)
        offset, (deficit_mw, error_mw) = value - inner_risk, estimate.deficit_mw
        missed = offset - estimate.risks.error - self._offset, deficit_mw - error_mw - inner_mw
        if estimate.samples and self._is_much(trial, *missed) and (deficits := self._widen(trial, deadline)):
            inner_risk, _ = self._inner(self.market, deficits, trial.answer)
            # What is left is the sample's noise, and that shrinks with the risk.
            offset = (value - inner_risk) * np.minimum(self.limits / np.maximum(value, _TINY), 1)
        margin = self._margin(estimate)
        self._most = np.minimum(self._most, np.where(trial.is_kept, inf, inner_risk - margin / 3))
        aim, least = self.limits - margin - offset, np.where(trial.is_kept, inner_risk, -inf)
        if was_pooled:
            used = estimate.risks.high / np.maximum(self.limits, _TINY)
            self._pool.release_outlier(used)
            pool_aim, pool_most = self._pool.system_limits(used, inner_risk[SYSTEM])
            aim[SYSTEM], self._most[SYSTEM] = min(aim[SYSTEM], pool_aim), min(self._most[SYSTEM], pool_most)
            if pool_most < inf:
                least[SYSTEM] = -inf
        self.inner_limits = np.maximum.reduce([np.minimum(aim, self._most), least, self._floor])
        self._offset = offset
        return inner_risk

    def _inner(self, market: Market, deficits: Deficits, answer: Answer) -> tuple[Floats, float]:
        """The risk by cap and the expected deficit, as the MILP sees them."""
        probability, (risk, deficit_mw) = market.probability, copt_risk(answer.market, answer.awards_mw)
        risk += probability @ deficits.breaks(market.caps)
        return risk, deficit_mw + float(probability @ deficits.total_mw)

    def _margin(self, estimate: Estimate) -> Floats:
        return self._validator.margin(estimate)

    def _scales(self, trial: Trial) -> tuple[Floats, float]:
        """Risks and an expected deficit, beside which the approximation's errors are measured."""
        study, cost = self._listed.study, abs(trial.answer.objective)
        mw = inf if study.weighting == "equal" else cost / (study.reliability.voll or _TINY)
        return np.maximum(self.limits, _TINY), max(mw, trial.estimate.deficit_mw[0], DEFICIT_MW)

    def _is_much(self, trial: Trial, risk: Floats, deficit_mw: float) -> bool:
        """Whether to mind that the approximation misses so much. A cap that is kept needs no better one."""
        limits, mw = self._scales(trial)
        limits, mw = self._pool.reluctance * limits, self._pool.reluctance * mw
        share = _MISSED_RISK_OF_FEW_STATES if self._validator.can_list else _MISSED_RISK
        return deficit_mw > _MISSED_COST * mw or bool((risk > share * limits)[~trial.is_kept].any())

    def _widen(self, trial: Trial, deadline: Deadline) -> Deficits | None:
        """The trial's deficits in the wider approximation, unless that would explain too little."""
        if self.is_exact:
            return None
        training = self._validator.training_estimate(trial, deadline)
        assert training.unlisted is not None
        wider = self.approximation.widened(training.unlisted, training.listed, *self._scales(trial))
        deficits = wider.deficits(training.listed, training.unlisted.deficits)
        risk, mw = self._inner(wider.applied_to(self._listed), deficits, trial.answer)
        risk_before, mw_before = self._inner(self.market, trial.deficits, trial.answer)
        if not self._is_much(trial, abs(risk - risk_before), mw - mw_before):
            return None
        if self.approximation.sample is None and not wider.holds_every_state:
            self._pool.fill()
        self.approximation = wider
        self._forget_bounds()
        return deficits


def _is_same(new: Answer, old: Answer) -> bool:
    pairs = (new.awards_mw, old.awards_mw), (new.market.point.dispatch_mw, old.market.point.dispatch_mw)
    sheds = [[result.breaks.tolist() for result in answer.results] for answer in (new, old)]
    return sheds[0] == sheds[1] and all(np.allclose(a, b, rtol=0, atol=OVERLOAD_MW) for a, b in pairs)


def _cause(least: Estimate, cap: int) -> str:
    risks, limits = least.risks, least.market.limits
    start = f"{least.market.caps[cap].label} over all states is {limits[cap]:.6g}, but"
    if risks.exceed(limits)[cap]:
        return f"{start} the least attainable is {least.figure(cap)}, even with every offer accepted"
    return (
        f"{start} even with every offer accepted the probability lies between {risks.low[cap]:.6g} and "
        f"{risks.high[cap]:.6g}, so the cap cannot be proved. More samples may decide it: raise --max-samples"
    )
