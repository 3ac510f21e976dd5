"""How a run over many hours ended, and in which hours something went wrong."""

import pandas as pd

from ...common.lists import shortened
from ...studies.horizon.compare import DesignComparison
from ...studies.horizon.result import Horizon
from ...studies.running import FAILED, LOST
from ..render.text import sentence

_LISTED_HOURS = 5


def is_complete(run: Horizon | DesignComparison) -> bool:
    return run.stopped is None and {FAILED, LOST}.isdisjoint(run.hours["status"])


def first_fault(hours: pd.DataFrame) -> str | None:
    return next(iter(hours.loc[hours["status"] == FAILED, "cause"]), None)


def stop_sentence(why: str, done_hours: int, planned_hours: int) -> str:
    when = f"after {done_hours:,} of {planned_hours:,} hours" if done_hours < planned_hours else "early"
    return f"Stopped {when}: {why}."


def which_hours(hours: pd.DataFrame, chosen: pd.Series | pd.DataFrame) -> str:
    numbers = hours.loc[chosen].index.unique().tolist()
    listed = shortened(numbers, _LISTED_HOURS)
    return f"hour {listed}" if len(numbers) == 1 else f"{len(numbers):,} hours ({listed})"


def hours_notice(hours: pd.DataFrame, chosen: pd.Series | pd.DataFrame, what: str) -> str:
    """What happened in the chosen hours, and the cause in the first of them."""
    causes = hours.loc[chosen, "cause"].fillna("")
    notice, first = f"In {which_hours(hours, chosen)} {what}.", causes.iloc[0]
    if not first:
        return notice
    return f"{notice} {sentence(f'in the first, {first}' if causes.index.nunique() > 1 else first)}"
