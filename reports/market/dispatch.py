"""The document of the energy market alone."""

from ...clearing.result import Dispatch
from ..document import Document, KeyFigure, Table
from ..render.charts import Figure
from ..render.text import count, money, number
from .clearing import network_picture
from .results import result_payload
from .tables import SMALLEST_MW, dc_lines_table


def dispatch_document(dispatch: Dispatch) -> Document:
    generators, buses, branches = (
        table.rename_axis("id") for table in (dispatch.generators, dispatch.buses, dispatch.branches)
    )
    branches = branches.assign(loading_percent=100 * branches["flow_mw"].abs() / branches["rating_mw"])
    congested = branches.loc[branches["flow_mw"].abs() >= branches["rating_mw"] - SMALLEST_MW]
    running = generators.loc[generators["dispatch_mw"] > SMALLEST_MW]
    headroom_mw = (generators.max_mw.clip(lower=0) - generators.dispatch_mw.clip(lower=0)).sum()
    low, high = money(buses.energy_price.min()), money(buses.energy_price.max())
    prices = low if low == high else f"{low} to {high}"
    priced = f"Energy costs {prices} per MWh" if buses.energy_price.notna().any() else "There are no prices"

    limits = (
        f"Congestion on {count(len(congested), 'branch', 'branches')}."
        if len(congested)
        else "No branch is at its rating."
    )

    def draw(figure: Figure) -> None:
        from .grid import draw_prices

        draw_prices(figure, dispatch, congested)

    return Document(
        title="Energy dispatch",
        subject=dispatch.study,
        answer=(
            f"Run {count(len(running), 'unit')} at {number(running.dispatch_mw.sum(), 'MW')} for"
            f" {money(dispatch.cost)} an hour. {priced}. {limits}"
        ),
        payload=result_payload(dispatch),
        figures=(
            KeyFigure("Energy cost", money(dispatch.cost), "an hour"),
            KeyFigure("Load", number(buses.load_mw.sum(), "MW"), f"at {count(len(buses), 'bus', 'buses')}"),
            KeyFigure("Energy price", prices, "per MWh"),
            KeyFigure("Headroom", number(headroom_mw, "MW"), "the most that could be offered as reserve"),
        ),
        pictures=(network_picture(buses, "Prices and congestion", draw),),
        tables=(
            Table(
                name="generators",
                title="Generators",
                frame=generators,
                largest_first="dispatch_mw",
                terminal_rows=6,
            ),
            Table(
                name="buses",
                title="Buses",
                frame=buses,
                largest_first="energy_price",
                terminal_rows=3,
                terminal_columns=("id", "name", "load_mw", "energy_price"),
            ),
            Table(
                name="branches",
                title="Branches",
                frame=branches,
                largest_first="loading_percent",
                terminal_rows=3,
            ),
            dc_lines_table(dispatch, terminal_rows=3),
        ),
        notices=dispatch.notices,
        assumptions=dispatch.assumptions,
        method=("Flows are DC and lossless. Money is in the currency of the input, per hour.",),
    )
