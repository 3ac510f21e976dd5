"""A study's forecast errors as a table, and how well their quantiles hold on days that they have not seen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from math import gcd, sqrt
from typing import Any

import numpy as np
import pandas as pd

from ..common.display import Shown
from ..common.types import Flags, Floats, Ints
from ..errors import InputError
from ..models.forecast_errors import net_error_mw, with_errors
from ..models.hourly_study import study_at
from ..models.study import Study
from ..risk.rules import quantile
from ..scenarios.error_history import ErrorHistory, like_hour_count, sample_probability
from .horizon.timeline import choose_hours

USUAL_LEVELS = (0.05, 0.025, 0.01, 0.002)
_MOST_TRIALS = 9_000
_BLOCK_DAYS = 7  # bad hours come in runs, so the interval takes weeks as its trials
_FEWEST_BLOCKS = 4
_ROUNDING_MW = 1e-3


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Calibration(Shown):
    study: str
    source: str  # "history" or "persistence"
    days: str  # "other-days" or "earlier-days"
    lead_time_hours: float
    # By the stated probability: trials, passed, passed_share with passed_low and passed_high (95%),
    # mean_reserve_mw, and fixed_reserve_mw, which is the least constant reserve that is passed no more often.
    levels: pd.DataFrame
    kinds: pd.DataFrame  # by kind: mean_forecast_mw, mean_error_mw, error_deviation_mw
    trials: pd.DataFrame  # day, net_error_mw, and for each level its reserve
    notices: tuple[str, ...] = ()

    def _shown(self) -> dict[str, Any]:
        return {"levels": self.levels, "kinds": self.kinds}


def forecast_errors(
    study: Study, at: str | int | date | None = None, *, lolp: float | None = None
) -> pd.DataFrame:
    """The error rows of one hour: `probability`, `net_error_mw`, and a column for `load` and for each unit.

    Those columns are in MW, actual less forecast. `at` is a time or an hour's number in the hourly data;
    without it the study's own hour counts. A finer `lolp` than the study's takes more like hours.
    """
    if at is not None:
        uncapped = replace(study, reliability=replace(study.reliability, lolp=None, all_states=True))
        study = replace(study_at(choose_hours(uncapped, None, at, 1).study, 0), reliability=study.reliability)
    hour = with_errors(study, lolp, all_states=True)
    if (rows := hour.errors) is None:
        raise InputError(_why_none(hour))
    units = hour.network.generators
    names = [units.label(g) for g in rows.generators.tolist()]
    columns = {"probability": rows.probability, "net_error_mw": net_error_mw(hour)}
    columns |= {"load": rows.load_change_mw.sum(axis=1)} if len(rows.buses) else {}
    output = pd.DataFrame(rows.max_mw - units.max_mw[rows.generators], columns=names)
    table = pd.concat([pd.DataFrame(columns), output], axis=1)
    return table.iloc[np.argsort(columns["net_error_mw"], kind="stable")].reset_index(drop=True)


def calibrate_errors(study: Study, levels: Sequence[float] = USUAL_LEVELS) -> Calibration:
    """For each past hour, take the reserve that its like hours give for each level. Count how often the
    error that really came passed it. No hour learns from its own days.
    """
    history = study.error_source
    if not isinstance(history, ErrorHistory):
        raise InputError(
            "a table of errors cannot be tested; use --errors history" if history else _why_none(study)
        )
    if not levels or not all(0 < level < 1 for level in levels):
        raise InputError("a level is a probability above 0 and below 1")
    levels = sorted(set(levels), reverse=True)
    samples = np.arange(0, len(history.day), _stride(len(history.day)))
    error_mw, day = history.kind_error_mw[samples] @ history.sites.net_sign, history.day[samples]
    reserve_mw = dict(zip(levels, _reserves_mw(history, samples, levels).T, strict=True))
    tested = {level: mw for level, mw in reserve_mw.items() if not np.isnan(mw).all()}
    if not tested:
        raise InputError(
            f"the record of {len(history.day):,} errors is too short to test a level of {levels[0]:g}"
        )
    left_out = [
        f"The record is too short to test a level of {each:g}." for each in levels if each not in tested
    ]
    figures = {level: _figures(level, error_mw, mw, day) for level, mw in tested.items()}
    kinds = {
        "mean_forecast_mw": history.forecast_mw.mean(axis=0),
        "mean_error_mw": history.kind_error_mw.mean(axis=0),
        "error_deviation_mw": history.kind_error_mw.std(axis=0),
    }
    trials = {"day": day - day[0] + 1, "net_error_mw": error_mw}
    return Calibration(
        study=study.name,
        source=history.method,
        days="earlier-days" if history.earlier_days_only else "other-days",
        lead_time_hours=study.lead_time_hours,
        levels=pd.DataFrame.from_dict(figures, orient="index").rename_axis("level"),
        kinds=pd.DataFrame(
            kinds, pd.Index([kind or "other" for kind in history.sites.kind_names], name="kind")
        ),
        trials=pd.DataFrame(trials | {f"reserve_at_{level:g}_mw": mw for level, mw in tested.items()}),
        notices=(*left_out, *study.notices),
    )


def _why_none(study: Study) -> str:
    return study.why_no_errors.removesuffix(".") or "the study has no section [actual] or [errors]"


def _stride(count: int) -> int:
    """One that shares no factor with a day's samples, so that every time of day is tried."""
    least = -(-count // _MOST_TRIALS) or 1
    return next(stride for stride in range(least, least + 6) if gcd(stride, 6) == 1)


def _reserves_mw(history: ErrorHistory, samples: Ints, levels: Sequence[float]) -> Floats:
    """Sample by level. NaN where too few other days support the level."""
    found_mw, counts = np.full((len(samples), len(levels)), np.nan), [*map(like_hour_count, levels)]
    for day in np.unique(history.day[samples]).tolist():
        usable = history.usable(day)
        supported = [at for at, level in enumerate(levels) if usable.sum() * level >= 1 - 1e-9]
        weights = history.weights(usable) if supported else np.zeros(0)
        for row in np.flatnonzero(history.day[samples] == day).tolist():
            for count in {counts[at] for at in supported}:
                like = history.nearest(history.forecast_mw[samples[row]], usable, weights, count)
                error_mw = history.net_error_at(samples[row], like)
                probability = sample_probability(error_mw)
                for at in (at for at in supported if counts[at] == count):
                    found_mw[row, at] = max(quantile(error_mw, probability, 1 - levels[at]), 0.0)
    return found_mw


def _figures(level: float, error_mw: Floats, reserve_mw: Floats, day: Ints) -> dict[str, float]:
    is_tried = ~np.isnan(reserve_mw)
    error_mw, reserve_mw = error_mw[is_tried], reserve_mw[is_tried]
    is_passed = error_mw > reserve_mw + _ROUNDING_MW
    passed, margin = int(is_passed.sum()), _margin(level, is_passed, day[is_tried])
    return {
        "trials": len(is_passed),
        "passed": passed,
        "passed_share": is_passed.mean(),
        "passed_low": np.maximum(is_passed.mean() - margin, 0.0),
        "passed_high": np.minimum(is_passed.mean() + margin, 1.0),
        "mean_reserve_mw": reserve_mw.mean(),
        "fixed_reserve_mw": np.append(np.sort(error_mw)[::-1], 0.0)[passed].clip(min=0),
    }


def _margin(level: float, is_passed: Flags, day: Ints) -> float:
    """Of 95%, from the spread between weeks, and no less than for independent trials. NaN for few weeks."""
    from scipy.special import stdtrit

    _, week = np.unique((day - day[0]) // _BLOCK_DAYS, return_inverse=True)
    excess = np.bincount(week, is_passed - is_passed.mean())
    if (weeks := len(excess)) < _FEWEST_BLOCKS:
        return np.nan
    variance = max(excess @ excess * weeks / (weeks - 1), len(day) * level * (1 - level))
    return float(stdtrit(weeks - 1, 0.975)) * sqrt(variance) / len(day)
