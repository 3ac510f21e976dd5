"""Which pictures a horizon's report holds. Matplotlib is imported only when one is drawn."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from ...studies.horizon.result import Horizon
from ..document import Picture
from ..render.bars import MOST_BARS, draw_bars
from ..render.style import METHOD_COLOURS
from .hours import draw_hours, draw_prices
from .risk import is_estimated
from .units import draw_commitment, draw_fuels, units_to_chart

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_INCHES_A_UNIT, _MARGIN_INCHES = 0.15, 1.3


def horizon_pictures(horizon: Horizon) -> tuple[Picture, ...]:
    hours, methods = horizon.hours, list(horizon.totals.index)
    band = "the 95% interval" if is_estimated(horizon) else "the possible range"
    pictures = [
        Picture(
            name="hours",
            title="Hour by hour: risk and reserve",
            draw=partial(draw_hours, horizon=horizon),
            caption=f"The band is {band} of the LOLP over all states. Lines may coincide.",
            wide=True,
            height_inches=7.5,
        )
    ]
    for method in methods:
        pictures += _unit_pictures(horizon, method, is_named=len(methods) > 1)
    if "energy_price" in hours and hours["energy_price"].notna().to_numpy().any():
        pictures.append(
            Picture(
                name="prices",
                title="Prices",
                draw=partial(draw_prices, horizon=horizon),
                caption="The energy price is weighted by load, and the reserve price by the awards.",
                wide=True,
            )
        )
    if len(horizon.grid_buses):
        pictures.append(_map(horizon, methods[0]))
    return (*pictures, *_rankings(horizon, methods))


def _rankings(horizon: Horizon, methods: list[str]) -> tuple[Picture, ...]:
    units, buses = horizon.grid_generators, horizon.grid_buses
    names = {} if units.empty else dict(zip(units["generator"], units["name"], strict=True))
    places = {row["bus"]: f"{row['name'] or 'bus'} {row['bus']}" for row in buses.to_dict("records")}
    paid = horizon.make_whole.set_index("generator") if len(horizon.make_whole) else horizon.make_whole
    return (
        *_largest(
            horizon.generators,
            "reserve_mwh",
            names,
            methods,
            "Who holds the reserve",
            "Reserve over all hours, MWh",
        ),
        *_largest(
            paid, "make_whole", names, methods, "Who is made whole", "Make-whole payments over all days"
        ),
        *_largest(
            horizon.buses,
            "lole_hours",
            places,
            methods,
            "Where load is shed",
            "LOLE in the listed outages, hours",
        ),
    )


def _unit_pictures(horizon: Horizon, method: str, is_named: bool) -> list[Picture]:
    suffix, which = ("_" + method.replace("-", "_"), f", {method}") if is_named else ("", "")
    pictures = []
    # Without a commitment, the methods share one dispatch.
    if len(horizon.fuel_output) and (horizon.commit or method == horizon.totals.index[0]):
        output = horizon.fuel_output.loc[horizon.fuel_output["method"] == method]
        pictures += [
            Picture(
                name=f"fuels{suffix * horizon.commit}",
                title=f"Output by fuel{which * horizon.commit}",
                draw=partial(draw_fuels, horizon=horizon, output=output),
                wide=True,
                height_inches=4,
            )
        ] * bool(len(output))
    if len(horizon.schedule):
        units, left_out = units_to_chart(horizon, method)
        pictures += [
            Picture(
                name=f"commitment{suffix}",
                title=f"Which units are on{which}",
                draw=partial(draw_commitment, horizon=horizon, method=method, units=units),
                caption=f"White is off. A stronger colour is nearer to Pmax. {left_out}".strip(),
                wide=True,
                height_inches=_MARGIN_INCHES + max(_INCHES_A_UNIT * len(units), 1.5),
            )
        ] * bool(len(units))
    return pictures


def _map(horizon: Horizon, method: str) -> Picture:
    def draw(figure: Figure) -> None:
        from .grid import draw_grid

        draw_grid(figure, horizon, method)

    which = f", {method}" * (len(horizon.totals) > 1)
    return Picture(
        name="grid",
        title=f"Where reserve is held and load is at risk{which}",
        draw=draw,
        caption="Buses stand at their coordinates. A circle's area is the mean reserve at its bus.",
        wide=True,
        height_inches=6.5,
    )


def _largest(
    table: pd.DataFrame, column: str, names: dict[int, str], methods: list[str], title: str, measure: str
) -> list[Picture]:
    if table.empty or not any(table[column] > 0):
        return []
    kind = table.index.name
    values = table.pivot_table(column, kind, "method", "sum").reindex(columns=methods).fillna(0)
    largest = values.max(axis=1).nlargest(MOST_BARS)
    values = values.loc[largest.loc[largest > 0].index].rename(
        index=lambda key: names.get(key) or f"{kind} {key}"
    )
    colours = [METHOD_COLOURS[method] for method in methods]
    return [
        Picture(name=column, title=title, draw=lambda figure: draw_bars(figure, values, colours, measure))
    ]
