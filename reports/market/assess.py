"""The document of given awards or a fixed rule, beside the market."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from ...clearing.result import Result
from ...risk.markov import HOURS_PER_YEAR
from ...studies.assess import Assessment, accepts_every_offer
from ...studies.co_optimizing import NOTICEABLE_MONEY, largest_first
from ..document import Document, KeyFigure, Picture, Table, offer_remark
from ..render.charts import BLUE, GREY, MOST_BARS, Figure, draw_bars
from ..render.text import cap_text, money, number, plus_minus
from .all_states import (
    bus_pictures,
    bus_table,
    deficit_figure,
    deficit_text,
    lolp_figure,
    lolp_label,
    lolp_text,
    risk_sentence,
    worst_bus_figures,
)
from .clearing import early_end, grid_picture, method_lines, result_pictures
from .figures import cost_scope, other_caps, unlisted_note
from .names import unit_labels
from .results import result_payload
from .tables import files_only, result_tables, sellers

_TERMINAL_BUSES = 10
RULES = (
    "A rule asks for a share of the load, for a fixed amount, or that the others' reserve covers each unit's"
    " output. It is bought from the cheapest offers, wherever they are."
)


def assessment_document(assessment: Assessment) -> Document:
    assessed, market = assessment.assessed, assessment.market
    remark, differences = early_end(market), _differences(assessment)
    largest_awards, *details = result_tables(assessed)
    beside = Table(name="differences", title="Where the market buys differently", frame=differences)
    files = (
        Table(name="summary", title="Main figures", frame=assessment.summary, in_report=False),
        *files_only(result_tables(market), "market", "Market"),
    )
    sentences = [*filter(None, _sentences(assessment))]
    document = Document(
        title="Reserve assessment",
        subject=f"{assessed.study}, {assessed.method}",
        answer=" ".join(sentences[:2]),
        remarks=(*sentences[2:], assessed.why_no_errors, offer_remark(assessed.has_default_offers)),
        payload=result_payload(assessed) | {"rule": assessment.rule, "market": result_payload(market)},
        notices=(*assessed.notices, *([f"The market: {remark}"] if remark else [])),
        assumptions=assessed.assumptions,
        method=(
            "The assessed awards shed load only where they must. The market is cleared with their LOLP as"
            " its cap, and with no other requirement.",
            *method_lines(replace(assessed, settings=market.settings)),
        ),
    )
    if accepts_every_offer(assessment.rule):  # a question of adequacy: the buses matter, not the awards
        buses = bus_table(assessed, _TERMINAL_BUSES)
        return replace(
            document,
            figures=_adequacy_figures(assessed),
            pictures=(grid_picture(assessed), *bus_pictures(assessed)),
            tables=(buses, *(table for table in details if table.name != buses.name), beside, *files),
        )
    return replace(
        document,
        figures=_figures(assessed, market),
        pictures=_pictures(assessment, differences.head(MOST_BARS - 2)),
        tables=(
            *([] if len(differences) else [largest_awards]),
            replace(beside, terminal_rows=4),
            *details,
            *files,
        ),
        method=(*([RULES] if assessment.rule else []), *document.method),
    )


def _sentences(assessment: Assessment) -> list[str]:
    assessed = assessment.assessed
    amount = f"{number(assessed.total_reserve_mw, 'MW')} for {money(assessed.reserve_cost)} an hour"
    if accepts_every_offer(assessment.rule):
        return [risk_sentence(assessed, "With every offer accepted, the"), f"The offers hold {amount}."]
    if assessment.rule:
        who, held = f"With the {assessment.rule} rule", f"The rule buys {amount}."
    else:
        who, held = "With these awards", f"They hold {amount}."
    command = "clear" if assessed.settings.all_states else "clear --all-states"
    advice = f"To buy awards that keep the cap, use {command}." if assessed.may_break_cap else ""
    return [risk_sentence(assessed, f"{who}, the"), _beside_market(assessed, assessment.market), held, advice]


def _beside_market(assessed: Result, market: Result) -> str:
    if assessed.objective is None or market.objective is None:
        return ""
    if _unsolvable(assessed) > _unsolvable(market):
        return "Some outages then have no feasible state and no cost, so the costs do not compare."
    same = "that LOLP" if market.settings.all_states else "the same LOLP on the listed outages"
    saving = assessed.objective - market.objective
    if saving < max(NOTICEABLE_MONEY, market.settings.gap * abs(market.objective)):
        return f"The market finds no cheaper way to {same}."
    who = "Without the study's other caps, the market" if other_caps(assessed) else "The market"
    differs = not market.settings.all_states and lolp_text(market) != lolp_text(assessed)
    caveat = f"; over all states its LOLP is {lolp_text(market)}" if differs else ""
    amount = number(market.total_reserve_mw, "MW")
    return f"{who} meets {same} with {amount}, and saves {money(saving)} an hour in all{caveat}."


def _unsolvable(result: Result) -> int:
    return result.scenarios["kind"].tolist().count("unsolvable")


def _figures(assessed: Result, market: Result) -> tuple[KeyFigure, ...]:
    def beside(label: str, text_of: Callable[[Result], str], more: str = "") -> KeyFigure:
        note = "the market has no answer" if market.objective is None else f"market {text_of(market)}"
        return KeyFigure(label, text_of(assessed), note + more)

    cap = "" if assessed.lolp_cap is None else f"; the study's cap is {cap_text(assessed.lolp_cap)}"
    if assessed.known_risk.expected_deficit_mw is None:
        deficit = beside("Expected deficit, listed", lambda result: number(result.expected_deficit_mw, "MW"))
    else:
        deficit = beside("Expected deficit", deficit_text, "; over all states")
    return (
        replace(beside(lolp_label(assessed), lolp_text, cap), alarming=assessed.may_break_cap),
        beside("LOLP, listed outages", lambda result: number(result.lolp), f"; {unlisted_note(assessed)}"),
        *other_caps(assessed),
        deficit,
        beside("Reserve cost", lambda result: money(result.reserve_cost)),
        beside("Total cost", lambda result: money(result.objective), f"; {cost_scope(market)}"),
    )


def _adequacy_figures(assessed: Result) -> tuple[KeyFigure, ...]:
    return (
        lolp_figure(assessed),
        deficit_figure(assessed),
        *_annualized(assessed),
        KeyFigure("LOLP, listed outages", number(assessed.lolp), unlisted_note(assessed)),
        *worst_bus_figures(assessed),
        *other_caps(assessed),
    )


def _annualized(assessed: Result) -> list[KeyFigure]:
    """The classical indices of a composite system, for one load that lasts all year."""
    risk = assessed.known_risk
    indices = {
        "LOLE": (risk.lolp, risk.lolp_error, "h"),
        "EENS": (risk.expected_deficit_mw, risk.expected_deficit_error_mw, "MWh"),
    }
    return [
        KeyFigure(
            f"Annualised {name}",
            plus_minus(HOURS_PER_YEAR * value, HOURS_PER_YEAR * (error or 0), unit),
            "if this load and risk lasted all year",
        )
        for name, (value, error, unit) in indices.items()
        if value is not None
    ]


def _differences(assessment: Assessment) -> pd.DataFrame:
    assessed, market = sellers(assessment.assessed), sellers(assessment.market)
    table = assessed.loc[:, ["name", "bus"]].assign(
        assessed_mw=assessed["reserve_mw"],
        market_mw=market["reserve_mw"],
        difference_mw=market["reserve_mw"] - assessed["reserve_mw"],
    )
    return largest_first(table, "difference_mw")


def _pictures(assessment: Assessment, differences: pd.DataFrame) -> tuple[Picture, ...]:
    names = [f"{assessment.rule} rule" if assessment.rule else "given awards", "market"]

    def draw_figures(figure: Figure) -> None:
        summary = assessment.summary.set_axis(names, axis=1)
        costs = summary.loc[["reserve_cost", "objective"]].set_axis(["reserve", "total"])
        risks = summary.loc[["all_states_lolp", "lolp"]].set_axis(["all states", "listed"]).dropna(how="all")
        figure.subfigures(2)
        above, below = figure.subfigs
        draw_bars(above, costs, [GREY, BLUE], "Cost per hour")
        draw_bars(below, risks, [GREY, BLUE], "LOLP", legend=False)

    def draw_awards(figure: Figure) -> None:
        awards = differences.loc[:, ["assessed_mw", "market_mw"]].round(2).set_axis(unit_labels(differences))
        draw_bars(figure, awards.set_axis(names, axis=1), [GREY, BLUE], "Reserve, MW")

    beside = (
        Picture(name="summary", title="Beside the market", draw=draw_figures),
        Picture(name="differences", title="Where the market buys differently", draw=draw_awards),
    )
    return (*(beside if len(differences) else ()), *result_pictures(assessment.assessed))
