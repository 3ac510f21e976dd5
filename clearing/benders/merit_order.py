"""The cost of deploying reserve, in an hour that has no scenarios for it: the awards run in merit order.

A MW that stands behind A cheaper MW runs with the probability that the loss is above A. So with prices
p_1 < p_2 < ..., and A_m awarded at up to p_m, the cost is p_1 E[loss] + Σ (p_m+1 - p_m) E[(loss - A_m)⁺].
A price counts from the reference price of its bus, so that a unit behind a full branch promises no saving.
"""

from itertools import pairwise

import numpy as np

from ...models.market import Market
from ..all_states.losses import copt_at, losses_of
from .cuts import Cuts, FirstStage
from .pool import Key, Origin, Pool

_PRICES = 6
_TANGENTS = (0.9, 0.65, 0.4, 0.2, 0.08, 0.02)  # of E[(loss - A)⁺], where the loss is above A so often
_FIRST_NUMBER = -(10**6)  # of the columns, clear of all others


def add_merit_order(market: Market, cuts: Cuts, first_stage: FirstStage, pool: Pool) -> None:
    assert market.copt is not None
    units, losses, h = market.units, losses_of(market, market.copt.states), first_stage.hours[cuts.hour]
    offered_mw = market.by_unit(market.steps.width_mw)
    price = np.array([curve.slopes[-1] for curve in units.curve])
    price = (price - np.nan_to_num(market.point.energy_price)[units.bus]) / cuts.price_unit
    # What the errors take from is seldom there when it is needed.
    is_sure = ~np.isin(np.arange(len(units)), losses.unit[market.copt.states.is_row[losses.part]])
    offered_mw *= is_sure
    if not offered_mw.any() or np.ptp(price[offered_mw > 0]) < 1e-6:
        return
    order = np.argsort(np.where(offered_mw > 0, price, np.inf))[: np.count_nonzero(offered_mw)]
    place = np.cumsum(offered_mw[order]) / offered_mw.sum()
    levels = np.unique(np.interp(np.linspace(0, 1, _PRICES), place, price[order]).round(6))

    table, _ = copt_at(market, market.copt.states, np.zeros(len(units)))
    points_mw = np.unique([0.0, *(max(table.quantile_mw(lolp), 0.0) for lolp in _TANGENTS)])
    tangents = list(zip(points_mw, table.lolp(points_mw), table.deficit_mw(points_mw), strict=True))
    awards, nothing = first_stage.affine(h.reserve.values()).matrix, np.zeros(len(market.max_rise_mw))
    counted, below = np.zeros(len(units)), {}
    for number, (low, high) in enumerate(pairwise(levels), _FIRST_NUMBER):
        share = np.clip((high - price) / (high - low), 0, 1) * (is_sure & units.supplies)
        by_column = (share - counted) @ awards
        awarded, cost = Key("auxiliary", cuts.hour, number), Key("total", cuts.hour, number)
        more = {column: float(by_column[column]) for column in np.flatnonzero(by_column).tolist()}
        origin = Origin(hour=cuts.hour, per_rise_mw=np.pad(share - counted, (0, len(nothing) - len(units))))
        pool.permanent.append(cuts.add_row(nothing, {awarded: -1.0} | below, 0.0, origin, more))
        cuts.add_row(nothing, {cost: 1.0}, 0.0, None)
        for mw, lolp, deficit_mw in tangents:
            terms = {cost: 1.0, awarded: (high - low) * lolp}
            cuts.add_row(nothing, terms, (high - low) * (deficit_mw + lolp * mw), None)
        counted, below = share, {awarded: 1.0}
