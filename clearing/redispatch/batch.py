"""A batch of scenario LPs, solved side by side as one block-diagonal LP.

Each starts with a few rows and columns. After a solve it gains its worst overloads and best-priced columns,
until there are none. Arrays have a line for each scenario, which spreads numpy's and HiGHS's overhead.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ...errors import CheckError
from ...networks.network import Flags, Floats, Ints
from ...scenarios.scenario import Scenario
from ..arrays import OPTIMAL, run_surely
from .moves import Moves, RowCache

OVERLOAD_MW = 1e-6
_NEW_ROWS = 8
_NEW_COLUMNS = 20


@dataclass(frozen=True, kw_only=True)
class Goal:
    """What the LPs minimise, with a line for each. Slacks keep an LP feasible while it lacks columns."""

    cost: Floats
    upper_mw: Floats
    slack_price: float
    slack_limit_mw: float
    tolerance: float  # on the gain that the columns left out could bring


@dataclass(frozen=True, kw_only=True)
class Solution:
    moved_mw: Floats
    slack_mw: Floats
    activity: Floats  # of every row
    dual: Floats  # of every row
    worth: Floats  # of one MW of each column, at these duals
    constant: Floats  # the rows' share of the dual objective


class Batch:
    def __init__(
        self, moves: Moves, cache: RowCache, highs: Any, scenarios: Sequence[Scenario], awards_mw: Floats
    ) -> None:
        self._moves, self._cache, self._highs = moves, cache, highs
        self.scenarios, size = scenarios, len(scenarios)
        self.upper_mw: Floats = np.tile(moves.width_mw, (size, 1))
        self.fixed_cost: Floats = np.zeros(size)
        self.has_column: Flags = np.zeros((size, moves.count), dtype=bool)
        self.has_row: Flags = np.zeros((size, len(moves.base)), dtype=bool)
        self.has_row[:, moves.islands] = True
        self._is_out: Flags = np.zeros_like(self.has_row)
        self._start: Floats = np.tile(moves.base, (size, 1))  # each row before any move
        self._force(scenarios)
        self._open(scenarios)
        awarded = np.maximum(awards_mw[:, moves.unit[moves.up]] - moves.award_start_mw, 0)
        np.minimum(self.upper_mw[:, moves.up], awarded, out=self.upper_mw[:, moves.up])

    def _force(self, scenarios: Sequence[Scenario]) -> None:
        """Apply the ceilings and load changes, which no LP can choose."""
        moves, market = self._moves, self._moves.market
        units = market.units
        lines = [s for s, scenario in enumerate(scenarios) if scenario.ceilings_mw or scenario.load_change]
        if not lines:
            return
        forced = np.zeros((len(lines), moves.grid.bus_count))
        for s, injection in zip(lines, forced, strict=True):
            scenario, upper = scenarios[s], self.upper_mw[s]
            for unit, ceiling in scenario.ceilings_mw:
                dispatch, columns = float(units.dispatch_mw[unit]), moves.columns_of_unit[unit]
                output = min(dispatch, ceiling) if ceiling else 0.0
                injection[units.bus[unit]] += output - dispatch
                self.fixed_cost[s] += units.curve[unit].change(dispatch, output)
                upper[columns] = np.clip(ceiling - moves.low_mw[columns], 0, upper[columns]) if ceiling else 0
            if scenario.load_change is not None:
                load = market.load_mw(scenario)
                injection += market.point.load_mw - load
                upper[moves.shed] = np.maximum(load[moves.shed_bus], 0)
                upper[moves.curtail] = np.maximum(-load[moves.curtail_bus], 0)
                self._start[s, moves.demands] = -np.maximum(load[moves.demand_bus], 0)
        self._start[lines, moves.branches] += moves.grid.response(forced.T).T
        self._start[lines, moves.islands] += (moves.island_of_bus @ forced.T).T

    def _open(self, scenarios: Sequence[Scenario]) -> None:
        """Hold each lost branch's flow at 0. Unless that splits an island, a free LODF column reroutes it."""
        moves, topology = self._moves, self._moves.grid.topology
        owners, lodfs = [], []
        for s, scenario in enumerate(scenarios):
            held = topology.splitting(scenario.branches_out)
            for k in scenario.branches_out:
                self._is_out[s, k] = True
                if topology.is_loop_tie[k]:
                    self.upper_mw[s, moves.transfer][np.tile(moves.loop_ties == k, 2)] = 0
                    continue
                self.has_row[s, k] = True
                if k not in held or (topology.is_tie[k] and len(moves.loop_ties)):
                    owners.append(s)
                    lodfs.append(moves.grid.lodf(k))
        self._lodf_owner: Ints = np.array(owners, dtype=int)
        self._lodf: Floats = np.zeros((len(owners), len(moves.base)))
        if not owners:
            return
        self._lodf[:, moves.branches] = lodfs
        # A single lost branch shows its overloads before any solve.
        single = [
            i
            for i, s in enumerate(owners)
            if len(scenarios[s].branches_out) == 1 and not scenarios[s].ceilings_mw
        ]
        lines = self._lodf_owner[single]
        lost_mw = self._start[lines, [scenarios[s].branches_out[0] for s in lines]]
        self._add_overloads(lines, self._start[lines] + lost_mw[:, None] * self._lodf[single])

    def start_from(self, line: int, rows: Ints, columns: Ints | None) -> None:
        self.has_row[line, rows[~self._is_out[line, rows]]] = True
        if columns is not None:
            self.has_column[line, columns] = True

    def solve(self, lines: Ints, goal: Goal) -> Solution:
        """Solve these scenarios to optimality over all rows and columns."""
        self.has_column[lines] &= goal.upper_mw > 0
        solution = self._solve_restricted(lines, goal.cost, goal.upper_mw, goal)
        open_, part, cost, upper_mw = np.arange(len(lines)), solution, goal.cost, goal.upper_mw
        while True:
            grew = self._add_overloads(lines[open_], part.activity)
            grew |= self._add_bargains(lines[open_], cost - part.worth, upper_mw, goal.tolerance)
            if not grew.any():
                return solution
            open_, cost, upper_mw = open_[grew], cost[grew], upper_mw[grew]
            part = self._solve_restricted(lines[open_], cost, upper_mw, goal)
            for name, values in vars(part).items():
                getattr(solution, name)[open_] = values

    def _add_overloads(self, lines: Ints, activity: Floats) -> Flags:
        moves = self._moves
        over = (activity > moves.upper + OVERLOAD_MW) | (activity < moves.lower - OVERLOAD_MW)
        over &= ~(self.has_row[lines] | self._is_out[lines])
        line, row = np.nonzero(over)
        excess = np.maximum(activity[line, row] - moves.upper[row], moves.lower[row] - activity[line, row])
        worst = _least_of_each(line, -excess, _NEW_ROWS)
        self.has_row[lines[line[worst]], row[worst]] = True
        return over.any(axis=1)

    def _add_bargains(self, lines: Ints, reduced_cost: Floats, upper_mw: Floats, tolerance: float) -> Flags:
        moves = self._moves
        reduced_cost *= (reduced_cost < 0) & (upper_mw > 0) & ~self.has_column[lines]
        gains = np.einsum("sc,sc->s", reduced_cost, upper_mw) < -tolerance
        reduced_cost, lines = reduced_cost[gains], lines[gains]
        for kind in (moves.up, moves.down, moves.shed, slice(moves.curtail.start, moves.count)):
            block = reduced_cost[:, kind]
            wanted = block < 0
            crowded = np.flatnonzero(np.count_nonzero(wanted, axis=1) > _NEW_COLUMNS)
            if len(crowded):
                wanted[crowded] = False
                best = np.argpartition(block[crowded], _NEW_COLUMNS, axis=1)[:, :_NEW_COLUMNS]
                wanted[crowded[:, None], best] = True
            self.has_column[lines, kind] |= wanted
        return gains

    def _solve_restricted(self, lines: Ints, cost: Floats, upper_mw: Floats, goal: Goal) -> Solution:
        moves, size = self._moves, len(lines)
        row_line, row = np.nonzero(self.has_row[lines])
        column_line, column = np.nonzero(self.has_column[lines])
        lodf = np.flatnonzero(np.isin(self._lodf_owner, lines))
        lodf_line = np.searchsorted(lines, self._lodf_owner[lodf])
        slot = self._cache.slots(row)

        # A column has an entry in each row of its own scenario, and a slack in one row.
        first_row = np.searchsorted(row_line, np.arange(size + 1))
        owner = np.concatenate([column_line, lodf_line])
        height = np.diff(first_row)[owner]
        starts = np.concatenate([[0], np.cumsum(height)])
        index = np.arange(starts[-1]) + np.repeat(first_row[owner] - starts[:-1], height)
        source = np.repeat(np.concatenate([column, lodf]), height)
        split, rows = starts[len(column)], np.arange(len(row))
        values = [
            self._cache.table[slot[index[:split]], source[:split]],
            self._lodf[source[split:], row[index[split:]]],
            np.repeat([1.0, -1.0], len(row)),
        ]
        start, is_on = self._start[lines[row_line], row], ~self._is_out[lines[row_line], row]
        row_lower = np.where(is_on, moves.lower[row], 0) - start
        row_upper = np.where(is_on, moves.upper[row], 0) - start
        sizes = [len(lodf), 2 * len(row)]
        x, y = self._run(
            cost=np.concatenate([cost[column_line, column], np.repeat([0, goal.slack_price], sizes)]),
            lower=np.repeat([0, -np.inf, 0], [len(column), *sizes]),
            upper=np.concatenate(
                [upper_mw[column_line, column], np.repeat([np.inf, goal.slack_limit_mw], sizes)]
            ),
            row_lower=row_lower,
            row_upper=row_upper,
            starts=np.concatenate([starts[:-1], starts[-1] + np.arange(2 * len(row))]),
            index=np.concatenate([index, rows, rows]),
            values=np.concatenate(values),
        )
        moved, rerouted, slack = np.split(x, np.cumsum([len(column), len(lodf)]))

        moved = sparse.csr_array(
            (moved, column, np.searchsorted(column_line, np.arange(size + 1))), (size, moves.count)
        )
        activity = self._start[lines]
        activity[:, moves.branches] += moves.grid.response((moved @ moves.injection).toarray().T).T
        activity[:, moves.branches.stop :] += (moved @ moves.side_rows.T).toarray()
        activity += sparse.csr_array((rerouted, (lodf_line, lodf)), (size, len(self._lodf))) @ self._lodf

        y[(y > 0) & np.isinf(row_lower)] = 0
        dual = np.zeros(activity.shape)
        dual[row_line, row] = y
        binds = np.flatnonzero(y)
        first_bind = np.searchsorted(row_line[binds], np.arange(size + 1))
        table = self._cache.table
        side = np.where(y[binds] > 0, row_lower[binds], row_upper[binds])
        return Solution(
            moved_mw=moved.toarray(),
            slack_mw=np.bincount(np.tile(row_line, 2), slack, size),
            activity=activity,
            dual=dual,
            worth=sparse.csr_array((y[binds], slot[binds], first_bind), (size, len(table))) @ table,
            constant=np.bincount(row_line[binds], y[binds] * side, size).astype(float),
        )

    def _run(
        self,
        *,
        cost: Floats,
        lower: Floats,
        upper: Floats,
        row_lower: Floats,
        row_upper: Floats,
        starts: Ints,
        index: Ints,
        values: Floats,
    ) -> tuple[Floats, Floats]:
        highs, columnwise, minimise = self._highs, 1, 1
        shape = (len(cost), len(row_lower), len(values), columnwise, minimise, 0.0)
        matrix = (starts.astype(np.int32), index.astype(np.int32), values)
        highs.passModel(
            *shape, cost, lower, upper, row_lower, row_upper, *matrix, np.zeros(len(cost), np.int32)
        )
        if (status := run_surely(highs)) != OPTIMAL:
            raise CheckError(f"HiGHS could not solve a redispatch LP: {highs.modelStatusToString(status)}")
        solution = highs.getSolution()
        return np.array(solution.col_value), np.array(solution.row_dual)


def _least_of_each(group: Ints, key: Floats, count: int) -> Ints:
    """Positions of the `count` least keys in each group. The groups come sorted."""
    rank = np.arange(len(group)) - np.searchsorted(group, group)
    return np.lexsort((key, group))[rank < count]
