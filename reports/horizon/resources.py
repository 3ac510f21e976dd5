"""Pictures of the stored energy, of who holds the reserve, and of what more reserve is worth."""

from itertools import cycle
from math import ceil

import numpy as np
import pandas as pd

from ...studies.horizon.result import Horizon
from ..render.charts import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, Figure
from ..render.text import number
from .hours import draw_steps, finish_hours, label_time
from .units import fuel_colours

_MOST_BATTERIES = 4  # more are summed
_MOST_CURVES = 48
_OFFLINE_STRENGTH = 0.4


def draw_storage(figure: Figure, horizon: Horizon, method: str) -> None:
    axes, batteries = figure.add_subplot(), horizon.storage.loc[horizon.storage["method"] == method]
    batteries = batteries.set_index("storage").rename(lambda k: f"storage{k}")
    groups = [(name, [key]) for key, name in batteries["name"].items()]
    groups = (
        groups if len(groups) <= _MOST_BATTERIES else [(f"all {len(groups)} batteries", [*batteries.index])]
    )
    for (name, keys), colour in zip(groups, cycle((PURPLE, GREEN, BLUE, ORANGE))):
        initial_mwh, capacity_mwh = batteries.loc[keys, ["initial_mwh", "capacity_mwh"]].sum()
        for table, line, label in (
            (horizon.schedule, "-", name),
            (horizon.replay_schedule, ":", f"{name}, replayed"),
        ):
            if len(table):
                rows = table.loc[(table["method"] == method) & table["generator"].isin(keys)]
                mwh = rows.groupby("hour")["energy_mwh"].sum().reindex(range(horizon.planned_hours + 1))
                axes.plot(
                    mwh.index + 0.5, [initial_mwh, *mwh.iloc[1:]], color=colour, ls=line, lw=1.6, label=label
                )
        axes.axhline(capacity_mwh, color=colour if len(groups) > 1 else GREY, lw=0.8, ls="--")
    axes.set_ylabel("MWh")
    axes.set_ylim(bottom=0)
    finish_hours(figure, horizon)


def draw_holders(figure: Figure, horizon: Horizon, method: str) -> None:
    axes, rows = (
        figure.add_subplot(),
        horizon.reserve_by_kind.loc[horizon.reserve_by_kind["method"] == method],
    )
    hours = horizon.hours_by(method).dropna(subset="objective").index
    held_mw = rows.pivot_table("reserve_mw", "hour", ["online", "kind"], "sum").reindex(hours).fillna(0)
    colours, below = fuel_colours(rows["kind"]), pd.Series(0.0, hours)
    for is_online, kind in ((each, kind) for each in (True, False) for kind in colours):
        if (is_online, kind) in held_mw:
            own_mw = held_mw[is_online, kind]
            label = (
                f"{kind}, {'online' if is_online else 'offline'}: {number(own_mw.to_numpy().mean(), 'MW', 3)}"
            )
            strength = 1 if is_online else _OFFLINE_STRENGTH
            draw_steps(axes, horizon, below + own_mw, below, color=colours[kind], alpha=strength, label=label)
            below = below + own_mw
    axes.set_ylabel("MW")
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(lambda value, _: number(value))
    label_time(axes, horizon)
    figure.legend(loc="outside right upper", reverse=True)


def draw_demand_curves(figure: Figure, horizon: Horizon, method: str) -> None:
    axes, rows = figure.add_subplot(), horizon.demand_curve.loc[horizon.demand_curve["method"] == method]
    held_mw, hours = horizon.hours_by(method)["total_reserve_mw"], rows["hour"].unique()
    for hour in hours[:: ceil(len(hours) / _MOST_CURVES)]:
        curve = rows.loc[(rows["hour"] == hour) & (rows["value"] > 0)]
        axes.plot(curve["reserve_mw"], curve["value"], color=BLUE, lw=0.8, alpha=0.4)
        if len(curve):
            axes.plot(
                held_mw[hour], np.interp(held_mw[hour], curve["reserve_mw"], curve["value"]), ".", color=INK
            )
    axes.set(xlabel="Total reserve, MW", ylabel="Value of one more MW", yscale="log")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(lambda value, _: number(round(value, 12)))
    axes.yaxis.set_minor_formatter("")
