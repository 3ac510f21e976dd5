"""From a record of actuals to the samples that an hour learns from."""

from dataclasses import replace
from math import isinf

import numpy as np
import pandas as pd

from ....common.types import Floats
from ....errors import InputError
from ....models.study import Study
from ....scenarios.error_history import ErrorHistory, day_numbers, highest_mw
from ....scenarios.errors import Sites
from ...series.times.stamps import HOUR_S
from .record import Record

_CLOSEST_SAMPLES_S = 900


def forecasts_mw(study: Study, sites: Sites, time: pd.Index) -> Floats:
    """By these hours and by site. NaN in an hour that the study does not have."""
    hourly, network = study.hourly, study.network
    assert hourly is not None
    at = hourly.time.get_indexer(time)
    found_mw = np.full((len(time), len(sites.by_kind)), np.nan)
    for row in np.flatnonzero(at >= 0).tolist():
        max_mw = network.generators.max_mw if hourly.max_mw is None else hourly.max_mw[at[row]]
        load_mw = network.buses.load_mw if hourly.load_mw is None else hourly.load_mw[at[row]]
        found_mw[row] = sites.levels_mw(max_mw, load_mw)
    return found_mw


def from_forecasts(record: Record, forecast_mw: Floats) -> ErrorHistory:
    """A sample for each hour that has both forecasts and actuals."""
    error_mw = record.actuals.mw - forecast_mw
    return _history(record, day_numbers(record.time), forecast_mw, error_mw)


def by_persistence(record: Record, lead_time_hours: float, notices: list[str]) -> ErrorHistory:
    """The change of each series over the lead time: a sample every quarter of an hour, or every step."""
    if isinf(lead_time_hours):
        raise InputError("persistence needs a lead time that is not infinite", place="key errors.source")
    _, parts, sites = record.mw.shape
    mw, part_s, lead_s = record.mw.reshape(-1, sites), HOUR_S // parts, lead_time_hours * HOUR_S
    span_s = np.maximum(np.round(lead_s / record.step_s), 1).astype(int) * record.step_s
    scale = np.sqrt(lead_s / span_s)  # as for a random walk
    for file in dict.fromkeys(np.compress(abs(scale - 1) > 0.01, record.files).tolist()):
        at = record.files.index(file)
        notices.append(
            f"{file}: the lead time is no whole number of its steps. So its change over {span_s[at] / 60:g} "
            f"minutes is multiplied by {scale[at]:.2f}, the square root of the ratio of the two times."
        )
    lag = span_s // part_s
    starts = np.arange(0, len(mw) - lag.max(), max(_CLOSEST_SAMPLES_S, record.step_s.min()) // part_s)
    error_mw = (mw[starts[:, None] + lag, np.arange(sites)] - mw[starts]) * scale
    day = day_numbers(record.time)[starts // parts]
    return replace(_history(record, day, mw[starts], error_mw), method="persistence")


def _history(record: Record, day: np.ndarray, forecast_mw: Floats, error_mw: Floats) -> ErrorHistory:
    sites, whole = record.sites, ~np.isnan(error_mw).any(axis=1)
    forecast_mw, error_mw = forecast_mw[whole], error_mw[whole]
    units = len(sites.generators)
    capacity_mw = np.maximum(forecast_mw, forecast_mw + error_mw).max(axis=0, initial=0)[:units]
    output_mw = forecast_mw[:, :units]
    room_mw = (highest_mw(output_mw, capacity_mw) - output_mw) @ sites.by_kind[:units]
    return ErrorHistory(
        method="history",
        sites=sites,
        capacity_mw=capacity_mw,
        day=day[whole],
        forecast_mw=forecast_mw @ sites.by_kind,
        room_mw=np.where(sites.net_sign > 0, np.inf, room_mw),
        error_mw=error_mw.astype(np.float32),  # it goes to every worker
    )
