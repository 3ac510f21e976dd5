"""The grid as a picture: awards and risk on it, or prices and congestion."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

from ...clearing.result import Dispatch, Result
from ...studies.figures import sheds_alone
from ..render.charts import BLUE, GREY, INK, RED
from ..render.text import number
from .layout import place_buses
from .names import bus_label, has_coordinates
from .tables import awards, branches_that_shed

_NUMBERED_UP_TO = 40  # buses
_VECTOR_UP_TO = 1000  # beyond this the background is a bitmap, to keep the file small
_POLE_DEGREES = 90
_MOST_LABELS = 10
_MARKED_SHARE = 1e-4  # of the highest LOLP at a bus; a sample finds traces at many more
_MOST_MARKS = 150
_COLOUR_BAR: dict[str, Any] = {"shrink": 0.6, "aspect": 25, "pad": 0.01}
_RISK_COLOURS = LinearSegmentedColormap.from_list("risk", ["#fde3a7", "#ee8a3c", "#a3171c"])


def draw_awards(figure: Figure, result: Result) -> None:
    axes, places = draw_network(figure, result.buses, result.branches)
    branches = branches_that_shed(result)
    riskiest = branches.nlargest(_MOST_MARKS, "outage_lolp")
    key = [
        *_mark_awards(axes, places, result),
        *_mark_buses(axes, places, result),
        *_mark_caps(axes, places, result),
        *_highlight(axes, places, riskiest, "branch outage that sheds" + _share(len(branches))),
        *_mark_units(figure, axes, places, result),
    ]
    finish(figure, axes, places, key)


def _mark_awards(axes: Axes, places: pd.DataFrame, result: Result) -> list[Line2D]:
    by_bus = awards(result).groupby("bus").reserve_mw.sum()
    if not len(by_bus):
        return []
    small = len(places) <= _NUMBERED_UP_TO
    areas = (520 if small else 12) + (1700 if small else 700) * by_bus / by_bus.max()
    labels = {
        bus: _named(bus, result.buses.at[bus, "name"], small) + number(mw, "MW", 3)
        for bus, mw in by_bus.nlargest(_NUMBERED_UP_TO if small else _MOST_LABELS).items()
    }
    return [mark_reserve(axes, places, areas, labels, "reserve awarded", len(by_bus) > _VECTOR_UP_TO)]


def _named(bus: Any, name: Any, is_numbered: bool) -> str:
    if bus_label(bus, name) != f"bus {bus}":
        return f"{name}: "
    return "" if is_numbered else f"bus {bus}: "


def mark_reserve(
    axes: Axes, places: pd.DataFrame, areas: pd.Series, labels: dict, meaning: str, rasterized: bool = False
) -> Line2D:
    """A circle at each bus of `areas`, which are in square points. Returns its entry in the key."""
    at, fill = places.loc[areas.index], BLUE + "55"
    axes.scatter(at["x"], at["y"], s=areas, color=fill, edgecolor=BLUE, lw=1, zorder=3, rasterized=rasterized)
    _label_buses(axes, places, labels, areas**0.5 / 2)
    return Line2D([], [], ls="", marker="o", ms=12, mfc=fill, mec=BLUE, label=meaning)


def mark_risk(axes: Axes, places: pd.DataFrame, risk: pd.Series, measure: str, **style: Any) -> Line2D:
    """A square at each bus of `risk`, the last on top, with a colour bar. Returns its entry in the key."""
    at = places.loc[risk.index]
    marks = axes.scatter(
        at["x"], at["y"], c=risk, marker="s", cmap=_RISK_COLOURS, vmin=0, ec="white", zorder=4, **style
    )
    axes.figure.colorbar(marks, label=measure, **_COLOUR_BAR)
    return Line2D([], [], ls="", marker="s", ms=8, color=_RISK_COLOURS(0.7), label="bus at risk")


def _mark_buses(axes: Axes, places: pd.DataFrame, result: Result) -> list[Line2D]:
    at_risk = result.bus_lolp.loc[lambda lolp: lolp > _MARKED_SHARE * lolp.max()]
    if not len(at_risk):
        return []
    lolp = at_risk.nlargest(_MOST_MARKS).iloc[::-1]  # the worst is drawn last, on top
    states = "all states" if result.has_bus_estimates else "listed outages"
    area = 330 if len(places) <= _NUMBERED_UP_TO else 34
    entry = mark_risk(axes, places, lolp, f"LOLP at the bus, {states}", s=area, lw=0.4)
    entry.set_label(f"{entry.get_label()}{_share(len(at_risk))}")
    return [entry]


def _mark_caps(axes: Axes, places: pd.DataFrame, result: Result) -> list[Line2D]:
    at, is_small = places.loc[result.own_caps.index], len(places) <= _NUMBERED_UP_TO
    frame: dict[str, Any] = {"ls": "", "marker": "D", "mfc": "none", "mec": INK, "mew": 1.2}
    axes.plot(at["x"], at["y"], ms=21 if is_small else 9, scalex=False, scaley=False, zorder=4.5, **frame)
    return [Line2D([], [], ms=8, label="bus with its own cap", **frame)] if len(at) else []


def _mark_units(figure: Figure, axes: Axes, places: pd.DataFrame, result: Result) -> list[Line2D]:
    """A cross beside each bus where the loss of one unit sheds load."""
    is_short = sheds_alone(result, "generator").reindex(result.generators.index, fill_value=False)
    buses = list(result.generators["bus"][is_short])
    if not buses:
        return []
    at = places.loc[buses]
    aside = 19 if len(places) <= _NUMBERED_UP_TO else 0
    size = 10 if len(buses) < 30 else 6
    cross: dict[str, Any] = {"ls": "", "marker": "X", "ms": size, "color": INK, "mec": "white"}
    shift = offset_copy(axes.transData, figure, aside, 0, units="points")
    axes.plot(at["x"], at["y"], transform=shift, scalex=False, scaley=False, zorder=5, **cross)
    return [Line2D([], [], label="unit outage that sheds", **cross)]


def _share(total: int) -> str:
    return f" (worst {_MOST_MARKS} of {total:,})" if total > _MOST_MARKS else ""


def draw_prices(figure: Figure, dispatch: Dispatch, congested: pd.DataFrame) -> None:
    axes, places = draw_network(figure, dispatch.buses, dispatch.branches)
    prices = dispatch.buses.energy_price
    if prices.notna().any():
        clipped = len(prices) > _VECTOR_UP_TO  # or a few extreme buses would take the whole scale
        low, high = np.nanpercentile(prices, [1, 99] if clipped else [0, 100])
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
        extend = "both" if clipped else "neither"
        figure.colorbar(marks, label="Energy price per MWh", extend=extend, **_COLOUR_BAR)
    finish(figure, axes, places, _highlight(axes, places, congested, "branch at its rating"))


def draw_network(figure: Figure, buses: pd.DataFrame, branches: pd.DataFrame) -> tuple[Axes, pd.DataFrame]:
    """The branches and buses in grey, and each bus's x and y."""
    axes = figure.add_subplot()
    if has_coordinates(buses):
        places = buses.loc[:, ["longitude", "latitude"]].set_axis(["x", "y"], axis=1)
        is_on_earth = places["y"].abs().max() < _POLE_DEGREES  # some cases hold a drawing's coordinates
        axes.set_aspect(1 / np.cos(np.radians(places["y"].mean())) if is_on_earth else "equal", "datalim")
    else:
        places = place_buses(buses.index, branches)
    axes.set_axis_off()
    large = len(places) > _VECTOR_UP_TO
    width = 1.4 if len(places) <= _NUMBERED_UP_TO else 0.3 if large else 0.7
    axes.add_collection(LineCollection(_ends(places, branches), color="#b9c3cd", lw=width, rasterized=large))
    axes.scatter(
        places["x"], places["y"], s=0 if large else 6, color=GREY, linewidth=0, zorder=2, rasterized=large
    )
    axes.margins(0.05, 0.13 if len(places) <= _NUMBERED_UP_TO else 0.05)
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


def _label_buses(axes: Axes, places: pd.DataFrame, labels: dict, lifts: pd.Series) -> None:
    """Each label above its bus by its lift in points, unless a more important one is in the way."""
    scaled = (places - places.min()) / (places.max() - places.min()).clip(lower=1e-9)
    taken: list[np.ndarray] = []
    for bus, text in labels.items():
        spot = scaled.loc[bus].to_numpy()
        if any((abs(spot - other) < (0.006 * len(text) + 0.01, 0.06)).all() for other in taken):
            continue
        taken.append(spot)
        axes.annotate(
            text,
            tuple(places.loc[bus]),
            xytext=(0, lifts.at[bus] + 4),
            textcoords="offset points",
            ha="center",
            color=BLUE,
            weight="bold",
            size=9,
            bbox={"boxstyle": "round,pad=0.1", "facecolor": "#ffffffcc", "linewidth": 0},
            zorder=6,
        )


def finish(figure: Figure, axes: Axes, places: pd.DataFrame, key: list[Line2D]) -> None:
    if len(places) <= _NUMBERED_UP_TO:
        axes.scatter(places["x"], places["y"], s=165, color="white", edgecolor=GREY, linewidth=0.7, zorder=5)
        for bus, x, y in places.itertuples():
            size = 7.5 if bus < 100 else 6
            axes.text(x, y, str(bus), ha="center", va="center_baseline", size=size, color=INK, zorder=6)
    if key:
        figure.legend(handles=key, loc="outside lower center", ncols=min(len(key), 4))
