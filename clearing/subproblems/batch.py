"""A batch of scenario LPs, solved side by side as block-diagonal LPs.

Each starts with a few rows and columns. After a solve it gains columns with a negative reduced cost and
violated rows, until there are none. Arrays have a row for each scenario, which spreads the overhead of numpy
and HiGHS and lets threads run side by side.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy import sparse

from ...common.types import Flags, Floats, Ints
from ...models.tolerances import OVERLOAD_MW
from ..solvers.arrays import AT_LOWER, BASIC
from ..stopping import Deadline
from ..tuning import Tuning
from .flags import by_scenario, flagged, places
from .moves import Moves, RowCache
from .outages import Outages
from .restricted import Restricted, Variables
from .starts import NONE, WarmStart


@dataclass(frozen=True, kw_only=True)
class Goal:
    """What the LPs minimise, with a row for each. Slacks keep an LP feasible while it lacks columns."""

    cost: Floats
    upper_mw: Floats
    slack_price: float
    slack_limit_mw: float = np.inf


@dataclass(frozen=True, kw_only=True)
class Solution:
    moved_mw: Floats
    slack_mw: Floats
    tie_flow_mw: Floats
    dual: Floats  # of every row
    price: Floats  # of each column at these duals: its cost less its reduced cost
    constant: Floats  # the rows' share of the dual objective

    def take(self, scenarios: Ints, other: "Solution") -> None:
        for name, values in vars(other).items():
            getattr(self, name)[scenarios] = values


@dataclass(frozen=True, kw_only=True)
class _Iterate:
    """The solution over the rows and columns so far."""

    moved_mw: sparse.csr_array
    rerouted_mw: sparse.csr_array
    slack_mw: Floats
    dual: sparse.csr_array
    price: Floats
    constant: Floats


class _Basis:
    """Where each LP stopped. A new column starts at 0 and a new row as basic, which leaves it a basis."""

    def __init__(self, outages: Outages) -> None:
        self.column = np.full(outages.upper_mw.shape, AT_LOWER, dtype=np.int8)
        self.lodf = np.full(len(outages.lodf), BASIC, dtype=np.int8)
        self.slack = np.full((2, *outages.start.shape), AT_LOWER, dtype=np.int8)
        self.row = np.full(outages.start.shape, BASIC, dtype=np.int8)


class Batch:
    def __init__(
        self, moves: Moves, cache: RowCache, highs: Any, outages: Outages, tuning: Tuning, deadline: Deadline
    ) -> None:
        self._is_dense = is_dense(moves, tuning)
        self._growth = tuning.dense_growth if self._is_dense else tuning.growth
        self._tuning, self._deadline = tuning, deadline
        self._moves, self._cache, self._highs, self.outages = moves, cache, highs, outages
        self._has_column: Flags = np.zeros(outages.upper_mw.shape, dtype=bool)
        self._has_row: Flags = outages.is_out.copy()
        self._has_row[:, moves.loop_ties] = False
        self._has_row[:, moves.islands] = True
        self._basis = _Basis(outages)
        self._add_violated_rows(*outages.after_single_branches())

    def start_from(self, own: Sequence[WarmStart], common: WarmStart) -> None:
        """Each scenario starts with its own rows, columns and basis, and with the common columns."""
        is_out, (columns, rows) = self.outages.is_out, (self._moves.count, len(self._moves.base))
        has_row = flagged([start.rows for start in own], rows)
        self._has_column |= flagged([start.columns for start in own], columns)
        self._has_column[:, common.columns] = True
        if self._is_dense:
            is_basic = flagged([start.basic_columns for start in own], columns)
            is_binding = flagged([start.binding_rows for start in own], rows)
            has_basis = is_binding.any(axis=1, keepdims=True)
            self._basis.row[is_binding | (is_out & has_basis)], self._basis.column[is_basic] = AT_LOWER, BASIC
            self._has_column |= is_basic
            has_row |= is_binding
            has_row[:, common.rows] = True
        self._has_row |= has_row & ~is_out

    def bases(self) -> tuple[list[Ints], list[Ints]]:
        """Basic columns and binding rows. HiGHS is given none, since it cannot repair a basis cheaply."""
        if not self._is_dense:
            return [NONE] * len(self._has_row), [NONE] * len(self._has_row)
        is_binding = (self._basis.row != BASIC) & ~self.outages.is_out
        return by_scenario(self._basis.column == BASIC)[0], by_scenario(is_binding)[0]

    def solve(self, scenarios: Ints, goal: Goal) -> Solution:
        """Solve these scenarios to optimality over all rows and columns."""
        moves, size = self._moves, len(scenarios)
        self._has_column[scenarios] &= (goal.upper_mw > 0) | (self._basis.column[scenarios] == BASIC)
        solution = Solution(
            moved_mw=np.empty((size, moves.count)),
            slack_mw=np.empty(size),
            tie_flow_mw=np.empty((size, len(moves.ties))),
            dual=np.empty((size, len(moves.base))),
            price=np.empty((size, moves.count)),
            constant=np.empty(size),
        )
        left, cost, upper_mw = np.arange(size), goal.cost, goal.upper_mw
        is_first = not self._is_dense
        while len(left):
            last = self._solve_so_far(scenarios[left], cost, upper_mw, goal)
            grew = self._add_attractive_columns(scenarios[left], last.price - cost, upper_mw)
            # Flows cost a sparse solve, and a first solution that lacks columns says little about them.
            priced, is_first = np.flatnonzero(~grew | (not is_first)), False
            if len(priced):
                moved_mw = last.moved_mw[priced]
                activity = self._activity(scenarios[left[priced]], moved_mw, last.rerouted_mw[priced])
                grew[priced] |= self._add_violated_rows(scenarios[left[priced]], activity)
                part = Solution(
                    moved_mw=moved_mw.toarray(),
                    slack_mw=last.slack_mw[priced],
                    tie_flow_mw=activity[:, moves.ties],
                    dual=last.dual[priced].toarray(),
                    price=last.price[priced],
                    constant=last.constant[priced],
                )
                solution.take(left[priced], part)
            left, cost, upper_mw = left[grew], cost[grew], upper_mw[grew]
        return solution

    def _activity(self, scenarios: Ints, moved_mw: Any, rerouted_mw: Any) -> Floats:
        moves = self._moves
        activity = rerouted_mw @ self.outages.lodf + self.outages.start[scenarios]
        activity[:, moves.branches] += moves.grid.response(
            (moved_mw @ moves.injection).T.toarray(order="C")
        ).T
        activity[:, moves.branches.stop :] += (moved_mw @ moves.side_columns).toarray()
        return activity

    def _add_violated_rows(self, scenarios: Ints, activity: Floats) -> Flags:
        moves = self._moves
        over = (activity > moves.upper + OVERLOAD_MW) | (activity < moves.lower - OVERLOAD_MW)
        over &= ~(self._has_row[scenarios] | self.outages.is_out[scenarios])
        scenario, row = places(over)
        excess = np.maximum(
            activity[scenario, row] - moves.upper[row], moves.lower[row] - activity[scenario, row]
        )
        rank = np.arange(len(scenario)) - np.searchsorted(scenario, scenario)
        worst = np.lexsort((-excess, scenario))[rank < self._growth]
        self._has_row[scenarios[scenario[worst]], row[worst]] = True
        return np.bincount(scenario, minlength=len(scenarios)) > 0

    def _add_attractive_columns(self, scenarios: Ints, gain: Floats, upper_mw: Floats) -> Flags:
        moves, count = self._moves, self._growth
        gain[places(self._has_column[scenarios])] = -np.inf
        gains = np.einsum("sc,sc->s", np.maximum(gain, 0), upper_mw) > self._tuning.exact_tolerance
        if not gains.any():
            return gains
        gain, scenarios = np.where(upper_mw[gains] > 0, gain[gains], -np.inf), scenarios[gains]
        for kind in (moves.up, moves.down, moves.shed, slice(moves.curtail.start, moves.count)):
            wanted = gain[:, kind] > 0
            crowded = np.flatnonzero(np.count_nonzero(wanted, axis=1) > count)
            if len(crowded):
                best = np.argpartition(-gain[crowded, kind], count, axis=1)[:, :count]
                wanted[crowded] = False
                wanted[crowded[:, None], best] = True
            self._has_column[scenarios, kind] |= wanted
        return gains

    def _solve_so_far(self, scenarios: Ints, cost: Floats, upper_mw: Floats, goal: Goal) -> _Iterate:
        moves, outages, size = self._moves, self.outages, len(scenarios)
        row_scenario, row = places(self._has_row[scenarios])
        column_scenario, column = places(self._has_column[scenarios])
        lodf = np.flatnonzero(np.isin(outages.lodf_scenario, scenarios))
        lodf_scenario = np.searchsorted(scenarios, outages.lodf_scenario[lodf])
        in_rows, in_columns = (scenarios[row_scenario], row), (scenarios[column_scenario], column)
        start, is_on = outages.start[in_rows], ~outages.is_out[in_rows]
        row_lower = np.where(is_on, moves.lower[row], 0) - start
        row_upper = np.where(is_on, moves.upper[row], 0) - start

        def variables(scenario: Ints, source: Ints, status: Ints, *cost_and_bounds: Any) -> Variables:
            cost, lower, upper = (np.broadcast_to(each, len(source)) for each in cost_and_bounds)
            first = np.searchsorted(scenario, np.arange(size + 1))
            return Variables(first, source, cost, lower, upper, status, np.empty(len(source)))

        own, basis, slot = (column_scenario, column), self._basis, self._cache.slots(row)
        over, under = (
            variables(row_scenario, row, status[in_rows], goal.slack_price, 0.0, goal.slack_limit_mw)
            for status in (basis.slack[0], basis.slack[1])
        )
        lps = Restricted(
            table=self._cache.table,
            lodf=outages.lodf,
            slot=slot,
            columns=variables(*own, basis.column[in_columns], cost[own], 0.0, upper_mw[own]),
            lodfs=variables(lodf_scenario, lodf, basis.lodf[lodf], 0.0, -np.inf, np.inf),
            slacks=(over, under),
            rows=variables(row_scenario, row, basis.row[in_rows], 0.0, row_lower, row_upper),
            dual=np.empty(len(row)),
        )
        lps.solve(self._highs, self._is_dense, self._tuning, self._deadline)
        basis.column[in_columns], basis.lodf[lodf] = lps.columns.status, lps.lodfs.status
        basis.slack[:, *in_rows], basis.row[in_rows] = (over.status, under.status), lps.rows.status
        y = np.where(np.isinf(np.where(lps.dual > 0, row_lower, row_upper)), 0, lps.dual)

        def as_matrix(values: Floats, scenario: Ints, place: Ints, width: int) -> sparse.csr_array:
            used = np.flatnonzero(values)
            first = np.searchsorted(scenario[used], np.arange(size + 1))
            return sparse.csr_array((values[used], place[used], first), (size, width))

        dual = as_matrix(y, row_scenario, row, len(moves.base))
        if dual.nnz > self._tuning.many_duals * size:
            price = moves.prices(dual)
        else:
            price = as_matrix(y, row_scenario, slot, len(lps.table)) @ lps.table
        return _Iterate(
            moved_mw=as_matrix(lps.columns.value, column_scenario, column, moves.count),
            rerouted_mw=as_matrix(lps.lodfs.value, lodf_scenario, lodf, len(outages.lodf)),
            slack_mw=np.bincount(row_scenario, over.value + under.value, size).astype(float),
            dual=dual,
            price=price,
            constant=np.bincount(
                row_scenario, y * np.where(y > 0, row_lower, np.where(y < 0, row_upper, 0)), size
            ).astype(float),
        )


def is_dense(moves: Moves, tuning: Tuning) -> bool:
    """Whether the LPs are so many and so large that the compiled simplex method repays its loading."""
    binding = int(np.count_nonzero(abs(moves.base) >= moves.upper - OVERLOAD_MW))
    return len(moves.market.scenarios) * binding >= tuning.dense_work and find_spec("numba") is not None
