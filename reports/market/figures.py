"""The key figures of one result: its risk first, then its cost."""

import math

import pandas as pd

from ...clearing.result import Result
from ...common.lists import shortened
from ..document import KeyFigure
from ..render.text import count, money, number, plus_minus
from .all_states import deficit_figure, lolp_figure, worst_bus_figures
from .bill import bill_figures

_BUSES_NAMED = 6
_STATES = {"listed": "listed outages", "exact": "all states", "sampled": "a sample of all states"}


def result_figures(result: Result) -> tuple[KeyFigure, ...]:
    figures = []
    if result.lolp is not None:
        figures += [
            lolp_figure(result),
            _listed_figure(result),
            *worst_bus_figures(result),
            *other_caps(result),
            deficit_figure(result),
        ]
    if result.objective is not None:
        figures += [*_costs(result), *_co_optimizing_costs(result), *bill_figures(result)]
    if risk := result.value_at_risk:
        note = f"{_STATES[risk.basis]}, at risk level {number(risk.risk_level)}; CVaR {money(risk.cvar)}"
        figures.append(KeyFigure("VaR of lost load", money(risk.var), note))
        if risk.reserve_value_at_risk is not None:
            note = "the VaR that the awards avert"
            figures.append(KeyFigure("Reserve value at risk", money(risk.reserve_value_at_risk), note))
    return tuple(figures)


def _listed_figure(result: Result) -> KeyFigure:
    unlisted = unlisted_note(result)
    if result.status == "infeasible":
        return KeyFigure("Least LOLP, listed", number(result.least_lolp), unlisted)
    least = "" if result.least_lolp is None else f"; least attainable {number(result.least_lolp)}"
    return KeyFigure("LOLP, listed outages", number(result.lolp), unlisted + least)


def unlisted_note(result: Result) -> str:
    lacks_errors = result.error_rows and not result.scenarios.index.str.contains(r"error \d").any()
    note = f"unlisted probability {number(result.unlisted_probability)}"
    return f"{note}; no forecast error" if lacks_errors else note


def either_method(post: str, ante: str) -> str:
    """The note beside a figure that shows the ex-post value."""
    return "either way" if post == ante else f"ex-post; {ante} ex-ante"


def other_caps(result: Result) -> list[KeyFigure]:
    """The caps at buses and on large shortfalls, if any."""
    figures, caps, all_states = [], result.known_risk.other_caps, result.settings.all_states
    scope = "over all states" if all_states else "on the listed outages"
    if at_buses := [cap for cap in caps if cap.bus is not None]:
        faults = {
            "broken": [cap.bus for cap in at_buses if result.keeps(cap) is False],
            "not proved": [cap.bus for cap in at_buses if result.keeps(cap) is None],
            "over all states, exceeded": [
                cap.bus for cap in at_buses if result.keeps(cap) and cap.within_cap is False
            ],
        }
        notes = [f"{fault} at bus {shortened(ids, _BUSES_NAMED)}" for fault, ids in faults.items() if ids]
        kept = f"{sum(bool(result.keeps(cap)) for cap in at_buses)} of {len(at_buses)}"
        figures.append(KeyFigure("Bus caps kept", kept, "; ".join([scope, *notes]), bool(notes)))
    if (risk := result.shortfall) and caps:
        verdict = {True: "", False: "above the ", None: "may be above the "}[result.keeps(caps[-1])]
        value = plus_minus(risk.probability, caps[-1].error if all_states else None)
        note = f"its probability {scope}; {verdict}cap {number(risk.cap)}"
        figures.append(KeyFigure(f"Shortfall over {number(risk.above_mw, 'MW')}", value, note, bool(verdict)))
    return figures


def cost_scope(result: Result) -> str:
    """Two total costs compare only if they count the same outages."""
    return (
        "with the outage costs of all states" if result.settings.all_states else "with listed outages' costs"
    )


def _costs(result: Result) -> list[KeyFigure]:
    gap = f"; gap {number(100 * round(result.gap, 6), digits=2)}%" if result.gap is not None else ""
    if result.gap is None and result.settings.all_states and result.settings.algorithm != "fixed awards":
        gap = "; no gap is proved"
    at_prices = result.settlement.totals.at["reserve_at_price", "intact"] if result.settlement else math.nan
    paid = "" if math.isnan(at_prices) else f"; {money(at_prices)} at its prices"
    extra = " and extra energy" if result.settings.co_optimize else ""
    if result.shortage_cost:
        extra += f", and {money(result.shortage_cost)} for the demand curve's steps that are not bought"
    return [
        KeyFigure(
            "Reserve cost",
            money(result.reserve_cost),
            f"an hour, for {number(result.total_reserve_mw, 'MW')}{paid}",
        ),
        KeyFigure(
            "Total cost",
            money(result.objective),
            f"{cost_scope(result)}{extra}{gap}",
            result.status != "optimal",
        ),
    ]


def _co_optimizing_costs(result: Result) -> list[KeyFigure]:
    if not result.settings.co_optimize:
        return []
    extra = f"of which {money(result.extra_energy_cost)} is extra, over the energy market alone"
    figures = [
        KeyFigure("Energy cost", money(result.energy_cost), extra),
        _total("Opportunity cost", result.generators.opportunity_cost, "energy profit given up by"),
    ]
    if result.settlement:
        figures.append(_total("Uplift", result.settlement.generators.uplift, "paid beyond the prices to"))
    return figures


def _total(label: str, by_unit: pd.Series, meaning: str) -> KeyFigure:
    cents = by_unit.round(2)
    return KeyFigure(label, money(cents.sum()), f"{meaning} {count(int((cents > 0).sum()), 'unit')}")
