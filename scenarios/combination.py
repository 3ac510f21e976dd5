"""Several departures from normal at once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..common.types import Floats
from .scenario import LoadChange, Scenario, ScenarioSet


@dataclass(frozen=True, kw_only=True, eq=False)
class Combination(Scenario):
    """A scenario that remembers the states of the elements that make it up."""

    parts: tuple[Scenario, ...]


def combine(parts: Sequence[Scenario], probability: float) -> Scenario:
    """Every branch that any part takes out, each unit's lowest ceiling, and the summed load change."""
    if len(parts) == 1:
        (part,) = parts
        return Scenario(
            name=part.name,
            probability=probability,
            branches_out=part.branches_out,
            ceilings_mw=part.ceilings_mw,
            load_change=part.load_change,
        )
    return Combination(
        name=" + ".join([part.name for part in parts]),
        probability=probability,
        branches_out=tuple(sorted({branch for part in parts for branch in part.branches_out})),
        ceilings_mw=tuple(sorted(lowest_ceilings(parts).items())),
        load_change=_summed([part.load_change for part in parts if part.load_change is not None]),
        parts=tuple(parts),
    )


def at_load(scenarios: ScenarioSet, load_mw: Floats) -> ScenarioSet:
    """The same states with another load at every bus, so that a load which is removed is that load."""
    changes = [state.load_change for element in scenarios.elements for state in element.states]
    moved = {change: change.at(load_mw) for change in changes if change and change.from_mw is not None}
    if not moved:
        return scenarios

    def move(state: Scenario) -> Scenario:
        if isinstance(state, Combination) and state.load_change:
            return combine([*map(move, state.parts)], state.probability)
        return replace(state, load_change=moved[state.load_change]) if state.load_change in moved else state

    elements = tuple(replace(each, states=tuple(map(move, each.states))) for each in scenarios.elements)
    return replace(scenarios, elements=elements, listed=tuple(map(move, scenarios.listed)))


def lowest_ceilings(parts: Sequence[Scenario]) -> dict[int, float]:
    ceilings: dict[int, float] = {}
    for part in parts:
        for generator, ceiling_mw in part.ceilings_mw:
            ceilings[generator] = min(ceiling_mw, ceilings.get(generator, ceiling_mw))
    return ceilings


def _summed(changes: list[LoadChange]) -> LoadChange | None:
    if len(changes) <= 1:
        return changes[0] if changes else None
    buses, position = np.unique(np.concatenate([change.buses for change in changes]), return_inverse=True)
    change_mw = np.zeros(len(buses))
    np.add.at(change_mw, position, np.concatenate([change.change_mw for change in changes]))
    for change in changes:  # two that remove the same load remove it once
        if change.from_mw is not None:
            at = np.searchsorted(buses, change.buses)
            change_mw[at] = np.maximum(
                change_mw[at], np.minimum(-change.from_mw, np.minimum(change.change_mw, 0))
            )
    return LoadChange(buses, change_mw)
