"""The operating point: the least-cost dispatch and its prices, or the user's own."""

from dataclasses import replace

import numpy as np

from ...common.types import Floats
from ...errors import InputError
from ...models.blocks import redispatch_bids
from ...models.energy import dc_import_mw, intact_flow_bounds, storage_injection_mw
from ...models.hourly_study import narrowed
from ...models.study import Bid, OperatingPoint, Study
from ...networks.flows import power_flow
from ..stopping import Deadline
from .infeasible import at_buses, by_island, island_name
from .notices import ROUNDING_MW, angle_notices, outage_rating_notices, worst_excess
from .optimum import Optimum, least_cost_dispatch

# In a case with no costs, each MW of a move from its own outputs costs 1. It costs a trace more beyond these
# shares of the unit's range, so that units share the move.
_SHARES = np.array([-1 / 4, -1 / 16, -1 / 64, 0, 1 / 64, 1 / 16, 1 / 4])
_PRICES = (-1.003, -1.002, -1.001, -1.0, 1.0, 1.001, 1.002, 1.003)
_MAX_LOSS_SHARE = 0.05
_ROUNDING_SHARE = 1e-3  # of a load or a rating: outputs that were rounded may miss it by this much


def operating_point(study: Study, deadline: Deadline) -> OperatingPoint:
    network = study.network
    if study.dispatch_mw is None:
        optimum = _market_dispatch(narrowed(study), deadline)
        dispatch_mw, price, flow_mw = optimum.dispatch_mw, optimum.energy_price, optimum.flow_mw
        load_mw, dc_flow_mw, shadow_price = network.buses.load_mw, optimum.dc_flow_mw, optimum.shadow_price
        notices = angle_notices(network, flow_mw)
    else:
        dispatch_mw, price = study.dispatch_mw, np.full(len(network.buses), np.nan)
        load_mw, flow_mw, notices = _given_state(study, dispatch_mw)
        dc_flow_mw = np.array([line.flow_mw for line in network.dc_lines], dtype=float)
        shadow_price = np.full(len(flow_mw), np.nan)
    return OperatingPoint(
        dispatch_mw=dispatch_mw,
        load_mw=load_mw,
        energy_price=price if study.energy_price is None else study.energy_price,
        flow_mw=flow_mw,
        dc_flow_mw=dc_flow_mw,
        dc_import_mw=dc_import_mw(network),
        storage_mw=np.array([battery.dispatch_mw for battery in study.storage], dtype=float),
        shadow_price=shadow_price,
        risk_price=np.zeros(len(load_mw)),
        bids=redispatch_bids(study, dispatch_mw, flow_mw),
        notices=(*notices, *outage_rating_notices(network, flow_mw)),
    )


def _market_dispatch(study: Study, deadline: Deadline) -> Optimum:
    """At least cost. Where all dispatches cost the same, the nearest to the case's own."""
    units = study.network.generators
    prices = {price for bid in study.bids if bid.edges_mw[0] < bid.edges_mw[-1] for price in bid.prices}
    has_costly_losses = any(prices) and study.dc_lines == "dispatched" and study.network.dc_lines
    if units.stated_mw is None or len(prices) != 1 or has_costly_losses:
        return least_cost_dispatch(study, deadline)
    bids = tuple(map(_cost_of_moving, units.stated_mw.tolist(), units.min_mw.tolist(), units.max_mw.tolist()))
    nearest = least_cost_dispatch(replace(study, bids=bids), deadline)
    price = np.where(np.isnan(nearest.energy_price), np.nan, prices.pop())
    return replace(nearest, energy_price=price, shadow_price=0 * nearest.shadow_price)


def _cost_of_moving(stated_mw: float, low_mw: float, high_mw: float) -> Bid:
    if np.isnan(stated_mw):
        return Bid(edges_mw=(low_mw, high_mw), prices=(0.0,))
    inner_mw = np.clip(stated_mw + _SHARES * (high_mw - low_mw), low_mw, high_mw)
    return Bid(edges_mw=(low_mw, *inner_mw.tolist(), high_mw), prices=_PRICES)


def _given_state(study: Study, dispatch_mw: Floats) -> tuple[Floats, Floats, list[str]]:
    """The loads with the losses spread over them, the flows, and notices."""
    network, grid = study.network, power_flow(study.network)
    buses, branches = network.buses, network.branches
    units, (min_mw, max_mw) = network.generators, study.limits_mw
    outside_mw = np.maximum(dispatch_mw - np.maximum(max_mw, 0), np.minimum(min_mw, 0) - dispatch_mw)
    if excess := worst_excess("generator", units.id, outside_mw, units.name):
        raise InputError(f"the dispatch passes the limits of {excess}", study.dispatch_source)
    supply_mw = at_buses(network, dispatch_mw) + buses.dc_import_mw + storage_injection_mw(study)
    drawn_mw = np.maximum(buses.load_mw, 0)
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
