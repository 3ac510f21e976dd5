"""The LPs of a batch over the rows and columns that they have so far, as their solvers want them."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ...common.types import Flags, Floats, Ints
from ..solvers.arrays import solve_arrays
from ..stopping import Deadline
from ..tuning import Tuning


@dataclass(frozen=True, eq=False)
class Variables:
    """One kind of variable of all the LPs, in the order of the scenarios. Solving fills in `value`."""

    first: Ints  # by scenario, and one more
    source: Ints  # its place in the matrix that holds its coefficients
    cost: Floats
    lower: Floats
    upper: Floats
    status: Ints  # in the basis, before and after
    value: Floats

    def of(self, first: int, stop: int) -> slice:
        return slice(self.first[first], self.first[stop])


@dataclass(frozen=True, kw_only=True, eq=False)
class Restricted:
    """A row's value is what the columns and the LODF columns add to it, and one slack less another."""

    table: Floats  # slot by column
    lodf: Floats  # LODF column by row
    slot: Ints  # of each row
    columns: Variables
    lodfs: Variables
    slacks: tuple[Variables, Variables]
    rows: Variables
    dual: Floats

    def solve(self, highs: Any, is_dense: bool, tuning: Tuning, deadline: Deadline) -> None:
        """What the compiled simplex leaves goes to HiGHS, several at a time as one block-diagonal LP."""
        entries = np.diff(self.rows.first) * np.diff(self.columns.first)
        is_solved = self._solve_dense(deadline) if is_dense else np.zeros(len(entries), dtype=bool)
        lp = np.cumsum(entries) // tuning.lp_entries + np.cumsum(np.diff(is_solved, prepend=False))
        for first, stop in pairwise([*np.unique(lp, return_index=True)[1], len(lp)]):
            if not is_solved[first]:
                deadline.remaining_s()
                self._solve_together(first, stop, highs, deadline)

    @property
    def _kinds(self) -> tuple[Variables, ...]:
        return self.columns, self.lodfs, *self.slacks, self.rows

    def _joined(self, first: int, stop: int) -> list[Any]:
        parts = [(kind, kind.of(first, stop)) for kind in self._kinds]
        fields = ("cost", "lower", "upper", "status")
        return [np.concatenate([getattr(kind, name)[own] for kind, own in parts]) for name in fields]

    def _keep(self, first: int, stop: int, values: Floats, duals: Floats, status: Ints) -> None:
        start = 0
        for kind in self._kinds:
            own = kind.of(first, stop)
            joined = slice(start, start := start + own.stop - own.start)
            kind.value[own], kind.status[own] = values[joined], status[joined]
        self.dual[self.rows.of(first, stop)] = duals

    def _solve_dense(self, deadline: Deadline) -> Flags:
        """Returns which it has solved."""
        from ...common.compiled import unless_too_slow  # numba is slow to load
        from .shared_tableau import SharedTableau

        is_solved = np.zeros(len(self.rows.first) - 1, dtype=bool)
        with unless_too_slow(deadline.remaining_s):
            shared = SharedTableau((self.columns, self.lodfs, self.rows), self.table, self.slot, self.lodf)
            for s in range(len(is_solved)):
                deadline.remaining_s()
                if solved := shared.solve(s, *self._joined(s, s + 1)):
                    self._keep(s, s + 1, *solved)
                    is_solved[s] = True
        return is_solved

    def _solve_together(self, first: int, stop: int, highs: Any, deadline: Deadline) -> None:
        """A column has an entry in each row of its own scenario, and a slack in one row."""
        rows, kinds = self.rows.of(first, stop), (self.columns, self.lodfs)
        counts = [np.diff(kind.first[first : stop + 1]) for kind in kinds]
        owner = np.repeat(np.tile(np.arange(first, stop), 2), np.concatenate(counts))
        height = np.diff(self.rows.first)[owner]
        starts = np.append(0, np.cumsum(height))
        row = np.arange(starts[-1]) + np.repeat(self.rows.first[owner] - starts[:-1], height)
        source = np.repeat(np.concatenate([kind.source[kind.of(first, stop)] for kind in kinds]), height)
        split, own = starts[counts[0].sum()], np.arange(rows.stop - rows.start)
        entries = [
            self.table[self.slot[row[:split]], source[:split]],
            self.lodf[source[split:], self.rows.source[row[split:]]],
            np.repeat([1.0, -1.0], len(own)),
        ]
        cost, lower, upper, status = self._joined(first, stop)
        solved = solve_arrays(
            highs,
            deadline,
            cost=cost[: -len(own)],
            lower=lower,
            upper=upper,
            starts=np.append(starts[:-1], starts[-1] + np.arange(2 * len(own))),
            index=np.concatenate([row - rows.start, own, own]),
            entries=np.concatenate(entries),
            status=status,
        )
        self._keep(first, stop, *solved)
