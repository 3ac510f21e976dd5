"""A linear Pyomo model as arrays. Pyomo's own writers cannot be stopped, and take long on a large model."""

from array import array
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from ...common.types import Flags, Floats
from ..stopping import Deadline
from .request import Found, Solved


class NotLinear(Exception):
    """The model is more than a MILP to be minimised, as a user's own constraint can make it."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Matrix:
    """Minimise cost · x + constant, with row_lower ≤ entries · x ≤ row_upper and lower ≤ x ≤ upper."""

    variables: list[Any]  # Pyomo's, by column
    constraints: list[Any]  # by row
    cost: Floats
    constant: float
    lower: Floats
    upper: Floats
    is_integer: Flags
    entries: sparse.csr_array
    row_lower: Floats
    row_upper: Floats

    def first_guess(self) -> dict[int, float]:
        """By column: the values that the model's variables have, moved into their bounds."""
        values = np.clip(np.array([v.value for v in self.variables], dtype=float), self.lower, self.upper)
        values = np.where(self.is_integer, values.round(), values)
        return {column: float(values[column]) for column in np.flatnonzero(~np.isnan(values)).tolist()}

    def load(self, found: Found) -> Solved:
        """Write the solution, if there is one, into the model's variables."""
        if found.values is not None:
            for variable, value in zip(self.variables, found.values.tolist(), strict=True):
                variable.set_value(value, skip_validation=True)
        duals = (
            None if found.duals is None else dict(zip(self.constraints, found.duals.tolist(), strict=True))
        )
        return Solved(
            status=found.status, has_solution=found.values is not None, bound=found.bound, duals=duals
        )


def compile_matrix(model: Any, deadline: Deadline) -> Matrix:
    """Fixed variables become constants. Raises OutOfTime as soon as the deadline has passed."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    has_sets = any(True for _ in model.component_data_objects(pyo.SOSConstraint, active=True))
    if has_sets or len(objectives) != 1 or not objectives[0].is_minimizing():
        raise NotLinear
    variables: list[Any] = []
    columns: dict[int, int] = {}

    def column_of(variable: Any) -> int:
        column = columns.setdefault(id(variable), len(variables))
        if column == len(variables):
            variables.append(variable)
        return column

    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    starts, index, entries, row_bounds = array("q", [0]), array("q"), array("d"), []
    for constraint in constraints:
        deadline.remaining_s()
        at_least, body, at_most = constraint.to_bounded_expression(evaluate_bounds=True)
        terms = _linear_terms(body)
        index.extend(map(column_of, terms.linear_vars))
        entries.extend(terms.linear_coefs)
        starts.append(len(index))
        row_bounds.append([bound - terms.constant for bound in _interval(at_least, at_most)])
    objective = _linear_terms(objectives[0].expr)
    priced = np.array([column_of(variable) for variable in objective.linear_vars], dtype=int)
    for variable in model.component_data_objects(pyo.Var, active=True):  # those in no row get a value too
        if not variable.fixed:
            column_of(variable)

    lower, upper = np.reshape([_interval(*variable.bounds) for variable in variables], (-1, 2)).T
    row_lower, row_upper = np.reshape(row_bounds, (-1, 2)).T
    return Matrix(
        variables=variables,
        constraints=constraints,
        cost=np.bincount(priced, objective.linear_coefs, len(variables)).astype(float),
        constant=float(objective.constant),
        lower=lower,
        upper=upper,
        is_integer=np.array([variable.is_integer() for variable in variables], dtype=bool),
        entries=sparse.csr_array((entries, index, starts), shape=(len(constraints), len(variables))),
        row_lower=row_lower,
        row_upper=row_upper,
    )


def _linear_terms(expression: Any) -> Any:
    terms = generate_standard_repn(expression, quadratic=False)
    if terms.nonlinear_expr is not None:
        raise NotLinear
    return terms


def _interval(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -inf if lower is None else float(lower), inf if upper is None else float(upper)
