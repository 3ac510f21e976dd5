"""The state after each outage: outputs, deficits and flows."""

import numpy as np
from scipy import sparse

from ....common.types import Floats, Ints
from ....scenarios.scenario import Scenario
from ..claim import Claim
from .faults import require
from .grid import Grid
from .sellers import Sellers


def check_scenarios(claim: Claim, grid: Grid, sellers: Sellers, batch: Ints) -> None:
    """Arrays here have a column for each scenario of the batch."""
    redispatch, network = claim.redispatch, claim.study.network
    scenarios = [claim.study.scenarios.listed[j] for j in batch]
    output = sellers.dispatch_mw[:, None] + redispatch.change_mw[batch].T.toarray(order="C")
    _check_outputs(claim, sellers, scenarios, output)

    load = np.repeat(claim.point.load_mw[:, None], len(batch), axis=1)
    for s, scenario in enumerate(scenarios):
        if scenario.load_change is not None:
            load[scenario.load_change.buses, s] += scenario.load_change.change_mw
    first_demand = len(network.generators)
    interrupted = sparse.csr_array(output[first_demand:].T) @ sellers.at_bus[:, first_demand:].T
    deficit, curtailed = redispatch.deficit_mw[batch], redispatch.curtailed_mw[batch]
    require(-np.append(deficit.data, curtailed.data), lambda _: "a deficit or curtailment is negative")
    for relief, sign in (((deficit + interrupted).tocoo(), 1), (curtailed.tocoo(), -1)):
        excess = relief.data - np.maximum(sign * load[relief.col, relief.row], 0)
        require(
            excess, lambda i, at=relief.col: f"more than its load is shed at bus {network.buses.id[at[i]]}"
        )

    injection = sellers.at_bus @ output - load + claim.point.dc_import_mw[:, None]
    relief = (deficit - curtailed).tocoo()
    injection[relief.col, relief.row] += relief.data
    when, lost = [f"after {s.name}" for s in scenarios], [s.branches_out for s in scenarios]
    flow = grid.flows(when, lost, injection, redispatch.tie_flow_mw[batch].T)
    overload = abs(flow) - network.branches.outage_rating_mw[:, None]
    require(overload, lambda k, s: f"branch {network.branches.id[k]} is overloaded {when[s]}")


def _check_outputs(claim: Claim, sellers: Sellers, scenarios: list[Scenario], output: Floats) -> None:
    above, below = output - sellers.ceiling_mw(claim.awards_mw)[:, None], sellers.floor_mw[:, None] - output
    for s, scenario in enumerate(scenarios):
        for unit, mw in scenario.ceilings_mw:
            above[unit, s] = max(above[unit, s], output[unit, s] - mw) if mw else abs(output[unit, s])
    require(above, lambda g, s: f"{sellers.names[g]} runs above its ceiling after {scenarios[s].name}")
    require(below, lambda g, s: f"{sellers.names[g]} runs below its floor after {scenarios[s].name}")
