"""What the columns of an hourly series stand for: buses, generators, areas or zones."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...common.types import Floats, Ints
from ...errors import InputError
from ...networks.network import Network
from ..grids.case import BUS_I, OFF, ZONE, Case
from ..grids.names import Kind, Names
from ..wording import label_key, listed_names, quoted
from .series import HourlySeries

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
        for key in map(label_key, [text, number[1] if number else text]):
            if key in by_key:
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


def column_positions(
    series: HourlySeries, names: Headers, notices: list[str], usual_mw: Floats | None = None
) -> Ints:
    """What each column stands for. `usual_mw`, by position, shows up columns that hold shares and not MW."""
    headers, positions = series.headers, []
    if empty := next(filter(names.has, series.numberless), None):
        raise series.error(f"this {names.kind} has no numbers; fill its column or remove it", empty)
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
    if usual_mw is not None:
        series.refuse_shares(np.array([0 if at == OFF else usual_mw[at] for at in positions]))
    return np.array(positions, dtype=np.int64)


def load_columns(
    key: str, series: HourlySeries, usual_mw: Floats, network: Network, case: Case, notices: list[str]
) -> Ints:
    """Each bus's column of the series, or -1. The key `load` counts as one column, the sum of its own.

    A total or an area's load is that of the buses whose load is positive.
    """
    if key == "load_by_bus":
        at = column_positions(series, ElementHeaders(network, "bus"), notices, usual_mw)
        columns = np.full(len(network.buses), -1)
        columns[at[at != OFF]] = np.flatnonzero(at != OFF)
        return columns
    series.require(~(series.values < 0), "a load must not be negative")
    is_total = key == "load"
    columns = np.where(usual_mw > 0, 0 if is_total else _area_columns(series, network, case, notices), -1)
    if len(unused := np.setdiff1d(np.arange(1 if is_total else len(series.headers)), columns)):
        cause = "the case has no load here, so nothing says how to share this among buses"
        raise series.error(cause, None if is_total else series.headers[unused[0]])
    return columns


def _area_columns(series: HourlySeries, network: Network, case: Case, notices: list[str]) -> Ints:
    def headers(numbers: Ints) -> Headers:
        return Headers("area", [*map(str, np.unique(numbers))])

    if (area := network.buses.area) is None:
        raise series.error("the case has no areas; give the load in total or by bus")
    if len(np.unique(area)) == 1 < series.table.shape[1] and case.bus.has(ZONE):  # as in ACTIVSg200
        zone = pd.Series(case.bus[ZONE], case.bus[BUS_I]).loc[network.buses.id].to_numpy(np.int64)
        if all(map(headers(zone).has, series.table)):
            notices.append(f"{series.file}: the case has only one area, so these areas are its zones.")
            area = zone
    return pd.Index(np.unique(area)[column_positions(series, headers(area), notices)]).get_indexer(area)
