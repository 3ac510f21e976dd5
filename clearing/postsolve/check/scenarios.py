"""The state after each outage: outputs, deficits and flows, or the proof that there is none."""

import numpy as np
from scipy import sparse

from ....common.types import Floats, Ints
from ....scenarios.scenario import Scenario
from ...solvers.program import Program
from ...stopping import NO_LIMIT
from .grid import Grid
from .sellers import Sellers
from .solution import Solution, failure, require

_NOISE_MW = 1e-8


def check_scenarios(stated: Solution, grid: Grid, sellers: Sellers, batch: Ints) -> None:
    """Arrays here have a column for each scenario of the batch."""
    redispatch, network = stated.redispatch, stated.study.network
    scenarios = [stated.study.scenarios.listed[j] for j in batch]
    output = sellers.dispatch_mw[:, None] + redispatch.change_mw[batch].T.toarray(order="C")
    _check_outputs(stated, sellers, scenarios, output)

    load = np.column_stack([_load_mw(stated, scenario) for scenario in scenarios])
    interrupted = sparse.csr_array(output[sellers.is_demand].T) @ sellers.at_bus[:, sellers.is_demand].T
    deficit, curtailed = redispatch.deficit_mw[batch], redispatch.curtailed_mw[batch]
    require(-np.append(deficit.data, curtailed.data), lambda _: "a deficit or curtailment is negative")
    for relief, sign in (((deficit + interrupted).tocoo(), 1), (curtailed.tocoo(), -1)):
        excess = relief.data - np.maximum(sign * load[relief.col, relief.row], 0)
        excess -= sellers.other_load_mw[relief.col] * (sign > 0)
        require(
            excess, lambda i, at=relief.col: f"more than its load is shed at bus {network.buses.id[at[i]]}"
        )

    injection = sellers.at_bus @ output - load + stated.point.dc_import_mw[:, None]
    relief = (deficit - curtailed).tocoo()
    injection[relief.col, relief.row] += relief.data
    when, lost = [f"after {s.name}" for s in scenarios], [s.branches_out for s in scenarios]
    flow = grid.flows(when, lost, injection, redispatch.tie_flow_mw[batch].T)
    overload = abs(flow) - network.branches.outage_rating_mw[:, None]
    require(overload, lambda k, s: f"branch {network.branches.id[k]} is overloaded {when[s]}")


def _load_mw(stated: Solution, scenario: Scenario) -> Floats:
    load_mw = stated.point.load_mw.copy()
    if scenario.load_change is not None:
        load_mw[scenario.load_change.buses] += scenario.load_change.change_mw
    return load_mw


def _check_outputs(stated: Solution, sellers: Sellers, scenarios: list[Scenario], output: Floats) -> None:
    above, below = output - sellers.ceiling_mw(stated.awards_mw)[:, None], sellers.floor_mw[:, None] - output
    for s, scenario in enumerate(scenarios):
        for unit, mw in sellers.limited(scenario):
            above[unit, s] = max(above[unit, s], output[unit, s] - mw) if mw else abs(output[unit, s])
    require(above, lambda g, s: f"{sellers.names[g]} runs above its ceiling after {scenarios[s].name}")
    require(below, lambda g, s: f"{sellers.names[g]} runs below its floor after {scenarios[s].name}")


def check_unsolvable(stated: Solution, grid: Grid, sellers: Sellers) -> None:
    """Some imbalance has to be left, whatever is shed and however the units move."""
    unsolved = np.flatnonzero(~stated.redispatch.is_solved)
    if not len(unsolved):
        return
    ceiling_mw = sellers.ceiling_mw(stated.awards_mw if stated.awards_are_given else sellers.most_award_mw)
    imbalance = _LeastImbalance(grid, sellers)
    for scenario in (stated.study.scenarios.listed[j] for j in unsolved):
        least_mw, most_mw = _ranges(stated, sellers, ceiling_mw, scenario)
        if imbalance.solve(least_mw, most_mw, list(scenario.branches_out)) <= _NOISE_MW:
            raise failure(f"{scenario.name} is called unsolvable, but it has a feasible state")


def _ranges(
    stated: Solution, sellers: Sellers, ceiling_mw: Floats, scenario: Scenario
) -> tuple[Floats, Floats]:
    """Of each seller's output, and then of what each bus draws. Interrupting adds nothing to shedding."""
    floor_mw, ceiling_mw, load_mw = sellers.floor_mw.copy(), ceiling_mw.copy(), _load_mw(stated, scenario)
    ceiling_mw[sellers.is_demand] = 0
    for unit, mw in sellers.limited(scenario):
        floor_mw[unit], ceiling_mw[unit] = (floor_mw[unit], min(ceiling_mw[unit], mw)) if mw else (0, 0)
    fixed_mw = stated.point.dc_import_mw
    return (
        np.append(floor_mw, fixed_mw - np.maximum(load_mw, 0)),
        np.append(ceiling_mw, fixed_mw - np.minimum(load_mw, 0) + sellers.other_load_mw),
    )


class _LeastImbalance:
    """An LP in outputs, loads, flows, angles across open branches, bus angles, imbalances and overloads."""

    def __init__(self, grid: Grid, sellers: Sellers) -> None:
        network, branches = grid.network, grid.network.branches
        self._rating_mw, buses = branches.outage_rating_mw, len(network.buses)
        each_bus, each_branch = sparse.eye_array(buses), sparse.eye_array(len(branches))
        drop = sparse.diags_array(-branches.reactance_pu)
        injections = sparse.hstack([sellers.at_bus, each_bus])
        first_flow = len(sellers.rows) + buses
        balance = [injections, -grid.leaving, None, None, each_bus, -each_bus, -grid.leaving, grid.leaving]
        voltage_law = [None, drop, each_branch, grid.across, None, None, drop, -drop]
        most_angle = np.full(buses, np.inf)
        most_angle[grid.grounded] = 0
        self._changing = slice(0, first_flow + 2 * len(branches))
        unset, violations = np.zeros(self._changing.stop), np.zeros(2 * (buses + len(branches)))
        self._cost = np.concatenate([unset, np.zeros(buses), violations + 1])
        self._program = Program(
            self._cost,
            np.concatenate([unset, -most_angle, violations]),
            np.concatenate([unset, most_angle, violations + np.inf]),
            sparse.csc_array(sparse.block_array([balance, voltage_law])),
            np.append(np.zeros(buses), network.base_mva * branches.shift_rad),
        )
        flows = first_flow + np.arange(len(branches))
        angles = self._changing.stop + np.flatnonzero(most_angle)
        self._program.start_from(np.append(flows, angles), np.flatnonzero(most_angle == 0))

    def solve(self, least_mw: Floats, most_mw: Floats, lost: list[int]) -> float:
        """The least sum of imbalances and overloads, in MW."""
        flow_mw, gap = self._rating_mw.copy(), np.zeros(len(self._rating_mw))
        flow_mw[lost], gap[lost] = 0, np.inf
        lower, upper = np.concatenate([least_mw, -flow_mw, -gap]), np.concatenate([most_mw, flow_mw, gap])
        self._program.set_bounds(self._changing, lower, upper)
        least = self._program.solve(NO_LIMIT)
        return np.inf if least is None else float(self._cost @ least[0])
