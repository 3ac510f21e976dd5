"""The tables and pictures of both methods side by side."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from ....clearing.parties import net_positions
from ....clearing.result import Result
from ....studies.co_optimizing import largest_first
from ....studies.compare import Comparison
from ...document import Picture, Table
from ...render.charts import METHOD_COLOURS, MOST_BARS, Figure, draw_bars
from ...render.text import count
from ..all_states import multiple_outages_table
from ..clearing import grid_picture
from ..names import located, unit_labels
from ..tables import SMALLEST_MW, shedding

_COLOURS = list(METHOD_COLOURS.values())
_AWARDS = ["ex_post_reserve_mw", "ex_ante_reserve_mw"]


def award_differences(comparison: Comparison) -> pd.DataFrame:
    return largest_first(comparison.generators, "difference_mw").rename_axis("generator")


def _buses(comparison: Comparison) -> Table:
    columns = {
        f"{method.replace('-', '_')}_lolp": result.bus_lolp for method, result in comparison.results.items()
    }
    buses = comparison.ex_post.buses.loc[:, ["name", "load_mw"]].assign(**columns)
    is_estimated = all(result.has_bus_estimates for result in comparison.results.values())
    states = "all states" if is_estimated else "the listed outages"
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


def _paired(
    comparison: Comparison, part: Callable[[Result], pd.DataFrame | None], *columns: str
) -> pd.DataFrame:
    """These columns of a table that each method may have."""
    frames = [
        frame.loc[:, list(columns)].add_prefix(method.replace("-", "_") + "_")
        for method, result in comparison.results.items()
        if (frame := part(result)) is not None
    ]
    return pd.concat(frames, axis=1) if frames else pd.DataFrame()


def comparison_tables(comparison: Comparison) -> tuple[Table, ...]:
    risk, differences = comparison.risk, award_differences(comparison)
    positions = _paired(comparison, lambda result: net_positions(result, "kind"), "net", "after_outages")
    totals = _paired(
        comparison, lambda result: result.settlement and result.settlement.totals, "expected", "worst"
    )
    multiple = multiple_outages_table(comparison.ex_post)
    answered = all(result.objective is not None for result in comparison.results.values())
    return (
        Table(
            name="risk",
            title="Who bears the risk of outages, per hour",
            frame=risk.assign(worst_scenario=located(comparison.ex_post, list(risk["worst_scenario"]))),
            note="Load: what it pays over the prices from before the outage. Generators: what they lose by"
            " running above the price, and the profit they lose by being backed off below it."
            " The worst case is a listed outage.",
            terminal_rows=4,
        ),
        Table(
            name="net_positions",
            title="Each party's expected net position, per hour",
            frame=positions.rename_axis("party"),
            note="A payment is negative. The part that outages and errors add is under 'after outages'.",
            terminal_rows=5,
        ),
        Table(
            name="differences",
            title="Awards that differ",
            frame=differences,
            terminal_rows=5,
            terminal_columns=("generator", "name", "bus", *_AWARDS, "difference_mw"),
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
            frame=totals.rename_axis("item"),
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
    columns = [
        name for name in frame.columns if name.startswith(("exposure_", "loss_", "lost_profit_", "risk_"))
    ]
    return Table(
        name=f"risk_{part}", title=title, frame=frame.loc[:, columns].rename_axis("id"), largest_first=order
    )


def comparison_pictures(comparison: Comparison) -> tuple[Picture, ...]:
    pictures = []
    if len(comparison.risk) == 4:
        pictures.append(
            Picture(
                name="risk",
                title="Who bears the risk",
                draw=lambda figure: _draw_risk(figure, comparison.risk),
                caption="What outages cost each party, beyond what the prices before it promised.",
            )
        )
    differences = award_differences(comparison)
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
    awards = generators.loc[:, _AWARDS].round(2).set_axis(unit_labels(generators))
    draw_bars(figure, awards.set_axis(list(METHOD_COLOURS), axis=1), _COLOURS, "Reserve, MW")
