"""The document of a wind park's output at a lead time."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...common import FORMAT
from ...risk import Unit, WindFit, WindPark
from ...risk.markov import transitions_of
from ...risk.value_at_risk import upper_quantile
from ..document import Document, KeyFigure, Picture, Table
from ..render.charts import BLUE, INK, ORANGE, PALE, Figure, legend_above
from ..render.text import number

_LOW_SIDE = 0.01
_HOURS_DRAWN_OF_THE_LONG_RUN = 48.0
_CHAIN = (
    "The wind is a Markov chain. Machines fail whatever the wind, and none is repaired within a lead time."
)
_FITTING = (
    "A rate is the number of moves from a level, divided by the hours spent in it. A stop from high"
    " output counts as excessive wind."
)


def wind_document(
    park: WindPark, hours: float = 1.0, fit: WindFit | None = None, notices: Sequence[str] = ()
) -> Document:
    when = "in the long run" if math.isinf(hours) else f"after {number(hours, 'h')}"
    unit, now_mw = park.output_at(hours), park.output_at(0.0).mean_mw
    mean_mw, low_mw, _ = _outlook(unit)
    output = pd.DataFrame(
        {"probability": unit.probabilities}, index=pd.Index(unit.capacities_mw, name="output_mw")
    )
    nothing = float(output["probability"].to_numpy()[output.index == 0].sum())
    levels = _levels(park, hours, fit)
    rates = pd.DataFrame(
        [(park.names[i], park.names[j], rate) for i, j, rate in transitions_of(park.generator)],
        columns=["from_level", "to_level", "rate_per_hour"],
    )
    return Document(
        title="Wind park",
        subject=park.name,
        answer=(
            f"From {number(now_mw, 'MW')} now, the mean output {when} is {number(mean_mw, 'MW')}, "
            f"and there is none with a probability of {number(nothing)}."
        ),
        payload={
            "format": FORMAT,
            "lead_time_hours": hours,
            "output_now_mw": now_mw,
            "mean_output_mw": mean_mw,
            "no_output_probability": nothing,
            "levels": levels,
            "rates": rates,
            "output": output,
            "fit": fit.levels if fit else None,
            "notices": notices,
        },
        figures=(
            KeyFigure("Mean output", number(mean_mw, "MW"), when),
            KeyFigure(
                "Firm output", number(low_mw, "MW"), f"reached with a probability of {1 - _LOW_SIDE:g}"
            ),
            KeyFigure("Probability of no output", number(nothing)),
        ),
        pictures=(
            Picture(
                name="levels",
                title=f"The wind level {when}",
                draw=lambda figure: _draw_levels(figure, levels),
            ),
            Picture(
                name="outlook",
                title="Output against lead time",
                draw=lambda figure: _draw_outlook(figure, park, hours),
            ),
        ),
        tables=(
            Table(
                name="levels",
                title=f"Wind levels {when}",
                frame=levels,
                terminal_rows=12,
                note="Output is with every machine up."
                + (" Observed is how often each level followed in the data." if fit else ""),
            ),
            Table(name="rates", title="Rates between levels", frame=rates),
            Table(name="output", title=f"Output {when}", frame=output, largest_first="probability"),
            *([Table(name="fit", title="Fitted levels", frame=fit.levels)] if fit else []),
        ),
        notices=tuple(notices),
        method=(_CHAIN, _FITTING) if fit else (_CHAIN,),
    )


def fit_document(fit: WindFit) -> Document:
    return wind_document(fit.park, fit=fit, notices=fit.notices)


def _levels(park: WindPark, hours: float, fit: WindFit | None) -> pd.DataFrame:
    now = park.levels_at(0.0)
    columns = {
        "output_mw": np.multiply(park.machine_output_mw, park.machines),
        "now": now,
        "probability": park.levels_at(hours),
    }
    if fit:
        columns["observed"] = sum(p * fit.observed_after(level, hours) for level, p in enumerate(now) if p)
    columns["mean_stay_hours"] = park.mean_stay_hours
    return pd.DataFrame(columns, index=pd.Index(park.names, name="level"))


def _outlook(output: Unit) -> tuple[float, float, float]:
    """The mean output, and its low and high quantiles."""
    low_mw, high_mw = (
        upper_quantile(output.capacities_mw, output.probabilities, p) for p in (1 - _LOW_SIDE, _LOW_SIDE)
    )
    return output.mean_mw, low_mw, high_mw


def _draw_levels(figure: Figure, levels: pd.DataFrame) -> None:
    axes, places = figure.subplots(), np.arange(len(levels))
    axes.barh(places, levels["probability"], color=BLUE, height=0.6, label="Markov chain")
    if "observed" in levels:
        axes.plot(levels["observed"], places, "o", color=ORANGE, mec=INK, label="Observed", clip_on=False)
        legend_above(axes)
    labels = [
        f"{str(name)[:20]}, {number(mw, 'MW', 3)}" for name, mw in levels["output_mw"].to_dict().items()
    ]
    every = len(levels) // 20 + 1
    axes.set_yticks(places[::every], labels[::every])
    axes.set(xlabel="Probability")


def _draw_outlook(figure: Figure, park: WindPark, hours: float) -> None:
    times = np.linspace(0, hours if 0 < hours < math.inf else _HOURS_DRAWN_OF_THE_LONG_RUN, 61)
    mean_mw, low_mw, high_mw = np.array([_outlook(park.output_at(t)) for t in times]).T
    axes = figure.subplots()
    axes.fill_between(
        times, low_mw, high_mw, step="mid", color=PALE, label=f"{_LOW_SIDE:.0%} to {1 - _LOW_SIDE:.0%}"
    )
    axes.plot(times, mean_mw, label="Mean")
    axes.set(xlabel="Lead time, hours", ylabel="Output, MW", ylim=(0, None))
    legend_above(axes)
