"""What a scenario's LPs say about one first stage, and where its next LP starts.

They see the first stage as the `rise_mw` that `Market` explains.
"""

from dataclasses import dataclass

import numpy as np

from ...common.types import Flags, Floats, Ints
from ...scenarios.scenario import Scenario
from .starts import WarmStart


@dataclass(frozen=True, slots=True, eq=False)
class Duals:
    """The row duals behind a cut. They tell how it moves with the load, and with a ceiling that is fixed."""

    scenario: Scenario
    rows: Ints
    values: Floats
    enforced: Flags  # by cap
    is_cost: bool  # else they are those of the least shedding


@dataclass(frozen=True, slots=True, eq=False)
class Cut:
    """`constant - per_rise_mw @ rise_mw - per_binary @ may_shed`: a lower bound everywhere.

    It is sparse, or the cuts would take memory for every scenario and unit. A rise that is fixed is part
    of the constant.
    """

    constant: float
    units: Ints  # places in a `rise_mw`
    slopes: Floats  # at those places, never negative
    per_binary: Floats  # by cap, never negative
    duals: Duals

    def per_rise_mw(self, size: int) -> Floats:
        return np.bincount(self.units, self.slopes, size).astype(float)

    def at(self, rise_mw: Floats) -> float:
        """Its value while the scenario may shed under no cap."""
        return self.constant - float(self.slopes @ rise_mw[self.units])


@dataclass(frozen=True, kw_only=True, slots=True, eq=False)
class SubproblemResult:
    """The cheapest redispatch under the caps enforced, or where there is none, the cheapest under no cap."""

    cost: float
    columns: Ints
    moved_mw: Floats
    rows: Ints
    duals: Floats
    tie_flow_mw: Floats
    needs_units: Ints
    needs_mw: Floats  # the least rises under which this redispatch stays possible
    rise_mw: Floats  # that it was solved for
    breaks: Flags  # by cap: sheds what the cap counts
    enforced: Flags  # by cap
    is_exact: bool  # solved without the tie-breaks
    is_solved: bool  # False if even shedding all load leaves no feasible point
    optimality_cut: Cut  # bounds the cost, whatever is shed
    no_shed_cut: Cut | None  # bounds the cost where avoiding a deficit costs more than shedding
    feasibility_cut: Cut | None  # has to be 0 or less; given where the enforced caps cannot be kept
    start: WarmStart  # of its next solve

    def fails(self, enforced: Flags) -> bool:
        """It has no feasible point, or sheds what one of these caps counts."""
        return not self.is_solved or bool((self.breaks & enforced).any())
