"""A cache of the LPs' rows, each of which costs a sparse solve."""

import numpy as np

from ...common.types import Floats, Ints
from .moves import Moves


class RowCache:
    """The rows met so far, in one table. Each worker has its own."""

    def __init__(self, moves: Moves, budget_bytes: float) -> None:
        self._moves = moves
        self._slot = np.full(len(moves.base), -1)
        self._used = 0
        self._room = max(int(budget_bytes / 8 / max(moves.count, 1)), 64)
        self.table: Floats = np.empty((min(self._room, len(moves.base)), moves.count))

    def lodf(self, branch: int) -> Floats:
        """A lost branch's LODF column. Its row comes from the same solve and is sure to be needed."""
        ptdf_row, lodf = self._moves.grid.sensitivities(branch)
        if self._slot[branch] < 0 and self._used < len(self.table):
            self._store(branch, self._moves.injection @ ptdf_row)
        return lodf

    def make_room(self, rows: int) -> None:
        if self._used + rows > len(self.table) < len(self._slot):
            self._slot[:], self._used = -1, 0
            if rows > len(self.table):
                self.table = np.empty((2 * rows, self._moves.count))

    def slots(self, rows: Ints) -> Ints:
        """Where these rows stand in `table`, until the next call."""
        missing = np.unique(rows[self._slot[rows] < 0])
        if self._used + len(missing) > len(self.table):
            missing = np.unique(rows)
            self.make_room(len(missing))
        for row in missing.tolist():
            self._store(row, self._moves.row(row))
        return self._slot[rows]

    def _store(self, row: int, values: Floats) -> None:
        self.table[self._used], self._slot[row] = values, self._used
        self._used += 1
