"""The three LPs of a scenario, and the planes that their duals give.

1. The cheapest redispatch, shedding allowed. For most scenarios it sheds nothing, and that is all.
2. If it sheds what a cap forbids: the least such shedding. A huge VOLL would be no stand-in for this.
3. If that is nothing: the cheapest redispatch without it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...common.types import Flags, Floats, Ints
from ...scenarios.scenario import Scenario
from .batch import Batch, Goal, Solution
from .moves import MOVE_TIE_BREAK, Moves
from .result import Cut, SubproblemResult

SHORT_MW = 2e-5  # above the LPs' noise, and below what counts as a deficit
_SLACK_MW = 2e-6


def solve_stages(moves: Moves, batch: Batch, enforced: Flags, exact: bool) -> list[SubproblemResult]:
    outages = batch.outages
    scenarios, awards_mw, upper_mw = outages.scenarios, outages.awards_mw, outages.upper_mw
    everyone, price_unit = np.arange(len(scenarios)), moves.market.price_unit
    unit_cost = moves.cost / price_unit
    cost = np.broadcast_to(unit_cost if exact else unit_cost + moves.tie_break, upper_mw.shape)
    slack_price = 300 * max(np.abs(unit_cost).max(initial=0), 1)
    useful_columns, useful_rows = np.zeros(upper_mw.shape, dtype=bool), np.zeros_like(outages.is_out)

    def solve(lines: Ints, goal: Goal) -> Solution:
        solution = batch.solve(lines, goal)
        useful_columns[lines] |= solution.moved_mw > 0
        useful_rows[lines] |= solution.dual != 0
        return solution

    def planes(lines: Ints, solution: Solution, with_costs: bool, forbidden: Flags | None) -> list[Cut]:
        """Weak duality: at any row duals, each column is worth running to its bound or not at all."""
        gain = np.maximum(solution.worth - unit_cost if with_costs else solution.worth, 0)
        per_award = _award_values(moves, [scenarios[s] for s in lines], awards_mw[lines], gain)
        gain *= upper_mw[lines]
        per_binary = np.zeros((len(lines), len(moves.capped)))
        if forbidden is not None:
            for cap, capped in enumerate(moves.capped):
                claimed = np.ix_(enforced[lines, cap], capped)
                per_binary[enforced[lines, cap], cap] = gain[claimed].sum(axis=1)
                gain[claimed] = 0
        constant = solution.constant - gain.sum(axis=1) + np.einsum("su,su->s", per_award, awards_mw[lines])
        if with_costs:
            constant = constant * price_unit + outages.fixed_cost[lines]
            per_award, per_binary = per_award * price_unit, per_binary * price_unit
        return [
            Cut(constant=float(c), per_award_mw=a.copy(), per_binary=b)
            for c, a, b in zip(constant, per_award, per_binary, strict=True)
        ]

    goal = Goal(cost=cost, upper_mw=upper_mw, slack_price=slack_price, tolerance=1e-6)
    best = solve(everyone, goal)
    optimality_cut = planes(everyone, best, True, None)
    is_solved = best.slack_mw <= _SLACK_MW
    feasibility_cut: dict[int, Cut] = {}
    no_shed_cut: dict[int, Cut] = {}

    lines = np.flatnonzero((_breaks(moves, best.moved_mw) & enforced).any(axis=1) | ~is_solved)
    if len(lines):
        forbidden = enforced[lines] @ moves.capped
        least = solve(lines, _least_shedding(upper_mw[lines], forbidden))
        short = _is_short(least, forbidden)
        for s, plane, is_short in zip(
            lines.tolist(), planes(lines, least, False, forbidden), short, strict=True
        ):
            if is_short:
                feasibility_cut[s] = plane

        lines, forbidden = lines[~short], forbidden[~short]
        if len(lines):
            allowed_mw = np.where(forbidden, np.maximum(least.moved_mw[~short], 0), upper_mw[lines])
            goal = Goal(
                cost=cost[lines],
                upper_mw=allowed_mw,
                slack_price=slack_price,
                slack_limit_mw=2 * _SLACK_MW,
                tolerance=1e-6,
            )
            capped = solve(lines, goal)
            no_shed_cut = dict(zip(lines.tolist(), planes(lines, capped, True, forbidden), strict=True))
            is_solved[lines] = True
            best.take(lines, capped)

    total = outages.fixed_cost + np.einsum("sc,c->s", best.moved_mw, moves.cost)
    breaks = _breaks(moves, best.moved_mw)
    tie_flow_mw = _tie_flows(moves, best)
    results = []
    for s in everyone.tolist():
        columns, rows = np.flatnonzero(best.moved_mw[s] > 1e-10), np.flatnonzero(best.dual[s] != 0)
        moved = best.moved_mw[s, columns]
        ups = columns[: np.searchsorted(columns, moves.up.stop)]
        outcome = SubproblemResult(
            cost=float(total[s]),
            columns=columns,
            moved_mw=moved,
            rows=rows,
            duals=best.dual[s, rows] * price_unit,
            tie_flow_mw=tie_flow_mw[s],
            needs_units=moves.unit[ups],
            needs_mw=moves.award_start_mw[ups] + moved[: len(ups)],
            awards_mw=awards_mw[s],
            breaks=breaks[s],
            enforced=enforced[s],
            is_exact=exact,
            is_solved=bool(is_solved[s]),
            optimality_cut=optimality_cut[s],
            no_shed_cut=no_shed_cut.get(s),
            feasibility_cut=feasibility_cut.get(s),
            useful_columns=np.flatnonzero(useful_columns[s]),
            useful_rows=np.flatnonzero(useful_rows[s]),
        )
        results.append(outcome)
    return results


def find_short(moves: Moves, batch: Batch, enforced: Flags) -> list[bool]:
    """The second LP alone. With every move free it wanders over the grid, so moves first cost a little."""
    forbidden, upper_mw = enforced @ moves.capped, batch.outages.upper_mw
    goal = _least_shedding(upper_mw, forbidden)
    steady = batch.solve(np.arange(len(enforced)), replace(goal, cost=goal.cost + MOVE_TIE_BREAK))
    short = _is_short(steady, forbidden)
    at_least_mw = steady.constant - (np.maximum(steady.worth - goal.cost, 0) * upper_mw).sum(axis=1)
    is_proved = at_least_mw > SHORT_MW + goal.slack_price * _SLACK_MW  # by weak duality
    if len(lines := np.flatnonzero(short & ~is_proved)):
        least = batch.solve(lines, _least_shedding(upper_mw[lines], forbidden[lines]))
        short[lines] = _is_short(least, forbidden[lines])
    return short.tolist()


def _least_shedding(upper_mw: Floats, forbidden: Flags) -> Goal:
    return Goal(cost=forbidden.astype(float), upper_mw=upper_mw, slack_price=1e3, tolerance=1e-7)


def _is_short(least: Solution, forbidden: Flags) -> Flags:
    return ((least.moved_mw * forbidden).sum(axis=1) > SHORT_MW) | (least.slack_mw > _SLACK_MW)


def _breaks(moves: Moves, moved_mw: Floats) -> Flags:
    capped = slice(moves.shed.start, moves.count)
    return np.einsum("sc,kc->sk", moved_mw[:, capped], moves.capped[:, capped].astype(float)) > 2 * SHORT_MW


def _award_values(moves: Moves, scenarios: Sequence[Scenario], awards_mw: Floats, gain: Floats) -> Floats:
    """The gain from one more MW of each award: that of the block in which the award ends."""
    if not len(moves.first_up):
        return np.zeros(awards_mw.shape)
    reached = moves.award_start_mw <= awards_mw[:, moves.unit[moves.up]]
    blocks = np.maximum(np.add.reduceat(reached, moves.first_up, axis=1, dtype=int), 1)
    values = np.take_along_axis(gain, moves.first_up + blocks - 1, axis=1)
    units = moves.market.units
    values[:, units.max_mw < 0] = 0
    for s, scenario in enumerate(scenarios):
        for unit, ceiling in scenario.ceilings_mw:
            if ceiling <= units.free_ceiling_mw[unit] + awards_mw[s, unit]:
                values[s, unit] = 0
    return values


def _tie_flows(moves: Moves, solution: Solution) -> Floats:
    topology = moves.grid.topology
    flow_mw = solution.tie_flow_mw
    forward, backward = np.split(solution.moved_mw[:, moves.transfer], 2, axis=1)
    flow_mw[:, topology.is_loop_tie[topology.is_tie]] = forward - backward
    return flow_mw
