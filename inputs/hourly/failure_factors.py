"""The series `failure_factor`: which outages each of its columns makes more likely."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import InputError
from ...models.hourly import Hourly
from ...models.study import Study
from ...networks.network import Network
from ...scenarios import Scenario
from ..grids.case import OFF
from ..grids.names import Kind, Names
from ..wording import label_key, listed_names
from .series import HourlySeries

Part = tuple[str, int]  # its kind and position

_KINDS: tuple[Kind, ...] = ("generator", "branch")


def in_chosen_hours(series: HourlySeries, time: pd.Index) -> HourlySeries:
    """A dated file may hold the storm's hours alone. Elsewhere, and in a blank cell, the factor is 1."""
    own = series.table.index
    are_alike = (
        isinstance(own, pd.DatetimeIndex)
        and isinstance(time, pd.DatetimeIndex)
        and (own.tz is None) == (time.tz is None)
    )
    is_part = are_alike and (own.get_indexer(time) >= 0).any()
    return replace(series, table=(series.table.reindex(time) if is_part else series.table).fillna(1.0))


def with_failure_factors(hourly: Hourly, series: HourlySeries, study: Study, notices: list[str]) -> Hourly:
    """The columns that fit a part multiply. An outage of several parts takes the highest of their factors."""
    values, headers = series.values, series.headers
    series.require(values >= 0, "a failure factor must not be negative")
    chosen = [_chosen(header, series, study) for header in headers]
    patterns, column_of = dict[frozenset[tuple[int, ...]], int](), {}
    for element in (element for element in study.scenarios.elements if element.is_outage):
        parts = {part for state in element.states for part in _parts(state)} or {("load", 0)}
        fitting = {tuple(at for at, own in enumerate(chosen) if own is None or part in own) for part in parts}
        if any(fitting):
            column = patterns.setdefault(frozenset(fitting), len(patterns))
            column_of |= {state.name: column for state in element.states}
    used = {at for pattern in patterns for fitting in pattern for at in fitting}
    if idle := [header for at, header in enumerate(headers) if at not in used]:
        notices.append(
            f"{series.file}: no outage is given for {listed_names(idle)}, so its factor does nothing."
        )
    factors = [np.max([values[:, [*each]].prod(axis=1) for each in pattern], axis=0) for pattern in patterns]
    if not factors:
        return hourly
    return replace(hourly, failure_factor=np.column_stack(factors), failure_columns=column_of)


def _parts(state: Scenario) -> list[Part]:
    units = [("generator", unit) for unit, _ in state.ceilings_mw]
    return [*units, *(("branch", branch) for branch in state.branches_out), *state.others_out]


def _chosen(header: str, series: HourlySeries, study: Study) -> set[Part] | None:
    """None for every outage."""
    network, key = study.network, label_key(header)
    if key == "all":
        return None
    if key == "branches":
        return {("branch", at) for at in range(len(network.branches))}
    of_fuel = {("generator", at) for at, fuel in enumerate(network.generators.fuel) if label_key(fuel) == key}
    named = {part for kind in _KINDS for part in _named(header, network, kind)} - of_fuel
    named |= {("storage", at) for at, battery in enumerate(study.storage) if label_key(battery.name) == key}
    named |= {("dc_line", at) for at, line in enumerate(network.dc_lines) if key == f"dc_line {line.id}"}
    if len(named) + bool(of_fuel) > 1:
        raise series.error(
            "this fits more than one thing; write it as in `generator 7` or `branch 7`", header
        )
    if not named and not of_fuel:
        fuels = listed_names(sorted({*network.generators.fuel} - {""}))
        cause = "this is no generator, branch, battery or fuel of the study, nor `all` or `branches`"
        raise series.error(f"{cause}. Its fuels are {fuels}" if fuels else cause, header)
    return {part for part in of_fuel | named if part[1] != OFF}


def _named(header: str, network: Network, kind: Kind) -> list[Part]:
    with suppress(InputError):
        names = Names(network, kind)
        id_ = names.by_number(int(header)) if header.isdecimal() else names.by_text(header)
        return [(kind, names.position[id_])]
    return []
