"""What can go wrong. Buses, branches and generators are given by position in the network."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..common.types import Floats, Ints


@dataclass(frozen=True, eq=False)
class LoadChange:
    buses: Ints  # no bus twice
    change_mw: Floats
    # Where the change depends on the buses' own loads: those at which it holds, and its factors on them.
    from_mw: Floats | None = None
    factors: Floats | None = None

    def at(self, load_mw: Floats) -> "LoadChange":
        """With another load at every bus. It takes no more than is there, unless it did so before."""
        if self.from_mw is None or self.factors is None:
            return self
        own_mw, before_mw = load_mw[self.buses], self.from_mw + self.change_mw
        after_mw = before_mw + self.factors * (own_mw - self.from_mw)
        after_mw = np.maximum(after_mw, np.minimum(np.minimum(before_mw, own_mw), 0))
        return replace(self, change_mw=after_mw - own_mw, from_mw=own_mw)


class Rates(NamedTuple):
    failures_per_year: float
    repair_hours: float
    is_down_now: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class Scenario:
    """A departure from the intact grid, and the probability that it alone holds."""

    name: str  # unique, such as "branch 7" or "generator 3 + generator 9"
    probability: float
    branches_out: tuple[int, ...] = ()
    ceilings_mw: tuple[tuple[int, float], ...] = ()  # (generator, ceiling), no generator twice; 0 is failed
    load_change: LoadChange | None = None
    others_out: tuple[tuple[str, int], ...] = ()  # ("storage" or "dc_line", position)
    rates: Rates | None = None  # of an element's state, where they gave its probability


@dataclass(frozen=True, kw_only=True, eq=False)
class Element:
    """Something that leaves its normal state independently of everything else."""

    states: tuple[Scenario, ...]  # the other states, each with its own probability; normal has the rest
    counts_toward_order: bool = True  # False joins it with every listed outage, as for load deviations
    is_out_now: bool = False
    is_outage: bool = True  # False for a swing of the wind or the load, which no failure factor scales


@dataclass(frozen=True, kw_only=True, eq=False)
class ScenarioSet:
    elements: tuple[Element, ...]
    listed: tuple[Scenario, ...]  # most probable first
    intact_probability: float
    unlisted_probability: float
    order: int = 1  # these two chose the listed ones
    floor: float = 0.0

    @property
    def probability(self) -> Floats:
        """By listed scenario."""
        return np.array([scenario.probability for scenario in self.listed], dtype=float)


@dataclass(frozen=True, kw_only=True, eq=False)
class Combination(Scenario):
    """Several departures from normal at once. It remembers the states of the elements that make it up."""

    parts: tuple[Scenario, ...]


def parts_of(scenario: Scenario) -> tuple[Scenario, ...]:
    return scenario.parts if isinstance(scenario, Combination) else (scenario,)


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
            others_out=part.others_out,
        )
    return Combination(
        name=" + ".join([part.name for part in parts]),
        probability=probability,
        branches_out=tuple(sorted({branch for part in parts for branch in part.branches_out})),
        ceilings_mw=tuple(sorted(_lowest_ceilings(parts).items())),
        load_change=_summed([part.load_change for part in parts if part.load_change is not None]),
        others_out=tuple(sorted({other for part in parts for other in part.others_out})),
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


def _lowest_ceilings(parts: Sequence[Scenario]) -> dict[int, float]:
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
