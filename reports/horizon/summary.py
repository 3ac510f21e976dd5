"""A horizon's headline and key figures."""

from math import isnan, nan
from typing import Any

import pandas as pd

from ...studies.horizon.result import Horizon
from ..document import KeyFigure
from ..render.text import count, money, number
from .risk import hourly_risk, hours_against_cap, lole_text, risk_sentences


def answer(horizon: Horizon) -> str:
    hours, totals, parts = horizon.hours, _answered(horizon), []
    if horizon.stopped:
        done = f"{hours.index.nunique():,} of {horizon.planned_hours:,}"
        is_short = hours.index.nunique() < horizon.planned_hours
        parts.append(f"Stopped {f'after {done} hours' if is_short else 'early'}: {horizon.stopped}.")
    if totals:
        parts += [*risk_sentences(horizon, list(totals)), _costs(horizon, totals)]
    if shed := hours.loc[hours.reindex(columns=["shed_mw"])["shed_mw"] > 0].index.nunique():
        parts.append(f"In {count(shed, 'hour')}, load is shed even with nothing out.")
    if unanswered := len(unanswered_hours(hours)):
        parts.append(f"The totals leave out {count(unanswered, 'hour')} with no answer.")
    return " ".join(parts)


def unanswered_hours(hours: pd.DataFrame) -> list[int]:
    return hours.loc[hours["objective"].isna()].index.unique().tolist()


def key_figures(horizon: Horizon) -> tuple[KeyFigure, ...]:
    figures = []
    for method, total in _answered(horizon).items():
        which, risk = f", {method}" * (len(horizon.totals) > 1), hourly_risk(horizon, method)
        listed = f"{number(total['lole_hours'], 'h')} in the listed outages"
        is_alarming = any(hours_against_cap(risk, horizon.lolp_cap))
        held = f"for {number(total['reserve_mwh'] / total['answered_hours'], 'MW')} on average"
        figures += [
            KeyFigure(f"LOLE, all states{which}", lole_text(risk), listed, is_alarming),
            KeyFigure(f"EENS{which}", *_eens(total)),
            KeyFigure(f"Reserve cost{which}", money(total["reserve_cost"]), held + _payment(total)),
        ]
        if not horizon.commit:
            note = f"with expected outage costs; energy adds {money(total['energy_cost'])}"
            figures.append(KeyFigure(f"Cost of reliability{which}", money(total["objective"]), note))
            continue
        figures += [
            KeyFigure(f"Total cost{which}", money(total["total_cost"]), _gap(horizon, method)),
            KeyFigure(
                f"Start cost{which}",
                money(total["start_cost"]),
                f"for {count(int(total['starts']), 'start')}",
            ),
            KeyFigure(f"Make-whole{which}", money(total["make_whole"]), "costs that prices do not cover"),
        ]
    return tuple(figures)


def _answered(horizon: Horizon) -> dict[str, dict[Any, Any]]:
    totals = horizon.totals.to_dict("index")
    return {str(method): total for method, total in totals.items() if total["answered_hours"]}


def _costs(horizon: Horizon, totals: dict[str, dict[Any, Any]]) -> str:
    is_compared = len(totals) > 1 and not horizon.totals.reindex(columns=["resource_cost"]).isna().any(
        axis=None
    )
    what = "Energy, starts, reserve and outages" if horizon.commit else "Reserve and outages"
    spans = {method: f" over {count(total['answered_hours'], 'hour')}" for method, total in totals.items()}
    is_one_span = len(set(spans.values())) == 1
    costs = [
        money(_cost(total, horizon.commit, is_compared))
        + f" {method}" * (len(horizon.totals) > 1)
        + spans[method] * (not is_one_span)
        for method, total in totals.items()
    ]
    span = next(iter(spans.values())) * is_one_span
    return f"{what} cost {' and '.join(costs)}{span}{', at the true bids' * is_compared}."


def _cost(total: dict[Any, Any], with_energy: bool, at_bids: bool) -> float:
    """Ex-ante pays redispatch less than it costs, so the two methods compare only at the bids."""
    cost = total["total_cost" if with_energy else "objective"]
    return cost - total["objective"] + total["resource_cost"] if at_bids else cost


def _payment(total: dict[Any, Any]) -> str:
    paid = total.get("reserve_payment", nan)
    return "" if isnan(paid) else f", as bid; {money(paid)} at its price"


def _eens(total: dict[Any, Any]) -> tuple[str, str]:
    listed = number(total["eens_mwh"], "MWh")
    if (whole := total.get("all_states_eens_mwh")) is None or isnan(whole):
        return listed, "expected energy not served, in the listed outages only"
    return number(whole, "MWh", digits=3), f"over all states; {listed} in the listed outages"


def _gap(horizon: Horizon, method: str) -> str:
    gaps = horizon.windows.loc[horizon.windows["method"] == method, "gap"].dropna()
    if gaps.empty:
        return "no gap is known"
    return (
        f"gap {gaps.max():.2%}" if len(gaps) == 1 else f"gap up to {gaps.max():.2%} in {len(gaps):,} windows"
    )
