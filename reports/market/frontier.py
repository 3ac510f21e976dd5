"""The document of cost against LOLP."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from ...common import FORMAT
from ...studies.frontier import Frontier
from ..document import Document, KeyFigure, Picture, Table
from ..render.bars import MOST_BARS, draw_bars
from ..render.style import BLUE, GREY, ORANGE
from ..render.text import money, number
from .assess import RULES
from .clearing import method_lines, no_answer, stopped_early
from .results import result_payload
from .tables import HEADINGS, sellers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TERMINAL_POINTS = 40


def frontier_document(frontier: Frontier) -> Document:
    first = frontier.points[0]
    steps, rules = frontier.steps, frontier.rule_summary
    answered = steps.loc[steps["objective"].notna()]
    return Document(
        title="Cost of reliability",
        subject=f"{first.study}, {first.method}",
        answer=_answer(answered) if len(answered) else no_answer(first),
        payload={
            "format": FORMAT,
            "points": [result_payload(point) for point in frontier.points],
            "steps": steps,
            "rules": {rule: result_payload(result) for rule, result in frontier.rules.items()},
        },
        figures=_figures(frontier, answered),
        pictures=_pictures(answered, rules) if len(answered) else (),
        tables=(
            Table(
                name="frontier",
                title="The points, with costs per hour",
                frame=steps,
                headings=HEADINGS,
                note="The cost per hour avoided is a step's cost"
                " over the LOLP that it removes: the price of one hour less with load shed.",
                terminal_rows=_TERMINAL_POINTS,
                terminal_columns=(
                    "lolp_cap",
                    "lolp",
                    "total_reserve_mw",
                    "objective",
                    "step_cost",
                    "cost_per_hour_avoided",
                ),
            ),
            Table(
                name="rules",
                title="Fixed rules",
                frame=rules,
                headings=HEADINGS,
                note="The market's saving is that of the cheapest point here that is at least as reliable.",
                terminal_rows=len(rules),
                terminal_columns=("rule", "lolp", "total_reserve_mw", "objective", "market_saves"),
            ),
            Table(name="frontier_awards", title="Awards at each point, MW", frame=_awards(frontier)),
        ),
        notices=_notices(frontier, bool(len(answered))),
        assumptions=first.assumptions,
        method=(*([RULES] if frontier.rules else []), *method_lines(first)),
        answered=len(answered) > 0,
        is_blank=all(point.lolp is None for point in frontier.points),
    )


def _answer(steps: pd.DataFrame) -> str:
    loosest, tightest = steps.iloc[0], steps.iloc[-1]
    start = (
        "With no system cap" if pd.isna(loosest["lolp_cap"]) else f"At a cap of {number(loosest['lolp_cap'])}"
    )
    cost = money(loosest["objective"])
    opening = f"{start}, the LOLP is {number(loosest['lolp'])} at a total cost of {cost} an hour."
    if tightest["lolp"] >= loosest["lolp"]:
        return opening
    extra = tightest["objective"] - loosest["objective"]
    return f"{opening} Bringing it down to {number(tightest['lolp'])} costs {money(extra)} an hour more."


def _figures(frontier: Frontier, steps: pd.DataFrame) -> tuple[KeyFigure, ...]:
    first = frontier.points[0]
    figures = [
        KeyFigure("Least LOLP", number(first.least_lolp), "with every offer accepted"),
        KeyFigure(
            "Unlisted probability",
            number(first.unlisted_probability),
            "the most that an LOLP here leaves out",
        ),
    ]
    prices = steps.cost_per_hour_avoided.dropna()
    if len(prices) > 1:
        figures += [
            KeyFigure(label, number(price), "per hour of lost load avoided")
            for label, price in (("Cheapest step", prices.min()), ("Dearest step", prices.max()))
        ]
    return tuple(figures)


def _notices(frontier: Frontier, answered: bool) -> tuple[str, ...]:
    notices = []
    for point in frontier.points[0 if answered else 1 :]:  # otherwise the first one's cause is the answer
        if remark := no_answer(point) if point.objective is None else stopped_early(point):
            cap = "no cap" if point.lolp_cap is None else f"a cap of {number(point.lolp_cap)}"
            notices.append(f"At {cap}: {remark}")
    notices += [
        notice for result in (*frontier.points, *frontier.rules.values()) for notice in result.notices
    ]
    return tuple(dict.fromkeys(notices))


def _awards(frontier: Frontier) -> pd.DataFrame:
    points = frontier.loosest_first
    awards = pd.DataFrame(
        {f"point_{at}_mw": sellers(point)["reserve_mw"] for at, point in enumerate(points, 1)}
    )
    return sellers(points[0]).loc[:, ["name", "bus"]].join(awards).loc[awards.max(axis=1) > 0]


def _pictures(steps: pd.DataFrame, rules: pd.DataFrame) -> tuple[Picture, ...]:
    curve = Picture(
        name="frontier",
        title="Cost against LOLP",
        draw=lambda figure: _draw_frontier(figure, steps, rules),
        caption="Each point is the cheapest way to its LOLP. A rule above the line pays too much.",
        wide=True,
        height_inches=4.2,
    )
    priced = steps.assign(before=steps["lolp"].shift()).dropna(subset="cost_per_hour_avoided")
    if not len(priced):
        return (curve,)
    labels = [
        f"{number(a, digits=3)} to {number(b, digits=3)}"
        for a, b in zip(priced["before"], priced["lolp"], strict=True)
    ]

    def steps_picture(column: str, title: str, measure: str) -> Picture:
        values = priced.loc[:, [column]].set_axis(labels)
        height = 3.6 * max(len(values) / MOST_BARS, 0.8)
        return Picture(
            name=column,
            title=title,
            draw=lambda figure: draw_bars(figure, values, [BLUE], measure),
            height_inches=height,
        )

    return (
        curve,
        steps_picture("step_cost", "What each step in LOLP costs", "Added cost per hour"),
        steps_picture(
            "cost_per_hour_avoided",
            "What each step pays for reliability",
            "Cost per hour of lost load avoided",
        ),
    )


def _draw_frontier(figure: Figure, steps: pd.DataFrame, rules: pd.DataFrame) -> None:
    axes = figure.add_subplot()
    # Between two points, all that is known to be attainable is the dearer one.
    axes.plot(
        steps["lolp"], steps["objective"], "o-", drawstyle="steps-pre", color=BLUE, label="market: total cost"
    )
    axes.plot(
        steps["lolp"],
        steps["reserve_cost"],
        ".:",
        drawstyle="steps-pre",
        color=GREY,
        lw=1.2,
        label="of which reserve",
    )
    if len(rules):
        axes.plot(rules["lolp"], rules["objective"], "D", color=ORANGE, ms=8, label="fixed rule: total cost")
    for rule, lolp, cost in rules.loc[:, ["lolp", "objective"]].itertuples():
        axes.annotate(
            rule, (lolp, cost), xytext=(0, 9), textcoords="offset points", ha="center", weight="bold"
        )
    axes.margins(0.06, 0.12)
    axes.set(xlabel="LOLP", ylabel="Cost per hour")
    axes.yaxis.set_major_formatter(lambda value, _: number(round(value, 9), digits=6))
    figure.legend(loc="outside upper left", ncols=3)
