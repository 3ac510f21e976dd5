"""Pictures of the stored energy, of who holds the reserve and where, and of what more reserve is worth."""

from itertools import cycle, product
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from ...studies.horizon.result import Horizon
from ..market.demand_curve import label_demand_axes
from ..render.charts import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, Figure
from ..render.text import number
from .hours import draw_steps, finish_hours, finish_stack, hour_edges, of_method
from .units import fuel_colours

_MOST_BATTERIES = 4  # more are summed
_MOST_CURVES = 48
_OFFLINE_STRENGTH = 0.4
_LARGEST_AREA, _SQUARE_AREA = 1100, 45  # in square points
_MOST_LABELS = 8


def draw_storage(figure: Figure, horizon: Horizon, method: str) -> None:
    axes = figure.add_subplot()
    batteries = of_method(horizon.storage, method).set_index("storage").rename(lambda k: f"storage{k}")
    groups = [(name, [key]) for key, name in batteries["name"].items()]
    if len(groups) > _MOST_BATTERIES:
        groups = [(f"all {len(groups)} batteries", [*batteries.index])]
    planned, replayed = of_method(horizon.schedule, method), of_method(horizon.replay_schedule, method)
    hours = pd.RangeIndex(1, horizon.planned_hours + 1)
    for (name, keys), colour in zip(groups, cycle((PURPLE, GREEN, BLUE, ORANGE))):
        initial_mwh, capacity_mwh = batteries.loc[keys, ["initial_mwh", "capacity_mwh"]].sum()
        for table, line, label in ((planned, "-", name), (replayed, ":", f"{name}, replayed")):
            if len(table):
                at_ends_mwh = table.loc[table["generator"].isin(keys)].groupby("hour")["energy_mwh"].sum()
                stored_mwh = [initial_mwh, *at_ends_mwh.reindex(hours)]
                axes.plot(hour_edges(horizon), stored_mwh, color=colour, ls=line, lw=1.6, label=label)
        axes.axhline(capacity_mwh, color=colour if len(groups) > 1 else GREY, lw=0.8, ls="--")
    axes.set_ylabel("MWh")
    axes.set_ylim(bottom=0)
    finish_hours(figure, horizon)


def draw_holders(figure: Figure, horizon: Horizon, method: str) -> None:
    axes, rows = figure.add_subplot(), of_method(horizon.reserve_by_kind, method)
    hours = horizon.hours_by(method).dropna(subset="objective").index
    held_mw = rows.pivot_table("reserve_mw", "hour", ["online", "kind"], "sum").reindex(hours).fillna(0)
    colours, below = fuel_colours(rows["kind"]), pd.Series(0.0, hours)
    for is_online, kind in product((True, False), colours):
        if (is_online, kind) in held_mw:
            own_mw = held_mw[is_online, kind]
            state, strength = ("online", 1) if is_online else ("offline", _OFFLINE_STRENGTH)
            label = f"{kind}, {state}: {number(own_mw.to_numpy().mean(), 'MW', 3)}"
            draw_steps(axes, horizon, below + own_mw, below, color=colours[kind], alpha=strength, label=label)
            below = below + own_mw
    finish_stack(figure, horizon, 0)


def draw_demand_curves(figure: Figure, horizon: Horizon, method: str) -> None:
    axes, rows = figure.add_subplot(), of_method(horizon.demand_curve, method)
    held_mw, hours = horizon.hours_by(method)["total_reserve_mw"], rows["hour"].unique()
    for hour in hours[:: ceil(len(hours) / _MOST_CURVES)]:
        curve = rows.loc[(rows["hour"] == hour) & (rows["value"] > 0)]
        axes.plot(curve["reserve_mw"], curve["value"], color=BLUE, lw=0.8, alpha=0.4)
        if len(curve):
            value = np.interp(held_mw[hour], curve["reserve_mw"], curve["value"])
            axes.plot(held_mw[hour], value, ".", color=INK)
    label_demand_axes(axes)


def draw_map(figure: Figure, horizon: Horizon, method: str) -> None:
    from ..market.grid import draw_network, finish, mark_reserve, mark_risk

    buses, key = horizon.grid_buses.set_index("bus"), []
    axes, places = draw_network(figure, buses, horizon.grid_branches)
    bus_of = horizon.grid_generators.set_index("generator")["bus"]
    reserve_mwh: Any = of_method(horizon.generators, method)["reserve_mwh"].groupby(bus_of).sum()
    if len(reserve_mw := reserve_mwh[reserve_mwh > 0] / horizon.totals.at[method, "answered_hours"]):
        labels = {
            bus: f"{buses.at[bus, 'name'] or 'bus'} {bus}: {number(mw, 'MW', 2)}"
            for bus, mw in reserve_mw.nlargest(_MOST_LABELS).items()
        }
        areas = _LARGEST_AREA * reserve_mw / reserve_mw.max()
        key.append(mark_reserve(axes, places, areas, labels, "mean reserve"))
    if len(lole_hours := of_method(horizon.buses, method).loc[:, "lole_hours"].sort_values()):
        key.append(mark_risk(axes, places, lole_hours, "LOLE in the listed outages, hours", s=_SQUARE_AREA))
    finish(figure, axes, places, key)
