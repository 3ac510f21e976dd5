"""What went amiss in which hours."""

import pandas as pd

from ...common.lists import shortened
from ...studies.horizon.result import Horizon
from ...studies.running import FAILED, LOST
from ..render.text import count, number, sentence

_LISTED_HOURS = 5


def hour_notices(horizon: Horizon) -> list[str]:
    hours, notices = horizon.hours, []
    has_answer, has_risk = hours["objective"].notna(), hours["lolp"].notna()
    is_infeasible = hours["status"] == "infeasible"
    unmet_lole = number(max(horizon.totals["unmet_cap_lole_hours"]), "h")
    misses_cap = has_answer & hours.reindex(columns=["cap_met"])["cap_met"].eq(False)
    sheds = hours.reindex(columns=["shed_mw"])["shed_mw"] > 0
    nothing = "no commitment meets the cap" if horizon.commit else "the caps cannot be met"
    kinds = [
        (sheds, "load is shed with nothing out"),
        (misses_cap & ~sheds & (not horizon.rule), f"{nothing}, so the least LOLP was taken"),
        (is_infeasible & ~has_risk, "no dispatch exists"),
        (is_infeasible & has_risk, f"the caps cannot be met, which adds at least {unmet_lole} to the LOLE"),
        ((hours["status"] == "time_limit") & ~has_answer, "the time ran out with no answer"),
        (hours["status"].isin([FAILED, LOST]), "the clearing broke down, and a rerun will try again"),
    ]
    for chosen, what in kinds:
        if any(chosen):
            causes = hours.loc[chosen, "cause"].fillna("")
            first = "in the first, " * (causes.index.nunique() > 1) + causes.iloc[0]
            notices.append(
                f"In {_which(hours, chosen)} {what}." + f" {sentence(first)}" * bool(causes.iloc[0])
            )
    if any(late := (hours["status"] == "time_limit") & has_answer):
        gaps = horizon.windows["gap"] if len(horizon.windows) else hours["gap"]
        reached = f", at a gap of up to {gaps.max():.2%}" * bool(gaps.notna().to_numpy().any())
        causes = hours.loc[late & ~misses_cap, "cause"].dropna()
        why = f" {sentence(causes.iloc[0])}" if len(causes) else ""
        notices.append(f"In {_which(hours, late)} the search ended early{reached}.{why}")
    if any(relaxed := hours["minimums_relaxed"]):
        notices.append(
            f"In {_which(hours, relaxed)} the units' minimum outputs left no dispatch, so every unit was"
            " allowed down to 0."
        )
    if horizon.resumed_hours:
        notices.append(f"Resumed with {count(horizon.resumed_hours, 'hour')} stored by an earlier run.")
    return notices


def _which(hours: pd.DataFrame, chosen: pd.Series | pd.DataFrame) -> str:
    numbers = hours.loc[chosen].index.unique().tolist()
    listed = shortened(numbers, _LISTED_HOURS)
    return f"hour {listed}" if len(numbers) == 1 else f"{len(numbers):,} hours ({listed})"
