"""The redispatch after each outage in physical terms, and what it costs at the units' own bids."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..common.types import Flags, Floats
from ..models.market import Market
from ..models.resources.table import Resources
from ..models.tolerances import DEFICIT_MW

_MOVES = 10_000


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
    change, cost = redispatch.change_mw.tocoo(), redispatch.deficit_mw @ market.voll
    units = Resources([replace(row, ex_ante_price=None) for row in market.units.rows], len(market.voll))
    # In parts, since each move takes memory for every block of the longest bid.
    for part in np.array_split(np.arange(change.nnz), change.nnz // _MOVES + 1):
        unit = change.col[part]
        from_mw = units.dispatch_mw[unit]
        np.add.at(cost, change.row[part], units.redispatch_cost(unit, from_mw, from_mw + change.data[part]))
    return cost
