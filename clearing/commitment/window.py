"""Commits one window of hours on the Benders loop: a plan, or the hour in which there can be none."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...common.types import Floats
from ...errors import CheckError, NoAnswerError
from ...models.algebra import pyo
from ...models.commitment import build_commitment, minimise_cap_excess, minimise_missing_reserve
from ...models.market import Market
from ...models.study import Method, Study
from ...models.tolerances import LEAST_GAP
from ...risk.rules import Rule
from ..answer import outage_cost
from ..benders.bounds import Incumbent
from ..benders.loop import BendersLoop
from ..options import GAP, Options, Progress
from ..search import choose_search
from ..second_stage import SecondStage
from ..shedding import shed_by_bus, without_load
from ..stopping import CAUSES, Deadline, OutOfTime, StopReason
from ..tuning import Tuning
from .infeasible import InfeasibleHour, always_on, explain
from .markets import (
    has_range,
    hour_market,
    hour_study,
    most_overstated,
    raised_caps,
    reference_prices,
    unmet_caps,
    with_caps,
    with_few_states,
    with_least_reserve,
    with_must_run_waits,
    without_outages,
)
from .needs import Needs, less_reserve, load_alone, shed_cost, unmet_reserve
from .schedule import Schedule, switching_costs

_ANY_SCHEDULE_GAP = 0.9
_MW_SCALE = 1e3  # in price units: lifts an objective in MW well above the solvers' tolerances


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan:
    """Sequences are by the window's hours, and so are the keys of `unmet`."""

    study: Study
    hours: range  # rows of its hourly data
    studies: Sequence[Study]  # each with no more load, reserve or caps than a commitment attains
    uncovered_mw: Floats | None  # as in Needs
    unmet: Mapping[int, str]  # the caps and the reserve that had to be eased
    schedule: Schedule
    hour_cost: Floats  # energy, starts, stops, reserve and the expected cost of outages
    bound: float  # on their sum, for any schedule of `studies`
    shed_cost: Floats  # of the load that `studies` lack
    stop_reason: StopReason | None


@dataclass(frozen=True, kw_only=True, eq=False)
class _Solved:
    model: Any  # holds the incumbent's values
    stages: Sequence[SecondStage]
    incumbent: Incumbent
    bound: float
    stop_reason: StopReason | None


def commit_window(
    study: Study,
    hours: range,
    method: Method,
    rule: Rule | None,
    least_reserve_mw: Mapping[int, float],
    options: Options,
    tuning: Tuning,
    progress: Progress,
) -> Plan:
    """The study's units are as the first hour finds them. Raises InfeasibleHour, or NoAnswerError in time.

    The units that are on must be able to hold `least_reserve_mw`, by row, though the hour need not buy it.
    On Ctrl-C it returns the best plan so far, if there is one.
    """
    study = with_must_run_waits(study, hours)
    wanted = [hour_study(study, t, rule) for t in hours]
    # A rule has no outages, and so no redispatch for the methods to differ in.
    method = "ex-post" if rule else method
    search = _Window(study, hours, method, options, tuning, progress, Deadline(options.time_limit_s))
    asked = [
        with_least_reserve(hour, least_reserve_mw.get(t, 0.0)) for t, hour in enumerate(wanted, hours[0])
    ]
    needs = Needs(studies=asked, uncovered_mw=np.zeros(len(hours)) if rule and rule.largest_units else None)
    try:
        progress("clearing the energy markets")
        return _plan(study, hours, wanted, *search.cheapest(needs))
    except OutOfTime:
        cause = f"no commitment had been found when {CAUSES['time_limit']}"
        raise NoAnswerError(cause, stop_reason="time_limit") from None


def _plan(
    study: Study,
    hours: range,
    wanted: Sequence[Study],
    met: Needs,
    markets: Sequence[Market],
    solved: _Solved,
) -> Plan:
    attained, schedule = [stage.market for stage in solved.stages], _schedule(study, solved)
    studies, unmet = [], {}
    for t, (hour, market) in enumerate(zip(met.studies, attained, strict=True)):
        # What the units only had to be able to hold is not bought.
        least_mw = min(hour.reliability.min_reserve_mw, wanted[t].reliability.min_reserve_mw)
        hour = replace(hour, reliability=replace(hour.reliability, min_reserve_mw=least_mw))
        studies.append(with_caps(replace(hour, energy_price=market.study.energy_price), market.caps))
        uncovered_mw = 0.0 if met.uncovered_mw is None else met.uncovered_mw[t]
        causes = unmet_reserve(wanted[t], hour, uncovered_mw), unmet_caps(markets[t], market)
        if any(causes):
            unmet[t] = "; ".join(filter(None, causes))
    return Plan(
        study=study,
        hours=hours,
        studies=studies,
        uncovered_mw=met.uncovered_mw,
        unmet=unmet,
        schedule=schedule,
        hour_cost=_running_costs(solved) + switching_costs(study.thermal_units, schedule.is_on),
        bound=solved.bound - sum(map(most_overstated, studies, attained)),
        shed_cost=np.array(list(map(shed_cost, wanted, studies))),
        stop_reason=solved.stop_reason,
    )


@dataclass(frozen=True, eq=False)
class _Window:
    study: Study
    hours: range
    method: Method
    options: Options
    tuning: Tuning
    progress: Progress
    deadline: Deadline

    def cheapest(self, needs: Needs) -> tuple[Needs, Sequence[Market], _Solved]:
        """With the needs that it meets, and their markets before any cap was raised."""
        for ease in (None, self._with_least_shed, self._with_most_reserve):
            needs = ease(needs) if ease else needs
            if (markets := self._markets(needs)) and (solved := self._least_risky(needs, markets)):
                return needs, markets, solved
        raise CheckError("a commitment could not give the load and the reserve that were found for it")

    def _markets(self, needs: Needs) -> list[Market]:
        """Empty if an hour cannot be served, or lacks offers, even by itself."""
        markets = []
        for t, hour in zip(self.hours, needs.studies, strict=True):
            try:
                prices = reference_prices(self.study, t) if self.method == "ex-ante" else None
                market = hour_market(
                    replace(hour, energy_price=prices), self.method, self.options.gap, self.deadline
                )
            except NoAnswerError:
                return []
            if market.unmet_minimums():
                return []
            markets.append(with_few_states(market, len(self.hours), self.options))
        return markets

    def _least_risky(self, needs: Needs, markets: Sequence[Market]) -> _Solved | None:
        """Under these caps, or else under the least that can be met. None if the needs are too much."""
        if solved := self._least_cost(needs, markets):
            return solved
        bare = self._bare_markets(needs.studies)
        if not self._solve(build_commitment(self.study, bare, needs.uncovered_mw), bare, _ANY_SCHEDULE_GAP):
            return None
        self.progress("a cap cannot be met: finding the least LOLP")
        raised = [raised_caps(market, self._unavoidable(market)) for market in markets]
        if any(map(unmet_caps, markets, raised)) and (solved := self._least_cost(needs, raised)):
            return solved
        if solved := self._least_cost(needs, self._attainable(needs, raised)):
            return solved
        raise CheckError("a commitment could not keep the least LOLP that was found for it")

    def _least_cost(self, needs: Needs, markets: Sequence[Market]) -> _Solved | None:
        model = build_commitment(self.study, markets, needs.uncovered_mw)
        return self._solve(model, markets, self.options.gap, is_answer=True)

    def _bare_markets(self, studies: Sequence[Study]) -> list[Market]:
        """With no outages."""
        markets = []
        for t, hour in zip(self.hours, studies, strict=True):
            bare = without_outages(hour, hour.reliability.min_reserve_mw)
            try:
                markets.append(hour_market(bare, "ex-post", self.options.gap, self.deadline))
            except NoAnswerError as error:
                raise InfeasibleHour(self.study, t, f"{error}{always_on(hour)}") from None
        return markets

    def _with_least_shed(self, needs: Needs) -> Needs:
        """Less the load that no commitment can serve. Raises InfeasibleHour if shedding does not help."""
        self.progress("finding the most load that can be served")
        markets = self._bare_markets(list(map(load_alone, needs.studies)))

        def has_schedule(study: Study, count: int) -> bool:
            first = markets[:count]
            return bool(self._solve(build_commitment(study, first), first, _ANY_SCHEDULE_GAP))

        model = build_commitment(self.study, markets)
        model.objective.expr = sum(h.energy_cost for h in model.hour.values())
        if not self._solve(model, markets, GAP):
            loads_mw = [float(market.point.load_mw.sum()) for market in markets]
            raise explain(self.study, self.hours, loads_mw, has_schedule)
        studies = []
        for hour, market, h in zip(needs.studies, markets, model.hour.values(), strict=True):
            dispatch_mw = np.array([h.dispatch[key].value for key in market.study.network.generators.id])
            studies.append(without_load(hour, shed_by_bus(market.study, dispatch_mw)))
        return replace(needs, studies=studies)

    def _with_most_reserve(self, needs: Needs) -> Needs:
        self.progress("finding the most reserve that can be held")
        markets = self._bare_markets(needs.studies)
        model = build_commitment(self.study, markets, needs.uncovered_mw)
        minimise_missing_reserve(model, _MW_SCALE * markets[0].price_unit)
        if not self._solve(model, markets, GAP):
            raise CheckError("a commitment could not serve the load that was found for it")
        uncovered_mw = np.array([max(h.uncovered_loss.value, 0.0) for h in model.hour.values()])
        return Needs(
            studies=list(map(less_reserve, needs.studies, model.hour.values())),
            uncovered_mw=None if needs.uncovered_mw is None else uncovered_mw,
        )

    def _unavoidable(self, market: Market) -> Floats:
        """By cap: the probability that sheds with every unit on, and at its highest ceiling."""
        with closing(SecondStage(market, 1, self.progress)) as stage:
            everyone, enforced = range(len(market.scenarios)), market.every_cap
            results = stage.subproblems.evaluate(
                everyone, market.max_award_mw, enforced, deadline=self.deadline
            )
            stage.unavoidable.learn(everyone, results, self.deadline)
            return stage.unavoidable.least_probability()

    def _attainable(self, needs: Needs, markets: Sequence[Market]) -> list[Market]:
        """With the caps raised by the least in sum that minimum outputs, times and ramps allow."""
        costless = [replace(market, weight=np.zeros_like(market.weight)) for market in markets]
        model = build_commitment(self.study, costless, needs.uncovered_mw)
        minimise_cap_excess(model, costless)
        if (solved := self._solve(model, costless, GAP)) is None:
            raise CheckError("a commitment that has a schedule had none once its caps were lifted")
        sheds = [
            (point.may_shed.round() > 0) | stage.unavoidable.forced
            for point, stage in zip(solved.incumbent.point.hours, solved.stages, strict=True)
        ]
        return [
            raised_caps(market, market.probability @ own) for market, own in zip(markets, sheds, strict=True)
        ]

    def _solve(
        self, model: Any, markets: Sequence[Market], gap: float, is_answer: bool = False
    ) -> _Solved | None:
        """None if there is no schedule. Only the incumbent of an answer is worth keeping after Ctrl-C."""
        with ExitStack() as stack:
            stages = [stack.enter_context(closing(SecondStage(each, 1, self.progress))) for each in markets]
            loop = BendersLoop(
                model, stages, self.options.solver, max(gap, LEAST_GAP), self.tuning, choose_search
            )
            outcome = loop.run(markets, self.deadline)
            if outcome.stop_reason == "interrupted" and not (is_answer and outcome.incumbent):
                raise KeyboardInterrupt
            if (incumbent := outcome.incumbent) is None:
                if outcome.stop_reason:
                    raise OutOfTime
                return None
            loop.solutions(incumbent, prices=False)  # gives the model its values
        return _Solved(
            model=model,
            stages=stages,
            incumbent=incumbent,
            bound=outcome.lower_bound,
            stop_reason=outcome.stop_reason,
        )


def _schedule(study: Study, solved: _Solved) -> Schedule:
    m, keys = solved.model, study.network.generators.id.tolist()
    is_on = np.array([has_range(stage.market.study) for stage in solved.stages])
    for unit in study.thermal_units:
        is_on[:, unit.generator] = [m.on[keys[unit.generator], t].value for t in m.hour]
    dispatch_mw = np.array([[h.dispatch[key].value for key in keys] for h in m.hour.values()], float)
    reserve_mw = np.array([[pyo.value(h.reserve[key]) for key in keys] for h in m.hour.values()], float)
    return Schedule(
        is_on=is_on, dispatch_mw=np.where(is_on, dispatch_mw, 0), reserve_mw=np.where(is_on, reserve_mw, 0)
    )


def _running_costs(solved: _Solved) -> Floats:
    """By hour. A subproblem counts its cost from the reference dispatch, so the move from there goes."""
    costs = []
    for h, stage, results in zip(
        solved.model.hour.values(), solved.stages, solved.incumbent.results, strict=True
    ):
        first_stage: Any = pyo.value(h.cost - stage.solvable_weight * h.move_cost)
        costs.append(first_stage + outage_cost(stage.market, results))
    return np.array(costs)
