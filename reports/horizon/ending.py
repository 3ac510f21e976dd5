"""How a run over many hours ended, be it one horizon or several designs."""

import pandas as pd

from ...studies.horizon.compare import DesignComparison
from ...studies.horizon.result import Horizon
from ...studies.running import FAILED, LOST


def is_complete(run: Horizon | DesignComparison) -> bool:
    return run.stopped is None and {FAILED, LOST}.isdisjoint(run.hours["status"])


def first_fault(hours: pd.DataFrame) -> str | None:
    return next(iter(hours.loc[hours["status"] == FAILED, "cause"]), None)


def stop_sentence(why: str, done_hours: int, planned_hours: int) -> str:
    when = f"after {done_hours:,} of {planned_hours:,} hours" if done_hours < planned_hours else "early"
    return f"Stopped {when}: {why}."
