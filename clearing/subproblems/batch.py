"""A batch of scenario LPs, solved side by side as block-diagonal LPs.

Each starts with a few rows and columns. After a solve it gains columns with a negative reduced cost and
violated rows, until there are none. Arrays have a row for each scenario, which spreads the overhead of numpy
and HiGHS and lets threads run side by side.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from ...common.types import Flags, Floats, Ints
from ...models.tolerances import OVERLOAD_MW
from ..solvers.arrays import solve_arrays
from ..stopping import Deadline
from ..tuning import Tuning
from .basis import Basis
from .moves import Moves
from .outages import Outages
from .rows import RowCache


@dataclass(frozen=True, kw_only=True)
class Goal:
    """What the LPs minimise, with a row for each. Slacks keep an LP feasible while it lacks columns."""

    cost: Floats
    upper_mw: Floats
    slack_price: float
    slack_limit_mw: float = np.inf
    tolerance: float  # on the gain that the columns left out could bring


@dataclass(frozen=True, kw_only=True)
class Solution:
    moved_mw: Floats
    slack_mw: Floats
    tie_flow_mw: Floats
    dual: Floats  # of every row
    worth: Floats  # of one MW of each column, at these duals
    constant: Floats  # the rows' share of the dual objective

    def take(self, scenarios: Ints, other: "Solution") -> None:
        for name, values in vars(other).items():
            getattr(self, name)[scenarios] = values


@dataclass(frozen=True, kw_only=True)
class _Trial:
    """The solution over the rows and columns so far."""

    moved_mw: sparse.csr_array
    rerouted_mw: sparse.csr_array
    slack_mw: Floats
    dual: sparse.csr_array
    worth: Floats
    constant: Floats


class Batch:
    def __init__(
        self, moves: Moves, cache: RowCache, highs: Any, outages: Outages, tuning: Tuning, deadline: Deadline
    ) -> None:
        self._tuning, self._deadline = tuning, deadline
        self._moves, self._cache, self._highs, self.outages = moves, cache, highs, outages
        self._has_column: Flags = np.zeros(outages.upper_mw.shape, dtype=bool)
        self._has_row: Flags = outages.is_out.copy()
        self._has_row[:, moves.loop_ties] = False
        self._has_row[:, moves.islands] = True
        self._basis = Basis(len(outages.scenarios), moves.count, len(moves.base), len(outages.lodf))
        self._add_violated_rows(*outages.after_single_branches())

    def start_from(self, scenario: int, rows: Ints, columns: Ints) -> None:
        self._has_row[scenario, rows[~self.outages.is_out[scenario, rows]]] = True
        self._has_column[scenario, columns] = True

    def solve(self, scenarios: Ints, goal: Goal) -> Solution:
        """Solve these scenarios to optimality over all rows and columns."""
        moves, size = self._moves, len(scenarios)
        self._has_column[scenarios] &= goal.upper_mw > 0
        solution = Solution(
            moved_mw=np.empty((size, moves.count)),
            slack_mw=np.empty(size),
            tie_flow_mw=np.empty((size, len(moves.ties))),
            dual=np.empty((size, len(moves.base))),
            worth=np.empty((size, moves.count)),
            constant=np.empty(size),
        )
        left, cost, upper_mw = np.arange(size), goal.cost, goal.upper_mw
        is_first = True
        while len(left):
            trial = self._solve_so_far(scenarios[left], cost, upper_mw, goal)
            grew = self._add_attractive_columns(scenarios[left], trial.worth - cost, upper_mw, goal.tolerance)
            # Flows cost a sparse solve, and a first solution that lacks columns says little about them.
            priced, is_first = np.flatnonzero(~grew | (not is_first)), False
            if len(priced):
                moved_mw = trial.moved_mw[priced]
                activity = self._activity(scenarios[left[priced]], moved_mw, trial.rerouted_mw[priced])
                grew[priced] |= self._add_violated_rows(scenarios[left[priced]], activity)
                part = Solution(
                    moved_mw=moved_mw.toarray(),
                    slack_mw=trial.slack_mw[priced],
                    tie_flow_mw=activity[:, moves.ties],
                    dual=trial.dual[priced].toarray(),
                    worth=trial.worth[priced],
                    constant=trial.constant[priced],
                )
                solution.take(left[priced], part)
            left, cost, upper_mw = left[grew], cost[grew], upper_mw[grew]
        return solution

    def _activity(self, scenarios: Ints, moved_mw: Any, rerouted_mw: Any) -> Floats:
        moves = self._moves
        activity = rerouted_mw @ self.outages.lodf + self.outages.start[scenarios]
        activity[:, moves.branches] += moves.grid.response((moved_mw @ moves.injection).toarray().T).T
        activity[:, moves.branches.stop :] += (moved_mw @ moves.side_columns).toarray()
        return activity

    def _add_violated_rows(self, scenarios: Ints, activity: Floats) -> Flags:
        moves = self._moves
        over = (activity > moves.upper + OVERLOAD_MW) | (activity < moves.lower - OVERLOAD_MW)
        over &= ~(self._has_row[scenarios] | self.outages.is_out[scenarios])
        scenario, row = _places(over)
        excess = np.maximum(
            activity[scenario, row] - moves.upper[row], moves.lower[row] - activity[scenario, row]
        )
        rank = np.arange(len(scenario)) - np.searchsorted(scenario, scenario)
        worst = np.lexsort((-excess, scenario))[rank < self._tuning.new_rows]
        self._has_row[scenarios[scenario[worst]], row[worst]] = True
        return np.bincount(scenario, minlength=len(scenarios)) > 0

    def _add_attractive_columns(
        self, scenarios: Ints, gain: Floats, upper_mw: Floats, tolerance: float
    ) -> Flags:
        moves = self._moves
        np.maximum(gain, 0, out=gain)
        gain[_places(self._has_column[scenarios])] = 0
        gains = np.einsum("sc,sc->s", gain, upper_mw) > tolerance
        if not gains.any():
            return gains
        gain, scenarios = gain[gains] * (upper_mw[gains] > 0), scenarios[gains]
        for kind in (moves.up, moves.down, moves.shed, slice(moves.curtail.start, moves.count)):
            wanted = gain[:, kind] > 0
            crowded = np.flatnonzero(np.count_nonzero(wanted, axis=1) > self._tuning.new_columns)
            if len(crowded):
                wanted[crowded] = False
                best = np.argpartition(-gain[crowded, kind], self._tuning.new_columns, axis=1)[
                    :, : self._tuning.new_columns
                ]
                wanted[crowded[:, None], best] = True
            self._has_column[scenarios, kind] |= wanted
        return gains

    def _solve_so_far(self, scenarios: Ints, cost: Floats, upper_mw: Floats, goal: Goal) -> _Trial:
        moves, outages, size = self._moves, self.outages, len(scenarios)
        row_scenario, row = _places(self._has_row[scenarios])
        column_scenario, column = _places(self._has_column[scenarios])
        lodf = np.flatnonzero(np.isin(outages.lodf_scenario, scenarios))
        lodf_scenario = np.searchsorted(scenarios, outages.lodf_scenario[lodf])
        slot, table = self._cache.slots(row), self._cache.table
        start, is_on = (
            outages.start[scenarios[row_scenario], row],
            ~outages.is_out[scenarios[row_scenario], row],
        )
        row_lower = np.where(is_on, moves.lower[row], 0) - start
        row_upper = np.where(is_on, moves.upper[row], 0) - start
        cost, upper_mw = cost[column_scenario, column], upper_mw[column_scenario, column]
        first_row = np.searchsorted(row_scenario, np.arange(size + 1))
        moved, rerouted, slack, y = (np.empty(len(items)) for items in (column, lodf, row, row))

        def solve_together(first: int, stop: int) -> None:
            """A column has an entry in each row of its own scenario, and a slack in one row."""
            r, c, k = (
                slice(*np.searchsorted(of, [first, stop]))
                for of in (row_scenario, column_scenario, lodf_scenario)
            )
            owner = np.append(column_scenario[c], lodf_scenario[k])
            height = np.diff(first_row)[owner]
            starts = np.append(0, np.cumsum(height))
            index = np.arange(starts[-1]) + np.repeat(first_row[owner] - starts[:-1], height)
            source = np.repeat(np.append(column[c], lodf[k]), height)
            rows, sizes = (
                np.arange(r.stop - r.start),
                [c.stop - c.start, k.stop - k.start, 2 * (r.stop - r.start)],
            )
            split = starts[sizes[0]]
            entries = [
                table[slot[index[:split]], source[:split]],
                outages.lodf[source[split:], row[index[split:]]],
                np.repeat([1.0, -1.0], len(rows)),
            ]
            places = (scenarios[column_scenario[c]], column[c]), lodf[k], (scenarios[row_scenario[r]], row[r])
            x, y[r], status = solve_arrays(
                self._highs,
                self._deadline,
                cost=np.append(cost[c], np.repeat([0, goal.slack_price], sizes[1:])),
                lower=np.repeat([0, -np.inf, 0], sizes),
                upper=np.append(upper_mw[c], np.repeat([np.inf, goal.slack_limit_mw], sizes[1:])),
                row_lower=row_lower[r],
                row_upper=row_upper[r],
                starts=np.append(starts[:-1], starts[-1] + np.arange(sizes[2])),
                index=np.concatenate([index - r.start, rows, rows]),
                entries=np.concatenate(entries),
                status=self._basis.get(*places),
            )
            self._basis.put(*places, status)
            moved[c], rerouted[k], slacks = np.split(x, np.cumsum(sizes[:2]))
            slack[r] = slacks.reshape(2, -1).sum(axis=0)

        lp = (
            np.cumsum(np.diff(first_row) * np.bincount(column_scenario, minlength=size))
            // self._tuning.lp_entries
        )
        for first, stop in pairwise([*np.unique(lp, return_index=True)[1], size]):
            solve_together(first, stop)
        y[(y > 0) & np.isinf(row_lower)] = 0

        def by_scenario(values: Floats, scenario: Ints, place: Ints, width: int) -> sparse.csr_array:
            used = np.flatnonzero(values)
            first = np.searchsorted(scenario[used], np.arange(size + 1))
            return sparse.csr_array((values[used], place[used], first), (size, width))

        return _Trial(
            moved_mw=by_scenario(moved, column_scenario, column, moves.count),
            rerouted_mw=by_scenario(rerouted, lodf_scenario, lodf, len(outages.lodf)),
            slack_mw=np.bincount(row_scenario, slack, size).astype(float),
            dual=by_scenario(y, row_scenario, row, len(moves.base)),
            worth=by_scenario(y, row_scenario, slot, len(table)) @ table,
            constant=np.bincount(row_scenario, y * np.where(y > 0, row_lower, row_upper), size).astype(float),
        )


def _places(flags: Flags) -> tuple[Ints, Ints]:
    """As np.nonzero, which is many times slower on a matrix."""
    return np.divmod(np.flatnonzero(flags), max(flags.shape[1], 1))
