"""Forecast errors as states. The rows are one more element, which is independent of the outages."""

from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakValueDictionary

import numpy as np
from scipy import sparse

from ..common.types import Floats
from .errors import ErrorRows
from .listing import list_scenarios
from .scenario import Element, LoadChange, Scenario, ScenarioSet
from .unlisted import FEW_STATES, UnlistedStates


@dataclass(frozen=True, kw_only=True, eq=False)
class ErrorElement(Element):
    counts_toward_order: bool = False


def error_state(name: str, probability: float, rows: ErrorRows, row: Floats, max_mw: Floats) -> Scenario:
    """`row` has what each of the rows' generators can produce, and then each load's change.

    `max_mw` is by generator: the forecast. No ceiling is above that, so a higher output changes nothing.
    """
    output_mw, change_mw = np.split(row, [len(rows.generators)])
    falls = output_mw < max_mw[rows.generators]
    return Scenario(
        name=name,
        probability=probability,
        ceilings_mw=tuple(zip(rows.generators[falls].tolist(), output_mw[falls].tolist(), strict=True)),
        load_change=LoadChange(rows.buses, change_mw) if change_mw.any() else None,
    )


def has_few_states(scenarios: ScenarioSet, rows: ErrorRows) -> bool:
    """Whether every outage state in every row can be a scenario."""
    count = int(np.count_nonzero(rows.probability))
    for element in _outage_elements(scenarios):
        count *= 1 + sum(state.probability > 0 for state in element.states)
        if count > FEW_STATES:
            break
    return count <= FEW_STATES


def with_every_error_state(scenarios: ScenarioSet, rows: ErrorRows, max_mw: Floats) -> ScenarioSet:
    """All states are listed. A row that changes nothing is the normal state."""
    states = tuple(state for state in _states(rows, max_mw) if state.ceilings_mw or state.load_change)
    elements = (*_outage_elements(scenarios), ErrorElement(states=states))
    return replace(list_scenarios(elements, len(elements)), order=scenarios.order, floor=scenarios.floor)


def outages_alone(scenarios: ScenarioSet) -> ScenarioSet:
    """As they were before `with_every_error_state`."""
    if not any(isinstance(element, ErrorElement) for element in scenarios.elements):
        return scenarios
    return list_scenarios(_outage_elements(scenarios), scenarios.order, scenarios.floor)


class JointStates(UnlistedStates):
    """Every outage state in every row. The rows are its last parts, and each state holds one of them.

    So all are unlisted. A listed outage has no error and no probability here, but tells what its parts do.
    """

    def __init__(self, scenarios: ScenarioSet, rows: ErrorRows, max_mw: Floats) -> None:
        errors = ErrorElement(states=_states(rows, max_mw))
        elements = (*_outage_elements(scenarios), errors)
        super().__init__(
            ScenarioSet(elements=elements, listed=(), intact_probability=0.0, unlisted_probability=1.0)
        )
        self.rows, self.is_row = rows, self.element == self.element[-1]
        self._outages = UnlistedStates(replace(scenarios, elements=elements))

    @cached_property
    def listed(self) -> sparse.csr_array:
        return self._outages.listed

    @cached_property
    def listed_probability(self) -> Floats:
        return np.zeros(len(self._outages.listed_probability))

    @cached_property
    def listed_share(self) -> sparse.csr_array:
        return self._outages.listed_share

    @property
    def rare_chance(self) -> Floats:
        return np.where(self.is_row, 1.0, 1 / max(np.count_nonzero(~self.is_row), 1))


_KNOWN: WeakValueDictionary[object, JointStates] = WeakValueDictionary()


def joint_states(scenarios: ScenarioSet, rows: ErrorRows, max_mw: Floats) -> JointStates:
    """The same object for as long as anyone holds it, since a window asks for each hour's more than once."""
    key = scenarios, rows, max_mw[rows.generators].tobytes()
    if (states := _KNOWN.get(key)) is None:
        states = _KNOWN[key] = JointStates(scenarios, rows, max_mw)
    return states


def _states(rows: ErrorRows, max_mw: Floats) -> tuple[Scenario, ...]:
    table, shares = np.hstack([rows.max_mw, rows.load_change_mw]), rows.probability / rows.probability.sum()
    return tuple(
        error_state(f"error {number}", share, rows, row, max_mw)
        for number, (share, row) in enumerate(zip(shares.tolist(), table, strict=True), 1)
        if share > 0
    )


def _outage_elements(scenarios: ScenarioSet) -> tuple[Element, ...]:
    """The scenarios of a set that was made by hand, with no elements, exclude each other."""
    if scenarios.listed and not scenarios.elements:
        return (Element(states=scenarios.listed),)
    return tuple(element for element in scenarios.elements if not isinstance(element, ErrorElement))
