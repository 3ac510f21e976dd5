"""A study's [hourly] section: each series, set against the grid's buses, generators and zones."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...common.lists import shortened
from ...common.types import Floats, Ints
from ...errors import InputError
from ...models.hourly import Hourly, ScaledLoad, hour_name
from ...models.study import Study
from ...networks.network import Network
from ..grids.case import BUS_I, OFF, Case
from ..grids.names import Kind, Names
from ..series.headers import matching
from ..series.options import SeriesOptions, as_keys
from ..series.reader import as_sources
from ..series.selection import open_table
from ..tables.cells import ROUNDING_MW, as_text
from ..tables.reader import Table
from ..text_files import plain_suffix
from ..wording import label_key, listed_names, quoted
from .failure_factors import in_chosen_hours, with_failure_factors
from .keys import LOADS, PRICES, HourlySection, SeriesSource
from .prices import plain_prices, without_currency
from .series import HourlySeries, read_hours, rows_during

_ARRAYS = ("load_mw", "max_mw", "min_mw", "is_on", "zone_min_mw")
_SWITCH = {"on": "1", "off": "0", "yes": "1", "no": "0", "true": "1", "false": "0"}
_ZONE = 10  # MATPOWER's column of a bus
_NUMBER = re.compile(r"(?i)(?:(?:generator|gen|unit|bus|area|zone)[ _]?)?(\d{1,15})(?:\.0+)?")
_UNIT = re.compile(r"(?i)[ _]*[(\[]?(?<![a-z])[kmg]wh?[)\]]?$")  # a header may end in it


class Headers:
    """Areas or zones, by their labels. Its errors name no place."""

    def __init__(self, kind: str, labels: Sequence[str] = ()) -> None:
        self.kind, self._labels = kind, labels

    def position(self, header: str) -> int:
        """OFF for something that is switched off."""
        try:
            return self._find(header)
        except InputError:
            if not _UNIT.search(header):
                raise
            return self._find(_UNIT.sub("", header))

    def has(self, header: str) -> bool:
        try:
            return self.position(header) != OFF
        except InputError:
            return False

    def _find(self, text: str) -> int:
        number = _NUMBER.fullmatch(text)
        by_key = {label_key(label): at for at, label in enumerate(self._labels)}
        for key in filter(by_key.__contains__, map(label_key, [text, number[1] if number else text])):
            return by_key[key]
        known = listed_names(list(self._labels), most=8) or "none"
        raise InputError(f"there is no {self.kind} {quoted(text)}; the study has {known}")


class ElementHeaders(Headers):
    """Buses or generators, which are named as in every other table."""

    def __init__(self, network: Network, kind: Kind) -> None:
        super().__init__(kind)
        self._names = Names(network, kind)

    def _find(self, text: str) -> int:
        names, number = self._names, _NUMBER.fullmatch(text)
        if number and (text[0].isdigit() or not names.is_name(text)):
            return names.position[names.by_number(int(number[1]))]
        return names.position[names.by_text(text)]


def read_hourly_section(keys: HourlySection, study: Study, case: Case) -> Hourly:
    """The section's series replace those that the study has from a test system, column by column."""
    notices: list[str] = []
    series = {}
    for key, source in keys.sources.items():
        with as_keys(f"hourly.{key}"):
            kind = "load_by_area" if key == "load" and plain_suffix(source.files[0]) == ".m" else key
            series[kind] = read_source(source, keys.reading_of(source), kind, notices)
    # The study's hours are those of its load, or with no load those of its longest series.
    leader = series[max(series, key=lambda key: (key in LOADS, len(series[key].table)))]
    if len({isinstance(each.table.index, pd.DatetimeIndex) for each in series.values()}) > 1:
        notices.append("Only some of the hourly series have dates, so they are matched row by row.")
    time, network = leader.table.index, study.network
    if "failure_factor" in series:
        series["failure_factor"] = in_chosen_hours(series["failure_factor"], time)
    series = {key: each.during(time, leader.file) for key, each in series.items()}
    hourly = _cut(study.hourly, time, leader.file) if study.hourly else Hourly(time=time)
    units, names = network.generators, ElementHeaders(network, "generator")

    def filled(key: str, names: Headers, own: Floats, usual_mw: Floats | None = None) -> Floats:
        values = np.broadcast_to(own, (len(time), own.shape[-1])).astype(float)
        if key in series:
            at = column_positions(series[key], names, notices)
            if usual_mw is not None:
                series[key].refuse_shares(usual_mw[at] * (at != OFF))
            values[:, at[at != OFF]] = series[key].table.to_numpy()[:, at != OFF]
        return values

    if key := next((key for key in LOADS if key in series), None):
        own_mw = hourly.load_mw if isinstance(hourly.load_mw, np.ndarray) else network.buses.load_mw[None]
        if key == "load_by_bus":
            load = _by_bus(series[key], network, own_mw, notices)
        else:
            groups = area_columns(series[key], network, case, notices) if key == "load_by_area" else None
            load = _shared_out(series[key], groups, own_mw)
        if (kept := (load.group < 0) & (own_mw[0] != 0)).any() and key != "load":
            ids = shortened(network.buses.id[kept])
            notices.append(f"{series[key].file} does not change the load at bus {ids}.")
        hourly = replace(hourly, load_mw=load.array_if_small())
    if "max_mw" in series or "min_mw" in series:
        own_mw = np.atleast_2d(units.max_mw if hourly.max_mw is None else hourly.max_mw)
        max_mw = filled("max_mw", names, own_mw, usual_mw := own_mw.max(axis=0))
        min_mw = filled("min_mw", names, units.min_mw if hourly.min_mw is None else hourly.min_mw, usual_mw)
        _check_limits(series, network, min_mw, max_mw, notices)
        hourly = replace(hourly, max_mw=max_mw, min_mw=np.minimum(min_mw, max_mw, out=min_mw))
    if given := series.get("on"):
        given.require(np.isin(given.table.to_numpy(), (0, 1)), "must be 1 for on or 0 for off")
        hourly = replace(hourly, is_on=filled("on", names, np.ones(len(units))) > 0)
    if given := series.get("zone_min_mw"):
        given.require(given.table.to_numpy() >= 0, "must not be negative")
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


def read_source(
    source: SeriesSource, options: SeriesOptions, key: str, notices: list[str], section: str = "hourly"
) -> HourlySeries:
    tables = [
        open_table(file, source.column, options, f"{section}.{key}") for file in as_sources(source.files)
    ]
    if key in (*PRICES, "failure_factor"):
        series = read_hours([*map(plain_prices, tables)], [*map(without_currency, source.column)], options)
        notices += series.as_read.in_words(series.file, "filled gaps")  # a spike is usual in prices
        return series
    tables = [_with_numbers(table) if key == "on" else table for table in tables]
    is_load = key in ("load", "load_by_area")  # a single bus may have no load for hours
    series = read_hours(tables, source.column, options, is_load=is_load)
    if key == "load" and not source.column:  # once more, since a load is checked for lost readings
        series = read_hours(tables, [_load_column(series, notices)], options, is_load=True)
    elif is_load and not source.column and not (series.table > 0).all(axis=None):
        read_hours(tables, list(series.table), options, is_load=True)  # only for that check
    notices += series.as_read.in_words(series.file)
    return series


def _with_numbers(table: Table) -> Table:
    for name in list(table.columns):
        words = [as_text(cell).casefold() for cell in table.cells(name)]
        if not _SWITCH.keys().isdisjoint(words):
            table = table.with_column(name, np.array([_SWITCH.get(w, w) for w in words], dtype=object))
    return table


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


def _cut(hourly: Hourly, time: pd.Index, whose: str) -> Hourly:
    """A test system's own series, during the hours of the user's."""
    rows = rows_during(hourly.time, "the test system", time, whose)
    arrays = {name: values[rows] for name in _ARRAYS if (values := getattr(hourly, name)) is not None}
    return replace(hourly, time=time, **arrays)


def column_positions(series: HourlySeries, names: Headers, notices: list[str]) -> Ints:
    """What each column stands for."""
    headers, positions = [str(header) for header in series.table.columns], []
    for header in filter(names.has, series.numberless):
        raise series.error(f"this {names.kind} has no numbers; fill its column or remove it", header)
    for header in headers:
        try:
            at = names.position(header)
        except InputError as error:
            advice = "to leave it out, name the others with `column`, or pick rows with `where`"
            raise series.error(f"{error.cause} ({advice})", header) from None
        if at != OFF and at in positions:
            cause = f"this is the same {names.kind} as {quoted(headers[positions.index(at)])}"
            raise series.error(cause, header)
        positions.append(at)
    if off := [header for header, at in zip(headers, positions, strict=True) if at == OFF]:
        notices.append(f"{series.file}: switched off, and so ignored: {names.kind} {listed_names(off)}.")
    return np.array(positions, dtype=np.int64)


def _by_bus(series: HourlySeries, network: Network, own_mw: Floats, notices: list[str]) -> ScaledLoad:
    at, group = (
        column_positions(series, ElementHeaders(network, "bus"), notices),
        np.full(len(network.buses), -1),
    )
    series.refuse_shares(own_mw[0, at] * (at != OFF))
    group[at[at != OFF]] = np.flatnonzero(at != OFF)
    return ScaledLoad(base_mw=np.where(group < 0, own_mw, 1.0), group=group, factors=series.table.to_numpy())


def area_columns(series: HourlySeries, network: Network, case: Case, notices: list[str]) -> Ints:
    """Each bus's column of the series, or -1."""

    def headers(numbers: Ints) -> Headers:
        return Headers("area", [*map(str, np.unique(numbers))])

    if (area := network.buses.area) is None:
        raise series.error("the case has no areas; give the load in total or by bus")
    if len(np.unique(area)) == 1 < series.table.shape[1] and case.bus.has(_ZONE):  # as in ACTIVSg200
        zone = pd.Series(case.bus[_ZONE], case.bus[BUS_I]).loc[network.buses.id].to_numpy(np.int64)
        if all(map(headers(zone).has, series.table)):
            notices.append(f"{series.file}: the case has only one area, so these areas are its zones.")
            area = zone
    return pd.Index(np.unique(area)[column_positions(series, headers(area), notices)]).get_indexer(area)


def _shared_out(series: HourlySeries, areas: Ints | None, own_mw: Floats) -> ScaledLoad:
    """Scale the loads of each area, or of the whole grid, to its series. A negative load stays as it is."""
    values = series.table.to_numpy()
    series.require(values >= 0, "a load must not be negative")
    totals_mw = values.sum(axis=1, keepdims=True) if areas is None else values
    group = np.where((own_mw > 0).any(axis=0), 0 if areas is None else areas, -1)
    for at in np.setdiff1d(np.arange(totals_mw.shape[1]), group):
        cause = "the case has no load here, so nothing says how to share this among buses"
        raise series.error(cause, None if areas is None else str(series.table.columns[at]))
    # Summed in order, since a stored horizon resumes only if its loads agree to the last bit.
    bases_mw = np.column_stack(
        [own_mw[:, group == at].cumsum(axis=1)[:, -1] for at in range(group.max() + 1)]
    )
    series.refuse_shares(np.broadcast_to(bases_mw[0], values.shape[1]))
    return ScaledLoad(base_mw=own_mw, group=group, factors=totals_mw / bases_mw)


def _check_offers(prices: HourlySeries, study: Study) -> None:
    prices.require(prices.table.to_numpy() >= 0, "must not be negative")
    sellers = {OFF, *(offer.generator for offer in study.offers)}
    units = column_positions(prices, ElementHeaders(study.network, "generator"), []).tolist()
    for header in (header for header, at in zip(prices.table, units, strict=True) if at not in sellers):
        raise prices.error(
            "this generator has no offer to reprice; give it one in reserve.offers", str(header)
        )


def _check_limits(
    series: dict[str, HourlySeries], network: Network, min_mw: Floats, max_mw: Floats, notices: list[str]
) -> None:
    units, names = network.generators, ElementHeaders(network, "generator")
    if given := series.get("min_mw"):
        at = column_positions(given, names, [])
        for row, column in np.argwhere((at != OFF) & (min_mw > max_mw + ROUNDING_MW)[:, at])[:1].tolist():
            low, high = min_mw[row, at[column]], max_mw[row, at[column]]
            cause = f"the Pmin of {low:g} MW is above this hour's Pmax of {high:g} MW"
            raise given.error(cause, str(given.table.columns[column]), row)
    if given := series.get("max_mw"):
        at, values = column_positions(given, names, []), given.table.to_numpy()
        given.require((at == OFF) | (values >= 0) | (min_mw[:, at] < 0), "a Pmax must not be negative")
        for row, unit in np.argwhere((min_mw > max_mw + ROUNDING_MW) & (max_mw > 0))[:1].tolist():
            notices.append(
                f"{given.file}: where a Pmax is below the unit's Pmin, it is the Pmin too. The first is "
                f"generator {units.id[unit]}, at {hour_name(given.table.index, row)}."
            )
