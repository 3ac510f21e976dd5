"""The document of one clearing."""

from collections.abc import Callable

import pandas as pd

from ...clearing.result import Result
from ..document import Document, Picture, offer_remark
from ..render.charts import BLUE, MOST_BARS, RED, Figure, draw_bars
from ..render.text import count, money, number, sentence
from .all_states import advice, bus_pictures, headroom_sentence, method_line, risk_sentence
from .demand_curve import demand_pictures
from .figures import result_figures
from .names import has_coordinates, unit_labels
from .results import result_payload
from .tables import awards, result_tables, shedding

_SEVERAL_ESTIMATES = (
    "Each LOLP over all states was found on its own. result.json gives the basis, the number of sampled"
    " states and the interval of each."
)
_PRICING = {
    "ex-post": "Ex-post: after an outage, units are redispatched on their bids and energy is priced anew.",
    "ex-ante": "Ex-ante: after an outage, energy is settled at the prices from before it.",
}


def result_document(result: Result) -> Document:
    return Document(
        title="Reserve clearing",
        subject=f"{result.study}, {result.method}",
        answer=_answer(result) if result.objective is not None else no_answer(result),
        remarks=_remarks(result) if result.objective is not None else (),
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
        else "Buy no reserve: the market found none that is needed or worth its price."
    )
    return f"{risk_sentence(result)} {bought}"


def _remarks(result: Result) -> tuple[str, ...]:
    amounts_mw = {
        "Units that are off hold {} of it.": result.offline_reserve_mw,
        "The reserve is {} short of covering the largest unit.": result.uncovered_mw,
        "The LOLP assumes that {} of generation never fail.": result.never_failing_mw,
    }
    return (
        stopped_early(result),
        advice(result),
        result.why_no_errors,
        headroom_sentence(result),
        offer_remark(result.has_default_offers),
        _dispatch_change(result) if result.settings.co_optimize else "",
        *(said.format(number(mw, "MW")) for said, mw in amounts_mw.items() if round(mw or 0, 1)),
    )


def _dispatch_change(result: Result) -> str:
    if round(result.extra_energy_cost or 0, 2):
        return f"Changing the dispatch adds {money(result.extra_energy_cost)} to the cost of energy."
    return "Energy costs no more than in the energy market alone."


def early_end(result: Result) -> str:
    """Why a result has no answer, or none that is proved the best. Otherwise nothing."""
    return no_answer(result) if result.objective is None else stopped_early(result)


def stopped_early(result: Result) -> str:
    if result.status != "time_limit" or result.objective is None:
        return ""
    gap = "is not known" if result.gap is None else f"is {number(100 * result.gap, digits=2)}%"
    return f"{sentence(result.cause or 'the search stopped early')} The gap to the best possible {gap}."


def no_answer(result: Result) -> str:
    cause = sentence(result.cause or result.status.replace("_", " "))
    return cause if cause.startswith("No answer") else f"No answer. {cause}"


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
        which = "likeliest listed" if len(short) > MOST_BARS else "listed"
        pictures.append(
            Picture(
                name="shedding",
                title=f"The {which} outages that shed load",
                draw=lambda figure: _draw_shedding(figure, short.head(MOST_BARS)),
            )
        )
    return (*pictures, *bus_pictures(result), *demand_pictures(result))


def grid_picture(result: Result, title: str = "Where the reserve and the risk are") -> Picture:
    def draw(figure: Figure) -> None:
        from .grid import draw_awards

        draw_awards(figure, result)

    return network_picture(result.buses, title, draw, " Circles grow with the award.")


def network_picture(
    buses: pd.DataFrame, title: str, draw: Callable[[Figure], None], more: str = ""
) -> Picture:
    if has_coordinates(buses):
        caption = "Buses stand at their coordinates."
    else:
        caption = "The layout shows how buses are connected, not where they are."
    height = 4.4 if len(buses) <= 40 else 6
    return Picture(
        name="grid", title=title, draw=draw, caption=caption + more, wide=True, height_inches=height
    )


def _draw_awards(figure: Figure, awarded: pd.DataFrame) -> None:
    notes = [
        number(mw, "MW") + ("" if pd.isna(price) else f" at {money(price)}")
        for mw, price in zip(awarded["reserve_mw"], awarded["reserve_price"], strict=True)
    ]
    draw_bars(
        figure, awarded.loc[:, ["reserve_mw"]].set_axis(unit_labels(awarded)), [BLUE], "Reserve, MW", notes
    )


def _draw_shedding(figure: Figure, short: pd.DataFrame) -> None:
    notes = ["unsolvable" if pd.isna(mw) else f"{number(mw, 'MW', 3)} shed" for mw in short["deficit_mw"]]
    draw_bars(figure, short.loc[:, ["probability"]], [RED], "Probability", notes)


def method_lines(*results: Result) -> tuple[str, ...]:
    """How the results were made. They come from one study."""
    settings = results[0].settings
    versions = ", ".join(f"{name} {version}" for name, version in settings.versions.items())
    state = "state" if settings.all_states else "listed scenario"
    weights = (
        "by its probability" if settings.weighting == "probability" else "in full, whatever its probability"
    )
    energy = ", plus the extra energy cost" if settings.co_optimize else ""
    estimates = {method_line(result) for result in results if result.lolp is not None}
    return (
        *dict.fromkeys(_PRICING[result.method] for result in results),
        "Flows are DC and lossless. LOLP is the probability that load is shed anywhere. The market lists"
        f" {count(len(results[0].scenarios), 'scenario')}. All other outages are unlisted.",
        *([_SEVERAL_ESTIMATES] if len(estimates) > 1 else estimates),
        f"Money is in the currency of the input, per hour. The total cost is that of the reserve, plus each"
        f" {state}'s redispatch and lost load weighted {weights}{energy}.",
        f"Algorithm {settings.algorithm}, solver {settings.solver}, gap {number(settings.gap)}."
        f" Versions: {versions}.",
    )
