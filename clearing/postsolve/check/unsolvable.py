"""The proof that a scenario has no feasible state, by the check's own LP in bus angles."""

import numpy as np
from scipy import sparse

from ....common.types import Floats
from ....scenarios.scenario import Scenario
from ...solvers.program import Program
from ...stopping import NO_LIMIT
from ..claim import Claim
from .faults import failure
from .grid import Grid
from .sellers import Sellers

_NOISE_MW = 1e-8


def check_unsolvable(claim: Claim, grid: Grid, sellers: Sellers) -> None:
    """Some imbalance has to be left, whatever is shed and however the units move."""
    unsolved = np.flatnonzero(~claim.redispatch.is_solved)
    if not len(unsolved):
        return
    ceiling_mw = sellers.ceiling_mw(claim.awards_mw if claim.awards_are_given else sellers.most_award_mw)
    imbalance = _LeastImbalance(grid)
    for scenario in (claim.study.scenarios.listed[j] for j in unsolved):
        least_mw, most_mw = _injection_range(claim, sellers, ceiling_mw, scenario)
        if imbalance.solve(least_mw, most_mw, list(scenario.branches_out)) <= _NOISE_MW:
            raise failure(f"{scenario.name} is called unsolvable, but it has a feasible state")


def _injection_range(
    claim: Claim, sellers: Sellers, ceiling_mw: Floats, scenario: Scenario
) -> tuple[Floats, Floats]:
    """By bus. Interruptible demand adds nothing here, since all load may be shed anyway."""
    floor_mw, ceiling_mw, load_mw = sellers.floor_mw.copy(), ceiling_mw.copy(), claim.point.load_mw.copy()
    ceiling_mw[len(claim.study.network.generators) :] = 0
    for unit, mw in scenario.ceilings_mw:
        floor_mw[unit], ceiling_mw[unit] = (floor_mw[unit], min(ceiling_mw[unit], mw)) if mw else (0, 0)
    if scenario.load_change is not None:
        load_mw[scenario.load_change.buses] += scenario.load_change.change_mw
    return (
        sellers.at_bus @ floor_mw + claim.point.dc_import_mw - np.maximum(load_mw, 0),
        sellers.at_bus @ ceiling_mw + claim.point.dc_import_mw - np.minimum(load_mw, 0),
    )


class _LeastImbalance:
    """Columns: injections, flows, angles across open branches, bus angles, imbalances and overloads."""

    def __init__(self, grid: Grid) -> None:
        network, branches = grid.network, grid.network.branches
        self._rating_mw, buses = branches.outage_rating_mw, len(network.buses)
        each_bus, each_branch = sparse.eye_array(buses), sparse.eye_array(len(branches))
        drop = sparse.diags_array(-branches.reactance_pu)
        balance = [each_bus, -grid.leaving, None, None, each_bus, -each_bus, -grid.leaving, grid.leaving]
        voltage_law = [None, drop, each_branch, grid.across, None, None, drop, -drop]
        most_angle = np.full(buses, np.inf)
        most_angle[grid.grounded] = 0
        self._changing = slice(0, buses + 2 * len(branches))
        unset, violations = np.zeros(self._changing.stop), np.zeros(2 * (buses + len(branches)))
        self._cost = np.concatenate([unset, np.zeros(buses), violations + 1])
        self._program = Program(
            self._cost,
            np.concatenate([unset, -most_angle, violations]),
            np.concatenate([unset, most_angle, violations + np.inf]),
            sparse.csc_array(sparse.block_array([balance, voltage_law])),
            np.append(np.zeros(buses), network.base_mva * branches.shift_rad),
        )
        flows, angles = buses + np.arange(len(branches)), self._changing.stop + np.flatnonzero(most_angle)
        self._program.start_from(np.append(flows, angles), np.flatnonzero(most_angle == 0))

    def solve(self, least_mw: Floats, most_mw: Floats, lost: list[int]) -> float:
        """The least sum of imbalances and overloads, in MW."""
        flow_mw, gap = self._rating_mw.copy(), np.zeros(len(self._rating_mw))
        flow_mw[lost], gap[lost] = 0, np.inf
        lower, upper = np.concatenate([least_mw, -flow_mw, -gap]), np.concatenate([most_mw, flow_mw, gap])
        self._program.set_bounds(self._changing, lower, upper)
        solution = self._program.solve(NO_LIMIT)
        return np.inf if solution is None else float(self._cost @ solution[0])
