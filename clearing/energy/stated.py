"""The dispatch of a case with no costs: its own outputs, moved as little as the grid needs."""

from dataclasses import replace

import numpy as np

from ...models.study import Bid, Study
from ..stopping import Deadline
from .optimum import Optimum, least_cost_dispatch

# Each MW of a move costs 1, and a trace more beyond these shares of the unit's range, so that units share it.
_SHARES = np.array([-1 / 4, -1 / 16, -1 / 64, 0, 1 / 64, 1 / 16, 1 / 4])
_PRICES = (-1.003, -1.002, -1.001, -1.0, 1.0, 1.001, 1.002, 1.003)


def market_dispatch(study: Study, deadline: Deadline) -> Optimum:
    """At least cost. Where all dispatches cost the same, the nearest to the case's own."""
    units = study.network.generators
    prices = {price for bid in study.bids if bid.edges_mw[0] < bid.edges_mw[-1] for price in bid.prices}
    has_costly_losses = any(prices) and study.dc_lines == "dispatched" and study.network.dc_lines
    if units.stated_mw is None or len(prices) != 1 or has_costly_losses:
        return least_cost_dispatch(study, deadline)
    bids = tuple(map(_cost_of_moving, units.stated_mw.tolist(), units.min_mw.tolist(), units.max_mw.tolist()))
    nearest = least_cost_dispatch(replace(study, bids=bids), deadline)
    return replace(nearest, energy_price=np.where(np.isnan(nearest.energy_price), np.nan, prices.pop()))


def _cost_of_moving(stated_mw: float, low_mw: float, high_mw: float) -> Bid:
    if np.isnan(stated_mw):
        return Bid(edges_mw=(low_mw, high_mw), prices=(0.0,))
    inner_mw = np.clip(stated_mw + _SHARES * (high_mw - low_mw), low_mw, high_mw)
    return Bid(edges_mw=(low_mw, *inner_mw.tolist(), high_mw), prices=_PRICES)
