"""The document of cost against LOLP."""

from functools import partial

import pandas as pd

from ...clearing.result import Result
from ...common import FORMAT
from ...studies.figures import attained_cap
from ...studies.frontier import Frontier
from ..document import Document, KeyFigure, Picture, Table, offer_remark
from ..render.charts import BLUE, GREY, MOST_BARS, ORANGE, Figure, draw_bars, plain_ticks
from ..render.text import cap_text, count, money, number
from .all_states import ALL_STATES_HEADINGS, lolp_label, lolp_name, lolp_text
from .assess import RULES
from .clearing import early_end, method_lines, no_answer
from .figures import unlisted_note
from .results import result_payload
from .tables import HEADINGS, sellers

_TERMINAL_POINTS = 40
_HEADINGS = HEADINGS | ALL_STATES_HEADINGS


def frontier_document(frontier: Frontier) -> Document:
    first = frontier.points[0]
    steps, rules = frontier.steps, frontier.rule_summary
    answered = steps.loc[steps["objective"].notna()]
    points = [point for point in frontier.loosest_first if point.objective is not None]
    states = "over all states" if first.settings.all_states else "of the listed outages"
    listed = () if first.settings.all_states else ("lolp",)
    main = ("all_states_lolp", "all_states_lolp_error", *listed, "total_reserve_mw", "objective")
    of_step = ("step_cost", "cost_per_hour_avoided")
    sentences = _sentences(frontier, points) if len(answered) else [no_answer(first)]
    return Document(
        title="Cost of reliability",
        subject=f"{first.study}, {first.method}",
        answer=" ".join(sentences[:2]),
        remarks=(*sentences[2:], first.why_no_errors, offer_remark(first.has_default_offers)),
        payload={
            "format": FORMAT,
            "points": [result_payload(point) for point in frontier.points],
            "steps": steps,
            "rules": {rule: result_payload(result) for rule, result in frontier.rules.items()},
        },
        figures=_figures(first, points, answered),
        pictures=_pictures(answered, rules, frontier.capped) if len(answered) else (),
        tables=(
            Table(
                name="frontier",
                title="The points, with costs per hour",
                frame=steps,
                headings=_HEADINGS,
                note=f"The caps are on the LOLP {states}. The cost per hour avoided is a step's cost"
                " divided by the LOLP that it removes.",
                terminal_rows=_TERMINAL_POINTS,
                terminal_columns=("lolp_cap", *main, *of_step),
                report_columns=("point", "lolp_cap", *main, *of_step, "all_states_deficit_mw", "status"),
            ),
            Table(
                name="rules",
                title="Fixed rules",
                frame=rules,
                headings=_HEADINGS,
                note=f"The market's saving is that of the cheapest point here with no higher LOLP {states}.",
                terminal_rows=len(rules),
                terminal_columns=("rule", *main, "market_saves"),
                report_columns=("rule", *main, "market_saves", "all_states_deficit_mw"),
            ),
            Table(name="frontier_awards", title="Awards at each point, MW", frame=_awards(frontier)),
        ),
        notices=_notices(frontier, bool(len(answered))),
        assumptions=first.assumptions,
        method=(*([RULES] if frontier.rules else []), *method_lines(*frontier.points)),
        answered=len(answered) > 0,
        is_blank=all(point.lolp is None for point in frontier.points),
    )


def _sentences(frontier: Frontier, points: list[Result]) -> list[str]:
    """`points` are those with an answer, the loosest first."""
    loosest, tightest = points[0], points[-1]
    start = "With no system cap" if loosest.lolp_cap is None else f"At a cap of {cap_text(loosest.lolp_cap)}"
    sentences = [
        f"{start}, the {lolp_name(loosest)} is {lolp_text(loosest)},"
        f" at a total cost of {money(loosest.objective)} an hour."
    ]
    if (attained_cap(tightest) or 0) < (attained_cap(loosest) or 0):
        extra = (tightest.objective or 0) - (loosest.objective or 0)
        sentences.append(f"At the tightest cap it is {lolp_text(tightest)}, for {money(extra)} an hour more.")
    elif len(frontier.points) == 1 and loosest.lolp_cap is None and not loosest.stop_reason:
        sentences.append("The offers leave no room for a tighter cap.")
    verdicts = [point.known_risk.within_cap for point in points if point.lolp_cap is not None]
    if not all(verdicts) and not loosest.settings.all_states:
        verb, missed = (
            ("is", verdicts.count(False)) if False in verdicts else ("may be", verdicts.count(None))
        )
        sentences.append(
            f"At {count(missed, 'point')} that LOLP {verb} above the cap. The caps were applied to"
            " the listed outages only: use --all-states to keep them over all states."
        )
    return sentences


def _figures(first: Result, answered: list[Result], steps: pd.DataFrame) -> tuple[KeyFigure, ...]:
    ends = {"loosest": answered[0], "tightest": answered[-1]} if len(answered) > 1 else {}
    figures = [
        KeyFigure(
            f"{lolp_label(point)}, {end} cap",
            lolp_text(point),
            f"for {number(point.total_reserve_mw, 'MW')} of reserve",
        )
        for end, point in ends.items()
    ]
    if first.least_lolp is not None and not first.settings.all_states:
        note = f"with every offer accepted; {unlisted_note(first)}"
        figures.append(KeyFigure("Least LOLP, listed", number(first.least_lolp), note))
    prices = steps.cost_per_hour_avoided.dropna()
    if len(prices) > 1:
        figures += [
            KeyFigure(label, number(price), "per hour of lost load avoided")
            for label, price in (("Cheapest step", prices.min()), ("Most expensive step", prices.max()))
        ]
    return tuple(figures)


def _notices(frontier: Frontier, answered: bool) -> tuple[str, ...]:
    points = frontier.points if answered else frontier.points[1:]  # else the first one's cause is the answer
    endings = [f"At {_cap(point)}: {remark}" for point in points if (remark := early_end(point))]
    labelled = {f"At {_cap(point)}": point for point in frontier.points}
    labelled |= {f"The {rule} rule": result for rule, result in frontier.rules.items()}
    shared = frontier.points[0].notices
    own = [
        f"{label}: {each}"
        for label, result in labelled.items()
        for each in result.notices
        if each not in shared
    ]
    return tuple(dict.fromkeys([*endings, *shared, *own]))


def _cap(point: Result) -> str:
    return "no cap" if point.lolp_cap is None else f"a cap of {cap_text(point.lolp_cap)}"


def _awards(frontier: Frontier) -> pd.DataFrame:
    points = frontier.loosest_first
    awards = pd.DataFrame(
        {f"point_{at}_mw": sellers(point)["reserve_mw"] for at, point in enumerate(points, 1)}
    )
    return sellers(points[0]).loc[:, ["name", "bus"]].join(awards).loc[awards.max(axis=1) > 0]


def _pictures(steps: pd.DataFrame, rules: pd.DataFrame, capped: str) -> tuple[Picture, ...]:
    curve = Picture(
        name="frontier",
        title="Cost against LOLP",
        draw=lambda figure: _draw_frontier(figure, steps, rules, capped),
        caption="Each point is the cheapest way found to keep its cap. A rule above the line pays too much.",
        wide=True,
        height_inches=4.2,
    )
    priced = steps.assign(before=steps[capped].shift()).dropna(subset="cost_per_hour_avoided")
    if not len(priced):
        return (curve,)
    labels = [
        f"{number(a, digits=3)} to {number(b, digits=3)}"
        for a, b in zip(priced["before"], priced[capped], strict=True)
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

    lolp = "listed LOLP" if capped == "lolp" else "LOLP"
    return (
        curve,
        steps_picture("step_cost", f"What each step in {lolp} costs", "Added cost per hour"),
        steps_picture(
            "cost_per_hour_avoided",
            "What each step pays for reliability",
            "Cost per hour of lost load avoided",
        ),
    )


def _draw_frontier(figure: Figure, steps: pd.DataFrame, rules: pd.DataFrame, capped: str) -> None:
    axes = figure.add_subplot()
    is_estimated = bool(steps["all_states_lolp"].notna().all())
    lolp = "all_states_lolp" if is_estimated else "lolp"
    risk, cost = steps[lolp], steps["objective"]
    # Between two points, all that is known to be attainable is the more expensive one.
    stairs = partial(axes.plot, risk, drawstyle="steps-pre")
    stairs(cost, "o-", color=BLUE, label="market: total cost")
    stairs(steps["reserve_cost"], ".:", color=GREY, lw=1.2, label="of which reserve")
    if is_estimated:
        axes.errorbar(risk, cost, xerr=steps["all_states_lolp_error"], fmt="none", ecolor=BLUE)
    if lolp != capped:
        axes.plot(steps[capped], cost, "o", mfc="none", color=BLUE, label="counting listed outages only")
    if len(rules):
        axes.plot(rules[lolp], rules["objective"], "D", color=ORANGE, ms=8, label="fixed rule: total cost")
    for rule, x, y in rules.loc[:, [lolp, "objective"]].dropna().itertuples():
        axes.annotate(rule, (x, y), xytext=(0, 9), textcoords="offset points", ha="center", weight="bold")
    axes.margins(0.06, 0.12)
    axes.set(
        xlabel="LOLP over all states" if is_estimated else "LOLP of the listed outages",
        ylabel="Cost per hour",
    )
    plain_ticks(axes.yaxis)
    figure.legend(loc="outside upper left", ncols=4)
