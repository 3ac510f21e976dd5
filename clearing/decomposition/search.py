"""The decomposed algorithm's loop.

A few hard scenarios have cost variables of their own and are solved in every round. The rest are passed
over only when those have settled, and share a few cuts.
"""

import os
import time
from dataclasses import replace
from math import inf

import numpy as np

from ...models.market import Cap, Market
from ...networks.network import Flags, Floats
from ..answer import Answer, Verdict, make_answer
from ..deadline import OutOfTime
from ..redispatch.evaluator import Evaluator
from ..redispatch.outcome import Outcome
from ..solvers import ABSOLUTE_GAP, relative_gap
from ..unavoidable import Unavoidable
from . import cuts
from .master import Excused, Master, Point
from .pool import Pool

_ALL_HARD = 100  # with no more scenarios than this, none shares a cut
_FIRST_WAVE = 24
_PROMOTED = 20
_GROUPS = 16
T0 = time.time()


def log(*a):
    if os.environ.get("GRLOG"):
        print(f"{time.time() - T0:7.2f}", *a, flush=True)


class Search:
    """It keeps its cuts, so that the same market clears quickly under another system cap."""

    def __init__(
        self, market: Market, evaluator: Evaluator, unavoidable: Unavoidable, solver: str, gap: float
    ) -> None:
        self._market, self._evaluator, self._unavoidable = market, evaluator, unavoidable
        self._solver, self._gap = solver, gap
        self._pool = Pool(market.max_award_mw)
        self._lost_mw = cuts.lost_output_mw(market)
        by_loss = np.argsort(self._lost_mw[: len(market.scenarios)], kind="stable")
        losing = self._lost_mw[by_loss] > max(self._lost_mw.min(initial=0), 0)
        parts = [
            part
            for kind in (by_loss[losing], by_loss[~losing])
            for part in np.array_split(kind, _GROUPS // 2)
        ]
        self._groups = [part.tolist() for part in parts if len(part)]
        cuts.add_standing_cuts(self._pool, market, len(self._groups))
        self._hard: set[int] = set()
        self._quantile_cuts: list[int] = []
        self._has_passed = False

    def run(self, market: Market) -> Verdict:
        self._market = market
        self._master = Master(market, self._pool, self._unavoidable.forced)
        self._best: Answer | None = None
        self._best_excused: Excused | None = None
        self._bound = -inf
        try:
            stopped = self._search()
        except (OutOfTime, KeyboardInterrupt):
            stopped = self._evaluator.deadline.why_stopped()
        finally:
            self._pool.retire(self._quantile_cuts)
            self._quantile_cuts = []
        return Verdict(answer=self._best, bound=self._bound, stopped=None if self._is_closed() else stopped)

    def conflict(self, market: Market) -> list[Cap]:
        """Caps that cannot be met together; none if all can."""
        if self.run(market).answer is not None:
            return []
        for c, cap in enumerate(market.caps):
            looser = replace(market, caps=(*market.caps[:c], replace(cap, limit=inf), *market.caps[c + 1 :]))
            master = Master(looser, self._pool, self._unavoidable.forced)
            master.proven.update(range(len(self._pool)))
            if master.solve_milp(self._solver, 0.5, self._evaluator.deadline, None)[0].status == "infeasible":
                market = looser
        return [cap for cap in market.caps if cap.limit < inf]

    def _search(self) -> str | None:
        if not self._has_passed and not self._survey():
            return None
        while True:
            size = len(self._pool), len(self._master.proven), self._best
            if self._relax() is None:
                return None
            if self._is_closed():
                return None
            self._show("choosing the outages to excuse")
            gap = 0.4 * self._gap
            solved, excused = self._master.solve_milp(
                self._solver, gap, self._evaluator.deadline, self._best_excused
            )
            log(
                "milp",
                solved.bound,
                len(excused),
                "rows",
                len(self._master.proven),
                "vars",
                len(self._pool.keys),
            )
            if solved.status == "infeasible":
                return None
            self._bound = max(self._bound, solved.bound)
            if solved.status == "stopped":
                raise OutOfTime
            self._try(excused)
            if self._is_closed():
                return None
            if size == (len(self._pool), len(self._master.proven), self._best):
                return "no cut was left to add"

    def _survey(self) -> bool:
        """Meet every scenario once, the most severe first. Returns False if the caps cannot be met.

        A scenario takes far longer at a poor award than at a good one, so the award is mended between waves.
        """
        market, pool = self._market, self._pool
        order = np.argsort(-self._severity_mw(), kind="stable").tolist()
        size = len(order) if len(order) <= _ALL_HARD else _FIRST_WAVE
        seen: dict[int, Outcome] = {}
        awards_mw, point = market.max_award_mw, None
        while True:
            wave = sorted(order[len(seen) : len(seen) + size])
            label = f"surveying outages {len(seen) + 1:,} to {len(seen) + len(wave):,} of {len(order):,}"
            outcomes = self._evaluate(wave, awards_mw, self._enforced(wave, point), label)
            seen.update(zip(wave, outcomes, strict=True))
            self._promote(dict(zip(wave, outcomes, strict=True)), len(wave) if point is None else _PROMOTED // 4)
            guesses = self._add_group_cuts(seen)
            log("wave", len(seen), "hard", len(self._hard))
            if len(seen) == len(order):
                self._has_passed = True
                return True
            try:
                point = self._relax()
            finally:
                pool.retire(guesses)  # they leave out the scenarios still to come
            if point is None:
                return False
            awards_mw, size = point.awards_mw, 3 * size

    def _severity_mw(self) -> Floats:
        flow_mw = np.abs(self._market.point.flow_mw)
        rerouted_mw = [flow_mw[list(scenario.branches_out)].sum() for scenario in self._market.scenarios]
        return np.maximum(self._lost_mw[: len(rerouted_mw)], 0) * 2 + rerouted_mw

    def _relax(self) -> Point | None:
        """Rounds of the LP relaxation, which gather cuts cheaply."""
        master, objectives = self._master, []
        room = master.room()
        if (room < 0).any():
            return None
        if not self._quantile_cuts or (room != self._quantile_room).any():
            self._pool.retire(self._quantile_cuts)
            self._quantile_room = room
            self._quantile_cuts = cuts.add_quantile_cuts(
                self._pool, self._market, self._lost_mw, self._unavoidable.forced, room
            )
        while (point := master.solve_lp(None)) is not None:
            objectives.append(point.objective)
            if self._has_passed:
                self._bound = max(self._bound, point.objective)
            size = len(self._pool)
            self._round(point, relaxed=True)
            if len(self._pool) == size or (
                len(objectives) > 2 and objectives[-1] - objectives[-3] < 1e-3 * abs(objectives[-1])
            ):
                master.proven.update(master.binding.tolist())
                break
        log("relaxed", len(objectives), objectives[-1:], "hard", len(self._hard), "pool", len(self._pool))
        return point

    def _try(self, excused: Excused) -> None:
        """Find the best awards with the binaries fixed, for as long as they could close the gap."""
        while (point := self._settle(excused)) is not None:
            allowed = self._allowed(point.objective)
            if self._best is not None and (
                point.objective > self._bound + 0.9 * allowed
                or point.objective > self._best.objective - 0.2 * allowed
            ):
                return
            before = len(self._hard), self._best
            self._pass(point, excused)
            if self._is_closed() or (
                before == (len(self._hard), self._best) and self._last_value == point.objective
            ):
                return
            self._last_value = point.objective

    _last_value = inf

    def _settle(self, excused: Excused) -> Point | None:
        rounds = 0
        while (point := self._master.solve_lp(excused)) is not None:
            size = len(self._pool)
            rounds += 1
            if self._round(point, relaxed=False) <= self._tolerance(point) or len(self._pool) == size:
                self._master.proven.update(self._master.binding.tolist())
                break
        log("settled", rounds, point and point.objective, "pool", len(self._pool))
        return point

    def _round(self, point: Point, relaxed: bool) -> float:
        """Cut the point off by the hard scenarios. Returns how far it understates their cost; inf if one is short."""
        self._show(f"{len(self._hard)} hard scenarios, {len(self._pool):,} cuts")
        hard = sorted(self._hard)
        awards_mw = point.awards_mw
        if relaxed:
            # A scenario excused by a share z needs 1 - z of its awards: test the awards scaled back up.
            excused = np.array([point.values.get(("binary", j, 0), 0.0) for j in hard])
            excused[excused > 1 - 1e-6] = 0
            awards_mw = np.minimum(awards_mw / (1 - excused[:, None]), self._market.max_award_mw)
        outcomes = self._evaluate(hard, awards_mw, self._enforced(hard, point))
        tolerance = self._tolerance(point) / max(len(hard), 1)
        understated = 0.0
        for j, outcome in zip(hard, outcomes, strict=True):
            understated += cuts.add_scenario_cuts(self._pool, self._market, j, outcome, point, tolerance)
            if outcome.shortage is not None:
                understated = inf
        if os.environ.get("GRLOG") == "2":
            log(
                "  round",
                point.objective,
                understated,
                sum(o.shortage is not None for o in outcomes),
                len(self._master._cuts),
                np.count_nonzero(point.awards_mw),
            )
        return understated

    def _pass(self, point: Point, excused: Excused | None) -> None:
        """Solve every scenario. If none is short where it may not be, the point is an answer."""
        market, unavoidable = self._market, self._unavoidable
        everyone = range(len(market.scenarios))
        enforced = self._enforced(everyone, point)
        outcomes = self._evaluate(everyone, point.awards_mw, enforced, f"{self._standing()}checking an award")
        # A scenario that has just proved forced is solved again under the caps that are left.
        if (enforced != (enforced := self._enforced(everyone, point))).any():
            again = [
                j
                for j in everyone
                if outcomes[j].shortage is not None and (outcomes[j].enforced != enforced[j]).any()
            ]
            for j, outcome in zip(
                again, self._evaluate(again, point.awards_mw, enforced[again]), strict=True
            ):
                outcomes[j] = outcome
        short = [j for j in everyone if outcomes[j].shortage is not None and not unavoidable.unsolvable[j]]
        self._promote(dict(enumerate(outcomes)), _PROMOTED)
        self._add_group_cuts(dict(enumerate(outcomes)))
        answer = make_answer(market, point.awards_mw, point.reserve_price, outcomes)
        log("pass", answer.objective, "short", len(short), "hard", len(self._hard))
        if (
            excused is not None
            and not short
            and self._fits(excused)
            and (self._best is None or answer.objective < self._best.objective)
        ):
            self._best, self._best_excused = answer, excused

    def _fits(self, excused: Excused) -> bool:
        """Scenarios that proved forced after the binaries were chosen may have used up their room."""
        room = self._master.room()
        for key in excused:
            if not self._unavoidable.forced[key.number, key.cap]:
                room[key.cap] -= self._market.probability[key.number]
        return bool((room >= -1e-8 * np.array([cap.limit for cap in self._market.caps])).all())

    def _promote(self, outcomes: dict[int, Outcome], steepest: int) -> None:
        """Scenarios become hard if a cap shapes them, and so do those whose cost hangs most on the awards."""
        market, forced = self._market, self._unavoidable.forced
        easy = [j for j in outcomes if j not in self._hard and not self._unavoidable.unsolvable[j]]
        slope = np.array([market.weight[j] * outcomes[j].free_cost.per_award_mw.max(initial=0) for j in easy])
        chosen = {easy[i] for i in np.argsort(-slope, kind="stable")[:steepest]}
        for j in easy:
            outcome = outcomes[j]
            is_short = outcome.shortage is not None and not (outcome.enforced & forced[j]).any()
            if j in chosen or is_short or cuts.costs_more_capped(outcome):
                self._hard.add(j)
                cuts.add_scenario_cuts(self._pool, market, j, outcome, None, 0.0)

    def _add_group_cuts(self, outcomes: dict[int, Outcome]) -> list[int]:
        added = []
        for group, members in enumerate(self._groups):
            solvable = [j for j in members if j in outcomes and not self._unavoidable.unsolvable[j]]
            hard = [j for j in solvable if j in self._hard]
            easy = [(j, outcomes[j]) for j in solvable if j not in self._hard]
            added.append(cuts.add_group_cut(self._pool, self._market, group, hard, easy))
        return added

    def _evaluate(
        self, scenarios: "list[int] | range", awards_mw: Floats, enforced: Flags, label: str = ""
    ) -> list[Outcome]:
        outcomes = self._evaluator.evaluate(scenarios, awards_mw, enforced, label)
        self._unavoidable.learn(scenarios, outcomes)
        return outcomes

    def _enforced(self, scenarios: "list[int] | range", point: Point | None) -> Flags:
        enforced = ~self._unavoidable.forced & np.isfinite([cap.limit for cap in self._market.caps])
        for key, value in point.values.items() if point else ():
            if key.kind == "binary" and value > 1 - 1e-6:
                enforced[key.number, key.cap] = False
        return enforced[list(scenarios)]

    def _allowed(self, objective: float) -> float:
        return self._gap * abs(objective) + ABSOLUTE_GAP

    def _tolerance(self, point: Point) -> float:
        """On the hard scenarios' cost. A small study is settled fully, which makes its prices exact."""
        return (0.1 if len(self._market.scenarios) > _ALL_HARD else 1e-3) * self._allowed(point.objective)

    def _is_closed(self) -> bool:
        return self._best is not None and relative_gap(self._best.objective, self._bound) <= self._gap

    def _standing(self) -> str:
        if self._best is None:
            return ""
        return (
            f"best {self._best.objective:,.2f}, gap {relative_gap(self._best.objective, self._bound):.2%}; "
        )

    def _show(self, text: str) -> None:
        self._evaluator.progress(self._standing() + text)
