"""Whether the risk that came agrees with the LOLP that was promised."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from ....clearing.all_states.estimate import Z_95
from ....common.types import Floats

_TAIL = 0.025  # on each side of the interval
_ROUNDING = 1e-9


def replay_totals(replay: pd.DataFrame) -> dict[str, Any]:
    """Of one method's rows, in the order of their hours."""
    given, promised = replay["lolp_given_error"].to_numpy(), float(replay["promised_lolp"].to_numpy().sum())
    low, high = lole_interval(given, max(run_hours(replay["error_mw"].to_numpy()), run_hours(given)))
    is_riskier, is_safer = promised < low - _ROUNDING, promised > high + _ROUNDING
    return {
        "replay_cost": replay["cost"].sum(),
        "replay_shed_mwh": replay["shed_mw"].sum(),
        "replay_quick_starts": replay["quick_starts"].sum(),
        "promised_lole_hours": promised,
        "replay_lole_hours": given.sum(),
        "replay_lole_low_hours": low,
        "replay_lole_high_hours": high,
        "replay_verdict": "riskier" if is_riskier else "safer" if is_safer else "agrees",
    }


def run_hours(values: Floats) -> int:
    """How many hours count as one trial: (1 + r) / (1 - r), for a correlation r from hour to hour.

    r is taken at the top of its 95% interval, by Fisher's transformation, since a few hours cannot show it.
    """
    change = values - values.mean()
    r = float(change[1:] @ change[:-1] / (change @ change)) if np.ptp(values) > _ROUNDING else 0.0
    r = np.tanh(np.arctanh(max(r, 0.0)) + Z_95 / np.sqrt(max(len(values) - 3, 1)))
    return min(round((1 + r) / (1 - r)), len(values))


def lole_interval(lolp: Floats, run: int) -> tuple[float, float]:
    """A 95% gamma interval for the expected sum, as for rare events that each have their own weight.

    An event is the sum over `run` hours. The upper end allows for one more that sheds in all its hours, so
    the interval keeps its width where nothing went wrong.
    """
    total, variance = float(lolp.sum()), float((np.convolve(lolp, np.ones(run)) ** 2).sum()) / run
    low = _gamma_quantile(total, variance, _TAIL) if variance else 0.0
    return low, min(_gamma_quantile(total + run, variance + run**2, 1 - _TAIL), float(len(lolp)))


def _gamma_quantile(mean: float, variance: float, level: float) -> float:
    return float(gammaincinv(mean**2 / variance, level)) * variance / mean
