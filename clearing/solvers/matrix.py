"""A linear Pyomo model as arrays. Pyomo's own writers cannot be stopped, and take long on a large model."""

from array import array
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Any, cast

import numpy as np
from pyomo.repn import generate_standard_repn
from scipy import sparse

from ...common.types import Floats
from ...models.algebra import pyo
from ..stopping import NO_LIMIT, Deadline
from .program import Tangent
from .request import LinearProgram, Solved


class NotLinear(Exception):
    """The model is more than a MILP to be minimised, as a user's own constraint can make it."""


@dataclass(frozen=True, eq=False)
class Affine:
    """Several linear expressions in a model's variables."""

    matrix: sparse.csr_array
    constant: Floats

    def at(self, values: Floats) -> Floats:
        columns = cast(tuple[int, int], self.matrix.shape)[1]
        return self.matrix @ values[:columns] + self.constant


class Matrix:
    """`program` has a column for each variable and a row for each active constraint, in the model's order.

    A fixed variable is a constant in the rows. Raises OutOfTime as soon as the deadline has passed.
    """

    def __init__(self, model: Any, deadline: Deadline = NO_LIMIT) -> None:
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        has_sets = any(True for _ in model.component_data_objects(pyo.SOSConstraint, active=True))
        if has_sets or len(objectives) != 1 or not objectives[0].is_minimizing():
            raise NotLinear
        self.variables = list(model.component_data_objects(pyo.Var))
        self._column = {id(variable): i for i, variable in enumerate(self.variables)}
        constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        self._row = {constraint: i for i, constraint in enumerate(constraints)}
        rows = self.affine((constraint.body for constraint in constraints), deadline)
        objective = self.affine([objectives[0].expr])
        lower, upper = _intervals((v.value, v.value) if v.fixed else v.bounds for v in self.variables)
        at_least, at_most = _intervals((constraint.lb, constraint.ub) for constraint in constraints)
        self.program = LinearProgram(
            cost=objective.matrix.toarray()[0],
            constant=float(objective.constant[0]),
            lower=lower,
            upper=upper,
            is_integer=np.array([v.is_integer() and not v.fixed for v in self.variables], dtype=bool),
            rows=rows.matrix,
            at_least=at_least - rows.constant,
            at_most=at_most - rows.constant,
        )

    def affine(self, expressions: Iterable[Any], deadline: Deadline = NO_LIMIT) -> Affine:
        coefficients, columns, starts, constants = array("d"), array("q"), array("q", [0]), array("d")
        for expression in expressions:
            deadline.remaining_s()
            terms: Any = generate_standard_repn(expression, quadratic=False)
            if not terms.is_linear():
                raise NotLinear
            coefficients.extend(terms.linear_coefs)
            columns.extend(map(self._column.__getitem__, map(id, terms.linear_vars)))
            starts.append(len(columns))
            constants.append(terms.constant)
        shape = (len(constants), len(self.variables))
        return Affine(sparse.csr_array((coefficients, columns, starts), shape), np.array(constants))

    def column(self, variable: Any) -> int:
        return self._column[id(variable)]

    def row(self, constraint: Any) -> int:
        return self._row[constraint]

    def load(self, values: Floats) -> None:
        """Give the model's variables these values. Those beyond its columns are passed over."""
        for variable, value in zip(self.variables, values.tolist(), strict=False):
            if not variable.fixed:
                variable.set_value(round(value) if variable.is_integer() else value, skip_validation=True)

    def adopt(self, solved: Solved, rises: Sequence[Mapping[Any, float]], deadline: Deadline) -> Solved:
        """Load a solver's values, if it has any. Its duals are keyed by constraint, and price the `rises`."""
        if solved.values is not None:
            self.load(solved.values)
        if solved.values is None or (duals := solved.duals) is None:
            return solved
        if rises:
            by_row = np.array([[rise.get(row, 0.0) for row in self._row] for rise in rises])
            duals = Tangent(self.program, solved.values).duals(by_row, deadline, duals)
        return replace(solved, duals=dict(zip(self._row, duals.tolist(), strict=True)))


def _intervals(pairs: Iterable[tuple[float | None, float | None]]) -> tuple[Floats, Floats]:
    lower, upper = np.array(list(pairs), dtype=float).reshape(-1, 2).T  # None becomes nan
    return np.where(np.isnan(lower), -inf, lower), np.where(np.isnan(upper), inf, upper)
