"""An explanation in a few sentences and a small table."""

from types import SimpleNamespace
from typing import Any

import pandas as pd

from ..common import FORMAT
from ..studies.explaining.why import Explanation
from .document import Document, Table
from .render.text import cap_text, money, number

_ROWS = 8
_NEAR_MW, _NEAR_PRICE = 1e-3, 5e-3
_STOPS = {
    "need": "No more is needed at that price.",
    "minimum offer": "That is the minimum of its offer.",
    "headroom": "It has no more room below its maximum.",
    "ramp": "It cannot ramp further within the response time.",
    "start": "That is all that it reaches within the response time, from a standstill.",
    "stored energy": "Its stored energy backs no more.",
    "offer": "It offers no more.",
}
_STOPS_AT_ZERO = _STOPS | {
    "need": "None is needed at that price.",
    "headroom": "It has no room below its maximum.",
    "ramp": "It cannot ramp within the response time.",
    "start": "From a standstill, it gives nothing within the response time.",
    "stored energy": "Its stored energy backs none.",
    "offer": "It offers none.",
}
_HEADINGS = {"price": "Adds to the price", "flow_per_mw": "Flow per MW here", "reason": "What stops it"}
_TITLES = {
    "generator": "Its figures",
    "bus": "What makes the price",
    "branch": "Its figures",
    "hour": "Who holds the reserve",
}


def explanation_document(why: Explanation) -> Document:
    facts = SimpleNamespace(**why.facts)
    label = _label(why)
    words = {"generator": _seller, "bus": _price, "branch": _branch, "hour": _reserve}[why.subject]
    answer = " ".join(filter(None, words(label, facts, why.hour)))
    figures = {name: value for name, value in why.facts.items() if isinstance(value, float)}
    if not (figures.get("min_mw") or figures.get("max_mw")):  # it is off
        figures = {name: value for name, value in figures.items() if name not in ("min_mw", "max_mw")}
    table = why.table if len(why.table) else pd.DataFrame([figures])
    return Document(
        title="Why",
        subject=f"{why.study}, {why.method}" + (f", hour {why.hour}" if why.hour else ""),
        answer=answer,
        payload={"format": FORMAT, "answer": answer, **vars(why)},
        tables=(
            Table(
                name="explanation",
                title=_TITLES[why.subject],
                frame=table,
                headings=_HEADINGS,
                terminal_rows=_ROWS,
            ),
        ),
    )


def _label(why: Explanation) -> str:
    name, id_ = why.facts.get("name"), str(why.id)
    what = (
        f"Battery {id_.removeprefix('storage')}" if "storage" in id_ else f"{why.subject.capitalize()} {id_}"
    )
    return f"{what} ({name})" if name else what


def _mw(value: float) -> str:
    return number(value, "MW")


def _seller(label: str, f: Any, hour: int | None) -> list[str]:
    return [_storing(label, f) if label.startswith("Battery") else _running(label, f, hour), *_award(f)]


def _storing(label: str, f: Any) -> str:
    doing = "discharges" if f.dispatch_mw > 0 else "charges"
    doing = f"{doing} {_mw(abs(f.dispatch_mw))}" if abs(f.dispatch_mw) > _NEAR_MW else "stands at 0 MW"
    return f"{label} {doing}, at a price of {money(f.energy_price)}."


def _running(label: str, f: Any, hour: int | None) -> str:
    if f.bid_price is None:
        return f"{label} has no output to give in this hour."
    if f.energy_price is None:
        return f"{label} runs at {_mw(f.dispatch_mw)}, as the study gives it."
    prices = f"{money(f.bid_price)}, and the price at its bus is {money(f.energy_price)}"
    margin = f.energy_price - f.bid_price
    if not (f.max_mw or f.min_mw):
        rest = " Its start cost or its minimum times outweigh that." if margin > _NEAR_PRICE else ""
        return f"{label} is off. At full output a MWh would cost {prices}.{rest}"
    runs = f"{label} runs at {_mw(f.dispatch_mw)}"
    if margin < -_NEAR_PRICE:
        least = ", its minimum" if f.dispatch_mw <= f.min_mw + _NEAR_MW else ""
        return f"{runs}{least}. It bids {prices}. {_kept_on(f, hour)}".rstrip()
    if f.dispatch_mw >= f.max_mw - _NEAR_MW:
        runs += ", its limit in this hour"
    elif margin > _NEAR_PRICE and f.reserve_mw > _NEAR_MW:
        runs += ", which leaves room for its reserve"
    return f"{runs}. It bids {prices}."


def _kept_on(f: Any, hour: int | None) -> str:
    """Why a unit that the window may stop runs at a loss."""
    if not hasattr(f, "profit_of_day") or hour is None:
        return ""
    if f.must_run:
        return "It is on because it must run."
    if f.started_in_hour and f.started_in_hour < hour < f.started_in_hour + f.min_up_hours:
        return f"It started in hour {f.started_in_hour}, and has to run {f.min_up_hours:.0f} hours."
    if f.profit_of_day >= 0:
        return f"It is on for its other hours: over the day it gains {money(f.profit_of_day)}."
    need = "its reserve" if f.reserve_mw > _NEAR_MW else "its capacity in this or a nearby hour"
    return f"It is on for {need}, and the day's prices leave it {money(-f.profit_of_day)} short."


def _award(f: Any) -> list[str]:
    if f.reason == "no offer":
        return ["It holds no reserve, since it has no offer."]
    if f.reason == "off":
        return ["It holds no reserve, since it cannot offer while off."]
    value = "" if f.reserve_price is None else f", and one more MW from it is worth {money(f.reserve_price)}"
    if f.reserve_mw <= _NEAR_MW:
        if f.reason == "price":
            return [f"It holds no reserve: it offers at {money(f.offer_price)}{value}."]
        return ["It holds no reserve.", _STOPS_AT_ZERO[f.reason]]
    needs = f"All of it is used after the loss of {f.needed_by}." if f.needed_by else _set_by(f)
    return [
        f"It holds {_mw(f.reserve_mw)} of reserve: it offers at {money(f.offer_price)}{value}.",
        needs,
        _STOPS[f.reason],
    ]


def _set_by(f: Any) -> str:
    return f"The total is set by {f.reserve_set_by}." if f.reserve_set_by else ""


def _price(label: str, f: Any, _: int | None) -> list[str]:
    if f.energy_price is None:
        return [
            f"{label} has no energy price: no unit could serve one more MW there, or the dispatch was given."
        ]
    energy, congestion, risk = map(money, (f.energy_part, f.congestion_part, f.risk_price))
    parts = f"{energy} for energy, {congestion} for congestion and {risk} for risk"
    of_risk = "Risk is what one more MW of load adds to the cost of outages and of the caps."
    return [
        f"{label} has a price of {money(f.energy_price)}: {parts}.",
        of_risk if round(f.risk_price, 2) else "",
    ]


def _branch(label: str, f: Any, _: int | None) -> list[str]:
    rating = "and has no rating" if f.rating_mw is None else f"of its {_mw(f.rating_mw)}"
    ends = (f.from_bus, f.to_bus) if f.flow_mw >= 0 else (f.to_bus, f.from_bus)
    intact = f"One more MW of its limit would save {money(f.shadow_price)} an hour."
    after = (
        f"Its rating binds after the loss of {f.bound_by}. At these awards, one more MW there would save"
        f" {number(f.outage_shadow_price)} an hour in expectation."
    )
    return [
        f"{label} carries {_mw(abs(f.flow_mw))} {rating}, from bus {ends[0]} to bus {ends[1]}.",
        intact if round(f.shadow_price or 0, 2) else "Its limit does not bind in the intact grid.",
        after if f.bound_by else "No listed outage makes it bind.",
    ]


def _reserve(_: str, f: Any, hour: int | None) -> list[str]:
    cap = "" if f.lolp_cap is None else f", against a cap of {cap_text(f.lolp_cap)}"
    risk = "" if f.lolp is None else f"The LOLP is {number(f.lolp)}{cap}."
    who = f"Hour {hour}" if hour else "The market"
    if not f.reserve_set_by:
        return [f"{who} holds no reserve: none is needed, or worth its price.", risk]
    return [f"{who} holds {_mw(f.total_reserve_mw)} of reserve, set by {f.reserve_set_by}.", risk]
