"""Which pictures a horizon's report holds. Matplotlib is imported only when one is drawn."""

from functools import partial

import pandas as pd

from ...studies.horizon.result import Horizon
from ..document import Picture
from ..render.charts import METHOD_COLOURS, MOST_BARS, Figure, draw_bars
from ..render.text import number
from .hours import draw_hours, draw_prices
from .replay import replay_picture
from .resources import draw_demand_curves, draw_holders, draw_storage
from .units import draw_commitment, draw_fuels, units_to_chart

_INCHES_A_UNIT, _MARGIN_INCHES = 0.15, 1.3
_LARGEST_AREA, _SQUARE_AREA = 1100, 45  # in square points
_MOST_LABELS = 8


def horizon_pictures(horizon: Horizon) -> tuple[Picture, ...]:
    methods = list(horizon.totals.index)
    band = "the 95% interval" if horizon.is_estimated else "the possible range"
    pictures = [
        Picture(
            name="hours",
            title="Hour by hour: risk and reserve",
            draw=partial(draw_hours, horizon=horizon),
            caption=f"The band is {band} of the {horizon.lolp_name}. Lines may coincide.",
            wide=True,
            height_inches=7.5,
        )
    ]
    for method in methods:
        pictures += _unit_pictures(horizon, method, is_named=len(methods) > 1)
    if horizon.has("energy_price"):
        pictures.append(
            Picture(
                name="prices",
                title="Prices",
                draw=partial(draw_prices, horizon=horizon),
                caption="The energy price is weighted by load, and the reserve price by the awards.",
                wide=True,
            )
        )
    if "longitude" in horizon.grid_buses:
        pictures.append(_map(horizon, methods[0]))
    if _has(curves := horizon.demand_curve, methods[0]) and any(curves["value"] > 0):
        pictures.append(
            Picture(
                name="demand_curve",
                title="What reserve is worth",
                draw=partial(draw_demand_curves, horizon=horizon, method=methods[0]),
                caption="A line is one hour's demand curve, and its dot the reserve that the hour holds.",
            )
        )
    return (*pictures, *_rankings(horizon, methods))


def _rankings(horizon: Horizon, methods: list[str]) -> list[Picture]:
    units, buses = horizon.grid_generators, horizon.grid_buses
    names = {
        "generator": {row["generator"]: row["name"] for row in units.to_dict("records")},
        "bus": {row["bus"]: f"{row['name'] or 'bus'} {row['bus']}" for row in buses.to_dict("records")},
    }
    paid = horizon.make_whole.set_index("generator") if len(horizon.make_whole) else horizon.make_whole
    causes = horizon.risk_by_cause.reindex(columns=["method", "cause", "lolp"]).set_index("cause")

    def largest(table: pd.DataFrame, column: str, title: str, measure: str) -> list[Picture]:
        if table.empty or not any(table[column] > 0):
            return []
        kind = str(table.index.name)
        values = table.pivot_table(column, kind, "method", "sum").reindex(columns=methods).fillna(0)
        most = values.max(axis=1).nlargest(MOST_BARS)
        values = values.loc[most.loc[most > 0].index]
        values = values.rename(
            index=lambda key: key if kind == "cause" else names[kind].get(key) or f"{kind} {key}"
        )
        colours = [METHOD_COLOURS[method] for method in methods]
        return [
            Picture(name=column, title=title, draw=lambda figure: draw_bars(figure, values, colours, measure))
        ]

    return [
        *largest(causes, "lolp", "Where the risk comes from", "LOLE, hours"),
        *largest(horizon.generators, "reserve_mwh", "Who holds the reserve", "Reserve over all hours, MWh"),
        *largest(paid, "make_whole", "Who is made whole", "Make-whole payments over all days"),
        *largest(horizon.buses, "lole_hours", "Where load is shed", "LOLE in the listed outages, hours"),
    ]


def _unit_pictures(horizon: Horizon, method: str, is_named: bool) -> list[Picture]:
    suffix, which = ("_" + method.replace("-", "_"), f", {method}") if is_named else ("", "")
    pictures = [replay_picture(horizon, method, suffix, which)] * _has(horizon.replay, method)
    pictures += [
        Picture(
            name=f"reserve_by_kind{suffix}",
            title=f"Who holds the reserve, by kind{which}",
            draw=partial(draw_holders, horizon=horizon, method=method),
            caption="Pale areas are held by units that are off. The key gives each kind's mean.",
            wide=True,
        )
    ] * _has(horizon.reserve_by_kind, method)
    pictures += [
        Picture(
            name=f"storage{suffix}",
            title=f"Stored energy{which}",
            draw=partial(draw_storage, horizon=horizon, method=method),
            caption="The dashed line is the capacity.",
            wide=True,
            height_inches=3,
        )
    ] * (horizon.commit and _has(horizon.storage, method))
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


def _has(table: pd.DataFrame, method: str) -> bool:
    return bool(len(table)) and method in set(table["method"])


def _map(horizon: Horizon, method: str) -> Picture:
    which = f", {method}" * (len(horizon.totals) > 1)
    return Picture(
        name="grid",
        title=f"Where reserve is held and load is at risk{which}",
        draw=partial(_draw_map, horizon=horizon, method=method),
        caption="Buses stand at their coordinates. A circle's area is the mean reserve at its bus.",
        wide=True,
        height_inches=6.5,
    )


def _draw_map(figure: Figure, horizon: Horizon, method: str) -> None:
    from matplotlib.lines import Line2D

    from ..market.grid import RISK_COLOURS, draw_network, finish, mark_reserve, mark_risk

    buses = horizon.grid_buses.set_index("bus")
    axes, places = draw_network(figure, buses, horizon.grid_branches)
    held, at_risk = (table.loc[table["method"] == method] for table in (horizon.generators, horizon.buses))
    bus_of = horizon.grid_generators.set_index("generator")["bus"]
    reserve_mw = held["reserve_mwh"].groupby(bus_of).sum() / horizon.totals.at[method, "answered_hours"]
    reserve_mw, lole_hours, key = reserve_mw[reserve_mw > 0], at_risk["lole_hours"].sort_values(), []
    if len(reserve_mw):
        labels = {
            bus: f"{buses.at[bus, 'name'] or 'bus'} {bus}: {number(mw, 'MW', 2)}"
            for bus, mw in reserve_mw.nlargest(_MOST_LABELS).items()
        }
        areas = _LARGEST_AREA * reserve_mw / reserve_mw.max()
        key.append(mark_reserve(axes, places, areas, labels, "mean reserve"))
    if len(lole_hours):
        mark_risk(axes, places, lole_hours, "LOLE in the listed outages, hours", s=_SQUARE_AREA)
        key.append(Line2D([], [], ls="", marker="s", ms=8, color=RISK_COLOURS(0.7), label="bus at risk"))
    finish(figure, axes, places, key)
