"""What can go wrong. Buses, branches and generators are given by position in the network."""

from dataclasses import dataclass

from ..common.types import Floats, Ints


@dataclass(frozen=True, eq=False)
class LoadChange:
    buses: Ints  # no bus twice
    change_mw: Floats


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


@dataclass(frozen=True, kw_only=True)
class Band:
    """Unlisted outages that lose about the same output. They are met from total reserve, with no network."""

    name: str
    probability: float
    lost_mw: float
