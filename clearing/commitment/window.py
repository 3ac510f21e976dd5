"""Commits one window of hours: choose the units, and then clear the whole window with them fixed."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Any

import numpy as np

from ...common.types import Flags
from ...errors import CheckError, NoAnswerError
from ...models.commitment import Commitment
from ...models.hourly import calendar_days
from ...models.market import Market, has_many_error_states
from ...models.study import Method, Study
from ...models.tolerances import DEFICIT_MW
from ...risk.rules import Rule
from ..answer import FirstStageSolution, Found
from ..assembly import results_of
from ..bus_caps import asks_protection, protecting_caps, with_bus_caps
from ..driver import Driver, Outcome
from ..least_risk import best_first_stage, with_least_risk, with_most_reserve
from ..options import COMMITMENT_GAP, GAP, PRECISION, Options, Progress
from ..problem import Problem
from ..result import Result
from ..second_stage import SecondStages
from ..shedding import shed_by_bus, without_load
from ..solver import Solver, unmet_caps
from ..stopping import (
    CAUSES,
    NO_LIMIT,
    Deadline,
    Stop,
    StopReason,
    answered_in_time,
    despite_interrupt,
    raise_interrupt,
    raise_stop,
)
from ..time_budget import TimeBudget
from ..tuning import TUNING, Tuning
from .infeasible import InfeasibleHour, always_on, explain
from .markets import (
    hour_market,
    hour_study,
    load_alone,
    most_overstated,
    reference_prices,
    with_few_states,
    with_must_run_waits,
    with_storage_prices,
)
from .relaxed import reprice
from .schedule import Schedule, switching_costs

# With no time limit. The last tenths of a percent can take hours to prove.
_BOUNDED = replace(TUNING, milp_work=1e8, root_nodes=300)
# For a search whose bound is of no use, and whose answer is not wanted until it has ended.
_BRIEF = replace(TUNING, milp_work=2e6, provisional_scenarios=sys.maxsize)
_LARGE = replace(_BRIEF, sliver_passes=1)
_LARGE_GAP = 0.005  # of the cost of reliability, and so about 0.01% of the window's whole cost
# Under a COPT few states have a binary, and a sample, not the MILP, says how often load is shed.
_UNDER_COPT = replace(_BRIEF, chosen_again=0, many_binaries=sys.maxsize, sliver_passes=0)
_MOST_CHOICES = 4  # of the units, each knowing the states that the one before failed
_ANY_SCHEDULE_GAP = 0.9
# The defaults where a COPT carries errors. That model is no more exact, and a day has 24 samples to draw.
_COPT_GAP, _COPT_PRECISION = 0.01, 0.05
_TIGHTER = 0.6  # times the COPT's limits, in an hour whose units could not keep its caps


@dataclass(frozen=True, kw_only=True, eq=False)
class ClearedWindow:
    """Sequences are by the hours that are kept."""

    study: Study
    hours: Sequence[Study]  # with the units that are on and the load that is served, within their ramps
    results: Sequence[Result]
    unmet: Sequence[str | None]  # the caps and the reserve that had to give way
    look_ahead_hours: int
    look_ahead_cost: float
    bound: float  # on the cost of the whole window, for any schedule that serves as much load
    # Where a COPT carried errors there is no bound, and this is the gap of the model that chose the units.
    model_gap: float | None
    look_ahead: Schedule  # as the search left it, with no reserve
    stop_reason: StopReason | None
    is_on: Flags  # hour by generator, with the look-ahead
    solutions: Sequence[FirstStageSolution]  # of the search that chose those units


@dataclass(frozen=True, kw_only=True, eq=False)
class _Choice:
    """The units that a search has chosen."""

    problem: Problem  # with no higher limits on its caps than a commitment needs
    found: Found
    is_on: Flags


def commit_window(
    study: Study,
    hours: range,
    kept: int,
    method: Method,
    rule: Rule | None,
    options: Options,
    progress: Progress,
    like: ClearedWindow | None = None,
    guesses: Sequence[Flags] = (),
) -> ClearedWindow:
    """`hours` are rows of the hourly data, and those after the first `kept` are the look-ahead.

    The study's units are as the first hour finds them. Raises InfeasibleHour, or NoAnswerError in time.
    With `like`, there is no search: it takes that window's units, and raises NoAnswerError if they fail a cap
    that they kept there. The caller has to check their minimum times.
    A search also tries the commitments in `guesses`.
    """
    # A rule has no outages, and so no redispatch for the methods to differ in.
    method = "ex-post" if rule else method
    study, caps = with_must_run_waits(study.under(method), hours), []
    if asks_protection(study) and not rule:
        uncapped = with_bus_caps(study, {})
        free = commit_window(uncapped, hours, kept, method, None, options, progress, like, guesses)
        raise_interrupt(free.stop_reason)
        caps = [protecting_caps(study, result) | dict(study.reliability.bus_lolp) for result in free.results]
    cause = f"no commitment had been found when {CAUSES['time_limit']}"
    with SecondStages(1, progress) as stages, answered_in_time(cause):
        study, deadline = with_storage_prices(study, hours), Deadline(options.time_limit_s)
        return _Window(study, hours, kept, method, options, stages, deadline, like, guesses).clear(rule, caps)


def listed_window(study: Study, hours: range, method: Method, stages: SecondStages) -> Problem:
    """The problem that `commit_window` solves for the listed outages, before anything has to give way."""
    study = with_storage_prices(with_must_run_waits(study.under(method), hours), hours)
    window = _Window(study, hours, len(hours), method, Options(), stages, NO_LIMIT)
    if problem := window._problem([hour_study(study, t, None) for t in hours]):
        return problem
    raise NoAnswerError("no commitment serves the load of every hour")


@dataclass(eq=False)
class _Window:
    study: Study
    hours: range
    kept: int
    method: Method
    options: Options
    stages: SecondStages
    deadline: Deadline  # of the present search for the units
    like: ClearedWindow | None = None
    guesses: Sequence[Flags] = ()

    @property
    def _gap(self) -> float:
        return COMMITMENT_GAP if self.options.gap is None else self.options.gap

    def clear(self, rule: Rule | None, bus_caps: Sequence[Mapping[int, float]]) -> ClearedWindow:
        """The first hours may have their own `bus_caps`."""
        wanted, asked = [hour_study(self.study, t, rule) for t in self.hours], self.study
        wanted[: len(bus_caps)] = map(with_bus_caps, wanted, bus_caps)
        served, listed, lacks, first = self._first_choice(wanted)
        raised = [
            unmet_caps(old, new.limits, "the least that a commitment attains")
            for old, new in zip(listed.periods, first.problem.periods, strict=True)
        ]
        (choice, outcome, results), reason = despite_interrupt(
            lambda stopped: self._cleared(served, listed, first, raised, stopped), first.found.stop_reason
        )
        causes = [
            [lack, period.unmet and (cause or f"with the units that are on, {period.unmet}")]
            for lack, cause, period in zip(lacks, raised, outcome.periods, strict=False)
        ]
        if not listed.look_ahead:
            causes[-1].append(_short_of_final(asked, self.study))
        shed_costs = list(map(_shed_cost, wanted, served))
        switching = switching_costs(self.study.thermal_units, choice.is_on)
        found, (period, *_) = choice.found, choice.problem.periods
        has_copt = any(each.copt for each in choice.problem.periods)
        overstated = sum(map(most_overstated, served, first.problem.periods))
        dispatch_mw = np.array([at.dispatch_mw for at in found.solutions])[self.kept :]
        return ClearedWindow(
            study=self.study,
            hours=[period.trial.answer.market.study for period in outcome.periods if period.trial],
            results=results,
            unmet=["; ".join(filter(None, each)) or None for each in causes],
            look_ahead_hours=listed.look_ahead,
            look_ahead_cost=outcome.look_ahead_cost + float((switching + shed_costs)[self.kept :].sum()),
            bound=-inf if has_copt else first.found.bound + sum(shed_costs) - overstated,
            model_gap=period.gap(found.objective, found.bound) if has_copt and found.bound > -inf else None,
            look_ahead=Schedule(
                is_on=choice.is_on[self.kept :], dispatch_mw=dispatch_mw, reserve_mw=0 * dispatch_mw
            ),
            stop_reason=reason,
            is_on=choice.is_on,
            solutions=found.solutions,
        )

    def _first_choice(self, hours: Sequence[Study]) -> tuple[Sequence[Study], Problem, list[str], _Choice]:
        """The load comes first, then the reserve requirements, and the caps last of all.

        Also returns the hours with the load that is served, their listed problem, and the reserve they lack.
        """
        self.stages.progress("clearing the energy markets")
        tuning = TUNING if self.deadline.is_set else _BOUNDED
        problem, lacks = self._problem(hours), [""] * len(hours)
        if like := self.like:
            if problem is None:
                raise NoAnswerError("the given units cannot serve the load")
            problem, listed = with_few_states(problem, self.options), problem
            found = Found(bound=-inf, solutions=list(map(_fitted, like.solutions, problem.periods)))
            return hours, listed, lacks, _Choice(problem=problem, found=found, is_on=like.is_on)
        if problem and (choice := self._choose(with_few_states(problem, self.options), tuning, eases=False)):
            return hours, problem, lacks, choice
        hours = self._with_least_shed(hours)
        self.stages.progress("finding the most reserve that can be held")
        problem = self._problem(hours)
        if eased := problem and with_most_reserve(problem, self.options, self.stages, self.deadline):
            problem, lacks = eased
            if choice := self._choose(with_few_states(problem, self.options), tuning, eases=True):
                return hours, problem, lacks, choice
        raise CheckError(
            "a commitment could not give the load, the reserve and the LOLP that were found for it"
        )

    def _problem(self, hours: Sequence[Study]) -> Problem | None:
        """None if an hour cannot be served even by itself."""
        try:
            periods = [self._market(t, hour) for t, hour in zip(self.hours, hours, strict=True)]
        except NoAnswerError:
            return None
        return self._linked(periods)

    def _market(self, t: int, hour: Study) -> Market:
        prices = reference_prices(self.study, t) if self.method == "ex-ante" else None
        return hour_market(replace(hour, energy_price=prices), self.method, self._gap, self.deadline)

    def _linked(self, periods: Sequence[Market], study: Study | None = None) -> Problem:
        assert self.study.hourly is not None
        limits_mw = [period.study.limits_mw for period in periods]
        day = calendar_days(self.study.hourly.time[self.hours.start :][: len(periods)])
        commitment = Commitment(study=study or self.study, limits_mw=limits_mw, day=day)
        return Problem(periods, commitment, max(len(periods) - self.kept, 0))

    def _choose(self, problem: Problem, tuning: Tuning, eases: bool) -> _Choice | None:
        """None if there is no schedule. With `eases`, the caps give way as little as they can."""
        periods = problem.periods
        gap = _COPT_GAP if self.options.gap is None and any(each.copt for each in periods) else self._gap
        problem = replace(problem, guesses=[each for each in self.guesses if len(each) == len(periods)])
        solver = Solver(problem, self.options, gap, self.stages, tuning)
        easier = with_least_risk(solver, periods, self.options, self.stages, self.deadline)
        while not (found := solver.search(periods, self.deadline, prices=False)).solutions:
            raise_stop(found.stop_reason)
            if not eases or (periods := next(easier, None)) is None:
                return None
        is_on, keys = np.array([hour.running for hour in problem.hours]), self.study.network.generators.id
        for g in (unit.generator for unit in self.study.thermal_units):
            is_on[:, g] = [found.model.on[keys[g], t].value for t in found.model.hour]
        return _Choice(problem=problem.with_periods(periods), found=found, is_on=is_on)

    def _with_least_shed(self, hours: Sequence[Study]) -> list[Study]:
        """Less the load that no commitment can serve. Raises InfeasibleHour if shedding does not help.

        The load comes before a battery's final energy, so the window's study may end with less.
        """
        self.stages.progress("finding the most load that can be served")
        periods = []
        for t, hour in zip(self.hours, map(load_alone, hours), strict=True):
            try:
                periods.append(hour_market(hour, "ex-post", self._gap, self.deadline))
            except NoAnswerError as error:
                raise InfeasibleHour(self.study, t, f"{error}{always_on(hour)}") from None

        def least_shed(study: Study, count: int, gap: float) -> Found:
            problem, aim = self._linked(periods[:count], _load_before_storage(study)), _minimise_energy_cost
            return best_first_stage(problem, aim, self.options, self.stages, self.deadline, gap)

        if not (found := least_shed(self.study, len(periods), GAP)).solutions:
            loads_mw = [float(period.point.load_mw.sum()) for period in periods]
            raise explain(
                self.study,
                self.hours,
                loads_mw,
                lambda study, count: bool(least_shed(study, count, _ANY_SCHEDULE_GAP).solutions),
            )
        short = zip(self.study.storage, found.model.short_of_final.values(), strict=True)
        storage = tuple(replace(b, final_mwh=b.final_mwh - (mwh.value or 0.0)) for b, mwh in short)
        self.study = replace(self.study, storage=storage)
        shed_mw = (
            shed_by_bus(each.study, at.dispatch_mw) for each, at in zip(periods, found.solutions, strict=True)
        )
        return list(map(without_load, hours, shed_mw))

    def _cleared(
        self,
        hours: Sequence[Study],
        listed: Problem,
        choice: _Choice,
        raised: Sequence[str],
        stopped: StopReason | None,
    ) -> tuple[_Choice, Outcome, list[Result]]:
        """Where the states that the search did not see need other units, it learns them and chooses again."""
        gap = None if self.options.gap is None or self.options.gap > GAP else self.options.gap
        if is_large := sum(len(period.scenarios) for period in listed.periods) > _BRIEF.chosen_again:
            gap = gap or min(self._gap, _LARGE_GAP)
        options, choices_left = replace(self.options, gap=gap, time_limit_s=None), _MOST_CHOICES - 1
        if has_errors := any(map(has_many_error_states, hours)):
            precision = _COPT_PRECISION if options.precision == PRECISION else options.precision
            options = replace(options, gap=self.options.gap or _COPT_GAP, precision=precision)
        hours = [replace(own, bids=hour.bids) for own, hour in zip(listed.hours, hours, strict=True)]
        may_be_helped = {
            t
            for t, (old, new) in enumerate(zip(listed.answered, choice.problem.periods, strict=False))
            if stopped != "interrupted" and not raised[t] and (new.scenarios is old.scenarios or new.copt)
        }
        may_be_helped -= {t for t, cause in enumerate(self.like.unmet if self.like else ()) if cause}
        while True:
            self.stages.progress("clearing the window with its units fixed")
            problem = choice.problem.with_units(hours, choice.is_on, choice.found.solutions)
            pairs = zip(problem.periods, choice.found.solutions, strict=True)
            if not any(each.copt for each in choice.problem.periods):
                problem = problem.with_periods([replace(p, may_shed=~at.enforced) for p, at in pairs])
            tuning = _UNDER_COPT if has_errors else _LARGE if is_large else _BRIEF
            driver = Driver(problem, options, self.stages, tuning)
            helped = may_be_helped if choices_left else set()
            outcome = driver.clear(problem.answered, NO_LIMIT, eases=True, ends_if_unmet=helped)
            raise_stop(outcome.stop_reason)
            if not any(outcome.periods[t].unmet for t in helped):
                break
            if self.like:
                raise NoAnswerError("the given units cannot keep the caps")
            other = self._choose_again(listed, choice, outcome, helped)
            is_new = other is not None and not np.array_equal(other.is_on, choice.is_on)
            choice, choices_left = (other, choices_left - 1) if other and is_new else (choice, 0)
            if outcome.is_answered and not is_new:
                break
        if not outcome.is_answered:
            raise CheckError("a window could not be cleared with the units that were chosen for it")
        if self.study.pricing == "relaxed" and stopped != "interrupted":
            reprice(outcome, choice.problem, choice.found, options, self.stages, _BRIEF)
        results = list(results_of(driver, outcome, TimeBudget(None, 1)))
        for result in results:
            raise_stop(result.stop_reason)
        return choice, outcome, results

    def _choose_again(
        self, listed: Problem, choice: _Choice, outcome: Outcome, helped: set[int]
    ) -> _Choice | None:
        periods = list(choice.problem.periods)
        for t, period in enumerate(outcome.periods):
            if t in helped and (period.unmet or period.has_failed):
                limits = np.minimum((period.wanted or period.caps.market).limits, listed.periods[t].limits)
                before, periods[t] = periods[t], period.caps.applied_to(listed.periods[t])
                if before.copt:
                    limits = np.minimum(limits, _TIGHTER * before.limits)
                periods[t] = (before if before.copt and not periods[t].copt else periods[t]).with_limits(
                    limits
                )
        self.deadline, other = Deadline(self.options.time_limit_s), None
        with Stop() as stop:
            other = self._choose(listed.with_periods(periods), _BRIEF, eases=True)
        raise_interrupt(stop.reason or (other and other.found.stop_reason))
        return other


def _fitted(solution: FirstStageSolution, period: Market) -> FirstStageSolution:
    """Who may shed is known only if the other window had the same states."""
    is_known = solution.enforced.shape == period.every_cap.shape
    return solution if is_known else replace(solution, enforced=period.every_cap)


def _minimise_energy_cost(m: Any) -> None:
    m.objective.expr = sum(h.energy_cost for h in m.hour.values()) + m.shortfall_cost


def _load_before_storage(study: Study) -> Study:
    """A missing MWh of final energy weighs less than the load that it can serve."""
    price = float(study.voll.min()) / 2
    storage = (replace(b, shortfall_price=price * b.discharge_efficiency) for b in study.storage)
    return replace(study, storage=tuple(storage))


def _short_of_final(wanted: Study, reached: Study) -> str:
    return "; ".join(
        f"battery {old.name} ends {mwh:,.6g} MWh short of its final energy"
        for old, new in zip(wanted.storage, reached.storage, strict=True)
        if (mwh := old.final_mwh - new.final_mwh) > DEFICIT_MW
    )


def _shed_cost(wanted: Study, served: Study) -> float:
    shed_mw = wanted.network.buses.load_mw - served.network.buses.load_mw
    return float(wanted.voll @ shed_mw) if shed_mw.sum() > DEFICIT_MW else 0.0
