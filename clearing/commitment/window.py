"""Commits one window of hours on the Benders loop: a plan, or the hour that no plan can serve."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...common.types import Floats
from ...errors import CheckError, NoAnswerError
from ...models.algebra import pyo
from ...models.commitment import build_commitment, minimise_cap_excess
from ...models.market import Market
from ...models.study import Method, Study
from ...models.tolerances import LEAST_GAP
from ...risk.rules import Rule
from ..answer import outage_cost
from ..benders.bounds import Incumbent
from ..benders.loop import BendersLoop
from ..options import GAP, Options, Progress
from ..second_stage import SecondStage
from ..stopping import CAUSES, Deadline, OutOfTime, StopReason
from ..tuning import Tuning
from .infeasible import InfeasibleHour, explain
from .markets import (
    block_error,
    hour_market,
    hour_study,
    raised_caps,
    unmet_caps,
    with_caps,
    with_least_reserve,
    without_risk,
)
from .schedule import Schedule, start_costs

_ANY_SCHEDULE_GAP = 0.9


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan:
    """Sequences are by the window's hours, and so are the keys of `unmet_caps`."""

    hours: range  # rows of the study's hourly data
    studies: Sequence[Study]  # each cap that cannot be met is raised to the least that can
    unmet_caps: Mapping[int, str]
    schedule: Schedule
    hour_cost: Floats  # energy, starts, reserve and the expected cost of outages
    bound: float  # on their sum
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
    """
    studies, deadline = [hour_study(study, t, rule) for t in hours], Deadline(options.time_limit_s)
    search = _Window(study, hours, bool(rule and rule.largest_units), options, tuning, progress, deadline)
    try:
        progress("clearing the energy markets")
        wanted = [
            search.market(t, with_least_reserve(hour, least_reserve_mw.get(t, 0.0)), method)
            for t, hour in zip(hours, studies, strict=True)
        ]
        solved = search.cheapest(wanted)
    except OutOfTime:
        cause = f"no commitment had been found when {CAUSES['time_limit']}"
        raise NoAnswerError(cause, stop_reason="time_limit") from None
    markets, schedule = [stage.market for stage in solved.stages], _schedule(study, solved)
    overstated = sum(
        sum(map(block_error, hour.bids, market.study.bids))
        for hour, market in zip(studies, markets, strict=True)
    )
    return Plan(
        hours=hours,
        studies=[with_caps(hour, market.caps) for hour, market in zip(studies, markets, strict=True)],
        unmet_caps={t: cause for t, cause in enumerate(map(unmet_caps, wanted, markets)) if cause},
        schedule=schedule,
        hour_cost=_running_costs(solved) + start_costs(study.thermal_units, schedule.is_on),
        bound=solved.bound - overstated,
        stop_reason=solved.stop_reason,
    )


@dataclass(frozen=True, eq=False)
class _Window:
    study: Study
    hours: range
    cover_largest_unit: bool
    options: Options
    tuning: Tuning
    progress: Progress
    deadline: Deadline

    def market(self, t: int, hour: Study, method: Method) -> Market:
        try:
            market = hour_market(hour, method, self.options.gap, self.deadline)
        except NoAnswerError as error:
            raise InfeasibleHour(self.study, t, str(error)) from None
        if unmet := market.unmet_minimums():
            raise InfeasibleHour(self.study, t, "; ".join(unmet))
        return market

    def cheapest(self, markets: Sequence[Market]) -> _Solved:
        """Under these caps, or else under the least that can be met."""
        if solved := self._least_cost(markets):
            return solved
        self._require_schedule(markets)
        self.progress("a cap cannot be met: finding the least LOLP")
        raised = [raised_caps(market, self._unavoidable(market)) for market in markets]
        if any(map(unmet_caps, markets, raised)) and (solved := self._least_cost(raised)):
            return solved
        if solved := self._least_cost(self._attainable(raised)):
            return solved
        raise CheckError("a commitment could not keep the least LOLP that was found for it")

    def _least_cost(self, markets: Sequence[Market]) -> _Solved | None:
        model = build_commitment(self.study, markets, self.cover_largest_unit)
        return self._solve(model, markets, self.options.gap)

    def _require_schedule(self, markets: Sequence[Market]) -> None:
        def has_schedule(study: Study, count: int, with_reserve: bool) -> bool:
            bare = [without_risk(market, with_reserve) for market in markets[:count]]
            model = build_commitment(study, bare, with_reserve and self.cover_largest_unit)
            return self._solve(model, bare, _ANY_SCHEDULE_GAP) is not None

        if not has_schedule(self.study, len(markets), True):
            loads_mw = [float(market.point.load_mw.sum()) for market in markets]
            raise explain(self.study, self.hours, loads_mw, has_schedule)

    def _unavoidable(self, market: Market) -> Floats:
        """By cap: the probability that sheds with every unit on, and at its highest ceiling."""
        with closing(SecondStage(market, 1, self.progress)) as stage:
            everyone, enforced = range(len(market.scenarios)), market.counts[: len(market.scenarios)]
            results = stage.subproblems.evaluate(
                everyone, market.max_award_mw, enforced, deadline=self.deadline
            )
            stage.unavoidable.learn(everyone, results, self.deadline)
            return stage.unavoidable.least_probability()

    def _attainable(self, markets: Sequence[Market]) -> list[Market]:
        """With the caps raised by the least in sum that minimum outputs, times and ramps allow."""
        costless = [replace(market, weight=np.zeros_like(market.weight)) for market in markets]
        model = build_commitment(self.study, costless, self.cover_largest_unit)
        minimise_cap_excess(model, costless)
        if (solved := self._solve(model, costless, GAP)) is None:
            raise CheckError("a commitment that has a schedule had none once its caps were lifted")
        sheds = [
            (point.may_shed.round() > 0) | stage.unavoidable.forced
            for point, stage in zip(solved.incumbent.point.hours, solved.stages, strict=True)
        ]
        return [
            raised_caps(market, (market.cap_probability * own).sum(axis=0))
            for market, own in zip(markets, sheds, strict=True)
        ]

    def _solve(self, model: Any, markets: Sequence[Market], gap: float) -> _Solved | None:
        """None if there is no schedule."""
        with ExitStack() as stack:
            stages = [stack.enter_context(closing(SecondStage(each, 1, self.progress))) for each in markets]
            loop = BendersLoop(model, stages, self.options.solver, max(gap, LEAST_GAP), self.tuning)
            outcome = loop.run(markets, self.deadline)
            if outcome.stop_reason == "interrupted":
                raise KeyboardInterrupt
            if (incumbent := outcome.incumbent) is None:
                if outcome.stop_reason:
                    raise OutOfTime
                return None
            loop.solutions(incumbent)  # gives the model its values
        return _Solved(
            model=model,
            stages=stages,
            incumbent=incumbent,
            bound=outcome.lower_bound,
            stop_reason=outcome.stop_reason,
        )


def _schedule(study: Study, solved: _Solved) -> Schedule:
    m, keys = solved.model, study.network.generators.id.tolist()
    limits = [stage.market.study.network.generators for stage in solved.stages]
    is_on = np.array([(each.max_mw != 0) | (each.min_mw != 0) for each in limits])
    for unit in study.thermal_units:
        is_on[:, unit.generator] = [m.on[keys[unit.generator], t].value for t in m.hour]
    return Schedule(
        is_on=is_on,
        dispatch_mw=is_on * np.array([[h.dispatch[key].value for key in keys] for h in m.hour.values()]),
        reserve_mw=is_on * np.array([[pyo.value(h.reserve[key]) for key in keys] for h in m.hour.values()]),
    )


def _running_costs(solved: _Solved) -> Floats:
    """By hour. A subproblem counts its cost from the reference dispatch, so the move from there goes."""
    costs = []
    for h, stage, results in zip(
        solved.model.hour.values(), solved.stages, solved.incumbent.results, strict=True
    ):
        first_stage: Any = pyo.value(h.cost - stage.solvable_weight * h.move_cost)
        reserve_mw: Any = pyo.value(h.total_reserve)
        outages = outage_cost(stage.market, reserve_mw, [r.cost if r.is_solved else 0.0 for r in results])
        costs.append(first_stage + outages)
    return np.array(costs)
