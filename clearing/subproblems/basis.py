"""Where each LP of a batch stopped, so that it can go on from there with more rows and columns."""

import numpy as np

from ...common.types import Ints
from ..solvers.arrays import AT_LOWER, BASIC


class Basis:
    """A new column starts at 0 and a new row as basic, which leaves the old basis a basis."""

    def __init__(self, scenarios: int, columns: int, rows: int, lodfs: int) -> None:
        self._column = np.full((scenarios, columns), AT_LOWER, dtype=np.int8)
        self._lodf = np.full(lodfs, BASIC, dtype=np.int8)
        self._slack = np.full((2, scenarios, rows), AT_LOWER, dtype=np.int8)
        self._row = np.full((scenarios, rows), BASIC, dtype=np.int8)

    def get(self, columns: tuple[Ints, Ints], lodfs: Ints, rows: tuple[Ints, Ints]) -> Ints:
        """The status of the columns, LODF columns, slacks and rows, in the order of the LP."""
        slacks = self._slack[:, *rows].ravel()
        return np.concatenate([self._column[columns], self._lodf[lodfs], slacks, self._row[rows]])

    def put(self, columns: tuple[Ints, Ints], lodfs: Ints, rows: tuple[Ints, Ints], status: Ints) -> None:
        ends = np.cumsum([len(columns[0]), len(lodfs), 2 * len(rows[0])])
        self._column[columns], self._lodf[lodfs], slacks, self._row[rows] = np.split(status, ends)
        self._slack[:, *rows] = slacks.reshape(2, -1)
