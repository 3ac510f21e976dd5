"""A user's own linear constraints on an hour's awards, dispatch and commitment.

A rule is turned into numbers at once. So a study stays plain data, which can be hashed and sent to a worker.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from math import isfinite
from types import SimpleNamespace
from typing import Any

import numpy as np
from pyomo.core.expr import EqualityExpression, InequalityExpression
from pyomo.repn import generate_standard_repn

from ..common.types import Floats
from ..errors import InputError
from .algebra import pyo
from .market import Market
from .resources.table import Key
from .study import Constraint, Study, require_study

_SLACK_MW = 1e-6


def add_constraints(study: Study, rules: Mapping[str, Callable[[Any], Any]]) -> Study:
    """The study with more constraints, by name, such as `{"north": lambda m: m.award[4] >= 20}`.

    A rule returns one linear `>=`, `<=` or `==` in `m.award[g]`, `m.total_reserve`, `m.dispatch[g]` and
    `m.on[g]`. It holds in every hour. `g` is a generator's id, "storage1", ... or "demand1", ...
    """
    require_study(study)
    generators = study.network.generators.id.tolist()
    storage = [f"storage{k + 1}" for k in range(len(study.storage))]
    demands = [f"demand{k + 1}" for k in range(len(study.interruptible))]
    m: Any = pyo.ConcreteModel()
    m.award, m.dispatch = pyo.Var(generators + storage + demands), pyo.Var(generators + storage)
    m.on = pyo.Var(generators)
    view = SimpleNamespace(
        award=m.award, dispatch=m.dispatch, on=m.on, total_reserve=pyo.quicksum(m.award.values())
    )
    by_name = {each.name: each for each in study.constraints}
    by_name |= {str(name): _as_numbers(str(name), rule, view) for name, rule in rules.items()}
    return replace(study, constraints=tuple(by_name.values()))


def _as_numbers(name: str, rule: Callable[[Any], Any], view: SimpleNamespace) -> Constraint:
    def refuse(cause: str) -> InputError:
        return InputError(f"the constraint {name!r} {cause}")

    try:
        relation = rule(view) if callable(rule) else None
    except KeyError as error:
        if "indexed component" not in str(error):
            raise
        raise refuse(f"names a unit that the study does not have in service: {error.args[0]}") from None
    is_strict = getattr(relation, "strict", False)
    if is_strict or not isinstance(relation, InequalityExpression | EqualityExpression):
        raise refuse("has to be a function that returns one >=, <= or == in the variables of its argument")
    is_equality, (left, right) = isinstance(relation, EqualityExpression), relation.args
    linear: Any = generate_standard_repn(left - right if is_equality else right - left, quadratic=False)
    if not linear.is_linear():
        raise refuse("is not linear")
    pairs = list(zip(linear.linear_vars, map(float, linear.linear_coefs), strict=True))
    if not pairs or any(variable.model() is not view.award.model() for variable, _ in pairs):
        raise refuse("has to be in the variables of the rule's argument")
    if not all(map(isfinite, [linear.constant, *linear.linear_coefs])):
        raise refuse("has a number that is not finite")
    terms = {
        part: tuple((each.index(), weight) for each, weight in pairs if each.parent_component().name == part)
        for part in ("award", "dispatch", "on")
    }
    return Constraint(name=name, **terms, at_least=-float(linear.constant), is_equality=is_equality)


def add_own_constraints(h: Any, market: Market, is_on: Mapping[Key, Any]) -> None:
    """Each is divided by its `scale`, so that the solvers' tolerances mean MW."""
    units = market.units
    dispatch = h.dispatch if market.is_co_optimized else _dispatch_mw(market)
    on = _running(market) | dict(is_on)
    h.own = pyo.Constraint(range(len(market.study.constraints)))
    for c, (own, weights) in enumerate(zip(market.study.constraints, award_weights(market), strict=True)):
        awards = pyo.quicksum(weights.item(g) * h.reserve[units.key[g]] for g in np.flatnonzero(weights))
        total = awards + _other_terms(own, dispatch, on) + h.nothing
        h.own[c] = total == own.at_least / own.scale if own.is_equality else total >= own.at_least / own.scale


def award_weights(market: Market) -> Floats:
    """Constraint by unit, scaled. A generator's award includes what it holds while it is off."""
    ids, constraints = market.study.network.generators.id.tolist(), market.study.constraints
    names = [ids[row.record[1]] if row.record[0] == "generator" else row.key for row in market.units.rows]
    weights = np.zeros((len(constraints), len(names)))
    for row, own in zip(weights, constraints, strict=True):
        by_name = dict(own.award)
        row[:] = [by_name.get(name, 0.0) / own.scale for name in names]
    return weights


def award_rows(market: Market) -> tuple[Floats, Floats]:
    """The constraints as `weights @ awards_mw >= at_least`, at the market's fixed dispatch."""
    constraints, dispatch_mw, on = market.study.constraints, _dispatch_mw(market), _running(market)
    at_least = np.array(
        [own.at_least / own.scale - _other_terms(own, dispatch_mw, on) for own in constraints]
    )
    weights, equalities = award_weights(market), [c for c, own in enumerate(constraints) if own.is_equality]
    return np.vstack([weights, -weights[equalities]]), np.append(at_least, -at_least[equalities])


def keeps_constraints(market: Market, awards_mw: Floats) -> bool:
    weights, at_least = award_rows(market)
    return bool((weights @ awards_mw >= at_least - _SLACK_MW).all())


def raised_within_constraints(market: Market, awards_mw: Floats, wanted_mw: Floats) -> Floats:
    """Toward the wanted awards. The rises that work against a constraint share the room that it has."""
    if not market.study.constraints:
        return wanted_mw
    (weights, at_least), rise_mw = award_rows(market), np.maximum(wanted_mw - awards_mw, 0)
    for row, least in zip([*weights, market.spinning_weight], [*at_least, 0.0], strict=True):
        room, against = max(row @ awards_mw - least, 0), row < 0
        if (used := -row[against] @ rise_mw[against]) > room:
            rise_mw[against] *= room / used
    return awards_mw + rise_mw


def _dispatch_mw(market: Market) -> dict[Key, float]:
    return dict(zip(market.units.key, market.units.dispatch_mw.tolist(), strict=True))


def _running(market: Market) -> dict[Key, Any]:
    study = market.study
    return dict(zip(study.network.generators.id.tolist(), study.running.astype(float).tolist(), strict=True))


def _other_terms(own: Constraint, dispatch: Any, on: Mapping[Key, Any]) -> Any:
    """A unit that has since been retired counts as 0."""
    pairs = ((own.dispatch, dispatch), (own.on, on))
    return sum(w / own.scale * values[key] for terms, values in pairs for key, w in terms if key in values)
