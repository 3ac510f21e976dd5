"""What a unit gives up by following the market. docs/settlement.md defines the figures."""

from dataclasses import replace

import numpy as np

from ...common.types import Floats
from ...models.costs import best_output_mw, unit_cost
from ...models.market import Market
from ...models.resources import form_resources
from ...models.resources.table import Resource, Steps, form_steps


def forgone_profit(market: Market, awards_mw: Floats, reserve_price: Floats) -> Floats:
    """Two rows by unit: its best profit less its actual one, from energy alone and with reserve.

    These are its opportunity cost and its uplift, or NaN where a price is missing. A unit whose dispatch is
    fixed gives up nothing: its reserve price alone supports its award.
    """
    forgone, study = np.zeros((2, len(market.units))), market.study
    if market.point is market.energy_only:
        return forgone
    at_true_bids = replace(market.energy_only, bids=study.bids)
    units = form_resources(study, at_true_bids, "ex-post").with_free_dispatch()
    steps, energy_price = form_steps(units)[0], market.point.energy_price[units.bus]
    for g in np.flatnonzero(units.supplies & (units.highest_dispatch_mw > units.lowest_dispatch_mw)).tolist():
        prices, cleared_mw = (energy_price[g], reserve_price[g]), (market.units.dispatch_mw[g], awards_mw[g])
        is_priced = not np.isnan(prices).any()
        forgone[:, g] = _forgone(units.rows[g], steps, g, *prices, *cleared_mw) if is_priced else np.nan
    return np.where(forgone < market.absolute_gap, 0.0, forgone)


def _forgone(
    row: Resource, steps: Steps, g: int, price: float, reserve_price: float, output_mw: float, award_mw: float
) -> tuple[float, float]:
    """Of one unit as a price taker, in the range that the market could choose from."""
    assert row.dispatch_range_mw
    (lowest_mw, highest_mw), max_mw, own = row.dispatch_range_mw, max(row.max_mw, 0.0), steps.unit == g
    margin = reserve_price - steps.price[own]
    width_mw, least_mw = steps.width_mw[own], steps.min_mw[own].sum()

    def profit(output_mw: float, award_mw: float = 0.0) -> float:
        taken_mw = np.clip(award_mw - steps.start_mw[own], 0, width_mw)
        return price * output_mw - unit_cost(row.bid, output_mw) + float(margin @ taken_mw)

    alone_mw = min(max(best_output_mw(row.bid, price), lowest_mw), highest_mw)
    # With reserve it is concave in the output, so it peaks where an offer step ends or competes with the bid.
    pays = margin > 0
    wanted_mw = max(width_mw[pays].sum(), least_mw)
    top_mw = max(min(highest_mw, max_mw - least_mw), lowest_mw)
    peaks_mw = [best_output_mw(row.bid, price - each) for each in (0, *margin[pays])]
    peaks_mw = np.clip([*peaks_mw, 0.0, *(max_mw - np.cumsum(width_mw[pays]))], lowest_mw, top_mw)
    best = max(profit(mw, min(wanted_mw, max_mw - max(mw, 0))) for mw in set(peaks_mw.tolist()))
    return profit(alone_mw) - profit(output_mw), best - profit(output_mw, award_mw)
