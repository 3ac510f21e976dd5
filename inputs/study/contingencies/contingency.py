"""What a contingency does to the grid, whichever format describes it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from ....scenarios import LoadChange, Scenario
from ...grids.case import OFF


@dataclass(frozen=True, kw_only=True)
class Change:
    """One statement. All are positions, and OFF has no effect."""

    branches_out: Iterable[int] = ()
    ceilings_mw: Mapping[int, float] = field(default_factory=dict)
    added_load_mw: Mapping[int, float] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Contingency:
    label: str  # as the file has it
    name: str  # as results show it
    place: str
    changes: tuple[Change, ...]
    probability: float | None = None

    def scenario(self, probability: float) -> Scenario:
        ceilings_mw, added_mw = {}, defaultdict[int, float](float)
        for change in self.changes:
            ceilings_mw |= change.ceilings_mw
            for bus, mw in change.added_load_mw.items():
                added_mw[bus] += mw
        buses = sorted(bus for bus, mw in added_mw.items() if mw and bus != OFF)
        return Scenario(
            name=self.name.replace(" + ", "+"),  # " + " joins outages
            probability=probability,
            branches_out=tuple(sorted({at for change in self.changes for at in change.branches_out} - {OFF})),
            ceilings_mw=tuple(sorted((unit, mw) for unit, mw in ceilings_mw.items() if unit != OFF)),
            load_change=LoadChange(np.array(buses), np.array([added_mw[bus] for bus in buses], float))
            if buses
            else None,
        )
