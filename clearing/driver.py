"""The cheapest answer to a problem that keeps every cap over all states: solve, validate, and aim again.

Where the listed scenarios are all that count, the first round is the last.
"""

import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Any

import numpy as np

from ..common.types import Floats
from ..models.market import Market
from ..models.tolerances import DEFICIT_MW
from .all_states.caps import PeriodCaps
from .all_states.joint_caps import caps_for
from .all_states.joint_estimator import estimator_for
from .all_states.validation import Trial
from .answer import needed_awards_mw
from .least_risk import with_least_risk
from .options import GAP, Options
from .problem import Problem
from .second_stage import SecondStages
from .solver import Solution, Solver, unmet_caps
from .stopping import Deadline, Stop, StopReason, raise_stop
from .tuning import TUNING, Tuning

_LOG = logging.getLogger("gridreserve.benders")
_MOST_ROUNDS = 12
_MOST_RETRIES = 2  # rounds that look for cheaper awards for a single period, once some have kept its caps
_LEAST_SAVING = 0.002  # of the cost; a smaller one is not worth another sample
_TOP_UPS = (1 / 256, 1 / 64, 1 / 16, 1 / 4, 1.0)  # shares of the offers that are left
_VALIDATION_SHARE = 0.4  # of the time that is left: what a MILP spares for the samples that follow it


@dataclass(eq=False)
class Period:
    """How one period stands in one clearing."""

    listed: Market
    caps: PeriodCaps
    ends_if_unmet: bool
    trial: Trial | None = None  # of its answer
    least: Trial | None = None  # of every offer
    is_at_floor: bool = False  # the MILP cannot lower its risk any further
    is_topped_up: bool = False  # more offers were accepted than the MILP chose
    unmet: str | None = None  # why its caps had to give way
    wanted: Market | None = None  # what the MILP was asked to solve before they did

    @property
    def has_failed(self) -> bool:
        return self.trial is not None and not self.trial.keeps_caps


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    periods: Sequence[Period]  # the answered ones
    is_answered: bool
    algorithm: str
    gap: float  # at which the search for its answer could end
    bound: float  # on the cost of all states that count
    stop_reason: StopReason | None
    look_ahead_cost: float


class Driver:
    """It keeps the cuts of its first approximation, so that the problem clears quickly under other caps."""

    def __init__(
        self, problem: Problem, options: Options, stages: SecondStages, tuning: Tuning = TUNING
    ) -> None:
        self.problem, self.options, self.stages, self._tuning = problem, options, stages, tuning
        self.estimators = [
            estimator_for(each, options, stages.workers, stages.progress) for each in problem.answered
        ]
        self._solvers: dict[tuple[object, ...], Solver] = {}

    def clear(
        self,
        markets: Sequence[Market],
        deadline: Deadline,
        *,
        eases: bool = False,
        ends_if_unmet: Collection[int] = (),
        model: Any = None,
    ) -> Outcome:
        """`markets` are the answered periods, with any limits. With `eases`, a cap gives way if it has to.

        If that is so in one of the periods `ends_if_unmet`, the caller has a better way, and wants no answer.
        """
        pairs = enumerate(zip(markets, self.estimators, strict=True))
        periods = [Period(market, caps_for(market, each), t in ends_if_unmet) for t, (market, each) in pairs]
        return _Clearing(self, periods, deadline, eases, model).run()

    def solver(self, periods: Sequence[Period]) -> Solver:
        """For their present approximations."""
        key = tuple(period.caps.approximation for period in periods)
        if key not in self._solvers:
            first = tuple(each.first_approximation for each in self.estimators)
            problem = self.problem.with_periods([period.caps.market for period in periods])
            if self._solvers and problem.commitment and all(each.copt for each in problem.answered):
                self._solvers = {key: self._solvers.popitem()[1].widened(problem)}
                return self._solvers[key]
            self._solvers = {old: solver for old, solver in self._solvers.items() if old == first}
            gap = (
                max(GAP, *(each.least_gap for each in key)) if self.options.gap is None else self.options.gap
            )
            self._solvers[key] = Solver(problem, self.options, gap, self.stages, self._tuning)
        return self._solvers[key]


class _Clearing:
    def __init__(
        self, driver: Driver, periods: Sequence[Period], deadline: Deadline, eases: bool, model: Any
    ) -> None:
        self._driver, self._periods, self._deadline = driver, periods, deadline
        self._eases, self._model = eases, model
        self._bound, self._solution = -inf, Solution()
        self._algorithm, self._gap = (first := driver.solver(periods)).algorithm, first.gap
        self._best: list[Trial] = []  # the last that all kept their caps

    def run(self) -> Outcome:
        periods, reason = self._periods, None
        with Stop() as stop:
            reason = self._search()
            if not self._best and periods[0].trial and reason != "interrupted" and not self._has_ended:
                reason = self._top_up(reason)
            for t, period in enumerate(periods):
                if period.unmet and self._best and not reason:
                    self._best[t] = self._with_least_deficits(period, self._best[t])
        for period, trial in zip(periods, self._best, strict=False):
            period.trial = trial
        return Outcome(
            periods=periods,
            is_answered=bool(self._best),
            algorithm=self._algorithm,
            gap=self._gap,
            bound=self._bound,
            stop_reason=stop.reason or reason,
            look_ahead_cost=self._solution.look_ahead_cost,
        )

    @property
    def _has_ended(self) -> bool:
        return any(period.unmet and period.ends_if_unmet for period in self._periods)

    def _search(self) -> StopReason | None:
        periods, retries = self._periods, _MOST_RETRIES if len(self._periods) == 1 else 0
        for _ in range(_MOST_ROUNDS):
            solver, solution = self._solve()
            reason = solution.stop_reason
            if reason == "stalled" and solution.answers and self._driver.problem.commitment:
                reason = None  # the gap that counts is that of the search for the units
            if not solution.answers:
                if reason or self._best or not self._learn_floor():
                    return reason
                continue
            if self._saves_too_little(solution):
                return reason
            had_failed = [period.has_failed for period in periods]
            self._validate(solver, solution)
            retries -= bool(self._best)
            if reason or (self._best and retries <= 0):
                return reason
            failing = [
                (each, again) for each, again in zip(periods, had_failed, strict=True) if each.has_failed
            ]
            may_gain = [self._learn(period, again) for period, again in failing or [(periods[0], False)]]
            if not any(may_gain) or self._has_ended:
                return None
        return None

    def _solve(self) -> tuple[Solver, Solution]:
        driver, periods, deadline = self._driver, self._periods, self._deadline
        solver, markets = driver.solver(periods), list(map(self._next_market, periods))
        if any(market.study.reliability.all_states for market in markets):
            count, limit = sum(len(market.scenarios) for market in markets), min(m.limits[0] for m in markets)
            under = f" under an inner cap of {limit:.6g}" if limit < inf else ""
            _LOG.info(f"All states: {count:,} scenarios{under}")
        if not all(period.caps.is_exact for period in periods):
            deadline = deadline.sparing(_VALIDATION_SHARE * deadline.remaining_s())
        solution = solver.solve(markets, deadline, self._model)
        if self._eases and not (solution.answers or solution.stop_reason or self._best):
            for raised in with_least_risk(solver, markets, driver.options, driver.stages, deadline):
                if (solution := solver.solve(raised, deadline)).answers or solution.stop_reason:
                    for period, old, new in zip(periods, markets, raised, strict=False):
                        period.is_at_floor = bool((new.limits > old.limits).any())
                        period.wanted, period.caps.inner_limits = period.wanted or old, new.limits
                    break
        if all(period.caps.is_relaxation for period in periods) and not driver.problem.commitment:
            self._bound = max(self._bound, solution.bound)
        return solver, solution

    def _next_market(self, period: Period) -> Market:
        """In a window, the same scenarios shed as before if they still fit. Choosing again takes long."""
        market, held = period.caps.market, period.listed.may_shed
        if period.trial and len(self._periods) > 1:
            held = np.array([result.breaks for result in period.trial.answer.results])
        if held is None or (market.copt and period.has_failed) or len(held) != len(market.scenarios):
            return replace(market, may_shed=None)
        fits = all(market.probability @ held <= market.budgets)
        return replace(market, may_shed=held if fits else None)

    def _learn_floor(self) -> bool:
        """The inner limits have no answer. Returns whether looser ones may still keep the caps."""
        period = self._periods[0]
        if self._eases or period.caps.knows_floor or not period.listed.study.reliability.all_states:
            return False
        least = self._every_offer(period)
        if least.keeps_caps:
            period.caps.learn_floor(least, self._deadline)
        return least.keeps_caps

    def _saves_too_little(self, solution: Solution) -> bool:
        """Costs can be compared within one approximation only."""
        if (
            not self._best
            or (best := self._best[0].answer).market.scenarios is not solution.answers[0].market.scenarios
        ):
            return False
        return best.objective - solution.answers[0].objective <= _LEAST_SAVING * abs(best.objective)

    def _validate(self, solver: Solver, solution: Solution) -> None:
        trials = []
        for period, answer in zip(self._periods, solution.answers, strict=True):
            trials.append(period.caps.validate(answer, self._deadline, period.trial))
            if trials[-1].estimate.stop_reason:
                break
        if len(trials) == len(self._periods):
            for period, trial in zip(self._periods, trials, strict=True):
                period.trial = trial
            if (is_kept := all(trial.keeps_caps for trial in trials)) or not self._best:
                self._solution, self._algorithm, self._gap = solution, solver.algorithm, solver.gap
                self._best = trials if is_kept else []
        raise_stop(trials[-1].estimate.stop_reason)

    def _learn(self, period: Period, has_failed_before: bool) -> bool:
        """Returns whether another round may give the period better awards."""
        caps, trial = period.caps, period.trial
        assert trial is not None
        # If every offer fails too, no time should go into ever harder MILPs. Another dispatch may still help.
        is_doubtful = has_failed_before and not self._best and caps.is_far_from_proof(trial)
        is_doubtful &= not (self._eases and period.listed.is_co_optimized)
        if (
            period.has_failed
            and (period.is_at_floor or is_doubtful)
            and not self._every_offer(period).keeps_caps
        ):
            return self._eases and self._ease(period)
        return caps.learn(trial, self._deadline)

    def _every_offer(self, period: Period) -> Trial:
        """At the dispatch of its answer, if it has to have one, and else at that of the energy market."""
        if self._eases and period.trial:
            period.least = period.caps.every_offer(period.caps.listed_at(period.trial.answer), self._deadline)
        elif period.least is None:
            period.least = period.caps.every_offer(period.listed.sequential, self._deadline)
        return period.least

    def _ease(self, period: Period) -> bool:
        """Raise its caps to what every offer attains. Returns whether its answer fails even those."""
        caps, trial, least = period.caps, period.trial, period.least
        assert trial is not None and least is not None
        cause = caps.why_unmet(least, self._deadline) or unmet_caps(period.listed, least.estimate.risks.value)
        period.unmet, period.wanted = period.unmet or cause, period.wanted or caps.market
        period.least = caps.ease(least, self._deadline)
        period.trial = caps.judged(trial)
        return period.has_failed

    def _top_up(self, reason: StopReason | None) -> StopReason | None:
        """The MILP has nothing more to give, so accept more and more of the offers that are left."""
        for period in (each for each in self._periods if each.has_failed):
            if self._eases and not self._every_offer(period).keeps_caps:
                self._ease(period)
            if (failed := period.trial) is None or (period.least and not period.least.keeps_caps):
                return None
            for share in _TOP_UPS:
                if period.has_failed:
                    period.trial, period.is_topped_up = self._topped_up(period, failed, share), True
            if period.has_failed and self._eases:  # by chance, since every offer has passed before
                period.least = period.trial
                self._ease(period)
            if period.has_failed:
                return (reason or "stalled") if self._every_offer(period).keeps_caps else None
        self._best = [period.trial for period in self._periods if period.trial]
        return reason

    def _with_least_deficits(self, period: Period, trial: Trial) -> Trial:
        """A listed outage that sheds load even with every offer accepted gets all that it can use."""
        market, awards_mw = period.caps.listed_at(trial.answer), trial.answer.awards_mw
        subproblems = self._driver.stages.of(market).subproblems
        results = subproblems.evaluate(range(len(market.scenarios)), market.max_rise_mw, market.every_cap)
        more_mw = needed_awards_mw(market, [each for each in results if each.feasibility_cut]) - awards_mw
        share = (more_mw / np.maximum(market.max_rise_mw - awards_mw, DEFICIT_MW)).clip(0, 1)
        return self._topped_up(period, trial, share) if (more_mw > DEFICIT_MW).any() else trial

    def _topped_up(self, period: Period, trial: Trial, share: Floats | float) -> Trial:
        """An hour of a horizon keeps the MILP's prices, so that it can be settled."""
        more, old = period.caps.topped_up(trial, share, self._deadline), trial.answer
        if not more.keeps_caps or more.estimate.stop_reason == "interrupted":
            raise_stop(more.estimate.stop_reason)
        return replace(more, answer=more.answer.priced_as(old)) if self._eases else more
