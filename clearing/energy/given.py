"""The user's own dispatch: its losses, and the limits that it has to keep."""

import numpy as np

from ...common.types import Floats
from ...errors import InputError
from ...models.energy import intact_flow_bounds
from ...models.study import Study
from ...networks.flows import power_flow
from .infeasible import at_buses, by_island, island_name
from .notices import ROUNDING_MW, worst_excess

_MAX_LOSS_SHARE = 0.05
_ROUNDING_SHARE = 1e-3  # of a load or a rating: outputs that were rounded may miss it by this much


def given_state(study: Study, dispatch_mw: Floats) -> tuple[Floats, Floats, list[str]]:
    """The loads with the losses spread over them, the flows, and notices."""
    network, grid = study.network, power_flow(study.network)
    buses, branches = network.buses, network.branches
    units, (min_mw, max_mw) = network.generators, study.limits_mw
    outside_mw = np.maximum(dispatch_mw - np.maximum(max_mw, 0), np.minimum(min_mw, 0) - dispatch_mw)
    if excess := worst_excess("generator", units.id, outside_mw, units.name):
        raise InputError(f"the dispatch passes the limits of {excess}", study.dispatch_source)
    supply_mw, drawn_mw = at_buses(network, dispatch_mw) + buses.dc_import_mw, np.maximum(buses.load_mw, 0)
    mismatch, drawn = by_island(network, supply_mw - buses.load_mw), by_island(network, drawn_mw)
    notices = []
    for i in np.flatnonzero(np.abs(mismatch) > 1e-6).tolist():
        side = "above" if mismatch[i] > 0 else "below"
        fact = (
            f"is {abs(mismatch[i]):,.6g} MW {side} the {drawn[i]:,.6g} MW load of {island_name(network, i)}"
        )
        if -mismatch[i] > _ROUNDING_SHARE * drawn[i] + 1e-6:
            raise InputError(f"the dispatch {fact}, and losses are never negative", study.dispatch_source)
        if mismatch[i] > _MAX_LOSS_SHARE * drawn[i] + 1e-6:
            cause = f"the dispatch {fact}, and at most {_MAX_LOSS_SHARE:.0%} can be taken as losses"
            raise InputError(cause, study.dispatch_source)
        if abs(mismatch[i]) > ROUNDING_MW:
            reason = "losses" if mismatch[i] > 0 else "rounding"
            notices.append(f"The given dispatch {fact}. That is spread over the loads as {reason}.")
    share = np.divide(mismatch, drawn, out=np.zeros(len(drawn)), where=drawn > 0)
    load_mw = buses.load_mw + drawn_mw * share[grid.topology.island]

    flow_mw = grid.flows(supply_mw - load_mw)
    least_mw, most_mw = intact_flow_bounds(network)
    beyond_mw = np.maximum(flow_mw - most_mw, least_mw - flow_mw)
    beyond_mw[beyond_mw < _ROUNDING_SHARE * np.abs(flow_mw)] = 0
    if excess := worst_excess("branch", branches.id, beyond_mw, branches.name):
        cause = f"with no outage, the dispatch passes the rating or the angle limit of {excess}"
        raise InputError(
            f"{cause}. Correct it, or leave it out to let the market choose", study.dispatch_source
        )
    if study.dc_lines == "dispatched" and network.dc_lines:
        notices.append("The dispatch is given, so the DC lines keep their scheduled flows.")
    return load_mw, flow_mw, notices
