"""Outages in an hour whose weather multiplies their failure rates."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..common.types import Floats
from ..risk.markov import derated_probabilities, outage_probability
from .listing import list_scenarios
from .scenario import Element, ScenarioSet


def with_failure_factors(scenarios: ScenarioSet, factors: Mapping[str, float], hours: float) -> ScenarioSet:
    """`factors` are by the names of states, and `hours` is the lead time."""
    elements = [_scaled(each, factors.get(each.states[0].name, 1.0), hours) for each in scenarios.elements]
    if all(new is old for new, old in zip(elements, scenarios.elements, strict=True)):
        return scenarios
    return list_scenarios(elements, scenarios.order, scenarios.floor)


def _scaled(element: Element, factor: float, hours: float) -> Element:
    if factor == 1:
        return element
    states = zip(element.states, _probabilities(element, factor, hours).tolist(), strict=True)
    return replace(element, states=tuple(replace(state, probability=p) for state, p in states))


def _probabilities(element: Element, factor: float, hours: float) -> Floats:
    rates = [state.rates for state in element.states if state.rates]
    if len(rates) < len(element.states):
        # A plain probability is taken as that of a steady failure rate, with no repair before delivery.
        chance = np.array([state.probability for state in element.states])
        total = chance.sum()
        return chance * (1 - (1 - total) ** factor) / total if 0 < total < 1 else chance
    failures, repair_hours, is_down = map(np.array, zip(*rates, strict=True))
    if len(rates) == 1:
        return outage_probability(factor * failures, repair_hours, hours, is_down)
    return derated_probabilities(factor * failures, repair_hours, hours, is_down)
