"""A horizon's LOLP over all states, hour by hour and in words. The report leads with it."""

from math import isnan

import pandas as pd

from ...studies.horizon.result import Horizon
from ..render.text import count, number, plus_minus

_Z_95 = 1.96
_CAP_DIGITS = 6  # enough to show a cap as it was typed
_ROUNDING = 1e-9  # relative to the cap


def hourly_risk(horizon: Horizon, method: str) -> pd.DataFrame:
    """`lolp`, its `error`, and its interval from `low` to `high`, in each hour that has an answer.

    Where no unlisted state was solved, as in a run stored by 0.1.0, only the interval is known.
    """
    hours = horizon.hours
    rows = hours.loc[(hours["method"] == method) & hours["objective"].notna()]
    names = {
        f"all_states_lolp{end}": name
        for end, name in (("", "lolp"), ("_error", "error"), ("_low", "low"), ("_high", "high"))
    }
    risk = rows.reindex(columns=list(names)).rename(columns=names).astype(float)
    error = risk["error"].fillna(0)
    margin = _Z_95 * error
    return risk.assign(
        error=error,
        low=risk["low"].fillna(risk["lolp"] - margin).fillna(rows["lolp"]),
        high=risk["high"].fillna(risk["lolp"] + margin).fillna(rows["lolp"] + rows["unlisted_probability"]),
    )


def is_estimated(horizon: Horizon) -> bool:
    hours = horizon.hours
    return "all_states_lolp" in hours and bool(hours["all_states_lolp"].notna().to_numpy().any())


def hours_against_cap(risk: pd.DataFrame, cap: float | None) -> tuple[int, int]:
    """How many hours are above the cap, and how many more may be."""
    if cap is None:
        return 0, 0
    above, maybe = (sum(risk[end] > cap * (1 + _ROUNDING)) for end in ("low", "high"))
    return above, maybe - above


def lole_text(risk: pd.DataFrame) -> str:
    total = risk.sum(skipna=False).to_dict()
    if isnan(total["lolp"]):
        return f"{number(total['low'])} to {number(total['high'], 'h')}"
    # The hours may share their samples, so their errors are added as if they moved together.
    return plus_minus(total["lolp"], total["error"], "h")


def risk_sentences(horizon: Horizon, methods: list[str]) -> list[str]:
    """The LOLP by each method, where it stands against the cap, and what to do if it is above."""
    risks, cap = {method: hourly_risk(horizon, method) for method in methods}, horizon.lolp_cap
    said = {
        method: _mean(risk) + _against_cap(risk, cap, horizon.planned_hours) for method, risk in risks.items()
    }
    if len(set(said.values())) == 1:
        sentences = [f"The LOLP over all states {said[methods[0]]}."]
    else:
        first, *others = methods
        sentences = [f"{first.capitalize()}, the LOLP over all states {said[first]}."]
        sentences += [f"{method.capitalize()}, it {said[method]}." for method in others]
    if any(any(hours_against_cap(risk, cap)) for risk in risks.values()):
        if horizon.rule:
            sentences.append("A fixed rule ignores the cap: leave out --rule to keep it.")
        elif not horizon.settings.get("all_states"):
            sentences.append(
                "The cap was applied to the listed outages only: use --all-states to keep it over all states."
            )
    return sentences


def _mean(risk: pd.DataFrame) -> str:
    mean = (risk.sum(skipna=False) / len(risk)).to_dict()
    if isnan(mean["lolp"]):
        return f"averages between {number(mean['low'], digits=3)} and {number(mean['high'], digits=3)}"
    if not mean["high"]:
        return "is 0"
    return f"averages {plus_minus(mean['lolp'], mean['error'])}"


def _against_cap(risk: pd.DataFrame, cap: float | None, planned_hours: int) -> str:
    if cap is None:
        return ""
    (above, maybe), hours = hours_against_cap(risk, cap), count(len(risk), "hour")
    the_cap = f"the cap of {number(cap, digits=_CAP_DIGITS)}"
    if above:
        return f" and is above {the_cap} in {above:,} of {hours}" + f", perhaps in {maybe:,} more" * bool(
            maybe
        )
    if maybe:
        return f" and may be above {the_cap} in {maybe:,} of {hours}"
    if len(risk) < planned_hours:
        return f" and is within {the_cap} in {len(risk):,} of {count(planned_hours, 'hour')}"
    return f" and is within {the_cap} in every hour"
