"""Solves one market by either algorithm, under one system cap after another."""

from contextlib import closing
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from ..common.types import Floats
from ..models.blocks import are_narrow_at, redispatch_bids
from ..models.costs import is_curved
from ..models.first_stage import build_first_stage
from ..models.market import Market, OperatingPoint
from . import extensive
from .answer import FirstStageSolution, Found, Verdict, make_answer, without_idle_awards
from .benders.loop import BendersLoop
from .options import Progress
from .search import choose_search
from .second_stage import SecondStage
from .stopping import Deadline, OutOfTime, stop_reason
from .ties import Ties
from .tuning import TUNING, Tuning

_NAMED_CAPS = 8


def choose_algorithm(name: str, market: Market, tuning: Tuning = TUNING) -> str:
    if name != "auto":
        return name
    return "extensive" if extensive.count_nonzeros(market) <= tuning.extensive_nonzeros else "decomposed"


class Algorithm:
    """`name` is "extensive" or "decomposed", which keeps its cuts. Close it to end its threads."""

    def __init__(
        self,
        market: Market,
        name: str,
        solver: str,
        gap: float,
        workers: int,
        progress: Progress,
        tuning: Tuning = TUNING,
    ) -> None:
        self._name, self._solver, self._gap, self._tuning = name, solver, gap, tuning
        self._workers, self._progress = workers, progress
        self._stages: list[SecondStage] = []
        self.second_stage = self._new_stage(market)
        # At the dispatch of the energy market alone.
        self.sequential_stage = (
            self._new_stage(market.at(market.point)) if market.is_co_optimized else self.second_stage
        )
        self._loop: BendersLoop | None = None

    def _new_stage(self, market: Market) -> SecondStage:
        self._stages.append(SecondStage(market, self._workers, self._progress, self._tuning))
        return self._stages[-1]

    def sequential(self, market: Market) -> Market:
        """The market at the dispatch of the energy market alone."""
        return replace(self.sequential_stage.market, caps=market.caps)

    def close(self) -> None:
        for stage in self._stages:
            stage.close()

    def solve(self, market: Market, deadline: Deadline, model: Any = None) -> Verdict:
        """`market` differs from the first in its system cap alone. `model` is its whole MILP, if built."""
        if market.unmet_minimums():
            return Verdict(answer=None, bound=-inf)
        try:
            found = self._search(market, self.second_stage, deadline, model)
        except (OutOfTime, KeyboardInterrupt) as stop:
            return Verdict(answer=None, bound=-inf, stop_reason=stop_reason(stop))
        if market.is_co_optimized and model is None:
            found = self._refine(market, found, deadline)
        if found.solution is None:
            return Verdict(answer=None, bound=found.bound, stop_reason=found.stop_reason)
        try:
            verdict = self._verdict(market, found.solution, found)
        except KeyboardInterrupt:  # the awards are in hand, so only a second Ctrl-C gives them up
            verdict = self._verdict(market, found.solution, replace(found, stop_reason="interrupted"))
        return verdict if model is not None else self._without_ties(market, found.solution, verdict, deadline)

    def why_infeasible(self, market: Market, deadline: Deadline) -> str:
        if unmet := market.unmet_minimums():
            return "; ".join(unmet)
        try:
            if market.is_co_optimized:  # else the assessment of every offer has done so
                self._learn_unavoidable(deadline)
            if cause := _unmet_caps(market, self.second_stage.unavoidable.least_probability()):
                return cause
            conflict = self._benders(self.second_stage).conflict(market, deadline)
        except OutOfTime:
            return "the caps cannot be met, and the time ran out before the cause was found"
        if conflict is None:
            return "the caps can be met, but not with the constraints that were added to the model"
        labels = [cap.label for cap in conflict]
        if market.is_co_optimized:
            return "no dispatch leaves enough reserve for " + (" and ".join(labels) or "the minimums")
        return "each of these can be met alone, but not together: " + ", ".join(labels)

    def _without_ties(
        self, market: Market, solution: FirstStageSolution, verdict: Verdict, deadline: Deadline
    ) -> Verdict:
        """Of the answers that cost the same, one with no idle award, which treats equal units equally."""
        assert verdict.answer is not None
        ties = Ties(replace(verdict, answer=without_idle_awards(verdict.answer)), solution.enforced, deadline)
        if verdict.stop_reason:
            return ties.verdict
        try:
            if market.is_co_optimized:
                ties.share_dispatch(market, self._new_stage)
            ties.share_awards()
        except OutOfTime:
            pass  # the answer is as good without
        except KeyboardInterrupt:
            return replace(ties.verdict, stop_reason="interrupted")
        return ties.verdict

    def _learn_unavoidable(self, deadline: Deadline) -> None:
        stage, market = self.second_stage, self.second_stage.market
        everyone = range(len(market.scenarios))
        enforced = np.ones((len(everyone), len(market.caps)), dtype=bool)
        results = stage.subproblems.evaluate(everyone, market.max_award_mw, enforced, deadline=deadline)
        stage.unavoidable.learn(everyone, results, deadline)

    def _search(self, market: Market, stage: SecondStage, deadline: Deadline, model: Any = None) -> Found:
        if self._name == "decomposed":
            return self._decompose(market, stage, deadline)
        m = extensive.build_extensive(market, stage, deadline) if model is None else model
        return extensive.solve_extensive(m, market, self._progress, self._solver, self._gap, deadline)

    def _refine(self, market: Market, found: Found, deadline: Deadline) -> Found:
        """Search again around the dispatch that was found, while it lies where a cost's blocks are wide."""
        for _ in range(self._tuning.refinements):
            if found.solution is None or found.stop_reason:
                break
            if are_narrow_at(market.units.bid, found.solution.dispatch_mw, found.solution.energy_price):
                break
            try:
                market = market.around(_chosen_point(market, found.solution))
                with closing(SecondStage(market, self._workers, self._progress, self._tuning)) as stage:
                    finer = self._search(market, stage, deadline)
            except (OutOfTime, KeyboardInterrupt) as stop:
                return replace(found, stop_reason=stop_reason(stop))
            if finer.solution is None or finer.stop_reason:
                return replace(found, stop_reason=finer.stop_reason)
            found = finer
        return found

    def _benders(self, stage: SecondStage) -> BendersLoop:
        """The loop of the market's own second stage is kept, with its cuts."""
        if stage is self.second_stage and self._loop is not None:
            return self._loop
        loop = BendersLoop(
            build_first_stage(stage.market), [stage], self._solver, self._gap, self._tuning, choose_search
        )
        if stage is self.second_stage:
            self._loop = loop
        return loop

    def _decompose(self, market: Market, stage: SecondStage, deadline: Deadline) -> Found:
        loop = self._benders(stage)
        outcome = loop.run([market], deadline)
        found = Found(bound=outcome.lower_bound, stop_reason=outcome.stop_reason)
        if (incumbent := outcome.incumbent) is None:
            return found
        (solution,) = loop.solutions(incumbent)
        return replace(
            found,
            solution=solution,
            objective=incumbent.objective,
            results=incumbent.results[0],
            is_provisional=incumbent.is_provisional,
        )

    def _verdict(self, market: Market, solution: FirstStageSolution, found: Found) -> Verdict:
        """A co-optimised answer is finished as the sequential market at its own dispatch would be."""
        stage, results, bound = self.second_stage, found.results, found.bound
        if market.is_co_optimized:
            market = market.at(_chosen_point(market, solution))
            stage, results = self._new_stage(market), None
        awards_mw = np.clip(solution.awards_mw, market.min_award_mw, market.max_award_mw)
        if results is None:
            # A scenario's own LP follows the stated rule for ties, and is exact however small its weight.
            results = stage.subproblems.evaluate(
                range(len(market.scenarios)), awards_mw, solution.enforced, "redispatch"
            )
        answer = make_answer(market, awards_mw, solution.reserve_price, results, solution.zone_price)
        answer = replace(answer, is_provisional=found.is_provisional and results is found.results)
        if market.point is not market.energy_only and any(map(is_curved, market.study.bids)):
            bound += answer.objective - found.objective  # the search saw these costs through other blocks
        return Verdict(answer=answer, bound=bound, stop_reason=found.stop_reason, second_stage=stage)


def _chosen_point(market: Market, solution: FirstStageSolution) -> OperatingPoint:
    """The dispatch and the energy prices of a co-optimised market."""
    return replace(
        market.point,
        dispatch_mw=solution.dispatch_mw,
        flow_mw=solution.flow_mw,
        energy_price=solution.energy_price,
        bids=redispatch_bids(market.study, solution.dispatch_mw, solution.flow_mw),
    )


def _unmet_caps(market: Market, least_probability: Floats) -> str:
    unmet = []
    for cap, least in zip(market.caps, least_probability, strict=True):
        if least > cap.budget:
            # With more digits where six would show the two as equal.
            shown = f"{least:.12g}" if f"{least:.6g}" == f"{cap.limit:.6g}" else f"{least:.6g}"
            unmet.append(f"{cap.label} is {cap.limit:.6g}, but the least attainable is {shown}")
    more = f"; and {len(unmet) - _NAMED_CAPS} more caps cannot be met" if len(unmet) > _NAMED_CAPS else ""
    return f"{'; '.join(unmet[:_NAMED_CAPS])}, even with every offer accepted{more}" if unmet else ""
