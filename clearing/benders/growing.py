"""A sparse matrix that grows by rows, without being copied each time."""

import numpy as np
from scipy import sparse

from ...common.types import Floats, Ints


class GrowingRows:
    def __init__(self) -> None:
        self._starts = [0]
        self._columns, self._entries = np.zeros(0, dtype=np.int32), np.zeros(0)
        self._matrix = sparse.csr_array((0, 0))

    def add(self, columns: Ints, entries: Floats, lengths: Ints | None = None) -> None:
        """One row, or several of these lengths."""
        start = self._starts[-1]
        stop = start + len(columns)
        if stop > len(self._columns):
            self._columns, self._entries = (
                _widened(a[:start], 2 * stop) for a in (self._columns, self._entries)
            )
        self._columns[start:stop], self._entries[start:stop] = columns, entries
        self._starts += [stop] if lengths is None else (start + np.cumsum(lengths)).tolist()

    def matrix(self, width: int) -> sparse.csr_array:
        shape, stop = (len(self._starts) - 1, width), self._starts[-1]
        if self._matrix.shape != shape:
            starts = np.array(self._starts, np.int32)
            self._matrix = sparse.csr_array((self._entries[:stop], self._columns[:stop], starts), shape)
        return self._matrix


def _widened(values: np.ndarray, size: int) -> np.ndarray:
    """The new part takes no memory until it is written."""
    widened = np.empty(size, values.dtype)
    widened[: len(values)] = values
    return widened
