"""Solves one problem by either algorithm, under one set of limits on its caps after another."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import inf
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC

from ..common.lists import shortened
from ..common.types import Floats
from ..models.algebra import pyo
from ..models.blocks import are_narrow_at
from ..models.costs import is_curved
from ..models.market import Market
from ..models.tolerances import LEAST_GAP
from . import extensive
from .answer import Answer, Found, outage_cost, without_idle_awards
from .benders.loop import BendersLoop
from .options import Options
from .packing import needs_packing, run_from_packing
from .problem import Problem
from .search import choose_search
from .second_stage import SecondStages
from .stopping import Deadline, OutOfTime, Stop, StopReason, despite_interrupt
from .ties import Ties
from .tuning import TUNING, Tuning


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution:
    """With no answers and no reason for stopping, the caps cannot be met."""

    answers: Sequence[Answer] = ()  # by answered period
    bound: float = -inf
    stop_reason: StopReason | None = None  # why the search ended before it had closed the gap
    look_ahead_cost: float = 0.0


class Solver:
    """The decomposition keeps its cuts from one call to the next."""

    def __init__(
        self, problem: Problem, options: Options, gap: float, stages: SecondStages, tuning: Tuning = TUNING
    ) -> None:
        self.problem, self._options, self._stages, self._tuning = problem, options, stages, tuning
        self.gap = max(gap, LEAST_GAP)
        self.algorithm = "decomposed" if problem.commitment or problem.periods[0].copt else options.algorithm
        if self.algorithm == "auto":
            is_small = extensive.count_nonzeros(problem.periods[0]) <= tuning.extensive_nonzeros
            self.algorithm = "extensive" if is_small else "decomposed"
        self._kept: tuple[Any, BendersLoop] | None = None

    def widened(self, problem: Problem) -> "Solver":
        """Itself, for a problem whose periods with a COPT have more scenarios after the same ones."""
        self.problem = problem
        if self._kept:
            self._kept[1].widen(list(map(self._stages.of, problem.periods)))
        return self

    def solve(self, periods: Sequence[Market], deadline: Deadline, model: Any = None) -> Solution:
        """`periods` differ from the problem's in their caps' limits alone. `model` is a user's whole MILP."""
        problem, found = self.problem.with_periods(periods), Found(bound=-inf)
        with Stop() as stop:
            found = self.search(periods, deadline, model)
            if model is None and found.solutions and not found.stop_reason:
                problem, found = self._refined(problem, found, deadline)
        if not found.solutions:
            return Solution(bound=found.bound, stop_reason=stop.reason or found.stop_reason)
        answers, reason = despite_interrupt(
            lambda _: self._answers(problem, found), stop.reason or found.stop_reason
        )
        bound, (period, *_) = found.bound, problem.periods
        if period.is_co_optimized and any(map(is_curved, period.study.active_bids)):
            bound += answers[0].objective - found.objective  # the search saw these costs through other blocks
        # To cover the largest unit rests on each unit's own award.
        if model is None and not period.study.reliability.cover_largest_unit:
            ties = [
                Ties(without_idle_awards(a), at.enforced, deadline)
                for a, at in zip(answers, found.solutions, strict=False)
            ]
            with Stop() as stop:
                for each in () if reason else ties:
                    if period.is_co_optimized and problem.commitment is None:
                        each.share_dispatch(period, self._stages.of)
                    each.share_awards()
            # At the time limit, the answer is as good without.
            answers, reason = [each.answer for each in ties], reason or stop.interrupted
        look_ahead_cost = sum(found.period_costs[len(answers) :])
        return Solution(answers=answers, bound=bound, stop_reason=reason, look_ahead_cost=look_ahead_cost)

    def search(
        self,
        periods: Sequence[Market],
        deadline: Deadline,
        model: Any = None,
        *,
        aim: Callable[[Any], None] | None = None,
        prices: bool = True,
    ) -> Found:
        """The best first stage. `aim` gives the first stage's model another objective."""
        periods = self.problem.with_periods(periods).periods
        if aim is None and any(period.unmet_minimums() for period in periods):
            return Found(bound=-inf)
        if self.algorithm == "extensive" and aim is None:
            (period,), stage = periods, self._stages.of(periods[0])
            whole = extensive.build_extensive(period, stage, deadline) if model is None else model
            progress = self._stages.progress
            return extensive.solve_extensive(
                whole, period, progress, self._options.solver, self.gap, deadline
            )
        model, loop = self._benders(aim)
        free = [replace(period, may_shed=None) for period in periods]
        is_held = aim is None and any(period.may_shed is not None for period in periods)
        if aim is None and self.problem.commitment is None and needs_packing(free[0]):
            outcome = run_from_packing(loop, free[0], deadline)
        else:
            outcome = loop.run(periods if is_held else free, deadline)
        is_worth_choosing = not outcome.incumbent or loop.scenario_count <= self._tuning.chosen_again
        if is_held and is_worth_choosing and outcome.stop_reason in (None, "stalled"):
            outcome = loop.run(free, deadline)
        found = Found(bound=outcome.lower_bound, stop_reason=outcome.stop_reason, model=model)
        if (incumbent := outcome.incumbent) is None:
            return found
        solutions, costs = loop.solutions(incumbent, prices=prices), []
        for h, period, results in zip(model.hour.values(), periods, incumbent.results, strict=True):
            # A subproblem counts its cost from the reference dispatch, so the move from there goes.
            first_stage: Any = pyo.value(h.cost - self._stages.of(period).solvable_weight * h.move_cost)
            costs.append(first_stage + outage_cost(period, results))
        return replace(
            found,
            solutions=solutions,
            objective=incumbent.objective,
            period_costs=costs,
            results=incumbent.results,
            is_provisional=incumbent.is_provisional,
        )

    def unavoidable_risk(self, period: Market, deadline: Deadline) -> Floats:
        """By cap: the probability that sheds with every unit on, and at its highest ceiling."""
        stage, everyone = self._stages.of(period), range(len(period.scenarios))
        results = stage.subproblems.evaluate(
            everyone, period.max_rise_mw, period.every_cap, deadline=deadline
        )
        stage.residual_risk.learn(everyone, results, deadline)
        return stage.residual_risk.least_probability()

    def why_infeasible(self, period: Market, deadline: Deadline) -> str:
        """Of a problem with this one period."""
        if unmet := period.unmet_minimums():
            return "; ".join(unmet)
        try:
            if cause := unmet_caps(period, self.unavoidable_risk(period, deadline)):
                return f"{cause}, even with every offer accepted"
            conflict = self._benders(None)[1].conflict(period, deadline)
        except OutOfTime:
            return "the caps cannot be met, and the time ran out before the cause was found"
        if conflict is None:
            return "the caps can be met, but not with the constraints that were added to the model"
        labels = [cap.label for cap in conflict]
        if constraints := period.study.constraints:
            named = ", ".join([*labels, *(f"the constraint {each.name}" for each in constraints)])
            is_fixed = not period.is_co_optimized and any(each.dispatch for each in constraints)
            hint = ". The dispatch is fixed unless the market is co-optimised" * is_fixed
            return f"no answer keeps all of these: {named}{hint}"
        if period.is_co_optimized:
            return "no dispatch leaves enough reserve for " + (" and ".join(labels) or "the minimums")
        return "each of these can be met alone, but not together: " + ", ".join(labels)

    def _benders(self, aim: Callable[[Any], None] | None) -> tuple[Any, BendersLoop]:
        if aim is None and self._kept:
            return self._kept
        stages = list(map(self._stages.of, self.problem.periods))
        self._stages.progress("building the model")
        with PauseGC():  # a model's many new objects would set it off again and again
            model = self.problem.first_stage()
            if aim:
                aim(model)
            search = partial(choose_search, guesses=() if aim else self.problem.guessed_binaries(model))
            loop = BendersLoop(model, stages, self._options.solver, self.gap, self._tuning, search)
        if aim is None:
            self._kept = model, loop
        return model, loop

    def _refined(self, problem: Problem, found: Found, deadline: Deadline) -> tuple[Problem, Found]:
        """Search again around the dispatch that was found, while it lies where a cost's blocks are wide."""
        near = problem
        for _ in range(self._tuning.refinements if problem.periods[0].is_co_optimized else 0):
            pairs = zip(near.answered, found.solutions, strict=False)
            if all(are_narrow_at(period.units.bid, at.dispatch_mw, at.energy_price) for period, at in pairs):
                break
            near, finer = near.around(found.solutions), Found(bound=-inf)
            options = replace(self._options, algorithm=self.algorithm)
            with Stop() as stop:
                finer = Solver(near, options, self.gap, self._stages, self._tuning).search(
                    near.periods, deadline
                )
            if not finer.solutions or finer.stop_reason:
                return problem, replace(found, stop_reason=stop.reason or finer.stop_reason)
            found = finer
        return problem, found

    def _answers(self, problem: Problem, found: Found) -> list[Answer]:
        answers = []
        for t, market in enumerate(problem.at(found.solutions)):
            at, stage = found.solutions[t], self._stages.of(market)
            awards_mw = np.clip(at.awards_mw, market.min_rise_mw, market.max_rise_mw)
            if is_known := bool(found.results) and market is problem.periods[t]:
                results = found.results[t]
            else:
                # A scenario's own LP follows the stated rule for ties, and is exact however small its weight.
                results = stage.subproblems.evaluate(
                    range(len(market.scenarios)), awards_mw, at.enforced, "redispatch"
                )
            answer = Answer.of(market, awards_mw, results).priced_as(at)
            answers.append(replace(answer, stage=stage, is_provisional=found.is_provisional and is_known))
        return answers


def unmet_caps(period: Market, least_probability: Floats, least: str = "the least attainable") -> str:
    """Empty if every cap allows so much."""
    unmet = []
    for cap, attained in zip(period.caps, least_probability, strict=True):
        if attained > cap.budget:
            # With more digits where six would show the two as equal.
            shown = f"{attained:.12g}" if f"{attained:.6g}" == f"{cap.limit:.6g}" else f"{attained:.6g}"
            unmet.append(f"{cap.label} is {cap.limit:.6g}, but {least} is {shown}")
    return shortened(unmet, separator="; ")
