"""The decomposed algorithm's loop: survey the scenarios, choose the binaries, settle the awards, repeat."""

from dataclasses import replace
from math import inf
from time import perf_counter

from ...common.types import Floats
from ...models.market import SYSTEM, Cap, Market
from ..answer import Answer, Verdict, make_answer, shedding
from ..stopping import OutOfTime, StopReason
from ..subproblems.solver import SubproblemSolver
from ..unavoidable import Unavoidable
from . import cuts
from .master import Excused, Master, Point
from .pool import Key
from .separation import Separation

_ALL_HARD = 100  # with no more scenarios than this, none shares a cut
_PRECISION = 2e-5
_FIRST_WAVE = 24
_FEW_BINARIES = 50
_MANY_BINARIES = 150  # even a rough MILP may take long, so the first answer comes from rounding
_ROUGH_GAP = 0.01  # for a first MILP that only has to lead to an answer


class BendersLoop:
    """It keeps its cuts, so that the same market clears quickly under another system cap."""

    def __init__(
        self, market: Market, subproblems: SubproblemSolver, unavoidable: Unavoidable, solver: str, gap: float
    ) -> None:
        self._subproblems, self._unavoidable, self._solver, self._gap = subproblems, unavoidable, solver, gap
        self._separation = Separation(market, subproblems, unavoidable)
        self._pool = self._separation.pool
        self._pass_s = 0.0  # kept back from a MILP under a time limit, to make an answer of what it found
        self._market, self._master = market, Master(market, self._pool, unavoidable.forced)
        self._best: Answer | None = None
        self._best_excused: Excused | None = None
        self._bound = -inf
        self._quantile_cuts: list[int] = []
        self._quantile_room: Floats | None = None
        self._answers: dict[Answer, Excused] = {}  # of earlier runs
        self._bounds: dict[float, float] = {}  # of earlier runs, by system cap

    def run(self, market: Market) -> Verdict:
        """`market` differs from the first in its system cap alone."""
        self._market = self._separation.market = market
        self._master = Master(market, self._pool, self._unavoidable.forced, self._master)
        # An earlier answer may keep this cap too, and a looser cap's bound holds under it.
        limit = market.caps[SYSTEM].limit
        fitting = [answer for answer, excused in self._answers.items() if self._master.fits(excused)]
        self._best = min(fitting, key=lambda answer: answer.objective, default=None)
        self._best_excused = self._best and self._answers[self._best]
        self._bound = max((bound for cap, bound in self._bounds.items() if cap >= limit), default=-inf)
        try:
            stopped = None if self._is_closed() else self._close_gap()
        except OutOfTime:
            stopped = "time_limit"
        except KeyboardInterrupt:
            stopped = "interrupted"
        self._pool.retire(self._quantile_cuts)
        self._quantile_room, self._bounds[limit] = None, self._bound
        if self._best is not None:
            sheds = {Key("binary", j, SYSTEM) for j in shedding(market, self._best)}
            others = {key for key in self._best_excused or () if key.cap != SYSTEM}
            self._answers[self._best] = frozenset(sheds | others)
        return Verdict(
            answer=self._best, bound=self._bound, stop_reason=None if self._is_closed() else stopped
        )

    def conflict(self, market: Market) -> list[Cap]:
        """Caps that cannot be met together; none if all can."""
        if self.run(market).answer is not None:
            return []
        for c, cap in enumerate(market.caps):
            looser = replace(market, caps=(*market.caps[:c], replace(cap, limit=inf), *market.caps[c + 1 :]))
            master = Master(looser, self._pool, self._unavoidable.forced)
            master.proven.update(range(len(self._pool)))
            if (
                master.solve_milp(self._solver, 0.5, self._subproblems.deadline, None)[0].status
                == "infeasible"
            ):
                market = looser
        return [cap for cap in market.caps if cap.limit < inf]

    def _close_gap(self) -> StopReason | None:
        """Returns why it gave up, if it did. With no reason and no answer, the caps cannot be met."""
        started = perf_counter()
        if not self._survey():
            return None
        self._pass_s = max(self._pass_s, perf_counter() - started)
        tries = 0
        while (relaxed := self._relax()) is not None and not self._is_closed():
            tries += 1
            if self._best is None and self._master.count_choices() > _MANY_BINARIES:
                self._try(self._master.round_binaries(relaxed), is_urgent=True)
            # With many binaries for its scenarios, a MILP costs more than a pass, so the pass comes first.
            is_milp_dear = self._master.count_choices() > max(_FEW_BINARIES, len(self._market.scenarios) / 50)
            is_urgent = self._best is None and (
                is_milp_dear or tries > 3 or self._subproblems.deadline.is_set
            )
            gap = self._milp_gap(is_urgent and tries == 1) if is_milp_dear else 0.4 * self._gap
            self._show("choosing the outages to excuse")
            deadline = self._subproblems.deadline.sparing(self._pass_s)
            solved, excused = self._master.solve_milp(self._solver, gap, deadline, self._best_excused)
            if solved.status == "infeasible":
                break
            self._bound = max(self._bound, solved.bound)
            is_late = solved.status == "time_limit"
            if solved.status == "interrupted":
                raise KeyboardInterrupt
            known = self._knowledge()
            if not self._is_closed():
                self._try(excused, is_urgent or is_late)
            if is_late:
                raise OutOfTime
            if self._is_closed():
                return None
            if known == self._knowledge() and gap <= self._gap and not self._unstick(excused):
                return self._stalled()
        return self._stalled() if self._best else None

    def _unstick(self, excused: Excused) -> bool:
        """A round has taught nothing, so make the passes that were spared. True if they teach more."""
        known = self._knowledge()
        self._try(excused, is_urgent=True)
        # At a very small gap, what the tie-breaks take from the shared cuts can be all that is left.
        if known == self._knowledge() and (point := self._settle(excused)) is not None:
            self._separation.full_pass(
                point, self._tolerance(point), f"{self._standing()}tightening", exact=True
            )
        return known != self._knowledge()

    def _milp_gap(self, is_first_guess: bool) -> float:
        """While the answer is far from the bound, a rough MILP gets it nearer sooner."""
        if is_first_guess:
            return max(self._gap, _ROUGH_GAP)
        left = 0.0 if self._best is None else self._market.gap(self._best.objective, self._bound)
        return max(0.4 * self._gap, min(0.2 * left, _ROUGH_GAP) if left > 3 * _ROUGH_GAP else 0.0)

    def _stalled(self) -> StopReason | None:
        """A gap within the solvers' own precision is closed: CBC, for one, rounds its bound."""
        if self._best is not None and self._market.gap(self._best.objective, self._bound) <= _PRECISION:
            return None
        return "stalled"

    def _survey(self) -> bool:
        """Meet every scenario once, the most severe first. Returns False if the caps cannot be met.

        A scenario takes far longer at a poor award than at a good one, so the award is mended between waves.
        """
        separation, point = self._separation, None
        order = separation.by_severity()
        size = len(order) if len(order) <= _ALL_HARD else _FIRST_WAVE
        while not separation.has_met_all:
            if separation.met and (point := self._relax()) is None:
                return False
            wave = sorted(order[separation.met : separation.met + size])
            separation.meet(wave, point, f"surveying ({separation.met:,} of {len(order):,} done)")
            size *= 3
        return True

    def _relax(self) -> Point | None:
        """Rounds of the LP relaxation, which gather cuts cheaply, until it has all but stopped rising."""
        room, objectives = self._master.room(), [-inf, -inf]
        if (room < 0).any():
            return None
        if self._quantile_room is None or (room != self._quantile_room).any():
            self._pool.retire(self._quantile_cuts)
            lost_mw, forced = self._separation.lost_mw, self._unavoidable.forced
            self._quantile_cuts = cuts.add_quantile_cuts(self._pool, self._market, lost_mw, forced, room)
            self._quantile_room = room
        while (point := self._master.solve_lp(None)) is not None:
            if self._separation.has_met_all:
                self._bound = max(self._bound, point.objective)
                if self._best is not None:
                    break  # the cuts that count from now on are those at whole binaries
            size = len(self._pool)
            self._round(point)
            if len(self._pool) == size or point.objective - objectives[-2] <= 1e-3 * abs(point.objective):
                break
            objectives.append(point.objective)
        self._master.keep(point)
        return point

    def _try(self, excused: Excused, is_urgent: bool) -> None:
        """Find the best awards for these binaries. A pass is dear, and made only where it may pay."""
        while (point := self._settle(excused)) is not None:
            allowed, above_bound = self._allowed(point.objective), point.objective - self._bound
            if self._best is None:
                may_pay = is_urgent or above_bound <= 10 * allowed
            else:
                gain = self._best.objective - point.objective
                may_close = above_bound <= 0.9 * allowed
                may_pay = gain >= 0.05 * allowed and (
                    is_urgent or may_close or gain > max(above_bound, 30 * allowed)
                )
            known, best = self._knowledge(), self._best
            if may_pay:
                self._pass(point, excused)
            is_urgent &= self._best is best
            if self._is_closed() or known == self._knowledge():
                return

    def _settle(self, excused: Excused) -> Point | None:
        """LP rounds with the binaries fixed, until the hard scenarios have no more to say."""
        last = None
        while (point := self._master.solve_lp(excused)) is not None:
            size = len(self._pool)
            if last is not None and last.values == point.values and (last.awards_mw == point.awards_mw).all():
                break  # the cuts were within the LP's tolerance
            if self._round(point) <= self._tolerance(point) or len(self._pool) == size:
                break
            last = point
        self._master.keep(point)
        return point

    def _round(self, point: Point) -> float:
        self._show(f"{len(self._separation.hard)} hard scenarios, {len(self._pool):,} cuts")
        return self._separation.round(point, self._tolerance(point))

    def _pass(self, point: Point, excused: Excused) -> None:
        """Solve every scenario. If none is short where it may not be, the point is an answer."""
        label = f"{self._standing()}testing the awards"
        results = self._separation.full_pass(point, self._tolerance(point), label, exact=False)
        answer = make_answer(self._market, point.awards_mw, point.reserve_price, results)
        is_short = any(
            o.feasibility_cut and not lost
            for o, lost in zip(results, self._unavoidable.unsolvable, strict=True)
        )
        if is_short or not self._master.fits(excused):
            return
        if self._best is None or answer.objective < self._best.objective:
            self._best, self._best_excused = answer, excused

    def _knowledge(self) -> tuple[object, ...]:
        """While this changes, the search is getting somewhere."""
        return self._master.count_lessons(), len(self._pool), self._best, int(self._unavoidable.forced.sum())

    def _allowed(self, objective: float) -> float:
        return self._gap * abs(objective) + self._market.absolute_gap

    def _tolerance(self, point: Point) -> float:
        """On the scenarios' cost. A small study is settled fully, which makes its prices exact."""
        return (0.1 if len(self._market.scenarios) > _ALL_HARD else 1e-3) * self._allowed(point.objective)

    def _is_closed(self) -> bool:
        return self._best is not None and self._market.gap(self._best.objective, self._bound) <= self._gap

    def _standing(self) -> str:
        if self._best is None:
            return ""
        objective = self._best.objective
        return f"best {objective:,.2f}, gap {self._market.gap(objective, self._bound):.2%}; "

    def _show(self, text: str) -> None:
        self._subproblems.progress(self._standing() + text)
