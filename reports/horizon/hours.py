"""The document of a run over many hours."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from ...common import FORMAT
from ...studies.horizon.run import Horizon
from ...studies.running import FAILED, LOST
from ..document import Document, KeyFigure, Picture, Table
from ..market.results import record_payload
from ..market.tables import HEADINGS
from ..render.bars import MOST_BARS, draw_bars
from ..render.style import GREY, METHOD_COLOURS, RED
from ..render.text import count, money, number, sentence

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_INDEX = {"totals": "method", "hours": "hour", "generators": "generator", "buses": "bus"}
_TERMINAL_HOURS = 6
_LISTED_HOURS = 5
_MOST_STEPS = 2000  # more are drawn as an image, which keeps the report small
_PANELS = {
    "total_reserve_mw": "Reserve, MW",
    "objective": "Cost per hour",
    "lolp": "LOLP",
    "expected_deficit_mw": "Expected deficit, MW",
}
_METHOD = (
    "Hours are independent: no ramp, start-up cost or storage links them, and every unit is up at the start"
    " of each. Each row of the profile counts as one hour.",
    "Every bus's load is scaled by one factor, and the energy market is cleared for it. Offers, outage"
    " probabilities, DC line flows and the load changes of scenarios stay as the study gives them.",
)


def horizon_document(horizon: Horizon) -> Document:
    hours, totals = horizon.hours, horizon.totals
    is_whole = horizon.stopped is None and {FAILED, LOST}.isdisjoint(hours["status"])
    telling = [name for name in ("label", "method", "status") if len(set(hours[name])) > 1]
    return Document(
        title="Reserve over many hours",
        subject=f"{horizon.study}, {' and '.join(totals.index)}",
        answer=_answer(horizon),
        payload={"format": FORMAT, "complete": is_whole, "worst_hours": horizon.worst_hours}
        | record_payload(horizon, _INDEX),
        figures=_figures(totals),
        pictures=_pictures(horizon),
        tables=(
            Table(
                name="totals",
                title="Totals",
                frame=totals,
                headings=HEADINGS,
                note="Over the answered hours. The total cost is that of reserve and of outages. Hours"
                " whose cap cannot be met are summed apart, with every offer accepted.",
            ),
            Table(
                name=None,
                title="The worst hours",
                frame=horizon.worst_hours.head(_TERMINAL_HOURS),
                headings=HEADINGS,
                in_report=False,
                terminal_rows=_TERMINAL_HOURS,
                terminal_columns=(
                    "hour",
                    *telling,
                    "load_mw",
                    "total_reserve_mw",
                    "lolp",
                    "expected_deficit_mw",
                ),
            ),
            Table(
                name="worst_hours",
                title="The worst hours",
                frame=horizon.worst_hours.drop(columns="cause"),
                headings=HEADINGS,
            ),
            Table(name="hours", title="Each hour", frame=hours, headings=HEADINGS),
            Table(
                name="generator_totals",
                title="Reserve by generator",
                frame=horizon.generators,
                largest_first="reserve_mwh",
            ),
            Table(name="bus_totals", title="Risk by bus", frame=horizon.buses, largest_first="lole_hours"),
        ),
        notices=(*_notices(horizon), *horizon.notices),
        assumptions=horizon.assumptions,
        method=_METHOD,
        answered=is_whole and bool(totals["answered_hours"].any()),
    )


def _answer(horizon: Horizon) -> str:
    hours, parts = horizon.hours, []
    if horizon.stopped:
        parts.append(
            f"Stopped after {hours.index.nunique():,} of {horizon.planned_hours:,} hours: {horizon.stopped}."
        )
    for method, total in horizon.totals.to_dict("index").items():
        if total["answered_hours"]:
            parts.append(
                f"{str(method).capitalize()}, reserve and outages cost {money(total['objective'])} over"
                f" {count(total['answered_hours'], 'hour')}, at an LOLE of"
                f" {number(total['lole_hours'], 'hours')}."
            )
    if unanswered := len(_unanswered(hours)):
        parts.append(f"The totals leave out {count(unanswered, 'hour')} with no answer.")
    return " ".join(parts)


def _unanswered(hours: pd.DataFrame) -> list[int]:
    return hours.loc[hours["objective"].isna()].index.unique().tolist()


def _figures(totals: pd.DataFrame) -> tuple[KeyFigure, ...]:
    figures = []
    for method, total in totals.loc[totals["answered_hours"] > 0].to_dict("index").items():
        which, hours = f", {method}" * (len(totals) > 1), total["answered_hours"]
        most = number(total["lole_hours"] + total["unlisted_hours"], "h")
        figures += [
            KeyFigure(
                f"Reserve cost{which}",
                money(total["reserve_cost"]),
                f"for {number(total['reserve_mwh'] / hours, 'MW')} on average",
            ),
            KeyFigure(f"Total cost{which}", money(total["objective"]), "with expected outage costs"),
            KeyFigure(
                f"LOLE{which}", number(total["lole_hours"], "h"), f"at most {most} with unlisted outages"
            ),
            KeyFigure(f"EENS{which}", number(total["eens_mwh"], "MWh"), "expected energy not served"),
        ]
    return tuple(figures)


def _notices(horizon: Horizon) -> list[str]:
    hours, notices = horizon.hours, []
    has_answer, has_risk = hours["objective"].notna(), hours["lolp"].notna()
    is_infeasible = hours["status"] == "infeasible"
    unmet_lole = number(max(horizon.totals["unmet_cap_lole_hours"]), "h")
    kinds = [
        (is_infeasible & ~has_risk, "no dispatch exists"),
        (is_infeasible & has_risk, f"the caps cannot be met, which adds at least {unmet_lole} to the LOLE"),
        ((hours["status"] == "time_limit") & ~has_answer, "the time ran out with no answer"),
        (hours["status"].isin([FAILED, LOST]), "the clearing broke down, and a rerun will try again"),
    ]
    for chosen, what in kinds:
        if any(chosen):
            causes = hours.loc[chosen, "cause"]
            first = "in the first, " * (causes.index.nunique() > 1) + causes.iloc[0]
            notices.append(f"In {_which(hours, chosen)} {what}. {sentence(first)}")
    if any(late := (hours["status"] == "time_limit") & has_answer):
        notices.append(
            f"In {_which(hours, late)} the time ran out, at a gap of up to {hours['gap'].max():.2%}."
        )
    if any(relaxed := hours["minimums_relaxed"]):
        notices.append(
            f"In {_which(hours, relaxed)} the units' minimum outputs left no dispatch, so every unit was"
            " allowed down to 0."
        )
    if horizon.resumed_hours:
        notices.append(f"Resumed with {count(horizon.resumed_hours, 'hour')} stored by an earlier run.")
    return notices


def _which(hours: pd.DataFrame, chosen: pd.Series | pd.DataFrame) -> str:
    numbers = hours.loc[chosen].index.unique().tolist()
    listed = ", ".join(map(str, numbers[:_LISTED_HOURS])) + ", ..." * (len(numbers) > _LISTED_HOURS)
    return f"hour {listed}" if len(numbers) == 1 else f"{len(numbers):,} hours ({listed})"


def _pictures(horizon: Horizon) -> tuple[Picture, ...]:
    def largest(table: pd.DataFrame, column: str, title: str, measure: str) -> list[Picture]:
        if table.empty:
            return []
        values = table.pivot(columns="method", values=column).reindex(columns=horizon.totals.index).fillna(0)
        values = values.loc[values.max(axis=1).sort_values(ascending=False).index[:MOST_BARS]]
        values = values.rename(index=lambda key: f"{table.index.name} {key}")
        colours = [METHOD_COLOURS[method] for method in values.columns]
        return [
            Picture(name=column, title=title, draw=lambda figure: draw_bars(figure, values, colours, measure))
        ]

    return (
        Picture(
            name="hours",
            title="Hour by hour",
            draw=lambda figure: _draw_hours(figure, horizon),
            caption="The cost is that of reserve and of outages. The methods' lines may coincide.",
            wide=True,
            height_inches=7.5,
        ),
        *largest(horizon.generators, "reserve_mwh", "Who holds the reserve", "Reserve over all hours, MWh"),
        *largest(horizon.buses, "lole_hours", "Where load is shed", "LOLE, hours"),
    )


def _draw_hours(figure: Figure, horizon: Horizon) -> None:
    hours, every = horizon.hours, range(1, horizon.planned_hours + 1)
    edges = [hour - 0.5 for hour in range(1, horizon.planned_hours + 2)]
    load_axes, *panels = figure.subplots(1 + len(_PANELS), sharex=True)
    steps = {"edges": edges, "baseline": None, "rasterized": len(every) > _MOST_STEPS}
    load_mw = hours.loc[~hours.index.duplicated(), "load_mw"]
    load_axes.stairs(load_mw.reindex(every), color=GREY, lw=1.6, **steps)
    load_axes.set_title("Load, MW")
    if len(missed := _unanswered(hours)):
        load_axes.plot(
            missed, load_mw[missed], "x", color=RED, label="no answer", rasterized=steps["rasterized"]
        )
    for axes, (column, title) in zip(panels, _PANELS.items(), strict=True):
        for method, line in zip(horizon.totals.index, ("-", (0, (2, 2))), strict=False):
            values = hours.loc[hours["method"] == method, column].reindex(every)
            label = method if axes is panels[0] else None
            axes.stairs(values, color=METHOD_COLOURS[method], lw=1.6, ls=line, label=label, **steps)
        if column == "lolp" and horizon.lolp_cap is not None:
            axes.axhline(horizon.lolp_cap, color=RED, ls="--", lw=1, label="LOLP cap")
        axes.set_title(title)
        axes.update_datalim([(1, 0)])
        axes.autoscale_view()
        if not axes.dataLim.height:  # all zero, which would be centred among negative values
            axes.set(ylim=(-0.05, 1), yticks=[0])
    for axes in (load_axes, *panels):
        axes.yaxis.set_major_formatter(lambda value, _: number(round(value, 12)))
    panels[-1].set(xlabel="Hour", xlim=(edges[0], edges[-1]))
    panels[-1].locator_params(axis="x", integer=True, steps=[1, 1.2, 2.4, 4.8, 10])
    figure.legend(loc="outside upper right", ncols=4)
