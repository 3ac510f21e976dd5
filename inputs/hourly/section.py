"""A study's [hourly] section: each series, set against the grid's buses, generators and zones."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ...common.types import Floats, Ints
from ...errors import InputError
from ...models.hourly import Hourly
from ...models.study import Study
from ...networks.network import Network
from ..grids.case import OFF
from ..series.columns import matching
from ..series.keys import as_keys
from ..wording import listed_ids, listed_names, quoted
from .keys import LOADS, HourlySection
from .layouts import read_study_series
from .names import ElementHeaders, Headers
from .series import HourlySeries, hour_name, rows_during

_ARRAYS = ("load_mw", "max_mw", "min_mw", "is_on", "zone_min_mw")
_ROUNDING_MW = 0.051  # a value at its limit, written to one decimal


def read_hourly_section(keys: HourlySection, study: Study) -> Hourly:
    """The section's series replace those that the study has from a test system, column by column."""
    notices: list[str] = []
    time, whose, series = _on_the_same_hours(keys, notices)
    hourly = _cut(study, time, whose) if study.hourly else Hourly(time=time)
    network, units = study.network, ElementHeaders(study.network, "generator")

    def filled(key: str, names: Headers, own: Floats) -> Floats:
        values = np.broadcast_to(own, (len(time), own.shape[-1])).astype(float)
        if key in series:
            at = _positions(series[key], names, notices)
            values[:, at[at != OFF]] = series[key].table.to_numpy()[:, at != OFF]
        return values

    if key := next((key for key in LOADS if key in series), None):
        own_mw = network.buses.load_mw if hourly.load_mw is None else hourly.load_mw
        if key == "load_by_bus":
            load_mw = filled(key, ElementHeaders(network, "bus"), own_mw)
        else:
            load_mw = np.broadcast_to(own_mw, (len(time), len(network.buses))).copy()
            _share_out(series[key], key == "load_by_area", network, load_mw, notices)
        if (kept := (load_mw == own_mw).all(axis=0) & (load_mw[0] != 0)).any() and key != "load":
            ids = listed_ids(network.buses.id[kept])
            notices.append(f"{series[key].file} does not change the load at bus {ids}.")
        hourly = replace(hourly, load_mw=load_mw)
    if "max_mw" in series or "min_mw" in series:
        max_mw = filled(
            "max_mw", units, network.generators.max_mw if hourly.max_mw is None else hourly.max_mw
        )
        min_mw = filled(
            "min_mw", units, network.generators.min_mw if hourly.min_mw is None else hourly.min_mw
        )
        _check_limits(series, network, min_mw, max_mw, notices)
        hourly = replace(hourly, max_mw=max_mw, min_mw=np.minimum(min_mw, max_mw))
    if given := series.get("on"):
        given.require(np.isin(given.table.to_numpy(), (0, 1)), "must be 1 for on or 0 for off")
        hourly = replace(hourly, is_on=filled("on", units, np.ones(len(network.generators))) > 0)
    if given := series.get("zone_min_mw"):
        given.require(given.table.to_numpy() >= 0, "must not be negative")
        own_mw = np.array([zone.min_mw for zone in study.zones])
        zones = Headers("zone", [zone.name for zone in study.zones])
        minimums = filled("zone_min_mw", zones, own_mw if hourly.zone_min_mw is None else hourly.zone_min_mw)
        hourly = replace(hourly, zone_min_mw=minimums)
    return replace(hourly, notices=tuple(dict.fromkeys([*hourly.notices, *notices])))


def _on_the_same_hours(
    keys: HourlySection, notices: list[str]
) -> tuple[pd.Index, str, dict[str, HourlySeries]]:
    """The study's hours are those of its load, or with no load those of its longest series."""
    series = {}
    for key, source in keys.sources.items():
        with as_keys(f"hourly.{key}", notices):
            read = partial(read_study_series, source.files, options=keys.reading_of(source), key=key)
            series[key] = read(source.column)
            if key == "load" and not source.column:  # once more, since a load is checked for lost readings
                series[key] = read([_load_column(series[key], notices)])
            elif key == "load_by_area" and not source.column and not series[key].table.all(axis=None):
                read([str(area) for area in series[key].table])  # only to check its zeros
            notices += series[key].notices
    leader = series[max(series, key=lambda key: (key in LOADS, len(series[key].table)))]
    time = leader.table.index
    if len({isinstance(each.table.index, pd.DatetimeIndex) for each in series.values()}) > 1:
        notices.append("Only some of the hourly series have dates, so they are matched row by row.")
    return time, leader.file, {key: each.during(time, leader.file) for key, each in series.items()}


def _load_column(series: HourlySeries, notices: list[str]) -> str:
    headers = [str(header) for header in series.table.columns]
    found = headers if len(headers) == 1 else matching("load", headers)[0] or matching("demand", headers)[0]
    if len(found) != 1:
        raise series.error(
            f"which of {listed_names(headers)} is the load? Name it, or those that add up to it, as in "
            'load = { files = "load.csv", column = ["north", "south"] }'
        )
    if "factor" in found[0].lower():
        raise series.error("the load must be in MW; a load factor goes with `horizon --load`", found[0])
    if len(headers) > 1:
        notices.append(f"{series.file}: the load is column {quoted(found[0])}, and the others take no part.")
    return found[0]


def _cut(study: Study, time: pd.Index, whose: str) -> Hourly:
    """A test system's own series, during the hours of the user's."""
    hourly = study.hourly
    assert hourly is not None
    rows = rows_during(hourly.time, "the test system", time, whose)
    arrays = {name: values[rows] for name in _ARRAYS if (values := getattr(hourly, name)) is not None}
    return replace(hourly, time=time, **arrays)


def _positions(series: HourlySeries, names: Headers, notices: list[str]) -> Ints:
    """What each column stands for."""
    headers, positions = [str(header) for header in series.table.columns], []
    for header in filter(names.has, series.numberless):
        raise series.error(f"this {names.kind} has no numbers; fill its column or remove it", header)
    for header in headers:
        try:
            at = names.position(header)
        except InputError as error:
            advice = "To leave it out, name the others with `column`, or pick rows with `where`"
            raise series.error(
                f"{error.cause}{'' if error.cause.endswith('?') else '.'} {advice}", header
            ) from None
        if at != OFF and at in positions:
            raise series.error(
                f"this is the same {names.kind} as {quoted(headers[positions.index(at)])}", header
            )
        positions.append(at)
    if off := [header for header, at in zip(headers, positions, strict=True) if at == OFF]:
        notices.append(f"{series.file}: switched off, and so ignored: {names.kind} {listed_names(off)}.")
    return np.array(positions, dtype=np.int64)


def _share_out(
    series: HourlySeries, by_area: bool, network: Network, load_mw: Floats, notices: list[str]
) -> None:
    """Scale the loads of each area, or of the whole grid, to its series. A negative load stays as it is."""
    values = series.table.to_numpy()
    series.require(values >= 0, "a load must not be negative")
    area = network.buses.area
    if not by_area:
        groups = [(None, np.ones(len(network.buses), dtype=bool), values.sum(axis=1))]
    elif area is None:
        raise series.error("the case has no areas; give the load in total or by bus")
    else:
        numbers = np.unique(area)
        at = _positions(series, Headers("area", [*map(str, numbers)]), notices)
        groups = zip(map(str, series.table.columns), area == numbers[at, None], values.T, strict=True)
    for header, is_member, total_mw in groups:
        is_scaled = is_member & (load_mw > 0).any(axis=0)
        if not is_scaled.any():
            raise series.error(
                "the case has no load here, so nothing says how to share this among buses", header
            )
        load_mw[:, is_scaled] *= (total_mw / load_mw[:, is_scaled].sum(axis=1))[:, None]


def _check_limits(
    series: dict[str, HourlySeries], network: Network, min_mw: Floats, max_mw: Floats, notices: list[str]
) -> None:
    units, names = network.generators, ElementHeaders(network, "generator")
    if given := series.get("min_mw"):
        at = _positions(given, names, [])
        for row, column in np.argwhere((at != OFF) & (min_mw > max_mw + _ROUNDING_MW)[:, at])[:1].tolist():
            low, high = min_mw[row, at[column]], max_mw[row, at[column]]
            cause = f"the Pmin of {low:g} MW is above this hour's Pmax of {high:g} MW"
            raise given.error(cause, str(given.table.columns[column]), row)
    if given := series.get("max_mw"):
        at, values = _positions(given, names, []), given.table.to_numpy()
        given.require((at == OFF) | (values >= 0) | (min_mw[:, at] < 0), "a Pmax must not be negative")
        for row, unit in np.argwhere((min_mw > max_mw + _ROUNDING_MW) & (max_mw > 0))[:1].tolist():
            notices.append(
                f"{given.file}: where a Pmax is below the unit's Pmin, it is the Pmin too. The first is "
                f"generator {units.id[unit]}, at {hour_name(given.table.index, row)}."
            )
        if 0 < values.max() <= 1 < units.max_mw[at].min():
            notices.append(
                f"{given.file}: no value is above 1. They are read as MW, not as shares of capacity."
            )
