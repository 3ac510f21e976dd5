"""The redispatch after each outage in physical terms, and what it costs at the units' own bids."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..common.types import Flags, Floats
from ..models.costs import Curve, redispatch_curve
from ..models.market import Market
from ..models.tolerances import DEFICIT_MW


@dataclass(frozen=True, kw_only=True, eq=False)
class Redispatch:
    """With a row for each scenario. The units are the rows of `Resources`."""

    change_mw: sparse.csr_array  # by unit, from the dispatch; the cut of a firm load is here too
    deficit_mw: sparse.csr_array  # by bus
    lost_load_mw: sparse.csr_array  # by bus: the deficit, and what firm dispatchable loads are cut by
    curtailed_mw: sparse.csr_array  # by bus
    tie_flow_mw: Floats  # by bus tie
    cost: Floats
    is_solved: Flags

    @cached_property
    def total_lost_mw(self) -> Floats:
        """0 for a trace, and NaN for an unsolvable scenario."""
        total_mw = self.lost_load_mw.sum(axis=1)
        return np.where(self.is_solved, np.where(total_mw <= DEFICIT_MW, 0, total_mw), np.nan)

    @property
    def is_short(self) -> Flags:
        return self.total_lost_mw != 0


def cost_at_bids(market: Market, redispatch: Redispatch) -> Floats:
    """By scenario, with its lost load, whichever method has priced it."""
    if market.method == "ex-post":
        return redispatch.cost
    units, change = market.units, redispatch.change_mw.tocsc()
    cost = redispatch.deficit_mw @ market.voll
    for unit in np.flatnonzero(np.diff(change.indptr)).tolist():
        entries = slice(change.indptr[unit], change.indptr[unit + 1])
        curve = redispatch_curve(units.bid[unit])
        moves_mw = change.data[entries].astype(float)
        cost[change.indices[entries]] += _cost_of_moves(curve, units.dispatch_mw[unit], moves_mw)
    return cost


def _cost_of_moves(curve: Curve, from_mw: float, moves_mw: Floats) -> Floats:
    outputs_mw, inner_mw = from_mw + np.append(0, moves_mw), curve.edges_mw[1:-1]
    edges_mw = [min([outputs_mw.min(), *inner_mw]), *inner_mw, max([outputs_mw.max(), *inner_mw])]
    cost = np.interp(outputs_mw, edges_mw, np.append(0, np.cumsum(np.diff(edges_mw) * curve.slopes)))
    return cost[1:] - cost[0]
