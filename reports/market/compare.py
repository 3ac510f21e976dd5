"""The document of both methods side by side."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from ...clearing.result import Result
from ...studies.co_optimizing import largest_first
from ...studies.compare import Comparison
from ..document import Document, KeyFigure, Picture, Table
from ..render.bars import MOST_BARS, draw_bars
from ..render.style import METHOD_COLOURS
from ..render.text import count, money, number
from . import co_optimizing
from .all_states import (
    advice,
    against_cap,
    bus_lolp,
    cap_text,
    deficit_text,
    has_bus_estimates,
    known_risk,
    lolp_text,
    may_break_cap,
    multiple_outages_table,
)
from .clearing import grid_picture, method_lines, no_answer, result_pictures, stopped_early
from .figures import either_method, result_figures, unlisted_note
from .names import located, unit_labels
from .results import result_payload
from .tables import SMALLEST_MW, files_only, result_tables, shedding

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = list(METHOD_COLOURS.values())


def comparison_document(comparison: Comparison) -> Document:
    document, sequential = _of_both_methods(comparison), comparison.sequential
    if sequential is None:
        return document
    added = {"sequential": _payload(sequential), "savings": comparison.savings, "moves": comparison.moves}
    document = replace(document, payload={**document.payload, **added})
    if not document.answered:
        return document
    return replace(
        document,
        answer=f"{_risk(comparison)} {co_optimizing.saving_sentence(comparison)} {_who_bears(comparison)}",
        figures=(*document.figures, co_optimizing.saving_figure(comparison)),
        pictures=(*co_optimizing.saving_pictures(comparison), *document.pictures),
        tables=(*co_optimizing.saving_tables(comparison), *document.tables),
        notices=(*co_optimizing.saving_notices(comparison, sequential), *document.notices),
        method=(co_optimizing.METHOD_LINE, *document.method),
    )


def _payload(comparison: Comparison) -> dict[str, Any]:
    return {method: result_payload(result) for method, result in comparison.results.items()}


def _of_both_methods(comparison: Comparison) -> Document:
    results = comparison.results
    failed = next((result for result in results.values() if result.objective is None), None)
    stops = [f"{method}: {stop}" for method, result in results.items() if (stop := stopped_early(result))]
    details = [
        table
        for method, result in results.items()
        for table in files_only(result_tables(result), method.replace("-", "_"), method)
    ]
    return Document(
        title="Ex-post against ex-ante",
        subject=comparison.ex_post.study,
        answer=no_answer(failed) if failed else f"{_risk(comparison)} {_who_bears(comparison)}",
        payload=_payload(comparison),
        figures=result_figures(failed) if failed else _figures(comparison),
        pictures=result_pictures(failed) if failed else _pictures(comparison),
        tables=(*_tables(comparison), *details),
        notices=tuple(dict.fromkeys([*stops, *comparison.ex_post.notices, *comparison.ex_ante.notices])),
        assumptions=comparison.ex_post.assumptions,
        method=method_lines(*results.values()),
        answered=failed is None,
        is_blank=comparison.ex_post.lolp is None and comparison.ex_ante.lolp is None,
    )


def _risk(comparison: Comparison) -> str:
    results = comparison.results.values()
    (post, post_cap), (ante, ante_cap) = ((lolp_text(result), against_cap(result)) for result in results)
    if post_cap != ante_cap:
        both = f"{post} ex-post{post_cap}, and {ante} ex-ante{ante_cap}"
    else:
        both = (f"{post} either way" if post == ante else f"{post} ex-post and {ante} ex-ante") + post_cap
    return f"The LOLP over all states is {both}. {advice(*results)}".rstrip()


def _who_bears(comparison: Comparison) -> str:
    post, ante = (money(result.reserve_cost) for result in comparison.results.values())
    cost = f"Reserve costs {post} an hour " + (
        "either way." if post == ante else f"ex-post and {ante} ex-ante."
    )
    if post == ante and not len(_differences(comparison)):
        cost = f"Both buy the same reserve, for {post} an hour."
    risk: dict[Any, Any] = comparison.risk.to_dict("index")
    load, units = risk.get(("ex-post", "load")), risk.get(("ex-ante", "generators"))
    if load is None or units is None or pd.isna(load["worst"] + units["worst"]):
        return cost
    on_load = (
        f"Ex-post puts the risk on load: an outage adds up to {money(load['worst'])} an hour to its bill."
        if pd.notna(load["worst_scenario"])
        else "Ex-post exposes load to new prices, but no outage raises its bill."
    )
    on_units = (
        f"Ex-ante puts it on generators, which lose up to {money(units['worst'])}."
        if pd.notna(units["worst_scenario"])
        else "Ex-ante exposes generators instead, but no outage costs them anything."
    )
    return f"{on_load} {on_units} {cost}"


def _figures(comparison: Comparison) -> tuple[KeyFigure, ...]:
    results = comparison.results.values()

    def pair(label: str, text_of: Callable[[Result], str], note: str = "") -> KeyFigure:
        post, ante = map(text_of, results)
        return KeyFigure(label, post, either_method(post, ante) + note)

    cap = comparison.ex_post.lolp_cap
    lolp = pair("LOLP, all states", lolp_text, "" if cap is None else f"; cap {cap_text(cap)}")
    has_deficits = all(known_risk(result).expected_deficit_mw is not None for result in results)
    return (
        replace(lolp, alarming=any(map(may_break_cap, results))),
        pair(
            "LOLP, listed outages",
            lambda result: number(result.lolp),
            f"; {unlisted_note(comparison.ex_post)}",
        ),
        *([pair("Expected deficit", deficit_text, "; over all states")] if has_deficits else []),
        pair("Reserve", lambda result: number(result.total_reserve_mw, "MW")),
        pair("Reserve cost", lambda result: money(result.reserve_cost)),
        pair("Total cost", lambda result: money(result.objective)),
        pair("Top price after an outage", lambda result: money(result.scenarios.highest_price.max())),
    )


def _differences(comparison: Comparison) -> pd.DataFrame:
    return largest_first(comparison.generators, "difference_mw").rename_axis("generator")


def _buses(comparison: Comparison) -> Table:
    columns = {
        f"{method.replace('-', '_')}_lolp": bus_lolp(result) for method, result in comparison.results.items()
    }
    buses = comparison.ex_post.buses.loc[:, ["name", "load_mw"]].assign(**columns)
    states = (
        "all states" if all(map(has_bus_estimates, comparison.results.values())) else "the listed outages"
    )
    return Table(
        name="bus_risk",
        title=f"LOLP by bus, over {states}",
        frame=buses.loc[buses[list(columns)].max(axis=1) > 0].rename_axis("bus"),
        note="The standard errors are in ex_post_buses.csv and ex_ante_buses.csv.",
        largest_first="ex_post_lolp",
    )


def _shedding(comparison: Comparison) -> pd.DataFrame:
    """Outages that shed under either method, those that differ first."""
    post, ante = shedding(comparison.ex_post), shedding(comparison.ex_ante)
    either = pd.concat([post, ante]).loc[:, ["probability"]]
    table = either.loc[~either.index.duplicated()]
    table = table.assign(
        ex_post_deficit_mw=post["deficit_mw"].reindex(table.index, fill_value=0.0),
        ex_ante_deficit_mw=ante["deficit_mw"].reindex(table.index, fill_value=0.0),
    )
    differences = (table["ex_post_deficit_mw"] - table["ex_ante_deficit_mw"]).abs().round(2)
    return table.loc[differences.sort_values(ascending=False, kind="stable").index]


def _paired(comparison: Comparison, part: str, columns: list[str], index: str) -> pd.DataFrame:
    """Columns of one settlement table, under each method."""
    frames = [
        getattr(result.settlement, part)[columns].add_prefix(method.replace("-", "_") + "_")
        for method, result in comparison.results.items()
        if result.settlement
    ]
    return (pd.concat(frames, axis=1) if frames else pd.DataFrame()).rename_axis(index)


def _tables(comparison: Comparison) -> tuple[Table, ...]:
    risk, differences = comparison.risk, _differences(comparison)
    multiple = multiple_outages_table(comparison.ex_post)
    answered = all(result.objective is not None for result in comparison.results.values())
    return (
        Table(
            name="risk",
            title="Who bears the risk, per hour",
            frame=risk.assign(worst_scenario=located(comparison.ex_post, list(risk["worst_scenario"]))),
            note="Load: what it pays over the prices from before the outage. Generators: what they lose by"
            " running above the price, and the profit they lose by being backed off below it.",
            terminal_rows=4,
        ),
        Table(
            name="differences",
            title="Awards that differ",
            frame=differences,
            terminal_rows=5,
            terminal_columns=(
                "generator",
                "name",
                "bus",
                "ex_post_reserve_mw",
                "ex_ante_reserve_mw",
                "difference_mw",
            ),
        ),
        Table(
            name="shedding",
            title="Listed outages that shed load",
            frame=_shedding(comparison),
            terminal_rows=3 if answered else 10,
        ),
        replace(multiple, title=f"{multiple.title}, ex-post", terminal_rows=0),
        _buses(comparison),
        Table(name="summary", title="Main figures", frame=comparison.summary, in_report=False),
        Table(
            name="settlement",
            title="Settlement",
            frame=_paired(comparison, "totals", ["expected", "worst"], "item"),
            note="Money per hour.",
        ),
        Table(
            name="generators",
            title="Generators",
            frame=comparison.generators.rename_axis("id"),
            largest_first="ex_post_reserve_mw",
        ),
        _exposed(comparison.ex_post, "buses", "Load's risk by bus, ex-post", "exposure_expected"),
        _exposed(comparison.ex_ante, "generators", "Generators' risk by unit, ex-ante", "loss_expected"),
    )


def _exposed(result: Result, part: str, title: str, order: str) -> Table:
    frame = getattr(result.settlement, part) if result.settlement else pd.DataFrame()
    columns = [name for name in frame.columns if name.startswith(("exposure_", "loss_", "lost_profit_"))]
    return Table(
        name=f"risk_{part}", title=title, frame=frame.loc[:, columns].rename_axis("id"), largest_first=order
    )


def _pictures(comparison: Comparison) -> tuple[Picture, ...]:
    pictures = []
    if len(comparison.risk) == 4:
        pictures.append(
            Picture(
                name="risk",
                title="Who bears the risk",
                draw=lambda figure: _draw_risk(figure, comparison.risk),
                caption="What an outage costs each party, beyond what the prices before it promised.",
            )
        )
    differences = _differences(comparison)
    awarded = comparison.generators.loc[lambda units: units["ex_post_reserve_mw"] > SMALLEST_MW]
    shown = pd.concat([differences, awarded.sort_values("ex_post_reserve_mw", ascending=False)])
    shown = shown.loc[~shown.index.duplicated()].head(MOST_BARS - 2)
    if len(shown):
        pictures.append(
            Picture(
                name="awards",
                title="The awards side by side",
                draw=lambda figure: _draw_awards(figure, shown),
                caption=f"The methods differ on {count(len(differences), 'unit')}, shown first."
                if len(differences)
                else "Both methods give every unit the same award.",
            )
        )
    return (*pictures, grid_picture(comparison.ex_post, "Where the reserve and the risk are, ex-post"))


def _draw_risk(figure: Figure, risk: pd.DataFrame) -> None:
    cases = {"expected": "Expected cost per hour", "worst": "Cost per hour in the worst outage"}
    figure.subfigures(2)
    for part, (case, measure) in zip(figure.subfigs, cases.items(), strict=True):
        costs = risk[case].unstack("method").loc[["load", "generators"], list(METHOD_COLOURS)]
        draw_bars(part, costs.round(4), _COLOURS, measure, legend=case == "expected")


def _draw_awards(figure: Figure, generators: pd.DataFrame) -> None:
    awards = (
        generators.loc[:, ["ex_post_reserve_mw", "ex_ante_reserve_mw"]]
        .round(2)
        .set_axis(unit_labels(generators))
    )
    draw_bars(figure, awards.set_axis(list(METHOD_COLOURS), axis=1), _COLOURS, "Reserve, MW")
