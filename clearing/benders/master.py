"""Solves the master over a pool of cuts: its LPs as highspy arrays, and its MILPs through Pyomo."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...common.types import Flags, Floats, Ints
from ...errors import CheckError
from ...models.allocation import CAP_SCALE
from ...models.market import Market
from ...models.master import MasterData, build_master
from ..solvers.arrays import INFEASIBLE, OPTIMAL, quiet_highs, run_surely
from ..solvers.models import Solved, solve
from ..stopping import Deadline
from .merging import merge_steps
from .pool import Key, Pool

Excused = frozenset[Key]  # the binaries that are 1

FEASIBILITY = 1e-8
_RECENT_DUALS = 20
_MILP_CUTS = 1500
_IDLE_SOLVES = 8  # a cut that has been slack for this many leaves the LP, and returns if it is violated


@dataclass(frozen=True, kw_only=True, eq=False)
class Point:
    objective: float
    awards_mw: Floats
    reserve_price: Floats
    values: dict[Key, float]


class Master:
    def __init__(self, market: Market, pool: Pool, forced: Flags, earlier: "Master | None" = None) -> None:
        self._market, self._pool, self._forced = market, pool, forced
        self._limited = [c for c, cap in enumerate(market.caps) if np.isfinite(cap.limit)]
        self._highs = quiet_highs(primal_feasibility_tolerance=FEASIBILITY, dual_feasibility_tolerance=1e-8)
        self._cuts: Ints = np.zeros(0, dtype=int)  # those in the LP, after the caps' rows
        self._idle: Ints = np.zeros(0, dtype=int)
        self._seen = 0
        self.proven: set[int] = set()  # cuts that have mattered, and go into the MILP
        self._duals: list[tuple[Ints, Floats]] = []  # of each LP solved: the binding cuts, and their duals
        self._settled: dict[bytes, tuple[Ints, Floats]] = earlier._settled if earlier else {}
        steps = self._steps = replace(market.steps, price=market.steps.price / market.price_unit)
        for _ in self._limited:
            self._highs.addRow(-np.inf, 0, 0, [], [])
        self._highs.addCols(len(steps), steps.price, steps.min_mw, steps.width_mw, 0, [], [], [])

    def room(self) -> Floats:
        """By cap: the probability that may still be excused."""
        return np.array([cap.budget for cap in self._market.caps]) - self._market.probability @ self._forced

    def solve_lp(self, excused: Excused | None) -> Point | None:
        """With the binaries fixed, or relaxed if `excused` is None. Returns None if that is infeasible."""
        pool, highs, steps = self._pool, self._highs, self._steps
        lower, upper, share, room = self._binaries(excused)
        known = highs.getNumCol() - len(steps)
        new = sparse.csc_array(share[:, known:])
        price = [float(key.kind == "total") for key in pool.keys[known:]]
        highs.addCols(
            len(price), price, lower[known:], upper[known:], new.nnz, new.indptr[:-1], new.indices, new.data
        )
        highs.changeColsBounds(len(lower), len(steps) + np.arange(len(lower), dtype=np.int32), lower, upper)
        for row, mass in enumerate(room):
            highs.changeRowBounds(row, -np.inf, mass if excused is None else np.inf)
        self._drop((self._idle > _IDLE_SOLVES) | np.isinf(pool.at_least[self._cuts]))
        wanted, self._seen = np.arange(self._seen, len(pool)), len(pool)
        wanted = wanted[np.isfinite(pool.at_least[wanted])]
        while True:
            self._add(wanted)
            if not highs.getNumCol():
                return self._trivial()
            status = run_surely(highs)
            if status != OPTIMAL:
                wanted = np.setdiff1d(np.flatnonzero(np.isfinite(pool.at_least)), self._cuts)
                if len(wanted) and highs.getModelStatus().name != "kInfeasible":
                    continue
                if status in INFEASIBLE:
                    return None
                raise CheckError(f"HiGHS could not solve the master LP: {highs.modelStatusToString(status)}")
            solution = highs.getSolution()
            taken, variables = np.split(np.array(solution.col_value), [len(steps)])
            awards_mw = self._market.by_unit(np.clip(taken, steps.min_mw, steps.width_mw))
            violation = pool.violation(awards_mw, variables)
            violation[self._cuts] = 0
            wanted = np.flatnonzero(violation > FEASIBILITY)
            wanted = wanted[np.argsort(-violation[wanted], kind="stable")[:200]]
            if not len(wanted):
                break
        duals = np.array(solution.row_dual)[len(room) :]
        binds = duals != 0
        self._idle = np.where(binds, 0, self._idle + 1)
        self._duals.append((self._cuts[binds], duals[binds]))
        worth = duals[binds] @ pool.per_award_mw[self._cuts[binds]]
        return Point(
            objective=highs.getObjectiveValue() * self._market.price_unit,
            awards_mw=awards_mw,
            reserve_price=np.maximum(worth, 0) * self._market.price_unit,
            values=dict(zip(pool.keys, variables.tolist(), strict=True)),
        )

    def keep(self, point: Point | None) -> None:
        """The last LP ended a phase, at this point or as infeasible. Later MILPs have to agree with it."""
        if point is None:
            self.proven.update(self._cuts.tolist())
        elif self._duals:
            cuts, duals = self._duals[-1]
            self._settled[np.sort(cuts).tobytes() + np.sort(duals).round(6).tobytes()] = cuts, duals
            self.proven.update(cuts.tolist())

    def count_lessons(self) -> int:
        """It grows whenever the next MILP will know more than the last."""
        return len(self.proven) + len(self._settled)

    def fits(self, excused: Excused) -> bool:
        """Scenarios that proved forced after these binaries were chosen may have used up their room."""
        room = self.room()
        for key in excused:
            if not self._forced[key.number, key.cap]:
                room[key.cap] -= self._market.probability[key.number]
        return bool((room >= -1e-8 * np.array([cap.limit for cap in self._market.caps])).all())

    def round_binaries(self, point: Point) -> Excused:
        """The relaxed binaries, largest first, for as long as they fit under their caps."""
        room, excused = self.room(), set()
        for key, value in sorted(point.values.items(), key=lambda item: -item[1]):
            if key.kind != "binary" or value < 1e-6 or self._forced[key.number, key.cap]:
                continue
            if (probability := self._market.probability[key.number]) <= room[key.cap]:
                room[key.cap] -= probability
                excused.add(key)
        return frozenset(excused)

    def count_choices(self) -> int:
        """How many binaries are free."""
        lower, upper, *_ = self._binaries(None)
        return int(np.count_nonzero((lower == 0) & (upper == 1)))

    def _trivial(self) -> Point | None:
        nothing = np.zeros(len(self._market.units))
        if (self._pool.at_least > FEASIBILITY).any():
            return None
        return Point(objective=0.0, awards_mw=nothing, reserve_price=nothing, values={})

    def solve_milp(
        self, solver: str, gap: float, deadline: Deadline, start: Excused | None
    ) -> tuple[Solved, Excused]:
        pool, steps = self._pool, self._steps
        # Slack cuts spare later MILPs, but thousands of them make each too slow.
        if len(self.proven.union(self._cuts.tolist())) <= _MILP_CUTS:
            self.proven.update(self._cuts.tolist())
        recent = {cut for binding, _ in self._duals[-_RECENT_DUALS:] for cut in binding.tolist()}
        cuts = np.array(sorted(self.proven | recent), dtype=int)
        cuts = cuts[np.isfinite(pool.at_least[cuts])]
        lower, upper, share, room = self._binaries(None)
        is_binary = np.array([key.kind == "binary" for key in pool.keys], dtype=bool)
        if not self.count_choices():
            point = self.solve_lp(None)
            status, bound = ("infeasible", np.inf) if point is None else ("optimal", point.objective)
            return Solved(status=status, has_solution=False, bound=bound), frozenset()
        self._duals = self._duals[-_RECENT_DUALS:]
        duals = np.zeros((len(self._settled) + len(self._duals), len(pool)))
        for line, (binding, values) in zip(duals, [*self._settled.values(), *self._duals], strict=True):
            line[binding] = values
        price, least, most, per_step = merge_steps(
            steps, pool.per_award_mw[np.ix_(cuts, steps.unit)], duals[:, cuts]
        )
        data = MasterData(
            step_price=price,
            step_min=least,
            step_max=most,
            variable_price=np.array([float(key.kind == "total") for key in pool.keys]),
            variable_min=lower,
            variable_max=upper,
            is_binary=is_binary,
            cap_share=share,
            cap_room=room,
            per_step=sparse.csr_array(per_step),
            per_variable=pool.per_variable[cuts],
            at_least=pool.at_least[cuts],
        )
        m = build_master(data)
        binaries = {pool.keys[i]: m.variable[i] for i in np.flatnonzero(is_binary).tolist()}
        if start is not None:
            for key, binary in binaries.items():
                binary.value = min(max(int(key in start), binary.lb), binary.ub)
        solved = solve(m, solver, deadline, gap=gap, warm=start is not None)
        solved = replace(solved, bound=solved.bound * self._market.price_unit)
        return solved, frozenset(key for key, binary in binaries.items() if (binary.value or 0) > 0.5)

    def _binaries(self, excused: Excused | None) -> tuple[Floats, Floats, sparse.csr_array, Floats]:
        """The variables' bounds, and the rows of the caps."""
        market, keys, room = self._market, self._pool.keys, self.room()
        lower, upper = np.full(len(keys), -np.inf), np.full(len(keys), np.inf)
        share = np.zeros((len(market.caps), len(keys)))
        left = room.copy()
        for i, key in enumerate(keys):
            if key.kind != "binary":
                continue
            probability = share[key.cap, i] = market.probability[key.number]
            if self._forced[key.number, key.cap] or np.isinf(room[key.cap]):
                lower[i] = upper[i] = 1
                left[key.cap] += probability
            elif excused is None:
                lower[i], upper[i] = 0, probability <= room[key.cap]
            else:
                lower[i] = upper[i] = key in excused
        limits = np.array([market.caps[c].limit for c in self._limited])
        scale = np.divide(CAP_SCALE, limits, out=np.zeros(len(limits)), where=limits > 0)
        share = np.minimum(share[self._limited] * scale[:, None], 2 * CAP_SCALE)
        return lower, upper, sparse.csr_array(share), left[self._limited] * scale

    def _add(self, cuts: Ints) -> None:
        pool = self._pool
        per_step = sparse.csr_array(pool.per_award_mw[np.ix_(cuts, self._steps.unit)])
        rows = sparse.csr_array(sparse.hstack([per_step, pool.per_variable[cuts]]))
        bounds = pool.at_least[cuts], np.full(len(cuts), np.inf)
        self._highs.addRows(len(cuts), *bounds, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
        self._cuts = np.concatenate([self._cuts, cuts])
        self._idle = np.concatenate([self._idle, np.zeros(len(cuts), dtype=int)])

    def _drop(self, gone: Flags) -> None:
        if gone.any():
            self._highs.deleteRows(gone.sum(), (len(self._limited) + np.flatnonzero(gone)).astype(np.int32))
            self._cuts, self._idle = self._cuts[~gone], self._idle[~gone]
