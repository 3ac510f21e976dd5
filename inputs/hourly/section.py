"""A study's [hourly] section: each series, set against the grid's buses, generators and zones."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...common.lists import shortened
from ...common.types import Floats
from ...models.hourly import Hourly, ScaledLoad, hour_name
from ...models.study import Study
from ...networks.network import Network
from ..faults import first_true
from ..grids.case import OFF, Case
from ..series.options import as_keys
from ..tables.cells import ROUNDING_MW
from ..text_files import plain_suffix
from .columns import ElementHeaders, Headers, column_positions, load_columns
from .failure_factors import in_chosen_hours, with_failure_factors
from .keys import LOADS, PRICES, HourlySection
from .series import HourlySeries, read_source, rows_during

_ARRAYS = ("load_mw", "max_mw", "min_mw", "is_on", "zone_min_mw")


def read_hourly_section(keys: HourlySection, study: Study, case: Case) -> Hourly:
    """The section's series replace those that the study has from a test system, column by column."""
    notices: list[str] = []
    series, leader = _read_series(keys, notices)
    time, network = leader.table.index, study.network
    hourly = _cut(study.hourly, time, leader.file) if study.hourly else Hourly(time=time)
    units, names = network.generators, ElementHeaders(network, "generator")

    def filled(key: str, names: Headers, own: Floats, usual_mw: Floats | None = None) -> Floats:
        values = np.broadcast_to(own, (len(time), own.shape[-1])).astype(float)
        if key in series:
            at = column_positions(series[key], names, notices, usual_mw)
            values[:, at[at != OFF]] = series[key].values[:, at != OFF]
        return values

    if key := next((key for key in LOADS if key in series), None):
        own_mw = hourly.load_mw if isinstance(hourly.load_mw, np.ndarray) else network.buses.load_mw[None]
        load = _load(key, series[key], own_mw, network, case, notices)
        hourly = replace(hourly, load_mw=load.array_if_small())
    if "max_mw" in series or "min_mw" in series:
        own_min_mw, own_max_mw = replace(study, hourly=hourly).hourly_limits_mw
        usual_mw = own_max_mw.max(axis=0)
        max_mw = filled("max_mw", names, own_max_mw, usual_mw)
        min_mw = filled("min_mw", names, own_min_mw, usual_mw)
        _check_limits(series, network, min_mw, max_mw, notices)
        hourly = replace(hourly, max_mw=max_mw, min_mw=np.minimum(min_mw, max_mw, out=min_mw))
    if given := series.get("on"):
        given.require(np.isin(given.values, (0, 1)), "must be 1 for on or 0 for off")
        hourly = replace(hourly, is_on=filled("on", names, np.ones(len(units))) > 0)
    if given := series.get("zone_min_mw"):
        given.require(given.values >= 0, "must not be negative")
        own_mw = np.array([zone.min_mw for zone in study.zones])
        zones = Headers("zone", [zone.name for zone in study.zones])
        minimums = filled("zone_min_mw", zones, own_mw if hourly.zone_min_mw is None else hourly.zone_min_mw)
        hourly = replace(hourly, zone_min_mw=minimums)
    if given := series.get("failure_factor"):
        hourly = with_failure_factors(hourly, given, study, notices)
    if given := series.get("reserve_price"):
        _check_offers(given, study)
    prices = {key: filled(key, names, np.full(len(units), np.nan)) for key in PRICES if key in series}
    return replace(hourly, **prices, notices=tuple(dict.fromkeys([*hourly.notices, *notices])))


def _read_series(keys: HourlySection, notices: list[str]) -> tuple[dict[str, HourlySeries], HourlySeries]:
    """By key, and the one whose hours they all have now: the load, or with no load the longest."""
    series = {}
    for key, source in keys.sources.items():
        with as_keys(f"hourly.{key}"):
            kind = "load_by_area" if key == "load" and plain_suffix(source.files[0]) == ".m" else key
            series[kind] = read_source(source, keys.reading_of(source), kind, notices)
    leader = series[max(series, key=lambda key: (key in LOADS, len(series[key].table)))]
    if len({isinstance(each.table.index, pd.DatetimeIndex) for each in series.values()}) > 1:
        notices.append("Only some of the hourly series have dates, so they are matched row by row.")
    time = leader.table.index
    if "failure_factor" in series:
        series["failure_factor"] = in_chosen_hours(series["failure_factor"], time)
    return {key: each.during(time, leader.file) for key, each in series.items()}, leader


def _cut(hourly: Hourly, time: pd.Index, whose: str) -> Hourly:
    """A test system's own series, during the hours of the user's."""
    rows = rows_during(hourly.time, "the test system", time, whose)
    arrays = {name: values[rows] for name in _ARRAYS if (values := getattr(hourly, name)) is not None}
    return replace(hourly, time=time, **arrays)


def _load(
    key: str, series: HourlySeries, own_mw: Floats, network: Network, case: Case, notices: list[str]
) -> ScaledLoad:
    """The loads of each area, or of the whole grid, are scaled to its series. A negative load stays."""
    group = load_columns(key, series, own_mw.max(axis=0), network, case, notices)
    if key != "load" and (kept := (group < 0) & (own_mw[0] != 0)).any():
        notices.append(f"{series.file} does not change the load at bus {shortened(network.buses.id[kept])}.")
    if key == "load_by_bus":
        return ScaledLoad(base_mw=np.where(group < 0, own_mw, 1.0), group=group, factors=series.values)
    totals_mw = series.values.sum(axis=1, keepdims=True) if key == "load" else series.values
    # Summed in order, since a stored horizon resumes only if its loads agree to the last bit.
    bases_mw = np.column_stack(
        [own_mw[:, group == at].cumsum(axis=1)[:, -1] for at in range(group.max() + 1)]
    )
    series.refuse_shares(np.broadcast_to(bases_mw[0], len(series.headers)))
    return ScaledLoad(base_mw=own_mw, group=group, factors=totals_mw / bases_mw)


def _check_offers(prices: HourlySeries, study: Study) -> None:
    prices.require(prices.values >= 0, "must not be negative")
    sellers = {OFF, *(offer.generator for offer in study.offers)}
    units = column_positions(prices, ElementHeaders(study.network, "generator"), []).tolist()
    for header, at in zip(prices.headers, units, strict=True):
        if at not in sellers:
            raise prices.error(
                "this generator has no offer to reprice; give it one in reserve.offers", header
            )


def _check_limits(
    series: dict[str, HourlySeries], network: Network, min_mw: Floats, max_mw: Floats, notices: list[str]
) -> None:
    units, names = network.generators, ElementHeaders(network, "generator")
    is_crossed = min_mw > max_mw + ROUNDING_MW
    if given := series.get("min_mw"):
        at = column_positions(given, names, [])
        if cell := first_true((at != OFF) & is_crossed[:, at]):
            row, column = cell
            low, high = min_mw[row, at[column]], max_mw[row, at[column]]
            cause = f"the Pmin of {low:g} MW is above this hour's Pmax of {high:g} MW"
            raise given.error(cause, given.headers[column], row)
    if given := series.get("max_mw"):
        at, values = column_positions(given, names, []), given.values
        given.require((at == OFF) | (values >= 0) | (min_mw[:, at] < 0), "a Pmax must not be negative")
        if cell := first_true(is_crossed & (max_mw > 0)):
            row, unit = cell
            notices.append(
                f"{given.file}: where a Pmax is below the unit's Pmin, it is the Pmin too. The first is "
                f"generator {units.id[unit]}, at {hour_name(given.table.index, row)}."
            )
