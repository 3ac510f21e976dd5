"""Puts the master's points to the scenarios, and adds the cuts that come back.

A few hard scenarios have cost variables of their own and are solved in every round. The rest are solved only
in a full pass, and share one cut a group.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from ...common.types import Flags, Floats
from ...models.market import SYSTEM, Market
from ..subproblems.result import SubproblemResult
from ..subproblems.solver import SubproblemSolver
from ..unavoidable import Unavoidable
from . import cuts
from .aggregation import Groups
from .master import Point
from .pool import Key, Pool

_DOUBTED = 200  # easy scenarios, at most, join a round
_STEEPEST = 5  # of a wave become hard
_SURPRISES = 10  # of a pass become hard, and more if their errors are large


class Separation:
    def __init__(self, market: Market, subproblems: SubproblemSolver, unavoidable: Unavoidable) -> None:
        self.market, self._subproblems, self._unavoidable = market, subproblems, unavoidable
        self.pool = Pool(market.max_award_mw)
        self.hard: set[int] = set()
        self.lost_mw = cuts.lost_output_mw(market)
        self._groups = Groups(market, self.lost_mw, self.pool)
        cuts.add_standing_cuts(self.pool, market, self._groups.count)
        self.met = 0
        self._guesses: list[int] = []  # shared cuts that leave out the scenarios still to be met

    @property
    def has_met_all(self) -> bool:
        """Until then the cuts leave out some scenarios' costs, and give no bound."""
        return self.met == len(self.market.scenarios)

    def by_severity(self) -> list[int]:
        flow_mw = np.abs(self.market.point.flow_mw)
        rerouted_mw = [flow_mw[list(scenario.branches_out)].sum() for scenario in self.market.scenarios]
        severity_mw = 2 * np.maximum(self.lost_mw[: len(rerouted_mw)], 0) + rerouted_mw
        return np.argsort(-severity_mw, kind="stable").tolist()

    def meet(self, scenarios: Sequence[int], point: Point | None, label: str) -> None:
        """Solve scenarios for the first time. Those met before there is a point are all hard."""
        awards_mw = self._first_awards_mw() if point is None else point.awards_mw
        results = self._solve(scenarios, awards_mw, point, label, exact=point is None)
        slope = [
            self.market.weight[j] * o.optimality_cut.per_award_mw.max(initial=0)
            for j, o in zip(scenarios, results, strict=True)
        ]
        steepest = np.argsort(slope, kind="stable")[::-1][: None if point is None else _STEEPEST]
        self._learn(dict(zip(scenarios, results, strict=True)), {scenarios[i] for i in steepest})
        self.pool.retire(self._guesses)
        self.met, self._guesses = self.met + len(scenarios), []
        self._cut_groups(awards_mw, None, 0.0)

    def _first_awards_mw(self) -> Floats:
        """The cheapest offers, for twice the largest loss. All of them would make the LPs large."""
        steps = self.market.steps
        order = np.argsort(steps.price, kind="stable")
        before_mw = np.empty(len(steps))
        before_mw[order] = np.cumsum(steps.width_mw[order]) - steps.width_mw[order]
        wanted_mw = 2 * self.lost_mw[: len(self.market.scenarios)].max(initial=0)
        return self.market.by_unit(np.clip(wanted_mw - before_mw, steps.min_mw, steps.width_mw))

    def round(self, point: Point, tolerance: float) -> float:
        """Cut the point off. Returns how far it understates the scenarios' cost; inf if one is short."""
        hard, awards_mw = sorted(self.hard), point.awards_mw
        share = np.array([point.values.get(Key("binary", j, SYSTEM), 0.0) for j in hard])
        share[(share < 1e-6) | (share > 1 - 1e-6)] = 0
        if share.any():
            # A scenario excused in part needs only that part less of its awards, so scale them back up.
            awards_mw = np.minimum(awards_mw / (1 - share[:, None]), self.market.max_award_mw)
        results = self._solve(hard, awards_mw, point, exact=True)
        understated = sum(
            cuts.add_scenario_cuts(self.pool, self.market, j, outcome, point, tolerance / len(hard))
            for j, outcome in zip(hard, results, strict=True)
        )
        # A steep plane promises savings without end. Test the largest promises before the master buys them.
        savings = self._groups.foreseen_savings(point.awards_mw)
        savings[hard] = 0
        doubted = np.argsort(-savings, kind="stable")[:_DOUBTED]
        doubted = sorted(doubted[savings[doubted] > 10 * tolerance].tolist())
        self._learn(dict(zip(doubted, self._solve(doubted, point.awards_mw, point), strict=True)), set())
        is_same = len(self.hard) == len(hard)
        understated += self._cut_groups(point.awards_mw, point if is_same else None, tolerance)
        return np.inf if any(outcome.feasibility_cut for outcome in results) else understated

    def full_pass(self, point: Point, tolerance: float, label: str, exact: bool) -> list[SubproblemResult]:
        everyone, was_hard = range(len(self.market.scenarios)), set(self.hard)
        results = self._solve(everyone, point.awards_mw, point, label, exact)
        # A scenario that has just proved forced is solved again, under the caps that are left.
        again = [j for j in everyone if (results[j].enforced & self._unavoidable.forced[j]).any()]
        again = [j for j in again if results[j].feasibility_cut is not None]
        for j, outcome in zip(again, self._solve(again, point.awards_mw, point, exact=exact), strict=True):
            results[j] = outcome
        for j in sorted(self.hard):
            if results[j].feasibility_cut is not None:
                cuts.add_scenario_cuts(self.pool, self.market, j, results[j], point, tolerance)

        self._learn(dict(enumerate(results)), self._surprises(results, point.awards_mw, tolerance))
        self._cut_groups(point.awards_mw, point if self.hard == was_hard else None, tolerance)
        return results

    def _cut_groups(self, awards_mw: Floats, point: Point | None, tolerance: float) -> float:
        """With no point every group is cut, as it has to be once it has a new hard scenario."""
        first = len(self.pool)
        understated = self._groups.cut(awards_mw, self.hard, point, tolerance)
        if not self.has_met_all:
            self._guesses += range(first, len(self.pool))
        return understated

    def _surprises(
        self, results: Sequence[SubproblemResult], awards_mw: Floats, tolerance: float
    ) -> set[int]:
        """The easy scenarios that cost most beyond what their planes foresaw."""
        cost = [outcome.optimality_cut.at(awards_mw) for outcome in results]
        error = self.market.weight[: len(cost)] * cost - self._groups.expected(awards_mw)
        error[[*self.hard, *np.flatnonzero(self._unavoidable.unsolvable)]] = 0
        count = max(np.count_nonzero(error > 10 * tolerance), _SURPRISES)
        worst = np.argsort(-error, kind="stable")[: min(count, _SURPRISES + len(cost) // 30)]
        return set(worst[error[worst] > tolerance / _SURPRISES].tolist())

    def _learn(self, results: Mapping[int, SubproblemResult], chosen: set[int]) -> None:
        """Scenarios become hard if a cap shapes them, or if they are chosen."""
        market, forced = self.market, self._unavoidable.forced
        easy = [j for j in results if j not in self.hard and not self._unavoidable.unsolvable[j]]
        self._groups.remember({j: results[j] for j in easy})
        for j in easy:
            outcome = results[j]
            is_short = outcome.feasibility_cut is not None and not (outcome.enforced & forced[j]).any()
            if j in chosen or is_short or cuts.costs_more_capped(market, outcome):
                self.hard.add(j)
                cuts.add_scenario_cuts(self.pool, market, j, outcome, None, 0.0)

    def _solve(
        self,
        scenarios: Sequence[int],
        awards_mw: Floats,
        point: Point | None,
        label: str = "",
        exact: bool = False,
    ) -> list[SubproblemResult]:
        results = self._subproblems.evaluate(
            scenarios, awards_mw, self._enforced(point)[list(scenarios)], label, exact
        )
        short = [i for i, outcome in enumerate(results) if outcome.feasibility_cut]
        self._unavoidable.learn([scenarios[i] for i in short], [results[i] for i in short])
        return results

    def _enforced(self, point: Point | None) -> Flags:
        enforced = ~self._unavoidable.forced & np.isfinite([cap.limit for cap in self.market.caps])
        for key, value in point.values.items() if point else ():
            if key.kind == "binary" and value > 1 - 1e-6:
                enforced[key.number, key.cap] = False
        return enforced
