"""The three LPs of a scenario, and the Benders cuts that their duals give.

1. The cheapest redispatch, shedding allowed. For most scenarios it sheds nothing, and that is all.
2. If it sheds what a cap forbids: the least such shedding. A huge VOLL would be no stand-in for this.
3. If that is nothing: the cheapest redispatch without it.
"""

from dataclasses import replace

import numpy as np

from ...common.types import Flags, Floats, Ints
from ...models.tolerances import MOVE_TIE_BREAK, SHORT_MW, SLACK_MW
from ..tuning import Tuning
from .batch import Batch, Goal, Solution
from .flags import by_scenario
from .moves import Moves
from .result import Cut, Duals, SubproblemResult
from .starts import WarmStart

_MOVED_MW = 1e-10  # less is an LP's rounding


class Stages:
    """The LPs of one batch. `enforced` tells, scenario by cap, which caps forbid shedding."""

    def __init__(self, moves: Moves, batch: Batch, enforced: Flags, tuning: Tuning) -> None:
        self._moves, self._batch, self._enforced, self._tuning = moves, batch, enforced, tuning
        self._outages, self._everyone = batch.outages, np.arange(len(enforced))
        self._useful_columns = np.zeros(self._outages.upper_mw.shape, dtype=bool)
        self._useful_rows = np.zeros_like(self._outages.is_out)

    def solve(self, exact: bool) -> list[SubproblemResult]:
        """`exact` leaves out the tie-breaks, which make the cuts slightly loose."""
        everyone, enforced = self._everyone, self._enforced
        best, is_solved = self.cheapest_redispatch(everyone, exact)
        optimality = self._cuts(everyone, best, np.zeros_like(enforced), is_cost=True)

        feasibility: dict[int, Cut] = {}
        no_shed: dict[int, Cut] = {}
        breaking = np.flatnonzero((self._breaks(best) & enforced).any(axis=1) | ~is_solved)
        if len(breaking):
            least, is_short = self.least_shedding(breaking)
            cuts = self._cuts(breaking, least, enforced[breaking], is_cost=False)
            feasibility = {s: cuts[s] for s in breaking[is_short].tolist()}
            if len(servable := breaking[~is_short]):
                served = self.cheapest_without_shedding(servable, least.moved_mw[~is_short], exact)
                no_shed = self._cuts(servable, served, enforced[servable], is_cost=True)
                is_solved[servable] = True
                best.take(servable, served)
        return self._results(best, is_solved, exact, optimality, no_shed, feasibility)

    def cheapest_redispatch(self, scenarios: Ints, exact: bool) -> tuple[Solution, Flags]:
        """LP 1, and whether each scenario has a feasible point at all."""
        upper_mw = self._outages.upper_mw[scenarios]
        cheapest = self._solve(scenarios, self._cost_goal(upper_mw, exact))
        is_solved = cheapest.slack_mw <= SLACK_MW
        if len(violating := np.flatnonzero(~is_solved)):
            # On a weak branch a slack costs less than the shedding that would relieve it. So no price on the
            # slacks proves infeasibility: only the LP that minimises them alone does.
            nothing = np.zeros((len(violating), self._moves.count), dtype=bool)
            is_solved[violating] = ~self._has_to_shed(scenarios[violating], nothing)
            if len(feasible := violating[is_solved[violating]]):
                goal = self._cost_goal(upper_mw[feasible], exact, 2 * SLACK_MW)
                goal = replace(goal, slack_price=goal.slack_price * self._tuning.slack_price)
                cheapest.take(feasible, self._solve(scenarios[feasible], goal))
        return cheapest, is_solved

    def least_shedding(self, scenarios: Ints) -> tuple[Solution, Flags]:
        """LP 2, and whether each scenario is short: it cannot avoid the shedding that its caps forbid."""
        forbidden = self._enforced[scenarios] @ self._moves.capped
        least = self._solve(scenarios, self._shedding_goal(scenarios, forbidden))
        return least, _is_short(least, forbidden)

    def cheapest_without_shedding(self, scenarios: Ints, least_mw: Floats, exact: bool) -> Solution:
        """LP 3. It may shed the trace that LP 2 left, which keeps it feasible."""
        forbidden = self._enforced[scenarios] @ self._moves.capped
        upper_mw = np.where(forbidden, np.maximum(least_mw, 0), self._outages.upper_mw[scenarios])
        return self._solve(scenarios, self._cost_goal(upper_mw, exact, 2 * SLACK_MW))

    def is_short(self) -> Flags:
        """The answer of LP 2 alone, without its cut."""
        return self._has_to_shed(self._everyone, self._enforced @ self._moves.capped)

    def lost_load(self, is_likely: Flags) -> tuple[Floats, Flags]:
        """The moves of LP 1 where the scenario is short, and none elsewhere. Also whether it is solved."""
        forbidden, is_short = self._enforced @ self._moves.capped, is_likely.copy()
        moved_mw, is_solved = np.zeros(forbidden.shape), np.ones(len(is_short), dtype=bool)
        # LP 2 is the smaller one, so it comes first where the scenario will probably not shed.
        if len(others := np.flatnonzero(~is_likely)):
            is_short[others] = self._has_to_shed(others, forbidden[others])
        if len(short := np.flatnonzero(is_short)):
            cheapest, is_solved[short] = self.cheapest_redispatch(short, exact=False)
            moved_mw[short] = cheapest.moved_mw
        if len(unproved := np.flatnonzero(is_likely & is_solved & (moved_mw * forbidden).any(axis=1))):
            is_short[unproved] = self._has_to_shed(unproved, forbidden[unproved])
        return moved_mw * (is_short & is_solved)[:, None], is_solved

    def _has_to_shed(self, scenarios: Ints, forbidden: Flags) -> Flags:
        """With every move free the LP wanders over the grid, so moves first cost a little."""
        goal = self._shedding_goal(scenarios, forbidden)
        steady = self._solve(scenarios, replace(goal, cost=goal.cost + MOVE_TIE_BREAK))
        is_short = _is_short(steady, forbidden)
        at_least_mw = steady.constant - (np.maximum(steady.price - goal.cost, 0) * goal.upper_mw).sum(axis=1)
        is_proved = at_least_mw > SHORT_MW + goal.slack_price * SLACK_MW  # by weak duality
        if len(unsure := np.flatnonzero(is_short & ~is_proved)):
            least = self._solve(scenarios[unsure], self._shedding_goal(scenarios[unsure], forbidden[unsure]))
            is_short[unsure] = _is_short(least, forbidden[unsure])
        return is_short

    def _cost_goal(self, upper_mw: Floats, exact: bool, slack_limit_mw: float = np.inf) -> Goal:
        cost = self._moves.cost / self._moves.market.price_unit
        return Goal(
            cost=np.broadcast_to(cost if exact else cost + self._moves.tie_break, upper_mw.shape),
            upper_mw=upper_mw,
            slack_price=self._tuning.slack_price * np.abs(cost).max(initial=1),
            slack_limit_mw=slack_limit_mw,
        )

    def _shedding_goal(self, scenarios: Ints, forbidden: Flags) -> Goal:
        return Goal(
            cost=forbidden.astype(float),
            upper_mw=self._outages.upper_mw[scenarios],
            slack_price=self._tuning.least_shed_slack_price,
        )

    def _solve(self, scenarios: Ints, goal: Goal) -> Solution:
        solution = self._batch.solve(scenarios, goal)
        self._useful_columns[scenarios] |= solution.moved_mw > 0
        self._useful_rows[scenarios] |= solution.dual != 0
        return solution

    def _cuts(self, scenarios: Ints, solution: Solution, enforced: Flags, *, is_cost: bool) -> dict[int, Cut]:
        """A cut for each scenario: on its cost, or else on the shedding that the enforced caps forbid.

        This is weak duality. At any row duals, each column runs to its bound or not at all, and the bounds
        are linear in the rises and the binaries. So a cut is valid however inexact the LP's solution is.
        """
        moves, outages, market = self._moves, self._outages, self._moves.market
        unit = market.price_unit if is_cost else 1.0
        gain = np.maximum(solution.price - moves.cost / unit if is_cost else solution.price, 0)
        gain *= outages.upper_mw[scenarios]
        per_binary = np.zeros(enforced.shape)
        for cap in np.flatnonzero(enforced.any(axis=0)):
            forbidden = np.ix_(enforced[:, cap], moves.capped[cap])
            per_binary[enforced[:, cap], cap] = unit * gain[forbidden].sum(axis=1)
            gain[forbidden] = 0

        # One more MW of a ceiling earns the price at the unit's bus, less the unit's cost there.
        # One MW less of a floor earns the opposite.
        free = np.flatnonzero(market.max_rise_mw > market.min_rise_mw)
        slopes, own = unit * solution.price[:, moves.first_up[free]], np.ix_(scenarios, free)
        if is_cost:
            slopes -= outages.slope_at_limit[own]
        slopes = np.maximum(slopes * moves.limit_sign[free], 0) * outages.follows_rise[own]

        value = unit * (solution.constant - gain.sum(axis=1)) + is_cost * outages.fixed_cost[scenarios]
        constant = value + np.einsum("su,su->s", slopes, outages.rise_mw[own])
        _, units, slopes = by_scenario(slopes > 0, free.astype(np.int32), slopes)
        rows, values = by_scenario(solution.dual != 0, solution.dual)
        cuts = {}
        for s, j in enumerate(scenarios.tolist()):
            duals = Duals(outages.scenarios[j], rows[s], unit * values[s], enforced[s], is_cost)
            cuts[j] = Cut(float(constant[s]), units[s], slopes[s], per_binary[s], duals)
        return cuts

    def _breaks(self, solution: Solution) -> Flags:
        """Scenario by cap: the solution sheds what the cap counts."""
        return solution.moved_mw @ self._moves.capped.T.astype(float) > 2 * SHORT_MW

    def _results(
        self,
        best: Solution,
        is_solved: Flags,
        exact: bool,
        optimality: dict[int, Cut],
        no_shed: dict[int, Cut],
        feasibility: dict[int, Cut],
    ) -> list[SubproblemResult]:
        moves, outages = self._moves, self._outages
        cost = outages.fixed_cost + best.moved_mw @ moves.cost
        breaks, tie_flow_mw = self._breaks(best), _tie_flows(moves, best)
        is_moved, up = best.moved_mw > _MOVED_MW, moves.up
        columns, moved_mw = by_scenario(is_moved, best.moved_mw)
        rows, duals = by_scenario(best.dual != 0, best.dual)
        _, units, needs_mw = by_scenario(
            is_moved[:, up], moves.unit[up], moves.rise_start_mw + best.moved_mw[:, up]
        )
        useful = *by_scenario(self._useful_columns), *by_scenario(self._useful_rows)
        starts = list(map(WarmStart, *useful, *self._batch.bases()))
        return [
            SubproblemResult(
                cost=float(cost[s]),
                columns=columns[s],
                moved_mw=moved_mw[s],
                rows=rows[s],
                duals=duals[s] * moves.market.price_unit,
                tie_flow_mw=tie_flow_mw[s],
                needs_units=units[s],
                needs_mw=needs_mw[s],
                rise_mw=outages.rise_mw[s],
                breaks=breaks[s],
                enforced=self._enforced[s],
                is_exact=exact,
                is_solved=bool(is_solved[s]),
                optimality_cut=optimality[s],
                no_shed_cut=no_shed.get(s),
                feasibility_cut=feasibility.get(s),
                start=starts[s],
            )
            for s in self._everyone.tolist()
        ]


def _is_short(least: Solution, forbidden: Flags) -> Flags:
    return ((least.moved_mw * forbidden).sum(axis=1) > SHORT_MW) | (least.slack_mw > SLACK_MW)


def _tie_flows(moves: Moves, solution: Solution) -> Floats:
    topology = moves.grid.topology
    flow_mw = solution.tie_flow_mw.copy()
    forward, backward = np.split(solution.moved_mw[:, moves.transfer], 2, axis=1)
    flow_mw[:, topology.is_loop_tie[topology.is_tie]] = forward - backward
    return flow_mw
