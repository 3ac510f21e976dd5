"""A cache of the LPs' rows, each of which costs a sparse solve."""

import numpy as np

from ...common.types import Floats, Ints
from .moves import Moves

_BLOCK = 16  # rows that are solved for together


class RowCache:
    """The rows met so far, in one table. Each worker has its own."""

    def __init__(self, moves: Moves, budget_bytes: float) -> None:
        self._moves = moves
        self._slot = np.full(len(moves.base), -1)
        self._used = 0
        self._room = max(int(budget_bytes / 8 / max(moves.count, 1)), 64)
        self.table: Floats = np.empty((min(self._room, len(moves.base)), moves.count))

    def lodfs(self, branches: list[int]) -> Floats:
        """A row of LODFs for each lost branch. Its own row comes from the same solve, and will be needed."""
        ptdfs, lodfs = self._moves.grid.sensitivities(branches)
        self._make_room(len(branches))
        lost, first = np.unique(branches, return_index=True)
        is_new = self._slot[lost] < 0
        self._store(lost[is_new], (self._moves.injection @ ptdfs).T[first[is_new]])
        return lodfs.T

    def _make_room(self, rows: int) -> None:
        if self._used + rows > len(self.table) < len(self._slot):
            self._slot[:], self._used = -1, 0
            if rows > len(self.table):
                self.table = np.empty((2 * rows, self._moves.count))

    def slots(self, rows: Ints) -> Ints:
        """Where these rows stand in `table`, until the next call."""
        missing = np.unique(rows[self._slot[rows] < 0])
        if self._used + len(missing) > len(self.table):
            missing = np.unique(rows)
            self._make_room(len(missing))
        for first in range(0, len(missing), _BLOCK):
            block = missing[first : first + _BLOCK]
            self._store(block, self._moves.rows(block))
        return self._slot[rows]

    def _store(self, rows: Ints, values: Floats) -> None:
        first, self._used = self._used, self._used + len(rows)
        self.table[first : self._used], self._slot[rows] = values, np.arange(first, self._used)
