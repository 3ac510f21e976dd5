"""Puts the master's points to the scenarios, and adds the cuts that come back.

A few hard scenarios have cost variables of their own and are solved in every round. The rest are solved only
in a full pass, and share one cut a group.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from ...models.market import SYSTEM, Market
from ...networks.network import Flags, Floats
from ..redispatch.evaluator import Evaluator
from ..redispatch.outcome import Outcome
from ..unavoidable import Unavoidable
from . import cuts
from .master import Point
from .pool import Key, Pool

_GROUPS = 16
_PROMOTED = 20  # in a pass, for their steep cost alone


class Cutter:
    def __init__(self, market: Market, evaluator: Evaluator, unavoidable: Unavoidable) -> None:
        self.market, self._evaluator, self._unavoidable = market, evaluator, unavoidable
        self.pool = Pool(market.max_award_mw)
        self.hard: set[int] = set()
        self.lost_mw = cuts.lost_output_mw(market)
        # Scenarios that lose about the same output bend at about the same awards, so they share a cut well.
        by_loss = np.argsort(self.lost_mw[: len(market.scenarios)], kind="stable")
        loses = self.lost_mw[by_loss] > max(self.lost_mw.min(initial=0), 0)
        parts = [part for kind in (loses, ~loses) for part in np.array_split(by_loss[kind], _GROUPS // 2)]
        self._groups = [part.tolist() for part in parts if len(part)]
        cuts.add_standing_cuts(self.pool, market, len(self._groups))

    def by_severity(self) -> list[int]:
        flow_mw = np.abs(self.market.point.flow_mw)
        rerouted_mw = [flow_mw[list(scenario.branches_out)].sum() for scenario in self.market.scenarios]
        severity_mw = 2 * np.maximum(self.lost_mw[: len(rerouted_mw)], 0) + rerouted_mw
        return np.argsort(-severity_mw, kind="stable").tolist()

    def meet(self, scenarios: Sequence[int], point: Point | None, label: str) -> dict[int, Outcome]:
        """Solve scenarios for the first time. Those met before there is a point are all hard."""
        awards_mw = self.market.max_award_mw if point is None else point.awards_mw
        outcomes = dict(
            zip(scenarios, self._solve(scenarios, awards_mw, point, label, exact=point is None), strict=True)
        )
        self._promote(outcomes, len(scenarios) if point is None else _PROMOTED // 4)
        return outcomes

    def round(self, point: Point, tolerance: float) -> float:
        """Cut the point off by the hard scenarios. Returns how far it understates their cost; inf if one is short."""
        hard, awards_mw = sorted(self.hard), point.awards_mw
        share = np.array([point.values.get(Key("binary", j, SYSTEM), 0.0) for j in hard])
        share[(share < 1e-6) | (share > 1 - 1e-6)] = 0
        if share.any():
            # A scenario excused in part needs only that part less of its awards, so scale them back up.
            awards_mw = np.minimum(awards_mw / (1 - share[:, None]), self.market.max_award_mw)
        outcomes = self._solve(hard, awards_mw, point, exact=True)
        understated = sum(
            cuts.add_scenario_cuts(self.pool, self.market, j, outcome, point, tolerance / len(hard))
            for j, outcome in zip(hard, outcomes, strict=True)
        )
        return np.inf if any(outcome.shortage for outcome in outcomes) else understated

    def full_pass(self, point: Point, tolerance: float, label: str, exact: bool) -> list[Outcome]:
        everyone = range(len(self.market.scenarios))
        outcomes = self._solve(everyone, point.awards_mw, point, label, exact)
        # A scenario that has just proved forced is solved again, under the caps that are left.
        again = [j for j in everyone if (outcomes[j].enforced & self._unavoidable.forced[j]).any()]
        again = [j for j in again if outcomes[j].shortage is not None]
        for j, outcome in zip(again, self._solve(again, point.awards_mw, point, exact=exact), strict=True):
            outcomes[j] = outcome
        for j in sorted(self.hard):
            if outcomes[j].shortage is not None:
                cuts.add_scenario_cuts(self.pool, self.market, j, outcomes[j], point, tolerance)

        by_scenario = dict(enumerate(outcomes))
        totals = sum(point.values[Key("total", group)] for group in range(len(self._groups)))
        planes = sum(
            point.values[Key("cost", j)]
            if j in self.hard
            else cuts.scale(self.market, j) * outcome.free_cost.at(point.awards_mw)
            for j, outcome in by_scenario.items()
            if not self._unavoidable.unsolvable[j]
        )
        is_understated = (planes - totals) * self.market.price_unit > tolerance
        if self._promote(by_scenario, _PROMOTED * is_understated) or is_understated:
            self.add_group_cuts(by_scenario)
        return outcomes

    def add_group_cuts(self, outcomes: Mapping[int, Outcome]) -> list[int]:
        """They hold only if every scenario has an outcome."""
        added = []
        for group, members in enumerate(self._groups):
            solvable = [j for j in members if j in outcomes and not self._unavoidable.unsolvable[j]]
            hard = [j for j in solvable if j in self.hard]
            easy = [(j, outcomes[j]) for j in solvable if j not in self.hard]
            added.append(cuts.add_group_cut(self.pool, self.market, group, hard, easy))
        return added

    def _promote(self, outcomes: Mapping[int, Outcome], steepest: int) -> bool:
        """Scenarios become hard if a cap shapes them, and so do those whose cost hangs most on the awards."""
        market, forced, before = self.market, self._unavoidable.forced, len(self.hard)
        easy = [j for j in outcomes if j not in self.hard and not self._unavoidable.unsolvable[j]]
        slope = np.array([market.weight[j] * outcomes[j].free_cost.per_award_mw.max(initial=0) for j in easy])
        chosen = {easy[i] for i in np.argsort(-slope, kind="stable")[:steepest]}
        for j in easy:
            outcome = outcomes[j]
            is_short = outcome.shortage is not None and not (outcome.enforced & forced[j]).any()
            if j in chosen or is_short or cuts.costs_more_capped(market, outcome):
                self.hard.add(j)
                cuts.add_scenario_cuts(self.pool, market, j, outcome, None, 0.0)
        return len(self.hard) > before

    def _solve(
        self,
        scenarios: Sequence[int],
        awards_mw: Floats,
        point: Point | None,
        label: str = "",
        exact: bool = False,
    ) -> list[Outcome]:
        outcomes = self._evaluator.evaluate(
            scenarios, awards_mw, self._enforced(point)[list(scenarios)], label, exact
        )
        self._unavoidable.learn(scenarios, outcomes)
        return outcomes

    def _enforced(self, point: Point | None) -> Flags:
        enforced = ~self._unavoidable.forced & np.isfinite([cap.limit for cap in self.market.caps])
        for key, value in point.values.items() if point else ():
            if key.kind == "binary" and value > 1 - 1e-6:
                enforced[key.number, key.cap] = False
        return enforced
