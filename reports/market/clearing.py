"""The document of one clearing."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from ...clearing.result import Result
from ..document import Document, KeyFigure, Picture
from ..render.bars import MOST_BARS, draw_bars
from ..render.style import BLUE, RED
from ..render.text import count, money, number, sentence
from .results import result_payload
from .tables import awards, result_tables, shedding, short_scenarios

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PRICING = {
    "ex-post": "Ex-post: after an outage, units are redispatched on their bids and energy is priced anew.",
    "ex-ante": "Ex-ante: after an outage, energy is settled at the prices from before it.",
}


def result_document(result: Result) -> Document:
    return Document(
        title="Reserve clearing",
        subject=f"{result.study}, {result.method}",
        answer=_answer(result) if result.objective is not None else no_answer(result),
        payload=result_payload(result),
        figures=result_figures(result),
        pictures=result_pictures(result),
        tables=result_tables(result),
        notices=result.notices,
        assumptions=result.assumptions,
        method=method_lines(result),
        answered=result.objective is not None,
        is_blank=result.lolp is None,
    )


def _answer(result: Result) -> str:
    awarded = len(awards(result))
    bought = (
        f"Buy {number(result.total_reserve_mw, 'MW')} of reserve from {count(awarded, 'offer')}"
        f" for {money(result.reserve_cost)} an hour."
        if awarded
        else "Buy no reserve: no cap calls for it, and none is worth its price."
    )
    cap = "" if result.lolp_cap is None else f", within the cap of {number(result.lolp_cap)}"
    outages = len(short_scenarios(result))
    risk = (
        f"Load is still shed in {count(outages, 'outage')}: an LOLP of {number(result.lolp)}{cap}."
        if outages
        else "No listed outage sheds load."
    )
    return f"{bought} {risk} {stopped_early(result)}".rstrip()


def stopped_early(result: Result) -> str:
    if result.status != "time_limit" or result.objective is None:
        return ""
    gap = "is not known" if result.gap is None else f"is {number(100 * result.gap, digits=2)}%"
    return f"{sentence(result.cause or 'the search stopped early')} The gap to the best possible {gap}."


def no_answer(result: Result) -> str:
    cause = sentence(result.cause or result.status.replace("_", " "))
    return cause if cause.startswith("No answer") else f"No answer. {cause}"


def result_figures(result: Result) -> tuple[KeyFigure, ...]:
    figures = []
    if result.objective is not None:
        gap = f"; gap {number(100 * round(result.gap, 6), digits=2)}%" if result.gap is not None else ""
        figures += [
            KeyFigure(
                "Reserve cost",
                money(result.reserve_cost),
                f"an hour, for {number(result.total_reserve_mw, 'MW')}",
            ),
            KeyFigure(
                "Total cost",
                money(result.objective),
                f"with outage costs{gap}",
                alarming=result.status != "optimal",
            ),
        ]
    if result.lolp is not None:
        figures += [
            _lolp(result),
            *other_caps(result),
            unlisted_figure(result),
            KeyFigure(
                "Expected deficit", number(result.expected_deficit_mw, "MW"), "over the listed outages"
            ),
        ]
    if risk := result.value_at_risk:
        note = f"at risk level {number(risk.risk_level)}; CVaR {money(risk.cvar)}"
        figures.append(KeyFigure("VaR of lost load", money(risk.var), note))
        if risk.reserve_value_at_risk is not None:
            note = "the VaR that the awards avert"
            figures.append(KeyFigure("Reserve value at risk", money(risk.reserve_value_at_risk), note))
    return tuple(figures)


def _lolp(result: Result) -> KeyFigure:
    note = "no system cap" if result.lolp_cap is None else f"cap {number(result.lolp_cap)}"
    if result.status == "infeasible":
        return KeyFigure("Least LOLP", number(result.least_lolp), f"with every offer accepted; {note}", True)
    if result.least_lolp is not None:
        note += f"; least attainable {number(result.least_lolp)}"
    return KeyFigure("LOLP", number(result.lolp), note, over_cap(result))


def over_cap(result: Result) -> bool:
    return result.lolp_cap is not None and (result.lolp or 0) > result.lolp_cap * (1 + 1e-6)


def other_caps(result: Result) -> list[KeyFigure]:
    """The caps at buses and on large shortfalls, where the study has them."""
    figures, capped = [], result.buses.dropna(subset="lolp_cap")
    if len(capped):
        over = capped.query("lolp > lolp_cap * (1 + 1e-6)").index.tolist()
        note = f"broken at bus {', '.join(map(str, over[:6]))}{', ...' * (len(over) > 6)}" if over else ""
        figures.append(
            KeyFigure("Bus caps kept", f"{len(capped) - len(over)} of {len(capped)}", note, bool(over))
        )
    if risk := result.shortfall:
        is_over = risk.probability > risk.cap * (1 + 1e-6)
        note = f"its probability; {'above the ' * is_over}cap {number(risk.cap)}"
        label = f"Shortfall over {number(risk.above_mw, 'MW')}"
        figures.append(KeyFigure(label, number(risk.probability), note, is_over))
    return figures


def unlisted_figure(result: Result) -> KeyFigure:
    lolp, unlisted = result.lolp or 0, result.unlisted_probability
    note = f"true LOLP at most {number(lolp + unlisted)}"
    return KeyFigure(
        "Unlisted probability", number(unlisted), note, unlisted > max(lolp, result.lolp_cap or 0)
    )


def result_pictures(result: Result) -> tuple[Picture, ...]:
    if result.lolp is None:
        return ()
    pictures = [grid_picture(result)]
    if len(awarded := awards(result)):
        pictures.append(
            Picture(
                name="awards",
                title="The largest awards" if len(awarded) > MOST_BARS else "The awards",
                draw=lambda figure: _draw_awards(figure, awarded.head(MOST_BARS)),
            )
        )
    if len(short := shedding(result)):
        pictures.append(
            Picture(
                name="shedding",
                title=f"The {'likeliest ' * (len(short) > MOST_BARS)}outages that shed load",
                draw=lambda figure: _draw_shedding(figure, short.head(MOST_BARS)),
            )
        )
    return tuple(pictures)


def grid_picture(result: Result, title: str = "Where the reserve and the risk are") -> Picture:
    def draw(figure: Figure) -> None:
        from .grid import draw_awards

        draw_awards(figure, result)

    return Picture(
        name="grid",
        title=title,
        draw=draw,
        caption="The layout shows how buses are connected, not where they are. Circles grow with the award.",
        wide=True,
        height_inches=4.4 if len(result.buses) <= 40 else 6,
    )


def _draw_awards(figure: Figure, awarded: pd.DataFrame) -> None:
    labels = [
        f"{name or offer} (bus {bus})" for offer, name, bus in awarded.loc[:, ["name", "bus"]].itertuples()
    ]
    notes = [
        number(mw, "MW") + ("" if pd.isna(price) else f" at {money(price)}")
        for mw, price in zip(awarded["reserve_mw"], awarded["reserve_price"], strict=True)
    ]
    draw_bars(figure, awarded.loc[:, ["reserve_mw"]].set_axis(labels), [BLUE], "Reserve, MW", notes)


def _draw_shedding(figure: Figure, short: pd.DataFrame) -> None:
    notes = ["unsolvable" if pd.isna(mw) else f"{number(mw, 'MW', 3)} shed" for mw in short["deficit_mw"]]
    draw_bars(figure, short.loc[:, ["probability"]], [RED], "Probability", notes)


def method_lines(*results: Result) -> tuple[str, ...]:
    """How the results were made. They come from one study."""
    settings = results[0].settings
    versions = ", ".join(f"{name} {version}" for name, version in settings.versions.items())
    weights = (
        "by its probability" if settings.weighting == "probability" else "in full, whatever its probability"
    )
    return (
        *dict.fromkeys(_PRICING[result.method] for result in results),
        f"Flows are DC and lossless. LOLP is the probability that load is shed anywhere, over"
        f" {count(len(results[0].scenarios), 'listed scenario')}."
        " The unlisted probability is that of all other outages.",
        f"Money is in the currency of the input, per hour. The total cost is that of the reserve, plus each"
        f" scenario's redispatch and lost load weighted {weights}.",
        f"Algorithm {settings.algorithm}, solver {settings.solver}, gap {number(settings.gap)}."
        f" Versions: {versions}.",
    )
