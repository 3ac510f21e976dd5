"""What each redispatch costs at the units' own bids, whichever method has priced it."""

import numpy as np

from ...common.types import Floats
from ...models.costs import Curve, redispatch_curve
from ...models.market import Market
from .claim import Redispatch


def cost_at_bids(market: Market, redispatch: Redispatch) -> Floats:
    """By scenario, with its lost load."""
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
