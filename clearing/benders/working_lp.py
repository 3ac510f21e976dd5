"""The part of the master LP that HiGHS holds. Its optimum is that of the whole pool.

On a large grid the pool has thousands of cuts, each on hundreds of offers, and few of either matter.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ...common.types import Flags, Floats, Ints
from ...errors import CheckError
from ...models.tolerances import MASTER_FEASIBILITY
from ..solvers.arrays import INFEASIBLE, OPTIMAL, quiet_highs, run_surely, start_from_presolve
from ..stopping import Deadline
from ..tuning import Tuning
from .pool import Pool

_MANY_ROWS = 5000
_RETURNING_CUTS = 100  # at a time, to a dense LP. Most of the others are no longer violated after these
_NEAR_PRICE = 0.8  # an offer that is worth less than this share of its price is idle


class WorkingLP:
    """The caps' rows come first, and then the pool's `rows`.

    A row that stays slack leaves, and returns when it is violated. An offer that stays idle is *hidden*: its
    column has no entries, until the duals make it worth its price.
    """

    def __init__(self, pool: Pool, offers: Ints, cap_count: int, tuning: Tuning) -> None:
        self._pool, self._offers, self._cap_count, self._tuning = pool, offers, cap_count, tuning
        self._highs: Any = quiet_highs(
            primal_feasibility_tolerance=MASTER_FEASIBILITY,
            dual_feasibility_tolerance=MASTER_FEASIBILITY,
            simplex_scale_strategy=0,  # HiGHS would keep the first LP's scale factors, which ruin later cuts
        )
        for _ in range(cap_count):
            self._highs.addRow(-np.inf, 0, 0, [], [])
        self.rows: Ints = np.zeros(0, dtype=int)
        self._seen = 0  # rows of the pool that have been in the LP
        self._idle: Ints = np.zeros(0, dtype=int)  # by row: for how many solves it has been slack
        self._idle_offer: Ints = np.zeros(len(offers), dtype=int)
        self._is_hidden: Flags = np.zeros(len(offers), dtype=bool)
        self._cost: Floats = np.zeros(0)

    def set_columns(
        self, cost: Floats, lower: Floats, upper: Floats, caps: sparse.csr_array, at_most: Floats
    ) -> None:
        highs, known, self._cost = self._highs, self._highs.getNumCol(), cost
        new, bounds = sparse.csc_array(caps[:, known:]), (lower[known:], upper[known:])
        highs.addCols(
            len(cost) - known, cost[known:], *bounds, new.nnz, new.indptr[:-1], new.indices, new.data
        )
        everyone = np.arange(len(cost), dtype=np.int32)
        highs.changeColsBounds(len(cost), everyone, lower, upper)
        highs.changeColsCost(len(cost), everyone, cost)
        for row, most in enumerate(at_most):
            highs.changeRowBounds(row, -np.inf, most)

    def change_caps(self, caps: sparse.coo_array) -> None:
        for row, column, entry in zip(caps.row.tolist(), caps.col.tolist(), caps.data.tolist(), strict=True):
            self._highs.changeCoeff(row, column, entry)

    def release(self, drops_idle: bool) -> None:
        """To delete a binding row would cost the basis. So a retired one is freed first, and goes later."""
        pool, tuning = self._pool, self._tuning
        is_retired = ~np.isin(self.rows, pool.holding(self.rows))
        for row in np.flatnonzero(is_retired & (self._idle == 0)).tolist():
            self._highs.changeRowBounds(self._cap_count + row, -np.inf, np.inf)
        gone = is_retired & (self._idle > 0)
        if drops_idle:
            gone |= (self._idle > tuning.idle_solves) & ~np.isin(self.rows, pool.permanent)
        if gone.any():
            self._delete(gone)
        is_idle = self._idle_offer > tuning.idle_solves
        halves = 2 * np.count_nonzero(~is_idle) < np.count_nonzero(~self._is_hidden)
        if halves and self._highs.getNumNz() > tuning.dense_master:
            self._hide(is_idle)

    def solve(
        self, deadline: Deadline, is_trial: bool, grow_pool: Callable[[Floats], int]
    ) -> tuple[Floats, dict[int, float]] | None:
        """The values, and the duals of the pool's binding rows. None if it is infeasible.

        `grow_pool` adds rows that the values violate, and counts them. A trial believes the first verdict.
        """
        pool, highs, wanted = self._pool, self._highs, np.zeros(0, dtype=int)
        while True:
            self._add(np.append(wanted, pool.holding(np.arange(self._seen, len(pool)))))
            if not self._seen and pool.first_rows > _MANY_ROWS:
                start_from_presolve(highs, deadline)
            self._seen, wanted = len(pool), wanted[:0]
            is_whole = not self._is_hidden.any()
            status = run_surely(highs, deadline, INFEASIBLE[:1] if is_trial or not is_whole else ())
            if status != OPTIMAL:
                if not is_whole:
                    self._hide(np.zeros_like(self._is_hidden))
                    continue
                wanted = np.setdiff1d(pool.holding(np.arange(len(pool))), self.rows)
                if len(wanted) and status.name != "kInfeasible":
                    continue
                if status in INFEASIBLE:
                    return None
                raise CheckError(f"HiGHS could not solve the master LP: {highs.modelStatusToString(status)}")
            solution = highs.getSolution()
            values, duals = np.array(solution.col_value), np.array(solution.row_dual)[self._cap_count :]
            wanted = self._most_violated(values)
            if grow_pool(values) + len(wanted):
                continue
            binds, price = duals != 0, self._cost[self._offers]
            worth = (duals[binds] @ pool.matrix[self.rows[binds]])[self._offers] if len(price) else price
            if not (self._is_hidden & (worth > price + MASTER_FEASIBILITY)).any():
                break
            self._hide(self._is_hidden & (worth < _NEAR_PRICE * price))
        self._idle = np.where(binds, 0, self._idle + 1)
        self._idle_offer = np.where(worth < _NEAR_PRICE * price, self._idle_offer + 1, 0)
        return values, dict(zip(self.rows[binds].tolist(), duals[binds].tolist(), strict=True))

    def _most_violated(self, values: Floats) -> Ints:
        violation = self._pool.violation(values)
        violation[self.rows] = 0
        rows = np.flatnonzero(violation > MASTER_FEASIBILITY)
        if not self._is_hidden.any():
            return rows
        share = violation[rows] / (1 + abs(self._pool.bounds[0, rows]))
        return rows[np.argsort(-share, kind="stable")[:_RETURNING_CUTS]]

    def _hide(self, is_hidden: Flags) -> None:
        """These offers, and no others. The basis stays."""
        basis, rows, idle = self._highs.getBasis(), self.rows, self._idle
        self._delete(np.ones(len(rows), dtype=bool))
        self._is_hidden = is_hidden
        self._add(rows)
        self._idle = idle
        if basis.valid:
            self._highs.setBasis(basis)

    def _add(self, rows: Ints) -> None:
        matrix = self._pool.matrix[rows]
        if self._is_hidden.any():
            matrix.data[np.isin(matrix.indices, self._offers[self._is_hidden])] = 0
            matrix.eliminate_zeros()
        at_least, at_most = np.ascontiguousarray(self._pool.bounds[:, rows])
        self._highs.addRows(
            len(rows), at_least, at_most, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )
        self.rows = np.concatenate([self.rows, rows])
        self._idle = np.concatenate([self._idle, np.zeros(len(rows), dtype=int)])

    def _delete(self, gone: Flags) -> None:
        self._highs.deleteRows(gone.sum(), (self._cap_count + np.flatnonzero(gone)).astype(np.int32))
        self.rows, self._idle = self.rows[~gone], self._idle[~gone]
