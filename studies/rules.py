"""Fixed reserve rules, bought in merit order with no regard to the network."""

import re

import numpy as np
import pandas as pd

from ..errors import InputError
from ..models.market import Market, OperatingPoint

LARGEST_UNIT = "largest-unit"
_PERCENTAGE = re.compile(r"(\d+(?:[.,]\d{1,2})?|\d*\.\d+)\s*%")


def share_of_load(rule: str) -> float | None:
    """The share that a rule such as "5%" asks for, or None for the largest unit."""
    if re.sub(r"[\s_]", "-", rule.strip().lower()) == LARGEST_UNIT:
        return None
    percentage = _PERCENTAGE.fullmatch(rule.strip())
    if not percentage or (share := float(percentage[1].replace(",", ".")) / 100) > 1:
        raise InputError(f"the rule {rule!r} is neither {LARGEST_UNIT} nor a share of the load, such as 5%")
    return share


def requirement_mw(rule: str, point: OperatingPoint) -> float:
    """The largest output of any one unit, or a share of the load."""
    share = share_of_load(rule)
    if share is None:
        return float(point.dispatch_mw.max(initial=0))
    return share * float(point.load_mw.clip(min=0).sum())


def merit_order(market: Market, wanted_mw: float) -> pd.Series:
    """Awards by generator id: the offers' minimums, then the cheapest steps. Equal prices share pro rata."""
    ids, steps = market.study.network.generators.id, market.steps
    of_generator = steps.unit < len(ids)
    taken_mw = np.where(of_generator, steps.min_mw, 0.0)
    for price in np.unique(steps.price):
        missing_mw = wanted_mw - taken_mw.sum()
        if missing_mw <= 1e-9:
            break
        room_mw = np.where(of_generator & (steps.price == price), steps.width_mw - steps.min_mw, 0.0)
        room_mw[np.isinf(room_mw)] = missing_mw
        taken_mw += room_mw * missing_mw / max(room_mw.sum(), missing_mw)
    return pd.Series(market.by_unit(taken_mw)[: len(ids)], index=pd.Index(ids, name="id"), name="reserve_mw")
