"""Solves the dense LPs of a batch. They differ little, so all start from one tableau."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...common.types import Floats, Ints
from ..solvers.arrays import BASIC
from ..solvers.dense import DenseLP, solve_dense
from ..solvers.kernels import gather
from ..solvers.tableau import first_tableau, make_basic, part_of

if TYPE_CHECKING:
    from .restricted import Variables


class SharedTableau:
    """Its matrix has the rows and columns of all the scenarios. Its basis is what most of them share."""

    def __init__(self, kinds: Sequence["Variables"], table: Floats, slot: Ints, lodf: Floats) -> None:
        """`kinds` are the columns, the LODF columns and the rows. `Restricted` explains the arrays."""
        self._unions = columns, lodfs, rows = [_Union(kind) for kind in kinds]
        self._matrix = np.empty((len(rows.source), len(columns.source) + len(lodfs.source)))
        gather(table, slot[rows.example], columns.source, self._matrix)
        self._matrix[:, len(columns.source) :] = lodf[np.ix_(lodfs.source, rows.source)].T
        # A scenario's own tableau is a part of this one only if it has whatever was pivoted.
        is_basic = [columns.in_all & columns.mostly_basic, lodfs.in_all, ~rows.in_all | rows.mostly_basic]
        self._tableau = first_tableau(self._matrix)
        make_basic(self._tableau, np.concatenate(is_basic))

    def solve(
        self, s: int, cost: Floats, lower: Floats, upper: Floats, status: Ints
    ) -> tuple[Floats, Floats, Ints] | None:
        columns, lodfs, rows = (union.places(s) for union in self._unions)
        columns = np.concatenate([columns, lodfs + len(self._unions[0].source)])
        matrix = np.empty((len(rows), len(columns)))
        gather(self._matrix, rows, columns, matrix)
        start = part_of(self._tableau, np.concatenate([columns, rows + self._matrix.shape[1]]))
        return solve_dense(DenseLP(matrix, cost, lower, upper), status, start)


class _Union:
    """The variables of one kind that any of the scenarios has."""

    def __init__(self, kind: "Variables") -> None:
        self._kind = kind
        self.source, self.example, self._place, count = np.unique(
            kind.source, return_index=True, return_inverse=True, return_counts=True
        )
        self.in_all = count == len(kind.first) - 1
        self.mostly_basic = 2 * np.bincount(self._place, kind.status == BASIC) > count

    def places(self, s: int) -> Ints:
        return self._place[self._kind.of(s, s + 1)]
