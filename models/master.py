"""The master of the decomposed algorithm: awards and binaries, with the scenarios seen through cuts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core.expr import LinearExpression
from scipy import sparse

from ..common.types import Flags, Floats, Ints
from .algebra import pyo


@dataclass(frozen=True, kw_only=True, eq=False)
class MasterData:
    """Each cut reads `per_step @ step + per_variable @ variable >= at_least`."""

    step_price: Floats
    step_min: Floats
    step_max: Floats
    variable_price: Floats  # a variable is a scenario's binary under one cap, or a weighted cost
    variable_min: Floats
    variable_max: Floats
    is_binary: Flags
    cap_share: sparse.csr_array  # cap by variable
    cap_room: Floats
    per_step: sparse.csr_array
    per_variable: sparse.csr_array
    at_least: Floats


def build_master(data: MasterData) -> Any:
    m: Any = pyo.ConcreteModel(name="master")
    m.step = pyo.Var(range(len(data.step_price)), bounds=_bounds(data.step_min, data.step_max))
    m.variable = pyo.Var(
        range(len(data.is_binary)),
        domain=lambda _, i: pyo.Binary if data.is_binary[i] else pyo.Reals,
        bounds=_bounds(data.variable_min, data.variable_max),
    )
    variables = list(m.variable.values())
    columns = [*m.step.values(), *variables]

    m.cap = pyo.ConstraintList()
    for share, room in zip(_lines(data.cap_share, variables), data.cap_room.tolist(), strict=True):
        if share.nargs():
            m.cap.add((None, share, room))
    m.cut = pyo.ConstraintList()
    cuts = sparse.csr_array(sparse.hstack([data.per_step, data.per_variable]))
    for cut, at_least in zip(_lines(cuts, columns), data.at_least.tolist(), strict=True):
        if cut.nargs():
            m.cut.add((at_least, cut, None))
    prices = np.concatenate([data.step_price, data.variable_price])
    m.objective = pyo.Objective(expr=_sum(prices, np.arange(len(prices)), columns))
    return m


def _bounds(lower: Floats, upper: Floats) -> dict[int, tuple[float, float]]:
    return dict(enumerate(zip(lower.tolist(), upper.tolist(), strict=True)))


def _lines(matrix: sparse.csr_array, columns: list[Any]) -> list[Any]:
    parts = map(slice, matrix.indptr[:-1], matrix.indptr[1:])
    return [_sum(matrix.data[part], matrix.indices[part], columns) for part in parts]


def _sum(coefficients: Any, positions: Ints, columns: list[Any]) -> Any:
    variables = [columns[i] for i in positions.tolist()]
    return LinearExpression(constant=0, linear_coefs=coefficients.tolist(), linear_vars=variables)
