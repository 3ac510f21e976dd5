"""The grid as a picture: awards and risk on it, or prices and congestion."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..clearing.result import Dispatch, Result
from .layout import place_buses
from .style import BLUE, GREY, INK, RED
from .text import number

_NUMBERED_UP_TO = 40  # buses
_VECTOR_UP_TO = 1000  # beyond this the background is a bitmap, to keep the file small
_MOST_LABELS = 10
_RISK_COLOURS = LinearSegmentedColormap.from_list("risk", ["#fde3a7", "#ee8a3c", "#a3171c"])


def draw_awards(figure: Figure, result: Result) -> None:
    axes, places = _background(figure, result.buses, result.branches)
    small = len(places) <= _NUMBERED_UP_TO
    key = []

    offers = pd.concat(
        [result.generators.loc[:, ["bus", "reserve_mw"]], result.interruptible.loc[:, ["bus", "reserve_mw"]]]
    )
    awards = offers.loc[offers["reserve_mw"] > 1e-4].groupby("bus")["reserve_mw"].sum().astype(float)
    if len(awards):
        areas = (260 if small else 12) + (1900 if small else 700) * awards / awards.max()
        at = places.loc[awards.index]
        axes.scatter(at["x"], at["y"], s=areas, facecolor=BLUE + "55", edgecolor=BLUE, linewidth=1, zorder=3)
        labels = {
            bus: (f"{'' if small else f'bus {bus}: '}{number(mw, 'MW', 3)}", float(areas[bus]) ** 0.5 / 2)
            for bus, mw in awards.nlargest(_NUMBERED_UP_TO if small else _MOST_LABELS).items()
        }
        _label(axes, places, labels)
        key.append(
            Line2D([], [], ls="", marker="o", ms=12, mfc=BLUE + "55", mec=BLUE, label="reserve awarded")
        )

    at_risk = result.buses.loc[result.buses["lolp"] > 0].sort_values("lolp")
    if len(at_risk):
        at = places.loc[at_risk.index]
        marks = axes.scatter(
            at["x"],
            at["y"],
            s=330 if small else 34 if len(at) < 200 else 12,
            c=at_risk["lolp"],
            cmap=_RISK_COLOURS,
            vmin=0,
            marker="s",
            edgecolor="white",
            linewidth=0.4,
            zorder=4,
            rasterized=len(at) > _VECTOR_UP_TO,
        )
        figure.colorbar(marks, label="LOLP at the bus", shrink=0.6, aspect=25, pad=0.01)
        key.append(Line2D([], [], ls="", marker="s", ms=8, color="#d8562d", label="bus that loses load"))

    shedding = result.branches.loc[result.branches["outage_lolp"] > 0]
    key += _highlight(axes, places, shedding, "branch whose outage sheds load")
    _finish(figure, axes, places, key)


def draw_prices(figure: Figure, dispatch: Dispatch, congested: pd.DataFrame) -> None:
    axes, places = _background(figure, dispatch.buses, dispatch.branches)
    prices = dispatch.buses.energy_price
    if prices.notna().any():
        low, high = np.nanpercentile(prices, [1, 99] if len(prices) > 100 else [0, 100])
        margin = 1 if high - low < 1e-6 else 0
        marks = axes.scatter(
            places["x"],
            places["y"],
            s=420 if len(places) <= _NUMBERED_UP_TO else float(np.clip(9000 / len(places), 3, 60)),
            c=prices,
            cmap="viridis",
            vmin=low - margin,
            vmax=high + margin,
            linewidth=0,
            zorder=3,
            rasterized=len(places) > _VECTOR_UP_TO,
        )
        figure.colorbar(marks, label="Energy price per MWh", shrink=0.6, aspect=25, pad=0.01)
    _finish(figure, axes, places, _highlight(axes, places, congested, "branch at its rating"))


def _background(figure: Figure, buses: pd.DataFrame, branches: pd.DataFrame) -> tuple[Axes, pd.DataFrame]:
    places = place_buses(buses.index, branches)
    axes = figure.add_subplot()
    axes.set_axis_off()
    large = len(places) > _VECTOR_UP_TO
    width = 1.4 if len(places) <= _NUMBERED_UP_TO else 0.3 if large else 0.7
    axes.add_collection(LineCollection(_ends(places, branches), color="#b9c3cd", lw=width, rasterized=large))
    axes.scatter(
        places["x"], places["y"], s=0 if large else 6, color=GREY, linewidth=0, zorder=2, rasterized=large
    )
    axes.margins(0.06, 0.12)
    return axes, places


def _ends(places: pd.DataFrame, branches: pd.DataFrame) -> list[np.ndarray]:
    return list(np.stack([places.loc[branches[end]].to_numpy() for end in ("from_bus", "to_bus")], axis=1))


def _highlight(axes: Axes, places: pd.DataFrame, branches: pd.DataFrame, meaning: str) -> list[Line2D]:
    if not len(branches):
        return []
    width = 2.6 if len(places) <= _VECTOR_UP_TO else 1.3
    many = len(branches) > _VECTOR_UP_TO
    axes.add_collection(
        LineCollection(_ends(places, branches), color=RED, lw=width, zorder=3.5, rasterized=many)
    )
    return [Line2D([], [], color=RED, lw=2.6, label=meaning)]


def _label(axes: Axes, places: pd.DataFrame, labels: dict) -> None:
    """Each label above its bus by the given points, unless a more important one is in the way."""
    scaled = (places - places.min()) / (places.max() - places.min()).clip(lower=1e-9)
    taken: list[np.ndarray] = []
    for bus, (text, lift) in labels.items():
        spot = scaled.loc[bus].to_numpy()
        if any((abs(spot - other) < (0.006 * len(text) + 0.01, 0.06)).all() for other in taken):
            continue
        taken.append(spot)
        axes.annotate(
            text,
            tuple(places.loc[bus]),
            xytext=(0, lift + 4),
            textcoords="offset points",
            ha="center",
            color=BLUE,
            weight="bold",
            size=9,
            bbox={"boxstyle": "round,pad=0.1", "facecolor": "#ffffffcc", "linewidth": 0},
            zorder=6,
        )


def _finish(figure: Figure, axes: Axes, places: pd.DataFrame, key: list[Line2D]) -> None:
    if len(places) <= _NUMBERED_UP_TO:
        axes.scatter(places["x"], places["y"], s=165, color="white", edgecolor=GREY, linewidth=0.7, zorder=5)
        for bus, x, y in places.itertuples():
            size = 7.5 if bus < 100 else 6
            axes.text(x, y, str(bus), ha="center", va="center_baseline", size=size, color=INK, zorder=6)
    if key:
        figure.legend(handles=key, loc="outside lower center", ncols=len(key))
