"""A benchmark's pictures: the performance profile, and the time of every case."""

import textwrap
from collections.abc import Iterable
from itertools import cycle
from typing import Any

import numpy as np

from ..studies.benchmark.ranking import RESOLUTION_S, Ranking
from .document import Picture
from .render.charts import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, Axes, Figure, plain_ticks

_LABEL_LETTERS, _LEGEND_LETTERS = 24, 56
_LINE_INCHES = 0.19


def benchmark_pictures(ranking: Ranking, measure: str) -> tuple[Picture, ...]:
    medians = ranking.medians
    if not np.isfinite(medians.to_numpy()).any():
        return ()
    legend_inches = _LINE_INCHES * np.ceil(len(medians.columns) / _legend_columns(medians.columns))
    lines = max(len(medians.columns) / 2, *(_wrapped(case).count("\n") + 1.4 for case in medians.index))
    profile = Picture(
        name="profile",
        title="Performance profile",
        draw=lambda figure: _draw_profile(figure, ranking, measure),
        caption="Higher is better. At 1, a line shows how often its set-up was the fastest. At the right it "
        "shows how many cases it solved. A time-out or a failure never counts as solved. "
        f"A time below {RESOLUTION_S} s counts as that.",
        height_inches=3.6 + legend_inches,
    )
    times = Picture(
        name="seconds",
        title="Time by case",
        draw=lambda figure: _draw_times(figure, ranking, measure),
        caption="The median, with a line over the range of the repeats. An unsolved case has no mark.",
        height_inches=max(0.8 + _LINE_INCHES * lines * len(medians), 2.2) + legend_inches,
    )
    return (profile, times) if len(medians.columns) > 1 else (times,)


def _styles(setups: Iterable[str]) -> Iterable[tuple[str, Any, Any, str]]:
    """Lines and marks differ too, for print in grey and for lines that lie on each other."""
    colours = (BLUE, ORANGE, GREEN, PURPLE, GREY, INK)
    dashes = ("-", "--", ":", "-.", (0, (6, 1, 1, 1, 1, 1)))
    return zip(setups, cycle(colours), cycle(dashes), cycle("os^Dv<>"), strict=False)


def _draw_profile(figure: Figure, ranking: Ranking, measure: str) -> None:
    axes, profile = figure.add_subplot(), ranking.profile
    end = max(1.3 * profile.index[-1], 2)
    for setup, colour, dashes, _ in _styles(profile.columns):
        shares = [*profile[setup], profile[setup].iloc[-1]]
        axes.step([*profile.index, end], shares, where="post", color=colour, linestyle=dashes, label=setup)
    axes.set_xscale("log", base=2)
    axes.set(xlim=(1, end), ylim=(-0.02, 1.02), ylabel="Share of the cases solved")
    axes.set_xlabel(f"{measure}, as a multiple of the fastest")
    plain_ticks(axes.xaxis)
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:.0%}")
    _legend(figure, axes, profile.columns)


def _draw_times(figure: Figure, ranking: Ranking, measure: str) -> None:
    axes, medians = figure.add_subplot(), ranking.medians.clip(lower=RESOLUTION_S).replace(np.inf, np.nan)
    repeats: Any = ranking.seconds.clip(RESOLUTION_S, ranking.time_limit_s).groupby("case", sort=False)
    rows, count = np.arange(len(medians)), len(medians.columns)
    for at, (setup, colour, _, marker) in enumerate(_styles(medians.columns)):
        places = rows + 0.7 * ((at + 0.5) / count - 0.5)
        fastest_s = repeats[setup].min().where(medians[setup].notna())
        axes.hlines(places, fastest_s, repeats[setup].max(), colour, linewidth=1)
        axes.plot(medians[setup], places, marker, color=colour, markersize=4.5, label=setup)
    axes.set_yticks(rows, list(map(_wrapped, medians.index)))
    axes.set_yticks(rows + 0.5, minor=True)
    axes.grid(axis="y", visible=False)
    axes.grid(axis="y", which="minor")
    axes.tick_params(axis="y", which="both", length=0)
    axes.set(xscale="log", ylim=(len(rows) - 0.5, -0.5), xlabel=f"{measure}, s")
    _legend(figure, axes, medians.columns)


def _legend(figure: Figure, axes: Axes, setups: Any) -> None:
    figure.legend(axes.lines, list(setups), loc="outside upper center", ncols=_legend_columns(setups))


def _legend_columns(setups: Any) -> int:
    return max(_LEGEND_LETTERS // (max(map(len, setups)) + 6), 1)


def _wrapped(label: str) -> str:
    return textwrap.fill(label, _LABEL_LETTERS)
