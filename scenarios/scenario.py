"""What can go wrong. Buses, branches and generators are given by position in the network."""

from dataclasses import dataclass, replace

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


@dataclass(frozen=True, kw_only=True, eq=False)
class Scenario:
    """A departure from the intact grid, and the probability that it alone holds."""

    name: str  # unique, such as "branch 7" or "generator 3 + generator 9"
    probability: float
    branches_out: tuple[int, ...] = ()
    ceilings_mw: tuple[tuple[int, float], ...] = ()  # (generator, ceiling), no generator twice; 0 is failed
    load_change: LoadChange | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Element:
    """Something that leaves its normal state independently of everything else."""

    states: tuple[Scenario, ...]  # the other states, each with its own probability; normal has the rest
    counts_toward_order: bool = True  # False joins it with every listed outage, as for load deviations
    is_out_now: bool = False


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
