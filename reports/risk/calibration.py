"""The document of a test of forecast errors."""

from functools import partial

import numpy as np
import pandas as pd

from ...common import FORMAT
from ...scenarios.error_history import NEAR_DAYS
from ...studies.calibration import Calibration
from ..document import Document, KeyFigure, Picture, Table
from ..render.charts import BLUE, GREY, PALE, RED, Figure, draw_bars, legend_above
from ..render.text import number

_TOLERANCE = 0.25  # of a level
_HEADINGS = {
    "level": "Stated",
    "passed_share": "Exceeded",
    "interval": "95% interval",
    "mean_reserve_mw": "Mean reserve, MW",
    "fixed_reserve_mw": "Fixed reserve, MW",
}


def calibration_document(result: Calibration) -> Document:
    levels, kinds = result.levels, result.kinds
    stated = levels.index.to_numpy()
    too_often = (levels["passed_share"] > (1 + _TOLERANCE) * stated).to_numpy()
    shown = pd.DataFrame(
        {
            "level": map(_percent, stated),
            "passed_share": levels["passed_share"].map(_percent),
            "interval": [*map(_interval, levels["passed_low"], levels["passed_high"])],
            **{name: levels[name].map("{:,.0f}".format) for name in ("mean_reserve_mw", "fixed_reserve_mw")},
        }
    ).reset_index(drop=True)
    side = "before" if result.days == "earlier-days" else "from"
    fixed = "The fixed reserve is the least that is exceeded no more often."
    return Document(
        title="Calibration of forecast errors",
        subject=result.study,
        answer=_answer(levels, too_often),
        payload={"format": FORMAT, **{k: v for k, v in vars(result).items() if k != "trials"}},
        figures=(
            KeyFigure("Source", result.source, f"lead time {number(result.lead_time_hours, 'hours')}"),
            KeyFigure("Trials", f"{len(result.trials):,}", f"on {result.trials['day'].nunique():,} days"),
            KeyFigure(
                "Net error",
                number(round(result.trials["net_error_mw"].to_numpy().std(), 1), "MW"),
                "standard deviation",
            ),
        ),
        pictures=(
            Picture(
                name="calibration",
                title="How often each level was exceeded",
                draw=partial(_draw_shares, levels),
                caption="A point above the line was exceeded more often than stated.",
            ),
            Picture(
                name="reserve",
                title="The reserve for each level",
                draw=partial(_draw_reserves, levels),
                caption=fixed,
            ),
        ),
        tables=(
            Table(
                name=None,
                title="Levels",
                frame=shown,
                note=fixed,
                headings=_HEADINGS,
                terminal_rows=len(shown),
            ),
            Table(name="levels", title="Levels", frame=levels, note=fixed),
            Table(
                name="kinds",
                title="Errors by kind",
                frame=kinds,
                note="Actual less forecast.",
                terminal_rows=len(kinds),
            ),
            Table(name="trials", title="Every trial", frame=result.trials, in_report=False),
        ),
        notices=result.notices,
        method=(
            "The net error is the rise in load and the fall in what the generators can produce.",
            "Each past hour gets the reserve that similar hours give for a level. It learns only from "
            f"days more than {NEAR_DAYS} days {side} its own. "
            "The level is exceeded where the error that occurred is larger.",
            "The interval comes from the spread between weeks, because bad hours come in runs.",
        ),
    )


def _answer(levels: pd.DataFrame, too_often: np.ndarray) -> str:
    is_sure = too_often & (levels["passed_low"] > levels.index).to_numpy()
    is_rare = (levels["passed_share"] < (1 - _TOLERANCE) * levels.index).to_numpy()
    groups = {
        "about as often as stated (within 25%)": ~too_often & ~is_rare,
        "less often than stated": is_rare,
        "more often than stated, which may be chance": too_often & ~is_sure,
        "more often than stated, and by more than chance": is_sure,
    }
    said = []
    for how, own in groups.items():
        if names := [*map(_percent, levels.index[own])]:
            listed = " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
            said.append(f"The {listed} {'levels were' if len(names) > 1 else 'level was'} exceeded {how}.")
    return " ".join(said)


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def _interval(low: float, high: float) -> str:
    return "too few weeks" if np.isnan(low) else f"{100 * low:.2g}% to {100 * high:.2g}%"


def _draw_shares(levels: pd.DataFrame, figure: Figure) -> None:
    axes, stated = figure.subplots(), levels.index.to_numpy()
    ends = np.array([stated.min() / 2.5, min(stated.max() * 2, 1)])
    share = levels["passed_share"].clip(lower=ends[0])
    axes.fill_between(ends, ends * (1 - _TOLERANCE), ends * (1 + _TOLERANCE), color=PALE, label="Within 25%")
    axes.plot(ends, ends, color=RED, linewidth=1)
    bars = [(share - levels["passed_low"]).clip(lower=0), (levels["passed_high"] - share).clip(lower=0)]
    axes.errorbar(
        stated, share, np.nan_to_num(bars), fmt="o", color=BLUE, label="Exceeded, with 95% interval"
    )
    axes.set(xscale="log", yscale="log", xlim=ends, ylim=(ends[0], max(ends[1], 1.5 * share.max())))
    axes.set(xlabel="Stated probability", ylabel="Share of trials that exceeded it")
    axes.minorticks_off()
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_ticks(stated, [*map(_percent, stated)])
    legend_above(axes)


def _draw_reserves(levels: pd.DataFrame, figure: Figure) -> None:
    reserves = {"From similar hours, mean": levels["mean_reserve_mw"], "Fixed": levels["fixed_reserve_mw"]}
    draw_bars(figure, pd.DataFrame(reserves).round().rename(index=_percent), [BLUE, GREY], "Reserve, MW")
