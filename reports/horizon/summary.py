"""A horizon's headline, its key figures, and what went amiss in which hours."""

from dataclasses import replace
from math import isnan, nan
from typing import Any

import pandas as pd

from ...studies.horizon.compare import design_table
from ...studies.horizon.result import Horizon, HourlyRisk
from ...studies.running import FAILED, LOST
from ..document import KeyFigure
from ..market.all_states import USE_ALL_STATES
from ..render.text import cap_text, count, money, number, plus_minus, sentence
from .designs import methods_sentence
from .ending import hours_notice, stop_sentence, which_hours
from .hours import of_method
from .replay import replay_figures, verdict


def answer(horizon: Horizon, designs: pd.DataFrame | None) -> tuple[str, ...]:
    """The headline, and then its remarks. `designs` has the two methods, if the run has both."""
    hours, totals, parts = horizon.hours, _answered(horizon), []
    if horizon.stopped:
        parts.append(stop_sentence(horizon.stopped, hours.index.nunique(), horizon.planned_hours))
    if totals:
        parts.append(_risk(horizon, list(totals)))
        parts += verdict(horizon) if len(horizon.replay) else []
        parts.append(_cost(horizon, *totals.values()) if designs is None else methods_sentence(designs))
    if shed := hours.loc[horizon.column("shed_mw") > 0].index.nunique():
        parts.append(f"In {count(shed, 'hour')}, load is shed even with nothing out.")
    if unanswered := len(horizon.unanswered_hours):
        parts.append(f"The totals leave out {count(unanswered, 'hour')} with no answer.")
    return " ".join(parts[:2]), *parts[2:]


def compared_methods(horizon: Horizon) -> pd.DataFrame | None:
    if len(_answered(horizon)) < 2:
        return None
    return design_table({"": horizon}).set_axis(horizon.totals.index)


def _risk(horizon: Horizon, methods: list[str]) -> str:
    """Of the method that stands worst against the cap. It is named if the other stands otherwise."""
    risks = {method: horizon.risk(method) for method in methods}
    said = {m: _against_cap(risk, horizon.lolp_cap, horizon.planned_hours) for m, risk in risks.items()}
    worst = max(
        methods, key=lambda m: (risks[m].above_cap, risks[m].maybe_above_cap, risks[m].mean_lolp["high"])
    )
    means = {_mean(risk) for risk in risks.values()}
    opening = "The" if len(set(said.values())) == len(means) == 1 else f"{worst.capitalize()}, the"
    return f"{opening} {horizon.lolp_name} {_mean(risks[worst])}{said[worst]}."


def advice(horizon: Horizon) -> list[str]:
    """What the LOLP leaves out, and what to do where it may be above the cap."""
    notices = [horizon.why_no_errors] if horizon.why_no_errors else []
    if any(horizon.risk(method).may_break_cap for method in _answered(horizon)):
        if horizon.rule:
            notices.append("A fixed rule ignores the cap: leave out --rule to keep it.")
        elif not horizon.settings.get("all_states"):
            notices.append(USE_ALL_STATES)
    return notices


def _mean(risk: HourlyRisk) -> str:
    mean = risk.mean_lolp
    if isnan(mean["lolp"]):
        return f"averages between {number(mean['low'], digits=3)} and {number(mean['high'], digits=3)}"
    if not mean["high"]:
        return "is 0"
    return f"averages {plus_minus(mean['lolp'], mean['error'])}"


def _against_cap(risk: HourlyRisk, cap: float | None, planned_hours: int) -> str:
    if cap is None:
        return ""
    the_cap, answered = f"the cap of {cap_text(cap)}", len(risk.hours)
    if risk.above_cap:
        more = f", perhaps in {risk.maybe_above_cap:,} more" if risk.maybe_above_cap else ""
        return f" and is above {the_cap} in {risk.above_cap:,} of {count(answered, 'hour')}{more}"
    if risk.maybe_above_cap:
        return f" and may be above {the_cap} in {risk.maybe_above_cap:,} of {count(answered, 'hour')}"
    if answered < planned_hours:
        return f" and is within {the_cap} in {answered:,} of {count(planned_hours, 'hour')}"
    return f" and is within {the_cap} in every hour"


def key_figures(horizon: Horizon) -> tuple[KeyFigure, ...]:
    """Of the first method with an answer. A table sets the other beside it."""
    if not (totals := _answered(horizon)):
        return ()
    method, total = next(iter(totals.items()))
    risk = horizon.risk(method)
    beside = f"{number(total['lole_hours'], 'h')} in the listed outages"
    if not isnan(headroom := total.get("headroom_lole_hours", nan)):
        beside = f"{number(headroom, 'h', 3)} if all headroom is called on"
    states = "outages alone" if horizon.why_no_errors else "all states"
    held = f"for {number(total['reserve_mwh'] / total['answered_hours'], 'MW')} on average"
    figures = [
        KeyFigure(f"LOLE, {states}", _lole(risk), beside, risk.may_break_cap),
        KeyFigure("EENS", *_eens(total)),
        KeyFigure("Reserve cost", money(total["reserve_cost"]), held + _payment(total)),
    ]
    if isinstance(total.get("replay_verdict"), str):
        figures += replay_figures(horizon, method)
    if horizon.commit:
        figures += [
            KeyFigure("Total cost", money(total["total_cost"]), _gap(horizon, method)),
            KeyFigure(
                "Start cost", money(total["start_cost"]), f"for {count(int(total['starts']), 'start')}"
            ),
            KeyFigure("Make-whole", money(total["make_whole"]), "costs that prices do not cover"),
        ]
    else:
        note = f"with expected outage costs; energy adds {money(total['energy_cost'])}"
        figures.append(KeyFigure("Cost of reliability", money(total["objective"]), note))
    if len(horizon.totals) > 1:
        return tuple(replace(figure, label=f"{figure.label}, {method}") for figure in figures)
    return tuple(figures)


def _lole(risk: HourlyRisk) -> str:
    total = risk.lole_hours
    if isnan(total["lolp"]):
        return f"{number(total['low'])} to {number(total['high'], 'h')}"
    return plus_minus(total["lolp"], total["error"], "h")


def _answered(horizon: Horizon) -> dict[str, dict[Any, Any]]:
    totals = horizon.totals.to_dict("index")
    return {str(method): total for method, total in totals.items() if total["answered_hours"]}


def _cost(horizon: Horizon, total: dict[Any, Any]) -> str:
    what = "Energy, starts, reserve and outages" if horizon.commit else "Reserve and outages"
    cost = money(total["total_cost" if horizon.commit else "objective"])
    return f"{what} cost {cost} over {count(total['answered_hours'], 'hour')}."


def _payment(total: dict[Any, Any]) -> str:
    paid = total.get("reserve_payment", nan)
    return "" if isnan(paid) else f", as bid; {money(paid)} at its price"


def _eens(total: dict[Any, Any]) -> tuple[str, str]:
    listed = number(total["eens_mwh"], "MWh")
    if (whole := total.get("all_states_eens_mwh")) is None or isnan(whole):
        return listed, "expected energy not served, in the listed outages only"
    return number(whole, "MWh", digits=3), f"over all states; {listed} in the listed outages"


def _gap(horizon: Horizon, method: str) -> str:
    windows = of_method(horizon.windows, method).reindex(columns=["gap", "model_gap"])
    gaps, model_gaps = windows["gap"].dropna(), windows["model_gap"].dropna()
    if len(gaps) > 1:
        return f"gap up to {gaps.max():.2%} in {len(gaps):,} windows"
    if len(gaps):
        return f"gap {gaps.max():.2%}"
    if len(model_gaps):
        return f"no bound is known; the model that chose the units has a gap of up to {model_gaps.max():.2%}"
    return "no bound is known"


def hour_notices(horizon: Horizon) -> list[str]:
    hours = horizon.hours
    has_answer, has_risk = hours["objective"].notna(), hours["lolp"].notna()
    is_infeasible = hours["status"] == "infeasible"
    unmet_lole = number(max(horizon.totals["unmet_cap_lole_hours"]), "h")
    misses_cap = has_answer & horizon.column("cap_met").eq(False)
    sheds = horizon.column("shed_mw") > 0
    nothing = "no commitment meets the cap" if horizon.commit else "the caps cannot be met"
    kinds = [
        (sheds, "load is shed with nothing out"),
        (misses_cap & ~sheds & (not horizon.rule), f"{nothing}, so the least LOLP was taken"),
        (is_infeasible & ~has_risk, "no dispatch exists"),
        (is_infeasible & has_risk, f"the caps cannot be met, which adds at least {unmet_lole} to the LOLE"),
        ((hours["status"] == "time_limit") & ~has_answer, "the time ran out with no answer"),
        (hours["status"].isin([FAILED, LOST]), "the clearing broke down, and a rerun will try again"),
    ]
    notices = [hours_notice(hours, chosen, what) for chosen, what in kinds if any(chosen)]
    if any(late := (hours["status"] == "time_limit") & has_answer):
        gaps = horizon.windows["gap"] if len(horizon.windows) else hours["gap"]
        reached = f", at a gap of up to {gaps.max():.2%}" if gaps.notna().to_numpy().any() else ""
        causes = hours.loc[late & ~misses_cap, "cause"].dropna()
        why = f" {sentence(causes.iloc[0])}" if len(causes) else ""
        notices.append(f"In {which_hours(hours, late)} the search ended early{reached}.{why}")
    if any(relaxed := hours["minimums_relaxed"]):
        notices.append(
            f"In {which_hours(hours, relaxed)} the units' minimum outputs left no dispatch, so every unit was"
            " allowed down to 0."
        )
    if horizon.resumed_hours:
        notices.append(f"Resumed with {count(horizon.resumed_hours, 'hour')} stored by an earlier run.")
    return notices
