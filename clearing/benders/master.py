"""The master: what it is made of, its binaries and caps, and its LPs and MILPs over the pool."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ...common.types import Flags, Floats, Ints
from ...models.market import Market
from ...models.tolerances import CAP_SCALE, MASTER_FEASIBILITY
from ..second_stage import SecondStage
from ..solvers.block_cuts import with_block_cuts
from ..solvers.merging import merge_columns
from ..solvers.models import solve
from ..solvers.request import LinearProgram, Solved
from ..stopping import Deadline
from ..tuning import Tuning
from .copt import CoptCuts
from .cuts import Cuts, FirstStage, FlowLimits
from .inequalities import Inequalities
from .merit_order import add_merit_order
from .pool import Choice, Fixed, HourPoint, Point, Pool
from .separation import Separation
from .working_lp import WorkingLP

_ANY_GAP = 0.5  # where a MILP has used up its work, and there is no answer yet


class Decomposition:
    """What outlasts one set of caps. `model.on[key, t]` is the binary of a unit that may be off."""

    def __init__(self, model: Any, stages: Sequence[SecondStage], tuning: Tuning) -> None:
        self.first_stage = first = FirstStage(model)
        self.pool = pool = Pool(first.program)
        self.price_unit = float(np.median([stage.market.price_unit for stage in stages]))
        self._move_cost = first.affine(h.move_cost for h in first.hours)
        self.hours: list[Separation] = []
        self.inequalities: list[Inequalities] = []
        self.flow_limits: list[FlowLimits] = []
        self.copts: dict[int, CoptCuts] = {}  # by hour
        for t, stage in enumerate(stages):
            cuts, units = Cuts(stage.market, t, first, pool, self.price_unit), stage.market.units
            self.hours.append(Separation(stage, cuts, pool, tuning))
            if stage.market.is_co_optimized:
                self.flow_limits.append(FlowLimits(stage.market, t, first, pool, tuning))
            on = {
                g: first.column(model.on[units.key[g], t]) for g in np.flatnonzero(units.may_be_off).tolist()
            }
            self.inequalities.append(Inequalities(stage, cuts, pool, on, tuning))
            if (copt := stage.market.copt) is not None:
                self.copts[t] = CoptCuts(stage, cuts, pool, on, tuning)
                if not copt.has_levels:
                    add_merit_order(stage.market, cuts, first, pool)

    @property
    def has_solved_all(self) -> bool:
        return all(hour.has_solved_all for hour in self.hours)

    @property
    def gives_bound(self) -> bool:
        """Every scenario has a cut, and no heuristic row is in force. So the master is a relaxation.

        With a COPT it is one of the model that its rows make, once they have settled.
        """
        return self.has_solved_all and self.pool.is_valid and all(c.is_settled for c in self.copts.values())

    def objective(self) -> tuple[Floats, float]:
        """In money. A subproblem counts its cost from the reference dispatch, so the move from there goes."""
        first, weight = self.first_stage.program, np.array([h.stage.solvable_weight for h in self.hours])
        cost = np.pad(first.cost - weight @ self._move_cost.matrix, (0, len(self.pool.keys)))
        cost[list(self.pool.of_kind["total"])] = self.price_unit
        return cost, first.constant - float(weight @ self._move_cost.constant)

    def first_stage_cost(self, point: Point) -> float:
        """With the totals that belong to no group of scenarios, which have negative numbers."""
        (cost, constant), count = self.objective(), self.pool.first_columns
        own = [column for column, key in self.pool.of_kind["total"].items() if key.number < 0]
        return float(cost[:count] @ point.values[:count] + cost[own] @ point.values[own]) + constant

    def offers(self) -> Ints:
        """The columns that have a price, may be 0, and are in none of the first stage's own rows."""
        first = self.first_stage.program
        is_offer = (first.cost > 0) & (first.lower == 0) & ~first.is_integer
        return np.setdiff1d(np.flatnonzero(is_offer), first.rows.indices)

    def add_violated_limits(self, values: Floats) -> int:
        return sum(limits.add_violated(values) for limits in self.flow_limits)

    def separate_copts(self, point: Point, tolerance: float) -> float:
        """As a round of the scenarios does."""
        if not self.copts:
            return 0.0
        violation = self.pool.violation(np.pad(point.values, (0, self.pool.width - len(point.values))))
        return sum(
            c.separate(point.values, point.hours[t], violation, tolerance) for t, c in self.copts.items()
        )

    def widen(self, t: int, stage: SecondStage, tuning: Tuning) -> None:
        """An hour with a COPT gains scenarios after its own, whose cuts stay."""
        cuts, earlier = Cuts(stage.market, t, self.first_stage, self.pool, self.price_unit), self.hours[t]
        self.hours[t], self.copts[t].stage = Separation(stage, cuts, self.pool, tuning), stage
        self.hours[t].succeed(earlier)
        self.inequalities[t] = Inequalities(stage, cuts, self.pool, {}, tuning)


class Binaries:
    """The binaries that the cuts have brought in, and the caps on them, numbered through all hours.

    An hour's block may have a variable `cap_excess[c]`: a probability by which its cap `c` may be passed.
    """

    def __init__(self, parts: Decomposition, markets: Sequence[Market]) -> None:
        self._markets, self._pool, first_stage = markets, parts.pool, parts.first_stage
        self._residual_risk = [hour.stage.residual_risk for hour in parts.hours]
        self._first_cap = np.cumsum([0, *(len(market.caps) for market in markets)])
        self._limit = np.concatenate([market.limits for market in markets])
        self._budget = np.concatenate([market.budgets for market in markets])
        self._limited = np.flatnonzero(np.isfinite(self._limit))
        self.cap_count = len(self._limited)
        least = min(m.probability[m.probability > 0].min(initial=1.0) for m in markets)
        # HiGHS refuses huge coefficients, and the binaries' bounds keep a cap of 0 at any scale.
        self._scale = CAP_SCALE / np.maximum(self._limit, np.where(self._limit, least, max(least, 1e-6)))
        self._excess = {
            self._first_cap[t] + c: first_stage.column(variable)
            for t, h in enumerate(first_stage.hours)
            for c, variable in getattr(h, "cap_excess", {}).items()
        }

    def _budget_left(self) -> Floats:
        return self._budget - np.concatenate([each.least_probability() for each in self._residual_risk])

    def room(self) -> Floats:
        """By cap: the probability that may still shed by choice."""
        room = self._budget_left()
        room[list(self._excess)] = np.inf
        return room

    def room_by_hour(self) -> list[Floats]:
        return np.split(self.room(), self._first_cap[1:-1])

    def may_shed(self) -> tuple[np.ndarray, np.ndarray, Floats, Flags]:
        """Of each `may_shed` column: its place, its cap, its probability, and whether it has to be 1."""
        found = [
            (
                column,
                self._first_cap[key.hour] + key.cap,
                self._markets[key.hour].probability[key.number],
                self._residual_risk[key.hour].forced[key.number, key.cap],
            )
            for column, key in self._pool.of_kind["may_shed"].items()
        ]
        column, cap, probability, forced = np.array(found, dtype=float).reshape(-1, 4).T
        cap = cap.astype(int)
        return column.astype(int), cap, probability, (forced > 0) | np.isinf(self._limit[cap])

    def choice(self, values: Floats) -> Choice:
        return frozenset(np.flatnonzero(self._pool.is_binary()[: len(values)] & (values > 0.5)).tolist())

    def bounds(self, choice: Choice | None, fixed: Fixed | None = None) -> tuple[Floats, Floats]:
        """Of all columns, with the binaries fixed at a choice, or else relaxed but for those in `fixed`."""
        lower, upper = self._pool.column_bounds()
        column, cap, probability, is_forced = self.may_shed()
        lower[column], upper[column] = is_forced, is_forced | (probability <= self.room()[cap])
        for at, key in self._pool.of_kind["may_shed"].items():
            if (held := self._markets[key.hour].may_shed) is not None:
                lower[at] = upper[at] = max(lower[at], held[key.number, key.cap])
        if fixed:
            lower[list(fixed)] = upper[list(fixed)] = list(fixed.values())
        if choice is not None:
            upper[column] = 1
            binaries = np.flatnonzero(self._pool.is_binary())
            chosen = np.isin(binaries, list(choice))
            lower[binaries] = upper[binaries] = np.clip(chosen, lower[binaries], upper[binaries])
        return lower, upper

    def count_free(self) -> int:
        lower, upper = self.bounds(None)
        return int(np.count_nonzero(self._pool.is_binary() & (lower < upper)))

    def cap_rows(self) -> tuple[sparse.csr_array, Floats]:
        """Eq. 4 and 7 as `rows @ columns <= at_most`. A binary that has to be 1 is counted on both sides."""
        column, cap, probability, is_forced = self.may_shed()
        at_most = self._budget_left() + np.bincount(cap, probability * is_forced, len(self._limit))
        caps = np.append(cap, np.array(list(self._excess), dtype=int))
        columns = np.append(column, np.array(list(self._excess.values()), dtype=int))
        entries = np.append(probability, -np.ones(len(self._excess))) * self._scale[caps]
        rows = sparse.csr_array((entries, (caps, columns)), (len(self._limit), self._pool.width))
        return rows[self._limited], at_most[self._limited] * self._scale[self._limited]

    def fits(self, choice: Choice) -> bool:
        """Scenarios that proved forced after this choice was made may have used up its room."""
        column, cap, probability, is_forced = self.may_shed()
        used = np.bincount(cap, probability * (np.isin(column, list(choice)) & ~is_forced), len(self._limit))
        return bool((self.room() - used >= -MASTER_FEASIBILITY * self._limit).all())


class Master:
    """Under one set of caps."""

    def __init__(self, parts: Decomposition, markets: Sequence[Market], tuning: Tuning) -> None:
        self._parts, self._pool, self._markets, self._tuning = parts, parts.pool, markets, tuning
        self.binaries = Binaries(parts, markets)
        self._lp = WorkingLP(parts.pool, parts.offers(), self.binaries.cap_count, tuning)
        self._infeasible: set[Choice | None] = {None}  # choices for which a verdict has to be sure
        self._essential: set[int] = set()  # rows that have mattered, and go into the MILP
        self._recent: list[list[int]] = []  # the binding rows of the last LPs
        self._endings: set[frozenset] = set()  # of the phases so far, told apart by their duals

    def solve_lp(
        self, choice: Choice | None, deadline: Deadline, fixed: Fixed | None = None, outage_costs: bool = True
    ) -> Point | None:
        """With the binaries fixed, or relaxed if `choice` is None. Returns None if that is infeasible.

        Without `outage_costs` it finds the cheapest first stage that the rows allow.
        """
        parts, tuning = self._parts, self._tuning
        if fixed and not self.binaries.fits(frozenset(column for column in fixed if fixed[column])):
            return None
        (cost, constant), (caps, at_most) = parts.objective(), self.binaries.cap_rows()
        cost[self._pool.first_columns :] *= outage_costs
        if choice is not None:  # only a cap that may be passed has anything left to decide
            at_most = np.where(caps.minimum(0).sum(axis=1) < 0, at_most, np.inf)
        self._lp.set_columns(cost / parts.price_unit, *self.binaries.bounds(choice, fixed), caps, at_most)
        self._lp.release(drops_idle=fixed is None or not tuning.dives)
        is_trial = tuning.dives and (bool(fixed) or choice not in self._infeasible)
        if (solved := self._lp.solve(deadline, is_trial, parts.add_violated_limits)) is None:
            self._infeasible.add(choice)
            return None
        values, duals = solved
        self._recent = [*self._recent, list(duals)][-tuning.recent_duals :]
        objective = float(cost @ values) + constant
        return Point(objective=objective, values=values, duals=duals, hours=self._by_hour(values))

    def weigh_binaries(self, weights: Floats) -> None:
        """Each column counts so many times under its cap. Unless all are 1, the LP then gives no bound."""
        self._lp.change_caps(sparse.coo_array(self.binaries.cap_rows()[0][:, : len(weights)] * weights))

    def unknown_point(self, hour: int, rise_mw: Floats) -> HourPoint:
        """At these awards, with no cost known, and no shedding under any cap that has a limit."""
        market = self._markets[hour]
        may_shed = np.tile(np.isinf([cap.limit for cap in market.caps]) * 1.0, (len(market.probability), 1))
        return HourPoint(rise_mw=rise_mw, may_shed=may_shed)

    def _by_hour(self, values: Floats) -> tuple[HourPoint, ...]:
        rise_mw = [
            np.clip(hour.cuts.rises.at(values), market.min_rise_mw, market.max_rise_mw)
            for hour, market in zip(self._parts.hours, self._markets, strict=True)
        ]
        points = [self.unknown_point(t, mw) for t, mw in enumerate(rise_mw)]
        costs = [{} for _ in points]
        for key, value in zip(self._pool.keys, values[self._pool.first_columns :].tolist(), strict=True):
            if key.kind == "may_shed":
                points[key.hour].may_shed[key.number, key.cap] = value
            else:
                costs[key.hour][key] = value
        return tuple(replace(point, costs=own) for point, own in zip(points, costs, strict=True))

    def end_phase(self, point: Point | None) -> None:
        """The last LP ended a phase, at this point or as infeasible. Later MILPs have to agree with it."""
        if point is None:
            self._essential.update(self._lp.rows.tolist())
        else:
            self._endings.add(frozenset((row, round(dual, 6)) for row, dual in point.duals.items()))
            self._essential.update(point.duals)

    def progress(self) -> int:
        """It grows whenever the next MILP will know more than the last."""
        return len(self._essential) + len(self._endings)

    def solve_milp(
        self,
        solver: str,
        gap: float,
        deadline: Deadline,
        start: Choice | None,
        fixed: Fixed | None = None,
        rough: bool = False,
    ) -> tuple[Solved, Choice]:
        pool, tuning = self._pool, self._tuning
        if not self.binaries.count_free():
            point = self.solve_lp(None, deadline)
            status, bound = ("infeasible", np.inf) if point is None else ("optimal", point.objective)
            return Solved(status=status, bound=bound), frozenset()
        program = self._milp(rows := pool.holding(self._milp_rows()), fixed)
        nodes = max((tuning.nearby_work if fixed else tuning.milp_work) / max(program.rows.nnz, 1), 1)
        nodes -= 0 if fixed or start is None else tuning.root_nodes
        if nodes < 1:
            return Solved(status="node_limit", bound=-np.inf), start or frozenset()
        if self._infeasible == {None}:  # no duals would keep an infeasible choice from coming again
            program = merge_columns(program, rows, self._endings)
        binaries = np.flatnonzero(program.is_integer).tolist()
        guess = np.isin(binaries, list(start or ())).clip(program.lower[binaries], program.upper[binaries])
        known = None if start is None else dict(zip(binaries, guess.tolist(), strict=True))
        if known and not fixed and tuning.dives:
            hours = np.append(self._parts.first_stage.hour_of_column(), [key.hour for key in pool.keys])
            program = with_block_cuts(program, hours.astype(int), known, solver, gap, deadline)
        solved = solve(
            program,
            solver,
            deadline,
            gap=gap,
            start=known,
            heuristics=tuning.dives,
            rough=rough,
            node_limit=None if nodes == np.inf else int(nodes),
        )
        if solved.status == "node_limit" and solved.values is None and start is None and not fixed:
            solved = solve(program, solver, deadline, gap=_ANY_GAP, heuristics=True)
            solved = replace(solved, status="node_limit") if solved.status == "optimal" else solved
        choice = (start or frozenset()) if solved.values is None else self.binaries.choice(solved.values)
        return replace(solved, bound=solved.bound * self._parts.price_unit), choice

    def _milp(self, rows: Ints, fixed: Fixed | None) -> LinearProgram:
        pool, price_unit = self._pool, self._parts.price_unit
        (cost, constant), (caps, cap_at_most) = self._parts.objective(), self.binaries.cap_rows()
        lower, upper = self.binaries.bounds(None, fixed)
        return LinearProgram(
            cost=cost / price_unit,
            constant=constant / price_unit,
            lower=lower,
            upper=upper,
            is_integer=pool.is_binary(),
            rows=sparse.csr_array(sparse.vstack([pool.matrix[rows], caps])),
            at_least=np.append(pool.bounds[0, rows], np.full(len(cap_at_most), -np.inf)),
            at_most=np.append(pool.bounds[1, rows], cap_at_most),
        )

    def _milp_rows(self) -> Ints:
        if (most := self._tuning.milp_cuts) is None:
            return np.arange(len(self._pool))
        if len(self._essential.union(self._lp.rows.tolist())) <= self._pool.first_rows + most:
            self._essential.update(self._lp.rows.tolist())
        return np.array(sorted(self._essential.union(self._pool.permanent, *self._recent)), dtype=int)
