"""Fixed reserve rules, bought in merit order with no regard to the network."""

import numpy as np
import pandas as pd

from ..errors import InputError
from ..models.market import Market, OperatingPoint
from ..risk.rules import Rule, parse_rule

EVERY_OFFER = "all"
_ROUNDING_MW = 1e-6


def accepts_every_offer(rule: str | None) -> bool:
    return rule is not None and rule.strip().lower() == EVERY_OFFER


def check_rule(rule: str) -> None:
    try:
        if not accepts_every_offer(rule):
            parse_rule(rule)
    except InputError as error:
        raise InputError(f"{error.cause}; or {EVERY_OFFER}, to accept every offer") from None


def rule_awards(market: Market, rule: str) -> tuple[pd.Series, tuple[str, ...]]:
    """What a rule buys, and a notice if that is less than it asks for."""
    wanted_mw = requirement_mw(parse_rule(rule), market.point)
    awards_mw = merit_order(market, wanted_mw)
    notice = f"The {rule} rule asks for {wanted_mw:,.1f} MW; units offer only {awards_mw.sum():,.1f} MW."
    return awards_mw, (notice,) if awards_mw.sum() < wanted_mw - _ROUNDING_MW else ()


def requirement_mw(rule: Rule, point: OperatingPoint) -> float:
    """The largest unit is the one with the largest output."""
    return rule.reserve_mw(float(point.dispatch_mw.max(initial=0)), float(point.load_mw.clip(min=0).sum()))


def merit_order(market: Market, wanted_mw: float) -> pd.Series:
    """Awards by generator id: the offers' minimums, then the cheapest steps. Equal prices share pro rata."""
    ids, steps = market.study.network.generators.id, market.steps
    of_generator = steps.unit < len(ids)
    taken_mw = np.where(of_generator, steps.min_mw, 0.0)
    for price in np.unique(steps.price):
        missing_mw = wanted_mw - taken_mw.sum()
        if missing_mw <= _ROUNDING_MW:
            break
        room_mw = np.where(of_generator & (steps.price == price), steps.width_mw - steps.min_mw, 0.0)
        room_mw[np.isinf(room_mw)] = missing_mw
        taken_mw += room_mw * missing_mw / max(room_mw.sum(), missing_mw)
    return pd.Series(market.by_unit(taken_mw)[: len(ids)], index=pd.Index(ids, name="id"), name="reserve_mw")
