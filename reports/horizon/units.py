"""Pictures of what the units do: output by fuel, and who is on."""

import re
from collections.abc import Iterable
from itertools import cycle

import numpy as np
import pandas as pd

from ...studies.horizon.result import Horizon
from ..render.charts import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, Figure
from ..render.text import count, number
from .hours import draw_steps, finish_stack, hour_edges, label_time, of_method

# From the bottom of the stack to its top, in the colours that such charts usually have.
_FUELS = {
    "nuclear|uranium": PURPLE,
    "coal|lignite": "#4a4f57",
    "hydro|water": BLUE,
    r"gas|\bng\b": ORANGE,
    r"oil|diesel|\b[dr]fo\b": "#8c4a2f",
    "wind|renewable": GREEN,
    r"solar|sun|pv\b": "#f0c93c",
    "storage": "#c77aa8",
}
_OTHER_COLOURS = (GREY, "#5fb7c9", "#9aa83a", "#b8a07e", "#34557a")
_CURTAILED = "wind|renewable|solar|sun|pv"
_MOST_UNITS = 75
_PALEST = 0.3  # the strength of the colour of a unit that is on and gives nothing
_LONGEST_NAME = 24
_SMALLEST_MW = 0.01


def draw_fuels(figure: Figure, horizon: Horizon, method: str) -> None:
    axes, output = figure.add_subplot(), of_method(horizon.fuel_output, method)
    output_mw, available_mw = (
        output.pivot(index="hour", columns="fuel", values=name) for name in ("output_mw", "available_mw")
    )
    above = below = pd.Series(0.0, output_mw.index)
    for fuel, colour in fuel_colours(output_mw.columns).items():
        given, taken = output_mw[fuel].clip(lower=0), output_mw[fuel].clip(upper=0)
        label = f"{fuel}: {number(output_mw[fuel].to_numpy().sum(), 'MWh')}"
        draw_steps(axes, horizon, above + given, above, color=colour, label=label)
        if any(taken):
            draw_steps(axes, horizon, below + taken, below, color=colour)
        above, below = above + given, below + taken
    free = [fuel for fuel in output_mw.columns if re.search(_CURTAILED, fuel, re.IGNORECASE)]
    unused_mw = (available_mw[free] - output_mw[free]).sum(axis=1)
    if unused_mw.max() > _SMALLEST_MW:
        label = f"wind and sun not used: {number(unused_mw.sum(), 'MWh')}"
        draw_steps(axes, horizon, above + unused_mw, above, color=GREEN, alpha=0.25, label=label)
    draw_steps(axes, horizon, horizon.load_mw, color=INK, lw=1.2, label="load")
    finish_stack(figure, horizon, 1.05 * below.min())


def units_to_chart(horizon: Horizon, method: str) -> tuple[pd.DataFrame, str]:
    """The units that can be switched and ever run, by fuel and then by hours on; and what that leaves out."""
    units = horizon.grid_generators.set_index("generator")
    hours_on = of_method(horizon.schedule, method).groupby("generator", sort=False)["on"].sum()
    units = units.assign(hours_on=hours_on, fuel=units["fuel"].fillna("").replace("", "other"))
    units = units.loc[units["committable"]]
    running = units.loc[units["hours_on"] > 0]
    shown = running.nlargest(_MOST_UNITS, "max_mw")
    place = {fuel: at for at, fuel in enumerate(fuel_colours(shown["fuel"]))}
    shown = shown.assign(place=shown["fuel"].map(place))
    left_out = [f"{count(idle, 'unit')} that never ran"] if (idle := len(units) - len(running)) else []
    left_out += [f"the {count(small, 'smallest unit')}"] if (small := len(running) - len(shown)) else []
    return (
        shown.sort_values(["place", "hours_on", "max_mw"], ascending=[True, False, False], kind="stable"),
        f"Not shown: {' and '.join(left_out)}." if left_out else "",
    )


def draw_commitment(figure: Figure, horizon: Horizon, method: str, units: pd.DataFrame) -> None:
    from matplotlib.colors import to_rgba_array
    from matplotlib.patches import Patch

    schedule, every = of_method(horizon.schedule, method), range(1, horizon.planned_hours + 1)
    rows = schedule.loc[schedule["generator"].isin([*units.index])]
    is_on, output_mw = (
        rows.pivot(index="generator", columns="hour", values=name)
        .astype(float)
        .reindex(units.index, columns=every)
        .fillna(0)
        .to_numpy()
        for name in ("on", "dispatch_mw")
    )
    share = (output_mw / np.maximum(units[["max_mw"]].to_numpy(), _SMALLEST_MW)).clip(0, 1)
    colours = fuel_colours(units["fuel"])
    cells = np.repeat(to_rgba_array([colours[fuel] for fuel in units["fuel"]])[:, None], len(every), axis=1)
    cells[..., 3] = is_on * (_PALEST + (1 - _PALEST) * share)
    axes, edges = figure.add_subplot(), hour_edges(horizon)
    axes.imshow(
        cells, aspect="auto", interpolation="nearest", extent=(edges[0], edges[-1], len(units), 0), zorder=2
    )
    axes.hlines(range(len(units) + 1), edges[0], edges[-1], color="white", lw=1.5, zorder=3)
    names = [(name or f"generator {id_}")[:_LONGEST_NAME] for id_, name in units["name"].fillna("").items()]
    labels = [
        f"{name}, {number(max_mw, 'MW', 3)}" for name, max_mw in zip(names, units["max_mw"], strict=True)
    ]
    axes.set_yticks(np.arange(len(units)) + 0.5, labels, size=8)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="y", visible=False)
    label_time(axes, horizon)
    key = [Patch(color=colour, label=fuel) for fuel, colour in colours.items()]
    figure.legend(handles=key, loc="outside upper right", ncols=min(len(key), 8))


def fuel_colours(fuels: Iterable[str]) -> dict[str, str]:
    """In the order of the stack. An unknown fuel, or a second of one kind, takes a spare colour."""
    kinds, spare = list(_FUELS), cycle(_OTHER_COLOURS)

    def kind(fuel: str) -> int:
        return next((at for at, words in enumerate(kinds) if re.search(words, fuel, re.IGNORECASE)), -1)

    colours: dict[str, str] = {}
    for fuel in sorted(set(fuels), key=lambda fuel: (kind(fuel), fuel)):
        usual = _FUELS[kinds[kind(fuel)]] if kind(fuel) >= 0 else None
        colours[fuel] = usual if usual and usual not in colours.values() else next(spare)
    return colours
