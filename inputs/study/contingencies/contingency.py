"""What a contingency does to the grid, whichever format describes it."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from ....common.types import Floats
from ....errors import InputError
from ....scenarios import LoadChange, Scenario
from ... import limits
from ...grids.case import OFF


@dataclass(kw_only=True)
class Contingency:
    """Its reader applies each statement in turn. Elements are positions, and OFF has no effect."""

    label: str  # as the file has it
    name: str  # as results show it
    place: str
    probability: float | None = None
    branches_out: set[int] = field(default_factory=set)
    ceilings_mw: dict[int, float] = field(default_factory=dict)
    others_out: set[tuple[str, int]] = field(default_factory=set)  # as in a Scenario
    added_mw: dict[int, float] = field(default_factory=lambda: defaultdict(float))  # by bus
    factors: dict[int, float] = field(default_factory=dict)  # on a bus's own load, whatever that is

    def add_load(self, bus: int, mw: float, factor: float) -> None:
        """`mw` holds at the case's load. `factor` is 1 for a fixed step, and 0 for a load that is set."""
        self.added_mw[bus] += mw
        self.factors[bus] = self.factors.get(bus, 1.0) * factor
        if not abs(self.added_mw[bus]) <= limits.LOAD_CHANGE_MW:
            raise InputError(f"a load may change by at most {limits.LOAD_CHANGE_MW:,} MW")

    def scenario(self, probability: float, load_mw: Floats) -> Scenario:
        buses = sorted(bus for bus, mw in self.added_mw.items() if mw and bus != OFF)
        added_mw, factors = (np.array([each[bus] for bus in buses]) for each in (self.added_mw, self.factors))
        return Scenario(
            name=self.name.replace(" + ", "+"),  # " + " joins outages
            probability=probability,
            branches_out=tuple(sorted(self.branches_out - {OFF})),
            ceilings_mw=tuple(sorted((unit, mw) for unit, mw in self.ceilings_mw.items() if unit != OFF)),
            others_out=tuple(sorted(other for other in self.others_out if other[1] != OFF)),
            load_change=LoadChange(np.array(buses), added_mw, load_mw[buses], factors) if buses else None,
        )
