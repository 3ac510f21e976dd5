"""Pictures of figures that change by the hour, on one axis of time."""

from typing import Any

import numpy as np
import pandas as pd

from ...common.types import Floats
from ...studies.horizon.result import Horizon
from ..render.charts import GREY, INK, METHOD_COLOURS, RED, Axes, Figure, draw_limit, plain_ticks

_MOST_STEPS = 2000  # more are drawn as an image, which keeps the report small
_MOST_TICKS = 9
_TICK_HOURS = (1, 2, 3, 6, 12, 24, 48, 168, 336, 720, 1440)
_LONGEST_LABEL = 16
_LINES = ("-", (0, (2, 2)))  # of the first method and the second
_WIDE_RANGE = 30  # of the LOLP to the cap, beyond which its axis is logarithmic


def draw_hours(figure: Figure, horizon: Horizon) -> None:
    hours = horizon.hours
    risk, reserve, load, cost = figure.subplots(4, sharex=True, height_ratios=(2, 1.2, 1, 1))
    _draw_risk(risk, horizon)
    _draw_methods(reserve, horizon, "total_reserve_mw", "Reserve, MW")
    if horizon.has("required_mw"):
        required_mw = hours.loc[~hours.index.duplicated(), "required_mw"]
        draw_steps(reserve, horizon, required_mw, color=INK, lw=1, ls=":", label="the rule's requirement")
    draw_steps(load, horizon, horizon.load_mw, color=GREY, lw=1.6)
    load.set_title("Load, MW")
    if missed := horizon.unanswered_hours:
        many = horizon.planned_hours > _MOST_STEPS
        load.plot(missed, horizon.load_mw.loc[missed], "x", color=RED, label="no answer", rasterized=many)
    _draw_methods(cost, horizon, "objective", "Cost of reserve and outages per hour")
    finish_hours(figure, horizon)


def draw_prices(figure: Figure, horizon: Horizon) -> None:
    energy, reserve = figure.subplots(2, sharex=True)
    _draw_methods(
        energy, horizon, "energy_price", "Energy price per MWh", is_labelled=len(horizon.totals) > 1
    )
    _draw_methods(reserve, horizon, "reserve_price", "Reserve price per MW")
    finish_hours(figure, horizon)


def of_method(table: pd.DataFrame, method: str) -> pd.DataFrame:
    """A table that does not apply to a run has no columns."""
    return table.loc[table["method"] == method] if len(table) else table


def hour_edges(horizon: Horizon) -> Floats:
    return np.arange(0.5, horizon.planned_hours + 1, dtype=np.float64)


def draw_steps(
    axes: Axes, horizon: Horizon, values: pd.Series, baseline: pd.Series | None = None, **style: Any
) -> None:
    """A step for each hour, and none where there is no value. With a `baseline`, the area down to it."""
    every = range(1, horizon.planned_hours + 1)
    top = values.reindex(every).to_numpy(dtype=float)
    style["rasterized"] = len(every) > _MOST_STEPS
    if baseline is None:
        axes.stairs(top, hour_edges(horizon), baseline=None, **style)
    else:
        bottom = baseline.reindex(every).to_numpy(dtype=float)
        axes.fill_between(hour_edges(horizon).repeat(2)[1:-1], bottom.repeat(2), top.repeat(2), lw=0, **style)


def label_time(axes: Axes, horizon: Horizon) -> None:
    """Ticks at the start of an hour carry its label. Hours with no labels go by their numbers."""
    hours, edges = horizon.hours, hour_edges(horizon)
    labels = hours.loc[~hours.index.duplicated(), "label"].fillna("")
    axes.set_xlim(edges[0], edges[-1])
    if len(labels) < horizon.planned_hours or not all(0 < len(label) <= _LONGEST_LABEL for label in labels):
        axes.set_xlabel("Hour")
        axes.locator_params(axis="x", integer=True, steps=[1, 1.2, 2.4, 4.8, 10])
        return
    step = next((n for n in _TICK_HOURS if len(labels) <= _MOST_TICKS * n), len(labels) // _MOST_TICKS)
    shown = labels.iloc[::step]
    texts, day_before = [], ""
    for day, _, clock in (label.rpartition(" ") for label in shown):
        texts.append(clock if day == day_before else f"{clock}\n{day}")
        day_before = day
    axes.set_xticks(shown.index - 0.5, texts)


def _draw_risk(axes: Axes, horizon: Horizon) -> None:
    cap = horizon.lolp_cap
    for method, line in zip(horizon.totals.index, _LINES, strict=False):
        risk, colour = horizon.risk(method).hours, METHOD_COLOURS[method]
        draw_steps(axes, horizon, risk.loc[:, "high"], risk.loc[:, "low"], color=colour, alpha=0.2)
        if horizon.is_estimated:
            draw_steps(axes, horizon, risk.loc[:, "lolp"], color=colour, lw=1.8, ls=line, label=method)
        rows, thin = horizon.hours_by(method), {"color": colour, "lw": 0.8, "alpha": 0.8}
        if horizon.has("headroom_lolp"):
            label = f"{method}, with all headroom"
            draw_steps(axes, horizon, rows.loc[:, "headroom_lolp"], ls=":", label=label, **thin)
        if not (horizon.is_estimated and horizon.settings.get("all_states")):
            draw_steps(axes, horizon, rows.loc[:, "lolp"], label=f"{method}, listed outages only", **thin)
    if cap is not None:
        draw_limit(axes, cap, "LOLP cap")
    axes.set_title(horizon.lolp_name)
    if cap and axes.dataLim.y1 > _WIDE_RANGE * cap:
        axes.set_yscale("log")
    else:
        _from_zero(axes)


def _draw_methods(axes: Axes, horizon: Horizon, column: str, title: str, is_labelled: bool = False) -> None:
    for method, line in zip(horizon.totals.index, _LINES, strict=False):
        values, label = horizon.hours_by(method).loc[:, column], method if is_labelled else None
        draw_steps(axes, horizon, values, color=METHOD_COLOURS[method], lw=1.6, ls=line, label=label)
    axes.set_title(title)
    _from_zero(axes)


def _from_zero(axes: Axes) -> None:
    axes.update_datalim([(1, 0)])
    axes.autoscale_view()
    if not axes.dataLim.height:  # all zero, which would be centred among negative values
        axes.set(ylim=(-0.05, 1), yticks=[0])


def finish_hours(figure: Figure, horizon: Horizon) -> None:
    for axes in figure.axes:
        plain_ticks(axes.yaxis)
    label_time(figure.axes[-1], horizon)
    if any(axes.get_legend_handles_labels()[0] for axes in figure.axes):
        figure.legend(loc="outside upper right", ncols=7)


def finish_stack(figure: Figure, horizon: Horizon, bottom_mw: float) -> None:
    """For areas of MW that lie on each other. The key follows their order."""
    (axes,) = figure.axes
    axes.set_ylabel("MW")
    axes.set_ylim(bottom=bottom_mw)
    plain_ticks(axes.yaxis)
    label_time(axes, horizon)
    figure.legend(loc="outside right upper", reverse=True)
