"""The document of given awards or a fixed rule, beside the market."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from ...clearing.result import Result
from ...studies.assess import Assessment
from ..document import Document, KeyFigure, Picture, Table
from ..render.bars import MOST_BARS, draw_bars
from ..render.style import BLUE, GREY
from ..render.text import money, number
from .clearing import (
    method_lines,
    no_answer,
    other_caps,
    over_cap,
    result_pictures,
    stopped_early,
    unlisted_figure,
)
from .results import result_payload
from .tables import SMALLEST_MW, files_only, result_tables, sellers, unit_labels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def assessment_document(assessment: Assessment) -> Document:
    assessed, market = assessment.assessed, assessment.market
    remark = no_answer(market) if market.objective is None else stopped_early(market)
    differences = _differences(assessment)
    largest_awards, *details = result_tables(assessed)
    return Document(
        title="Reserve assessment",
        subject=f"{assessed.study}, {assessed.method}",
        answer=_answer(assessment),
        payload=result_payload(assessed) | {"rule": assessment.rule, "market": result_payload(market)},
        figures=_figures(assessed, market),
        pictures=_pictures(assessment),
        tables=(
            *([] if len(differences) else [largest_awards]),
            Table(
                name="differences",
                title="Where the market buys differently",
                frame=differences,
                terminal_rows=4,
            ),
            Table(
                name=None,
                title="Buses at risk",
                frame=assessed.buses.loc[assessed.buses["lolp"] > 0].rename_axis("bus"),
                largest_first="lolp",
                terminal_rows=3,
                terminal_columns=("bus", "name", "load_mw", "lolp", "expected_deficit_mw"),
            ),
            *details,
            Table(name="summary", title="Main figures", frame=assessment.summary, in_report=False),
            *files_only(result_tables(market), "market", "Market"),
        ),
        notices=(*assessed.notices, *([f"The market: {remark}"] if remark else [])),
        assumptions=assessed.assumptions,
        method=(
            *([RULES] if assessment.rule else []),
            "The assessed awards shed load only where they must. The market is cleared with their LOLP as"
            " its cap, and with no other requirement.",
            *method_lines(market),
        ),
    )


RULES = (
    "A rule asks for the largest output of any unit, a share of the load or a fixed amount. It is bought"
    " from the units' cheapest offers, wherever they are."
)


def _answer(assessment: Assessment) -> str:
    assessed, market = assessment.assessed, assessment.market
    amount = f"{number(assessed.total_reserve_mw, 'MW')} for {money(assessed.reserve_cost)} an hour"
    held = (
        f"The {assessment.rule} rule buys {amount} and leaves"
        if assessment.rule
        else f"These awards hold {amount} and leave"
    )
    cap = f", above the cap of {number(assessed.lolp_cap)}" if over_cap(assessed) else ""
    risk = f"{held} an LOLP of {number(assessed.lolp)}{cap}."
    if assessed.objective is None or market.objective is None:
        return risk
    if _unsolvable(assessed) > _unsolvable(market):
        return f"{risk} Some outages then have no feasible state and no cost, so the costs do not compare."
    saving = assessed.objective - market.objective
    if saving < max(0.005, market.settings.gap * abs(market.objective)):
        return f"{risk} The market finds no cheaper way to that LOLP."
    who = "Without the study's other caps, the market" if other_caps(assessed) else "The market"
    return (
        f"{risk} {who} meets that LOLP with {number(market.total_reserve_mw, 'MW')},"
        f" and saves {money(saving)} an hour in all."
    )


def _unsolvable(result: Result) -> int:
    return result.scenarios["kind"].tolist().count("unsolvable")


def _figures(assessed: Result, market: Result) -> tuple[KeyFigure, ...]:
    def beside(label: str, name: str, show: Callable[[float | None], str]) -> KeyFigure:
        note = (
            "the market has no answer"
            if market.objective is None
            else f"market {show(getattr(market, name))}"
        )
        return KeyFigure(label, show(getattr(assessed, name)), note)

    lolp = beside("LOLP", "lolp", number)
    cap = "" if assessed.lolp_cap is None else f"; the study's cap is {number(assessed.lolp_cap)}"
    return (
        replace(lolp, note=lolp.note + cap, alarming=over_cap(assessed)),
        *other_caps(assessed),
        beside("Reserve cost", "reserve_cost", money),
        beside("Total cost", "objective", money),
        beside("Expected deficit", "expected_deficit_mw", lambda mw: number(mw, "MW")),
        unlisted_figure(assessed),
    )


def _differences(assessment: Assessment) -> pd.DataFrame:
    assessed, market = sellers(assessment.assessed), sellers(assessment.market)
    table = assessed.loc[:, ["name", "bus"]].assign(
        assessed_mw=assessed["reserve_mw"],
        market_mw=market["reserve_mw"],
        difference_mw=market["reserve_mw"] - assessed["reserve_mw"],
    )
    sizes = table.difference_mw.abs().sort_values(ascending=False, kind="stable")
    return table.loc[sizes.loc[sizes > SMALLEST_MW].index]


def _pictures(assessment: Assessment) -> tuple[Picture, ...]:
    names = [f"{assessment.rule} rule" if assessment.rule else "given awards", "market"]
    differences = _differences(assessment).head(MOST_BARS - 2)

    def draw_figures(figure: Figure) -> None:
        summary = assessment.summary.set_axis(names, axis=1)
        costs = summary.loc[["reserve_cost", "objective"]].set_axis(["reserve", "total"])
        risks = summary.loc[["lolp"]].set_axis(["LOLP"])
        figure.subfigures(2, height_ratios=[3, 2])
        above, below = figure.subfigs
        draw_bars(above, costs, [GREY, BLUE], "Cost per hour")
        draw_bars(below, risks, [GREY, BLUE], "Probability", legend=False)

    def draw_awards(figure: Figure) -> None:
        awards = differences.loc[:, ["assessed_mw", "market_mw"]].round(2).set_axis(unit_labels(differences))
        draw_bars(figure, awards.set_axis(names, axis=1), [GREY, BLUE], "Reserve, MW")

    beside = (
        Picture(name="summary", title="Beside the market at the same LOLP", draw=draw_figures),
        Picture(name="differences", title="Where the market buys differently", draw=draw_awards),
    )
    return (*(beside if len(differences) else ()), *result_pictures(assessment.assessed))
