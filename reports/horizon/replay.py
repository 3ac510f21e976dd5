"""The promise against the outcome: what a replay says, its picture and its tables."""

from typing import Any

import pandas as pd

from ...studies.horizon.result import Horizon
from ..document import KeyFigure, Table
from ..render.charts import INK, METHOD_COLOURS, RED, Figure, draw_limit
from ..render.text import count, money, number
from .ending import hours_notice
from .hours import draw_steps, finish_hours, of_method

_LEAST_SHARE = 1e-3  # of the mean promise: where the axis of the LOLP ends
_WIDE = 3  # times the promise: an interval that reaches higher confirms nothing
_VERDICTS = {
    "agrees": "agrees with the promise",
    "riskier": "was riskier than promised",
    "safer": "was safer than promised",
}
_HEADINGS = {
    "promised_lolp": "Promised LOLP",
    "lolp_given_error": "LOLP at that error",
    "cost": "Real cost",
    "energy_price": "Real price",
    "deviation_charges": "Units buy back",
}
METHOD = (
    "The replay dispatches each hour on its actual values, and knows only the plan of the later hours. Slow"
    " units keep their planned commitment. Every unit may use all its headroom, with or without an award."
    " The actual values hold no outages, so the LOLP at an hour's real error is calculated: it is that of the"
    " plan's awards over all outage states. Its interval counts a run of correlated hours as one trial."
)


def verdict(horizon: Horizon) -> list[str]:
    """Of the method that did worst, with a warning if the interval is too wide to tell."""
    totals = horizon.totals.dropna(subset="replay_verdict").to_dict("records")
    total = max(totals, key=lambda each: (each["replay_verdict"] == "riskier", each["replay_lole_hours"]))
    lole, promised = (number(total[name], digits=2) for name in ("replay_lole_hours", "promised_lole_hours"))
    said = _VERDICTS[total["replay_verdict"]]
    is_weak = total["replay_lole_high_hours"] > _WIDE * total["promised_lole_hours"]
    sentences = [f"The replay {said}: a LOLE of {lole} h ({_interval(total)}) against {promised} h."]
    if is_weak and total["replay_verdict"] == "agrees":
        sentences.append("The run is too short to confirm the promise.")
    return sentences


def _interval(total: dict[Any, Any]) -> str:
    low, high = (number(round(total[f"replay_lole_{end}_hours"], 6), digits=2) for end in ("low", "high"))
    return f"95% interval {low} to {high}"


def replay_figures(horizon: Horizon, method: str) -> list[KeyFigure]:
    total, rows = horizon.totals.loc[method].to_dict(), _rows(horizon, method)
    lole, shed_mwh = number(total["replay_lole_hours"], "h", 3), total["replay_shed_mwh"]
    promised = f"{number(total['promised_lole_hours'], 'h', 3)} promised; {_interval(total)}"
    exceeded = sum(rows.error_mw > rows.reserve_mw)
    planned = total["energy_cost"] + total["start_cost"] + total["stop_cost"]
    starts = count(int(total["replay_quick_starts"]), "quick start")
    return [
        KeyFigure("LOLE at the real errors", lole, promised, total["replay_verdict"] == "riskier"),
        KeyFigure(
            "Shed in the replay",
            number(shed_mwh, "MWh"),
            f"the error exceeded the reserve in {exceeded:,} of {count(len(rows), 'hour')}",
            shed_mwh > 0,
        ),
        KeyFigure("Real energy cost", money(total["replay_cost"]), f"{money(planned)} planned; {starts}"),
    ]


def replay_notices(horizon: Horizon) -> list[str]:
    if horizon.replay.empty:
        return []
    rows = horizon.replay.set_index("hour")
    kinds = {
        "the replay sheds load": rows["shed_mw"] > 0,
        "the replay has output that cannot be absorbed": rows["spilled_mw"] > 0,
        "a unit of the replay cannot ramp down to its planned stop": rows["forced_stops"] > 0,
    }
    return [hours_notice(rows, chosen, what) for what, chosen in kinds.items() if any(chosen)]


def replay_tables(horizon: Horizon) -> list[Table]:
    shown = ("reserve_mw", "error_mw", "promised_lolp", "lolp_given_error", "shed_mw", "quick_starts")
    return [
        Table(
            name="replay_settlements",
            title="The replay, settled in three ways",
            frame=horizon.replay_settlements,
            headings=_HEADINGS,
            note="These are payments for energy only. Ex-post pays the real price, and ex-ante the planned"
            " price. With two settlements, the plan gets the planned price, and deviations the real one.",
        ),
        Table(
            name="replay",
            title="Each replayed hour",
            frame=horizon.replay,
            headings=_HEADINGS,
            report_columns=("method", "hour", *shown, "cost", "energy_price", "cause"),
        ),
        Table(
            name="replay_schedule", title="The real schedule", frame=horizon.replay_schedule, in_report=False
        ),
    ]


def _rows(horizon: Horizon, method: str) -> pd.DataFrame:
    return of_method(horizon.replay, method).set_index("hour")


def draw_replay(figure: Figure, horizon: Horizon, method: str) -> None:
    rows, colour = _rows(horizon, method), METHOD_COLOURS[method]
    power, risk, price = figure.subplots(3, sharex=True, height_ratios=(2, 2, 1.2))
    reserve_mw = rows.loc[:, "reserve_mw"]
    draw_steps(power, horizon, reserve_mw, 0 * reserve_mw, color=colour, alpha=0.2)
    draw_steps(power, horizon, reserve_mw, color=colour, lw=1.6, label="planned")
    draw_steps(power, horizon, rows.loc[:, "error_mw"], color=INK, lw=1.2, label="real")
    if len(shed := rows.loc[rows["shed_mw"] > 0]):
        power.plot(shed.index, shed["error_mw"], "x", color=RED, label="load shed")
    power.set_title("Reserve and the real error, MW")

    least = _LEAST_SHARE * float(rows["promised_lolp"].to_numpy().mean())
    draw_steps(risk, horizon, rows.loc[:, "promised_lolp"].clip(lower=least), color=colour, lw=1.6)
    draw_steps(risk, horizon, rows.loc[:, "lolp_given_error"].clip(lower=least), color=INK, lw=1.2)
    if horizon.lolp_cap:
        draw_limit(risk, horizon.lolp_cap, "LOLP cap")
    if least:
        risk.set(yscale="log", ylim=(least * 0.7, 1.4))
    risk.set_title("LOLP, as promised and at the real error")

    draw_steps(price, horizon, horizon.hours_by(method).loc[:, "energy_price"], color=colour, lw=1.6)
    draw_steps(price, horizon, rows.loc[:, "energy_price"], color=INK, lw=1.2)
    price.set_title("Energy price per MWh")
    finish_hours(figure, horizon)
