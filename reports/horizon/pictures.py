"""Which pictures a horizon's report holds. Matplotlib is imported only when one is drawn."""

from collections.abc import Callable, Iterator
from functools import partial

import pandas as pd

from ...studies.horizon.result import Horizon
from ..document import Picture
from ..render.charts import METHOD_COLOURS, MOST_BARS, draw_bars
from .hours import draw_hours, draw_prices, of_method
from .replay import draw_replay
from .resources import draw_demand_curves, draw_holders, draw_map, draw_storage
from .units import draw_commitment, draw_fuels, units_to_chart

_INCHES_A_UNIT, _MARGIN_INCHES = 0.15, 1.3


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
        pictures += _method_pictures(horizon, method)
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
        which = f", {methods[0]}" if len(methods) > 1 else ""
        pictures.append(
            Picture(
                name="grid",
                title=f"Where reserve is held and load is at risk{which}",
                draw=partial(draw_map, horizon=horizon, method=methods[0]),
                caption="A circle's area is the mean reserve of the generators at its bus.",
                wide=True,
                height_inches=6.5,
            )
        )
    if len(curves := of_method(horizon.demand_curve, methods[0])) and any(curves["value"] > 0):
        pictures.append(
            Picture(
                name="demand_curve",
                title="The value of reserve",
                draw=partial(draw_demand_curves, horizon=horizon, method=methods[0]),
                caption="Each line is one hour's demand curve. Its dot is the reserve that the hour holds.",
            )
        )
    return (*pictures, *_rankings(horizon, methods))


def _method_pictures(horizon: Horizon, method: str) -> Iterator[Picture]:
    """Those that each method has for itself."""

    def picture(
        name: str,
        title: str,
        draw: Callable[..., None],
        inches: float,
        caption: str = "",
        is_own: bool = True,
    ) -> Picture:
        if is_own and len(horizon.totals) > 1:
            name, title = f"{name}_{method.replace('-', '_')}", f"{title}, {method}"
        draw = partial(draw, horizon=horizon, method=method)
        return Picture(name=name, title=title, draw=draw, caption=caption, wide=True, height_inches=inches)

    if len(of_method(horizon.replay, method)):
        caption = (
            "A positive error is more load, or less wind and sun, than was forecast."
            " A LOLP below a thousandth of the mean promise is drawn at that level."
        )
        yield picture("replay", "Promise against outcome", draw_replay, 7, caption)
    if len(of_method(horizon.reserve_by_kind, method)):
        caption = "Pale areas are held by units that are off. The key gives each kind's mean."
        yield picture("reserve_by_kind", "Who holds the reserve, by kind", draw_holders, 3.6, caption)
    if horizon.commit and len(of_method(horizon.storage, method)):
        yield picture("storage", "Stored energy", draw_storage, 3, "The dashed line is the capacity.")
    # Without a commitment, the methods share one dispatch.
    if len(of_method(horizon.fuel_output, method)) and (horizon.commit or method == horizon.totals.index[0]):
        yield picture("fuels", "Output by fuel", draw_fuels, 4, is_own=horizon.commit)
    if len(horizon.schedule):
        units, left_out = units_to_chart(horizon, method)
        if len(units):
            inches = _MARGIN_INCHES + max(_INCHES_A_UNIT * len(units), 1.5)
            caption = f"White is off. A stronger colour is nearer to Pmax. {left_out}".strip()
            yield picture(
                "commitment", "Which units are on", partial(draw_commitment, units=units), inches, caption
            )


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
        draw = partial(draw_bars, values=values, colours=colours, measure=measure)
        return [Picture(name=column, title=title, draw=draw)]

    return [
        *largest(causes, "lolp", "Where the risk comes from", "LOLE, hours"),
        *largest(
            horizon.generators, "reserve_mwh", "Generators with most reserve", "Reserve over all hours, MWh"
        ),
        *largest(paid, "make_whole", "Who is made whole", "Make-whole payments over all days"),
        *largest(horizon.buses, "lole_hours", "Where load is shed", "LOLE in the listed outages, hours"),
    ]
