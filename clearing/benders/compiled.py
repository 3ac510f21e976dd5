"""The first stage's Pyomo model as arrays, so that thousands of master LPs need not rebuild it."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np
from pyomo.repn import generate_standard_repn
from scipy import sparse

from ...common.types import Floats
from ...errors import InputError
from ...models.algebra import pyo
from ...models.master import LinearProgram


@dataclass(frozen=True, eq=False)
class Affine:
    """Several linear expressions in the first stage's variables."""

    matrix: sparse.csr_array
    constant: Floats

    def at(self, values: Floats) -> Floats:
        return self.matrix @ values[: np.shape(self.matrix)[1]] + self.constant


class FirstStage:
    """`model` has a block `hour[t]` for each hour, filled by `add_first_stage`, and one objective."""

    def __init__(self, model: Any) -> None:
        self.hours: list[Any] = list(model.hour.values())
        self._variables = list(model.component_data_objects(pyo.Var))
        self._column = {id(variable): i for i, variable in enumerate(self._variables)}
        constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        self._row = {id(constraint): i for i, constraint in enumerate(constraints)}
        rows = self.affine(constraint.body for constraint in constraints)
        objective = self.affine([next(model.component_data_objects(pyo.Objective, active=True)).expr])
        bounds = [(v.value, v.value) if v.fixed else v.bounds for v in self._variables]
        self.program = LinearProgram(
            cost=objective.matrix.toarray()[0],
            constant=float(objective.constant[0]),
            lower=_numbers((low for low, _ in bounds), -inf),
            upper=_numbers((high for _, high in bounds), inf),
            is_binary=np.array([variable.is_binary() for variable in self._variables], dtype=bool),
            rows=rows.matrix,
            at_least=_numbers((constraint.lb for constraint in constraints), -inf) - rows.constant,
            at_most=_numbers((constraint.ub for constraint in constraints), inf) - rows.constant,
        )

    def affine(self, expressions: Iterable[Any]) -> Affine:
        coefficients, columns, starts, constants = [], [], [0], []
        for expression in expressions:
            terms: Any = generate_standard_repn(expression, quadratic=False)
            if not terms.is_linear():
                raise InputError("the decomposed algorithm takes linear constraints only")
            coefficients += terms.linear_coefs
            columns += [self._column[id(variable)] for variable in terms.linear_vars]
            starts.append(len(columns))
            constants.append(terms.constant)
        shape = (len(constants), len(self._variables))
        matrix = sparse.csr_array((np.array(coefficients, float), np.array(columns, int), starts), shape)
        return Affine(matrix, np.array(constants, dtype=float))

    def column(self, variable: Any) -> int:
        return self._column[id(variable)]

    def row(self, constraint: Any) -> int:
        return self._row[id(constraint)]

    def load(self, values: Floats) -> None:
        """Give the model's variables these values."""
        for variable, value in zip(self._variables, values.tolist(), strict=False):
            variable.set_value(round(value) if variable.is_binary() else value, skip_validation=True)


def _numbers(values: Iterable[float | None], missing: float) -> Floats:
    return np.array([missing if value is None else value for value in values], dtype=float)
