"""Why each award is what it is, and what sets the total. A result stores it, for `explain`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...common.lists import shortened
from ...common.types import Floats, Ints
from ...models.costs import unit_cost
from ...models.market import SYSTEM, Market
from ...models.tolerances import DEFICIT_MW
from ..answer import Answer
from ..result import Result
from .prices import OutagePrices

_NAMED = 3
_EXACT_MW = 1e-3


def with_reasons(result: Result, answer: Answer, prices: OutagePrices, rows: Ints) -> Result:
    """`rows` has the row that speaks for each generator."""
    labels, market, awards_mw = result.scenarios["label"].tolist(), answer.market, answer.awards_mw
    spare_mw = _spare_mw(answer)
    needing: list[list[str]] = [[] for _ in awards_mw]
    for j in np.lexsort((-market.probability, spare_mw.round(3))).tolist():
        used = answer.results[j]
        for g in np.unique(used.needs_units[used.needs_mw > awards_mw[used.needs_units] - _EXACT_MW]):
            needing[g].append(labels[j])

    def with_columns(table: pd.DataFrame, own: list[int]) -> pd.DataFrame:
        offers = [_offer(market, g, float(awards_mw[g])) for g in own]
        return table.assign(
            offer_price=np.array([price for price, _ in offers], dtype=float),
            reason=pd.array([reason for _, reason in offers], dtype=str),
            needed_by=pd.array([_few(needing[g] * bool(awards_mw[g] > DEFICIT_MW)) for g in own], dtype=str),
        )

    bid_price = np.array([_bid_price(market, g) for g in range(len(rows))], dtype=float)
    generators = result.generators.assign(min_mw=market.study.limits_mw[0], bid_price=bid_price)
    generators = with_columns(generators, rows.tolist())
    storage = with_columns(result.storage, np.flatnonzero(market.units.kind == "storage").tolist())
    outage_price, binding = prices.of_branches()
    branches = result.branches.assign(
        outage_shadow_price=outage_price,
        bound_by=pd.array([_few([labels[j] for j in each]) for each in binding], dtype=str),
    )
    result = replace(result, generators=generators, storage=storage, branches=branches)
    covered = [labels[j] for j in np.flatnonzero(abs(spare_mw) < _EXACT_MW)]
    return replace(result, reserve_set_by=_set_by(result, answer, covered))


def _few(labels: list[str]) -> str:
    return shortened(labels, _NAMED, " or ")


def _spare_mw(answer: Answer) -> Floats:
    """By scenario: the surviving awards less its loss. It is inf for one that sheds or loses nothing."""
    market, awards_mw, need_mw = answer.market, answer.awards_mw, answer.market.needed_rise_mw
    ceiling_mw, free_mw = market.ceiling_mw(awards_mw), market.ceiling_mw(0 * awards_mw)
    spare_mw = awards_mw.sum() - need_mw - (market.lost_mw(ceiling_mw) - market.lost_mw(free_mw))
    sheds = np.array([not each.is_solved or each.breaks[SYSTEM] for each in answer.results], dtype=bool)
    return np.where(sheds | (need_mw <= DEFICIT_MW), np.inf, spare_mw)


def _bid_price(market: Market, g: int) -> float:
    """Of its next MW, or of its last at Pmax. While it is off, its average cost at Pmax."""
    study, max_mw = market.study, market.study.network.generators.max_mw[g]
    if not study.running[g]:
        return unit_cost(study.bids[g], max_mw) / max_mw if max_mw > 0 else np.nan
    bid = market.units.bid[g]
    return bid.prices[int(np.searchsorted(bid.edges_mw[1:-1], market.units.dispatch_mw[g], "right"))]


def _offer(market: Market, g: int, award_mw: float) -> tuple[float, str]:
    """The price of its next MW of reserve, or of its last, and what stops its award."""
    row, most_mw = market.units.rows[g], market.max_rise_mw[g]
    if not row.offer:
        return np.nan, "no offer" if row.max_mw or row.kind == "storage" else "off"
    ends_mw = np.cumsum([width for _, width in row.offer])
    step = np.searchsorted(ends_mw[:-1], min(award_mw + _EXACT_MW, most_mw - _EXACT_MW), "right")
    price = row.offer[step][0]
    if award_mw < most_mw - _EXACT_MW:
        is_least = award_mw <= row.min_offer_mw + _EXACT_MW
        return price, "price" if award_mw <= DEFICIT_MW else "minimum offer" if is_least else "need"
    if not row.is_online:
        return price, "start"
    limits_mw = {"headroom": row.max_mw - market.units.free_ceiling_mw[g], "ramp": row.ramp_mw}
    reached = (name for name, mw in limits_mw.items() if mw <= most_mw + _EXACT_MW)
    return price, next(reached, "stored energy" if row.kind == "storage" else "offer")


def _set_by(result: Result, answer: Answer, exactly_covered: list[str]) -> str:
    """A phrase, such as "the loss of generator 3"."""
    study, units, total_mw = answer.market.study, answer.market.units, answer.awards_mw.sum()
    reliability, zones = study.reliability, result.zones.loc[result.zones["min_mw"] > 0]
    if total_mw <= DEFICIT_MW:
        return ""
    if total_mw <= reliability.min_reserve_mw + _EXACT_MW:
        return "the minimum total"
    largest_mw = (units.dispatch_mw * units.supplies + answer.awards_mw).max()
    if reliability.cover_largest_unit and largest_mw >= total_mw - _EXACT_MW:
        return "the rule to cover the largest unit"
    if len(zones) and total_mw <= zones["min_mw"].sum() + _EXACT_MW:
        return "the zones' minimums"
    if exactly_covered:
        return f"the loss of {_few(exactly_covered)}"
    pairs = zip(study.constraints, result.constraints["dual"], strict=True)
    if binding := [own.name for own, dual in pairs if own.award and abs(dual) > _EXACT_MW]:
        return f"the constraint {_few(binding)}"
    if study.errors is not None:
        return "forecast errors and outages together"
    causes = ["multiple outages"] * bool(reliability.all_states and result.unlisted_probability)
    causes += ["the branches' limits after an outage"] * bool(result.branches["outage_shadow_price"].any())
    return " or ".join(causes) or "the saving that it brings in the redispatch after an outage"
