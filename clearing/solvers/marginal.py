"""Where an LP has many optimal duals, those that give the cost of a rise in its right side."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...common.types import Flags, Floats
from ..stopping import Deadline
from .arrays import OPTIMAL, pass_program, quiet_highs, run_surely
from .request import LinearProgram

AT_BOUND = 1e-7
_SAME_COST = 1e-9  # as a share


def is_at_bound(values: Floats, lower: Floats, upper: Floats) -> Flags:
    return (abs(values - lower) <= AT_BOUND) | (abs(values - upper) <= AT_BOUND)


class Tangent:
    """The LP of a small move from an optimum: only the limits that are reached remain, and they lie at 0.

    Its duals are optimal duals of the whole LP. It needs no step size, which could pass the next corner.
    """

    def __init__(self, program: LinearProgram, values: Floats, basis: Any = None, **options: Any) -> None:
        lower, upper = _moves(values, program.lower, program.upper)
        self._at_least, self._at_most = _moves(program.rows @ values, program.at_least, program.at_most)
        self._highs = quiet_highs(presolve="on", **options)
        relaxed = replace(program, is_integer=np.zeros(len(values), dtype=bool))
        pass_program(self._highs, replace(relaxed, lower=lower, upper=upper))
        if basis is not None:
            self._highs.setBasis(basis)

    def duals(self, rises: Floats, deadline: Deadline, known: Floats | None = None) -> Floats | None:
        """Each row of `rises` moves the limits of all rows. As many are made together as are feasible.

        The `known` duals stay if none is feasible, or if they give the same cost.
        """
        highs, total, duals = self._highs, np.zeros(len(self._at_least)), None
        rows = np.arange(len(total), dtype=np.int32)
        for rise in rises:
            shift = total + rise
            highs.changeRowsBounds(len(rows), rows, self._at_least + shift, self._at_most + shift)
            if run_surely(highs, deadline, trusts_infeasible=True) == OPTIMAL:
                total, duals = shift, np.array(highs.getSolution().row_dual)
        if duals is None or (known is not None and np.isclose(known @ total, duals @ total, _SAME_COST)):
            return known
        return duals


def _moves(values: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    return np.where(values - lower <= AT_BOUND, 0, -np.inf), np.where(upper - values <= AT_BOUND, 0, np.inf)
