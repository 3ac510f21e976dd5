"""Which hours a run covers, and their data: the study's own series, a load profile, or both."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from hashlib import sha256
from typing import Any

import numpy as np
import pandas as pd

from ...common.types import Floats, Ints
from ...errors import InputError
from ...models.hourly import Hourly, ScaledLoad, hour_name
from ...models.hourly_study import hourly_load_mw
from ...models.study import Study

Load = pd.DataFrame | pd.Series | Sequence[float]
Start = str | int | date

_BY_HOUR = (np.ndarray, pd.Index, ScaledLoad)


@dataclass(frozen=True, kw_only=True, eq=False)
class Timeline:
    study: Study  # its hourly data hold the run's hours and no others
    profile: pd.DataFrame  # by hour from 1: label, load_mw
    notices: tuple[str, ...]


def choose_hours(study: Study, load: Load | None, start: Start | None, hours: int | None) -> Timeline:
    own, notices = study.hourly, [*study.notices, *(study.hourly.notices if study.hourly else ())]
    if load is not None:
        table = _by_hour(_load_table(load))
        load_mw, factors = _scaled(study, table)
        time = pd.Index(table["time"]) if "time" in table else pd.RangeIndex(1, len(table) + 1)
        rows = _stretch(time, start, hours, "the load profile")
        hourly = _rows_of(own, _matching(own.time, time[rows], rows)) if own else Hourly(time=time[rows])
        hourly, load_mw = replace(hourly, load_mw=None, load_factor=factors[rows]), load_mw[rows]
        labels = list(map(str, table["label"].iloc[rows])) if "label" in table else _labels(hourly.time)
        notices += table.attrs.get("notices", ())
        if own and (own.load_mw is not None or own.load_factor is not None):
            notices.append("The load profile takes the place of the study's own hourly load.")
    elif own:
        hourly = _rows_of(own, _stretch(own.time, start, hours, "the study's hourly data"))
        labels, load_mw = _labels(hourly.time), hourly_load_mw(replace(study, hourly=hourly))
    else:
        raise InputError(
            "the study has no hourly data: give a load profile with --load, or a section [hourly]"
        )
    profile = pd.DataFrame(
        {"label": labels, "load_mw": load_mw}, pd.RangeIndex(1, len(labels) + 1, name="hour")
    )
    if study.dispatch_mw is not None or study.energy_price is not None:
        notices.append(
            "The study's own dispatch and prices hold for one load only, so they are set aside: "
            "the energy market is cleared anew in each hour."
        )
    return Timeline(study=replace(study, hourly=hourly), profile=profile, notices=(*dict.fromkeys(notices),))


def hour_digest(hourly: Hourly, row: int) -> bytes:
    """Of all that the hourly data say about an hour, but for its time."""
    data = (values[row].tobytes() for name, values in _series(hourly).items() if name != "time")
    return sha256(b"".join(data)).digest()


def _load_table(load: Load) -> pd.DataFrame:
    if isinstance(load, pd.DataFrame):
        is_dated = isinstance(load.index, pd.DatetimeIndex) and "time" not in load
        table = load.assign(time=load.index) if is_dated else load
        return table.drop(columns="time") if "time" in table and table["time"].dtype.kind != "M" else table
    if not isinstance(load, pd.Series):
        return pd.DataFrame({"load_mw": load})
    labels = {} if isinstance(load.index, pd.RangeIndex) else {"label": load.index.astype(str)}
    name = "load_factor" if load.name == "load_factor" else "load_mw"
    return _load_table(pd.DataFrame({name: load, **labels}))


def _by_hour(table: pd.DataFrame) -> pd.DataFrame:
    """Shorter steps are averaged, as they are in a file."""
    if "time" not in table or not any(table["time"].diff().between("1s", "59min")):
        return table
    hour = (table["time"] - table["time"].iloc[0]) // pd.Timedelta("1h")
    how = {name: "mean" if name in ("load_mw", "load_factor") else "first" for name in table}
    return pd.DataFrame(table.groupby(hour.to_numpy()).agg(how))


def _scaled(study: Study, table: pd.DataFrame) -> tuple[Floats, Floats]:
    """By hour: the total load, and the factor on every bus's load."""
    columns = [name for name in ("load_mw", "load_factor") if name in table]
    if len(columns) != 1 or table.empty:
        raise InputError("a load profile has an hour or more, and either load_mw or load_factor")
    values = np.asarray(pd.to_numeric(table[columns[0]], errors="coerce"), dtype=float)
    for at in np.flatnonzero(~(np.isfinite(values) & (values >= 0))):
        raise InputError(f"{columns[0]} must be a number of 0 or more", place=f"hour {at + 1}")
    base_mw = float(study.network.buses.load_mw.sum())
    if columns == ["load_factor"]:
        return values * base_mw, values
    if base_mw <= 0:
        raise InputError(f"the case's loads add up to {base_mw:g} MW, so only a load_factor can scale them")
    return values, values / base_mw


def _stretch(time: pd.Index, start: Start | None, hours: int | None, source: str) -> Ints:
    """The positions of the hours asked for."""
    span = f"{source} runs from {hour_name(time, 0)} to {hour_name(time, len(time) - 1)}"
    first = 0 if start is None else _position(time, start, source)
    if not 0 <= first < len(time):
        raise InputError(f"no hour starts at {start}: {span}")
    left = len(time) - first
    if hours is not None and hours < 1:
        raise InputError(f"the number of hours must be 1 or more, not {hours}")
    if hours is not None and hours > left:
        raise InputError(
            f"{hours:,} hours from {hour_name(time, first)} are too many, as only {left:,} are left: {span}"
        )
    return np.arange(first, first + (hours or left))


def _position(time: pd.Index, start: Start, source: str) -> int:
    """Negative if there is no such hour. A date alone means its first hour."""
    text = str(start).strip()
    if text.isdecimal() and len(text) < len("YYYYMMDD"):
        return int(text) - 1
    if not isinstance(time, pd.DatetimeIndex):
        raise InputError(f"{source} has no dates, so give the start as an hour's number, not as {text!r}")
    try:
        moment = pd.Timestamp(datetime.fromisoformat(text))
    except ValueError:
        raise InputError(
            f"the start {text!r} is no date such as 2020-07-15 or '2020-07-15 06:00', and no hour's number"
        ) from None
    if moment.tz is None or time.tz is None:
        time, moment = time.tz_localize(None), moment.tz_localize(None)
    is_day = len(text) <= len("YYYY-MM-DD")
    found = np.flatnonzero((time.floor("D") if is_day else time) == moment)  # pyright: ignore[reportAttributeAccessIssue]
    return int(found[0]) if len(found) else -1


def _matching(own: pd.Index, wanted: pd.Index, rows: Ints) -> Ints:
    """The study's rows for these rows of a load profile: by date where both have one, and else in order."""
    if isinstance(own, pd.DatetimeIndex) and isinstance(wanted, pd.DatetimeIndex):
        if own.tz is None or wanted.tz is None:
            own, wanted = own.tz_localize(None), wanted.tz_localize(None)
        position = {moment: at for at, moment in enumerate(own)}
        rows = np.array([position.get(moment, len(own)) for moment in wanted])
    for at in np.flatnonzero(rows >= len(own)).tolist():
        span = f"{hour_name(own, 0)} to {hour_name(own, len(own) - 1)}"
        raise InputError(
            f"the load profile has {hour_name(wanted, at)}, but the study's hourly data run from {span}"
        )
    return rows


def _series(hourly: Hourly) -> dict[str, Any]:
    return {name: values for name, values in vars(hourly).items() if isinstance(values, _BY_HOUR)}


def _rows_of(hourly: Hourly, rows: Ints) -> Hourly:
    return replace(hourly, **{name: values[rows] for name, values in _series(hourly).items()})


def _labels(time: pd.Index) -> list[str]:
    """Empty where they would only repeat the run's own numbers."""
    if isinstance(time, pd.DatetimeIndex) or time[0] != 1:
        return [hour_name(time, at) for at in range(len(time))]
    return [""] * len(time)
