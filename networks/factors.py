"""The LU factors of a grid's symmetric matrix."""

from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..common.types import Floats

_COMPILED_SIZE = 2500  # from so many unknowns, the compiled substitution repays its loading


class Factors:
    def __init__(self, matrix: sparse.csc_array) -> None:
        """Raises RuntimeError if the matrix is singular."""
        self._lu = lu = splu(
            matrix,
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.01,
            relax=1,
            options={"SymmetricMode": True},
        )
        self._is_compiled = lu.shape[0] >= _COMPILED_SIZE and find_spec("numba") is not None
        if self._is_compiled:
            self._row_order, self._pivots = np.argsort(lu.perm_r), lu.U.diagonal()[:, None]
            upper = sparse.diags_array(1 / lu.U.diagonal()) @ sparse.triu(lu.U, 1)
            self._forward, self._back = _entries(sparse.tril(lu.L, -1), 1), _entries(upper, -1)

    def solve(self, right: Floats, each_alone: bool = False) -> Floats:
        """For a vector, or for each column of a matrix.

        With `each_alone`, a column's rounding does not depend on the columns beside it. SuperLU then takes
        twice as long, and needs Python's lock for each column.
        """
        if not self._is_compiled:
            return self._lu.solve(np.asfortranarray(right), "T" if each_alone else "N")  # it is symmetric
        from .substitution import substitute

        x = np.ascontiguousarray(right.reshape(len(right), -1).take(self._row_order, axis=0), dtype=float)
        substitute(*self._forward, x)
        x /= self._pivots
        substitute(*self._back, x)
        return x.take(self._lu.perm_c, axis=0).reshape(right.shape)


def _entries(triangle: Any, step: int) -> tuple[Any, ...]:
    """Rows, columns and values, with the columns in this direction. Unsigned indices are quicker in numba."""
    entries = sparse.csc_array(triangle).tocoo()
    rows, columns = (each[::step].astype(np.uint32) for each in (entries.row, entries.col))
    return rows, columns, entries.data[::step].copy()
