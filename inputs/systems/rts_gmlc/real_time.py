"""RTS-GMLC's real-time series, which are its actuals."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ....common.types import Flags, Floats
from ....models.renewables import sites_of
from ....models.study import Study
from ....scenarios.errors import Sites
from ...hourly.errors.actual import steps_of
from ...hourly.errors.record import Reader, Record, Steps, joined
from ...series.times.stamps import HOUR_S
from ...tables.reader import Table
from ...wording import label_key, listed_names
from .files import Column, Pointer, pointer, read_pointed_file

_TIME = ["Year", "Month", "Day", "Period"]


def real_time_reader(
    given: dict[Pointer, Column], bus: Table, published: Study, study: Study, notices: list[str]
) -> Reader | None:
    """For the forecasts that the study has left as `published`. None if no such forecast has a file."""
    missing = {path for path in {path for path, _ in given.values()} if not path.is_file()}
    given = {key: column for key, column in given.items() if column[0] not in missing}
    if not given:
        return None
    if missing:
        lacking = listed_names(sorted(path.name for path in missing))
        notices.append(f"The folder lacks {lacking}, so those series have no forecast errors.")
    keys = [pointer("Generator", name, "PMax MW") for name in study.network.generators.name]
    units = {g: given[key] for g, key in enumerate(keys) if key in given}
    buses_of, shunt_mw = _loads(bus, study)
    loads = [(given[key], buses) for key, buses in buses_of.items() if key in given]
    same_units, same_buses = (_is_same(published, study, name) for name in ("max_mw", "load_mw"))
    if not (same_units[[*units]].all() and all(same_buses[buses].all() for _, buses in loads)):
        notices.append("The real-time series are not used for the forecasts that [hourly] replaces.")
        units = {g: column for g, column in units.items() if same_units[g]}
        loads = [(column, buses) for column, buses in loads if same_buses[buses].all()]
    load_of_bus = np.full(len(study.network.buses), -1)
    for at, (_, buses) in enumerate(loads):
        load_of_bus[buses] = at
    sites = sites_of(published, np.array([*units], np.int64), load_of_bus)
    columns = [(column, 0.0) for column in units.values()]
    columns += [(column, float(shunt_mw[buses].sum())) for column, buses in loads]
    assert published.hourly is not None
    return partial(_record, columns, sites, published.hourly.time) if columns else None


def _is_same(published: Study, study: Study, name: str) -> Flags:
    """By column of that hourly series."""
    assert published.hourly is not None and study.hourly is not None
    own_mw, used_mw = getattr(published.hourly, name), getattr(study.hourly, name)
    if own_mw is used_mw:
        return np.ones(own_mw.shape[1], dtype=bool)
    rows = published.hourly.time.get_indexer(study.hourly.time)
    return np.asarray(np.isclose(own_mw[rows], np.array([*used_mw])).all(axis=0) & (rows >= 0).all())


def _record(columns: list[tuple[Column, float]], sites: Sites, time: pd.Index, notices: list[str]) -> Record:
    """`columns` are by site, each with the MW to add to it."""
    names = {path: sorted({name for (own, name), _ in columns if own == path}) for (path, _), _ in columns}
    read = {path: _read(path, own, notices) for path, own in names.items()}
    files = [
        replace(read[path], mw=read[path].mw[:, [names[path].index(name)]] + added_mw)
        for (path, name), added_mw in columns
    ]
    return joined(files, sites, time, notices)


def _loads(table: Table, study: Study) -> tuple[dict[Pointer, Flags], Floats]:
    """The buses of each load that may have a series, and by bus the shunt's load, which no series holds."""
    buses = study.network.buses
    rows = pd.Index(table.integers("Bus ID")).get_indexer(pd.Index(buses.id))
    area = np.where(table.numbers("MW Load") > 0, table.labels("Area"), "")[rows]
    loads = {pointer("Area", name, "MW Load"): area == name for name in np.unique(area) if name}
    for id_, name in zip(buses.id.tolist(), buses.name, strict=True):
        loads |= {pointer("Bus", label, "MW Load"): buses.id == id_ for label in (id_, name)}
    return loads, table.numbers("MW Shunt G", default=0)[rows]


def _read(path: Path, names: list[str], notices: list[str]) -> Steps:
    if steps := _as_published(path, names):
        return steps
    series = read_pointed_file(path, dict.fromkeys(names, 0.0))
    notices += series.as_read.in_words(series.file, "filled gaps")
    return steps_of(series)


def _as_published(path: Path, names: list[str]) -> Steps | None:
    """Whole days of plain numbers, in order. They are read ten times as fast as by the series reader."""
    with suppress(ValueError, KeyError, OSError):
        table = pd.read_csv(path, dtype=float)
        by_key = {label_key(header): header for header in table}
        mw = table[[by_key[label_key(name)] for name in names]].to_numpy()
        periods = int(table["Period"].to_numpy().max())
        is_repeated = any(header.endswith(".1") for header in table)
        if periods not in (24, 48, 96, 144, 288) or is_repeated or not (np.isfinite(mw) & (mw >= 0)).all():
            return None
        start: Any = pd.Timestamp(*table.loc[0, _TIME[:3]].astype(int))
        days = pd.date_range(start, periods=len(table) // periods)
        dates = np.repeat(np.column_stack([days.year, days.month, days.day]), periods, axis=0)
        if np.array_equal(table[_TIME], np.column_stack([dates, np.arange(len(dates)) % periods + 1])):
            return Steps(mw=mw, start=start, step_s=24 * HOUR_S // periods, file=str(path))
    return None
