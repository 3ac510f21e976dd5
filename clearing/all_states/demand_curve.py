"""The operating reserve demand curve: what one more MW of total reserve is worth, at each level."""

import numpy as np
import pandas as pd

from ...common.types import Floats
from ...models.market import SYSTEM, Market
from ...risk.convolution import round_step
from ...scenarios.unlisted import UnlistedStates
from .losses import losses_of, supply_mw

_POINTS = 50  # at most
_LAST_LOLP = 1e-4  # the curve runs on to a tenth of this or of the cap, and past the awards


def demand_curve(market: Market, states: UnlistedStates, awards_mw: Floats) -> pd.DataFrame:
    """(VOLL - energy price) times the LOLP, on a copper plate and at the ceilings of these awards."""
    losses, (ceiling_mw, margin_mw) = losses_of(market, states), supply_mw(market, awards_mw)
    table, total_mw = losses.table(losses.by_part(ceiling_mw)), float(awards_mw.sum())
    free_mw = margin_mw - total_mw  # such as flexible load, which gives way with no award
    last_mw = table.quantile_mw(min(market.limits[SYSTEM], _LAST_LOLP) / 10) - free_mw
    step_mw = round_step((last_mw := max(last_mw, 1.1 * total_mw, 1.0)) / _POINTS)
    reserve_mw = (np.arange(np.ceil(last_mw / step_mw) + 1) * step_mw).round(9)
    lolp = np.minimum(table.lolp(reserve_mw + free_mw), 1)
    load_mw = market.point.load_mw.clip(0)
    worth = (market.voll - np.nan_to_num(market.point.energy_price)) @ load_mw / (load_mw.sum() or 1)
    return pd.DataFrame({"reserve_mw": reserve_mw, "lolp": lolp, "value": max(worth, 0.0) * lolp})
