"""The key figures of one result: its risk first, then its cost."""

import pandas as pd

from ...clearing.result import Result
from ..document import KeyFigure
from ..render.text import count, money, number
from .all_states import band_probability, bus_lolp, deficit_figure, lolp_figure, worst_bus_figures

_CAP_ROUNDING = 1 + 1e-6
_Z_95 = 1.96
_BUSES_NAMED = 6


def result_figures(result: Result) -> tuple[KeyFigure, ...]:
    figures = []
    if result.lolp is not None:
        figures += [
            lolp_figure(result),
            listed_figure(result),
            *worst_bus_figures(result),
            *other_caps(result),
            deficit_figure(result),
        ]
    if result.objective is not None:
        figures += [*_costs(result), *co_optimizing_costs(result)]
    if risk := result.value_at_risk:
        note = f"listed outages, at risk level {number(risk.risk_level)}; CVaR {money(risk.cvar)}"
        figures.append(KeyFigure("VaR of lost load", money(risk.var), note))
        if risk.reserve_value_at_risk is not None:
            note = "the VaR that the awards avert"
            figures.append(KeyFigure("Reserve value at risk", money(risk.reserve_value_at_risk), note))
    return tuple(figures)


def listed_figure(result: Result) -> KeyFigure:
    unlisted = unlisted_note(result)
    if result.status == "infeasible":
        return KeyFigure("Least LOLP, listed", number(result.least_lolp), unlisted)
    least = "" if result.least_lolp is None else f"; least attainable {number(result.least_lolp)}"
    return KeyFigure("LOLP, listed outages", number(result.lolp), unlisted + least)


def unlisted_note(result: Result) -> str:
    bands = f", and {number(in_bands)} in bands" if (in_bands := band_probability(result)) else ""
    return f"unlisted probability {number(result.unlisted_probability)}{bands}"


def either_method(post: str, ante: str) -> str:
    """The note beside a figure that shows the ex-post value."""
    return "either way" if post == ante else f"ex-post; {ante} ex-ante"


def other_caps(result: Result) -> list[KeyFigure]:
    """The caps at buses and on large shortfalls, if any. They hold on the listed outages."""
    figures, capped = [], result.buses.dropna(subset="lolp_cap")
    if len(capped):
        cap = capped["lolp_cap"] * _CAP_ROUNDING
        broken = capped.loc[capped["lolp"] > cap].index
        error = capped.reindex(columns=["all_states_lolp_error"]).iloc[:, 0].fillna(0)
        above = capped.index[bus_lolp(result)[capped.index] - _Z_95 * error > cap].difference(broken)
        notes = [
            "on the listed outages",
            *([f"broken at {_buses(broken)}"] if len(broken) else []),
            *([f"over all states, exceeded at {_buses(above)}"] if len(above) else []),
        ]
        kept = f"{len(capped) - len(broken)} of {len(capped)}"
        figures.append(KeyFigure("Bus caps kept", kept, "; ".join(notes), len(notes) > 1))
    if risk := result.shortfall:
        is_over = risk.probability > risk.cap * _CAP_ROUNDING
        note = f"its probability in the listed outages; {'above the ' * is_over}cap {number(risk.cap)}"
        label = f"Shortfall over {number(risk.above_mw, 'MW')}"
        figures.append(KeyFigure(label, number(risk.probability), note, is_over))
    return figures


def _buses(ids: pd.Index) -> str:
    return f"bus {', '.join(map(str, ids[:_BUSES_NAMED]))}{', ...' * (len(ids) > _BUSES_NAMED)}"


def cost_scope(result: Result) -> str:
    """Two total costs compare only if they count the same outages."""
    return (
        "with the outage costs of all states" if result.settings.all_states else "with listed outages' costs"
    )


def _costs(result: Result) -> list[KeyFigure]:
    gap = f"; gap {number(100 * round(result.gap, 6), digits=2)}%" if result.gap is not None else ""
    if result.gap is None and result.settings.all_states and result.settings.algorithm != "fixed awards":
        gap = "; no gap is proved"
    extra = " and extra energy" * result.settings.co_optimize
    return [
        KeyFigure(
            "Reserve cost",
            money(result.reserve_cost),
            f"an hour, for {number(result.total_reserve_mw, 'MW')}",
        ),
        KeyFigure(
            "Total cost",
            money(result.objective),
            f"{cost_scope(result)}{extra}{gap}",
            result.status != "optimal",
        ),
    ]


def co_optimizing_costs(result: Result) -> list[KeyFigure]:
    if not result.settings.co_optimize:
        return []
    extra = f"of which {money(result.extra_energy_cost)} is extra, over the energy market alone"
    return [
        KeyFigure("Energy cost", money(result.energy_cost), extra),
        _total("Opportunity cost", result.generators.opportunity_cost, "energy profit given up by"),
        *(
            [_total("Uplift", result.settlement.generators.uplift, "paid beyond the prices to")]
            if result.settlement
            else []
        ),
    ]


def _total(label: str, by_unit: pd.Series, meaning: str) -> KeyFigure:
    cents = by_unit.round(2)
    return KeyFigure(label, money(cents.sum()), f"{meaning} {count(int((cents > 0).sum()), 'unit')}")
