"""The Benders master as a Pyomo MILP, from the arrays that its LPs use."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core.expr import LinearExpression
from scipy import sparse

from ..common.types import Flags, Floats, Ints
from .algebra import pyo


@dataclass(frozen=True, kw_only=True, eq=False)
class LinearProgram:
    """Minimise `cost @ x + constant`, with `at_least <= rows @ x <= at_most` and `lower <= x <= upper`."""

    cost: Floats
    constant: float
    lower: Floats
    upper: Floats
    is_binary: Flags
    rows: sparse.csr_array
    at_least: Floats
    at_most: Floats


def build_master(program: LinearProgram) -> Any:
    m: Any = pyo.ConcreteModel(name="master")
    m.x = pyo.Var(
        range(len(program.cost)),
        domain=lambda _, i: pyo.Binary if program.is_binary[i] else pyo.Reals,
        bounds=dict(enumerate(zip(program.lower.tolist(), program.upper.tolist(), strict=True))),
    )
    columns, rows = list(m.x.values()), program.rows
    m.row = pyo.ConstraintList()
    parts = map(slice, rows.indptr[:-1], rows.indptr[1:])
    for part, at_least, at_most in zip(
        parts, program.at_least.tolist(), program.at_most.tolist(), strict=True
    ):
        if part.stop > part.start:
            body = _sum(rows.data[part], rows.indices[part], columns)
            m.row.add(body == at_least if at_least == at_most else (at_least, body, at_most))
    m.objective = pyo.Objective(expr=_sum(program.cost, np.arange(len(columns)), columns) + program.constant)
    return m


def _sum(coefficients: Any, positions: Ints, columns: list[Any]) -> Any:
    variables = [columns[i] for i in positions.tolist()]
    return LinearExpression(constant=0, linear_coefs=coefficients.tolist(), linear_vars=variables)
