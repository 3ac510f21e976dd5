"""Which generator or branch a scenario takes out, and where in the grid that is."""

import math
from collections.abc import Sequence
from functools import cache

from ..networks.network import Network
from .scenario import Combination, Scenario, parts_of


class Subjects:
    def __init__(self, network: Network) -> None:
        self._network = network
        groups = (*network.three_winding, *network.multi_section)
        self._group = {id_: each for each in groups for id_ in each.branches}
        self._located = cache(self._locate)  # many scenarios share a part

    def columns(self, states: Sequence[Scenario]) -> dict[str, list[float] | list[str]]:
        """For a table of states: the id of the generator or branch that is out alone, and a label."""
        ids = [self._ids(state) for state in states]
        return {
            "generator": [generator for generator, _ in ids],
            "branch": [branch for _, branch in ids],
            "label": [" + ".join(self.labels(parts_of(state))) for state in states],
        }

    def labels(self, parts: Sequence[Scenario]) -> list[str]:
        """Such as "branch 7 (North, 4-8)". Among several outages, a name stands for the place too."""
        return [self._located(part, 2 if len(parts) == 1 else 1) for part in parts]

    def _ids(self, state: Scenario) -> tuple[float, float]:
        """Of the generator and of the branch. Both are NaN unless one whole element is all that is out."""
        if isinstance(state, Combination) or state.load_change or state.others_out:
            return math.nan, math.nan
        if [mw for _, mw in state.ceilings_mw] == [0] and not state.branches_out:
            return float(self._network.generators.id[state.ceilings_mw[0][0]]), math.nan
        ids = {self._network.branches.id.item(at) for at in state.branches_out}
        is_one = len({self._group.get(id_, id_) for id_ in ids}) == 1
        return math.nan, float(min(ids)) if is_one and not state.ceilings_mw else math.nan

    def _locate(self, part: Scenario, most: int) -> str:
        """A name that the user gave, or that says more than the id, stays as it is."""
        (generator, branch), network = self._ids(part), self._network
        if generator >= 0 and part.name == f"generator {generator:.0f}":
            units, at = network.generators, part.ceilings_mw[0][0]
            details = [units.name[at], f"bus {network.buses.id[units.bus[at]]}"]
        elif branch >= 0 and part.name == f"branch {branch:.0f}":
            lines, at = network.branches, part.branches_out[0]
            start, end = network.buses.id[[lines.from_bus[at], lines.to_bus[at]]]
            details = [lines.name[at] if lines.name else "", f"{start}-{end}"]
        else:
            return part.name
        return f"{part.name} ({', '.join([*filter(None, details)][:most])})"
