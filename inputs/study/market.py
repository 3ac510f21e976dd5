"""The market's data: costs, reserve zones, interruptible demand, dispatch, prices and awards."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from ...common.lists import shortened
from ...common.types import Flags, Floats
from ...errors import InputError
from ...models.study import Interruptible, Study, Zone
from ...networks.network import Buses
from ..faults import all_faults, report
from ..file_names import with_short_file_names
from ..grids import case as mp
from ..grids.case import OFF, Case, Matrix
from ..grids.from_tables import cost_columns
from ..grids.names import Kind
from ..grids.references import References
from ..tables.cells import ROUNDING_MW
from ..tables.reader import Source, Table, read_table
from ..wording import label_key, quoted
from .keys import ZoneSection

_PRICE = {"offer_price": "price"}
_COST = dict.fromkeys(["price", "marginal_cost"], "energy_price")
_WIDTH = mp.COST + 3  # of a row of gencost with a quadratic


@all_faults()
def read_interruptible(source: Source, references: References) -> tuple[Interruptible, ...]:
    table = read_table(
        source,
        ["bus", "price", "max_mw"],
        ["energy_price"],
        what="interruptible",
        aliases={"bus_id": "bus", "bus_name": "bus"} | _PRICE,
        ignored=("id", "name"),
        may_be_empty=True,
    )
    references.notices.extend(table.notices)
    buses = references.in_table(table, "bus")
    load_mw = references.network.buses.load_mw
    table.require((buses == OFF) | (load_mw[buses] > 0), "bus", "this bus has no load to interrupt")
    prices, sizes_mw = (table.numbers(name, minimum=0).tolist() for name in ("price", "max_mw"))
    cuts = table.numbers("energy_price", default=0, minimum=0).tolist()
    return tuple(
        Interruptible(bus=bus, price=price, max_mw=mw, energy_price=cut)
        for bus, price, mw, cut in zip(buses.tolist(), prices, sizes_mw, cuts, strict=True)
        if bus != OFF
    )


@all_faults()
def read_demand_curve(source: Source, notices: list[str]) -> tuple[tuple[float, float], ...]:
    """Each step's end and its value per MW, from the least reserve up."""
    table = read_table(
        source, ["reserve_mw", "price"], what="demand_curve", aliases={"value": "price"}, ignored=["step"]
    )
    notices += table.notices
    end_mw, price = table.numbers("reserve_mw", minimum=0), table.numbers("price", minimum=0)
    table.require(
        end_mw != 0, "reserve_mw", "this is the total reserve at the end of a step, so it is above 0"
    )
    table.require_unique(end_mw.tolist(), "reserve_mw")
    rows = np.argsort(end_mw).tolist()
    for before, row in pairwise(rows):
        if price[row] > price[before]:
            earlier = f"the {price[before]:g} of {table.sheet.place(before)}"
            cause = f"more reserve must not have a higher price, and {price[row]:g} is above {earlier}"
            report(table.error(cause, row, "price"))
    return tuple((end_mw.item(row), price.item(row)) for row in rows)


@all_faults()
def read_dispatch(source: Source, references: References) -> tuple[Floats, str]:
    """The output of each generator, and the name of its source."""
    units = references.network.generators
    low, high = np.minimum(units.min_mw, 0), np.maximum(units.max_mw, 0)
    can_run = low < high
    table = _table_of(source, "generator", "dispatch_mw", "dispatch", references)
    given_mw, row_of = _by_element(table, "generator", "dispatch_mw", references, can_run)
    for at in np.flatnonzero(abs(given_mw - given_mw.clip(low, high)) > ROUNDING_MW).tolist():
        cause = f"generator {units.id[at]} cannot give {given_mw[at]:g} MW, only {low[at]:g} to {high[at]:g}"
        report(table.error(cause, row_of[at], "dispatch_mw"))
    return given_mw.clip(low, high), table.file


def read_prices(source: Source, references: References) -> Floats:
    table = _table_of(source, "bus", "energy_price", "prices", references)
    return _by_element(table, "bus", "energy_price", references, needed=True)[0]


@with_short_file_names
@all_faults()
def read_awards(source: Source, study: Study) -> pd.Series:
    """Reserve awards in MW by generator id, from a table of `generator` and `reserve_mw`.

    A row may name a battery, which has the key "storage1", ..., or interruptible demand as "demand1", ....
    A generator with no row has none. `attrs["notices"]` says what was ignored.
    """
    references, units = References(study.network, []), study.network.generators
    table = _table_of(source, "generator", "reserve_mw", "awards", references)
    keys = _other_sellers(table, study, references)
    is_other = np.array([*map(bool, keys)], dtype=bool)
    others, keys = table.select(is_other), [*filter(None, keys)]
    others.require_unique(keys, "generator")
    reserve_mw, _ = _by_element(table.select(~is_other), "generator", "reserve_mw", references, needed=False)
    index = pd.Index([*units.id.tolist(), *keys], name="generator")
    awards = pd.Series([*reserve_mw, *others.numbers("reserve_mw", minimum=0)], index, name="reserve_mw")
    awards.attrs.update(notices=tuple(references.notices), file=table.file)
    return awards


def _other_sellers(table: Table, study: Study, references: References) -> list[str]:
    """By row: the key of the battery or interruptible demand that it names, or "" for a generator."""
    keys = {f"demand{number}": f"demand{number}" for number in range(1, len(study.interruptible) + 1)}
    keys |= {label_key(each.name): f"storage{number}" for number, each in enumerate(study.storage, 1)}
    keys |= {f"storage{number}": f"storage{number}" for number in range(1, len(study.storage) + 1)}
    found = []
    for row, (key, name) in enumerate(zip(table.keys("generator"), table.text("name"), strict=True)):
        is_counted = isinstance(key, int)  # a result's table of batteries counts them from 1 too
        text = name if is_counted else str(key) or name
        fits_generator = references.names["generator"].is_name(text)
        found.append("" if is_counted and fits_generator else keys.get(label_key(text), ""))
        if found[-1] and fits_generator:
            cause = f"{quoted(text)} fits a generator too: write the generator's id, or {found[-1]}"
            report(table.error(cause, row, "generator" if key else "name"))
    return found


def _table_of(source: Source, kind: Kind, column: str, what: str, references: References) -> Table:
    """It may be a result's table, with that one's other columns."""
    aliases = {"price": column, "lmp": column} if kind == "bus" else {}
    return references.read_table(source, kind, [column], what=what, aliases=aliases, tolerant=True)


@all_faults()
def _by_element(
    table: Table, kind: Kind, column: str, references: References, needed: Flags | bool
) -> tuple[Floats, dict[int, int]]:
    """A value for each position, 0 where it has no row and none is `needed`; and each position's row."""
    given = table.numbers(column, default=np.nan, minimum=0 if column == "reserve_mw" else -np.inf)
    ids = references.unique_ids(table, kind)
    at = references.positions(kind, ids, table.file)
    table.require((at == OFF) | ~np.isnan(given), column, "a number is needed here")
    row_of = {position: row for row, position in enumerate(at.tolist()) if position != OFF}
    every_id = (references.network.buses if kind == "bus" else references.network.generators).id
    if len(missing := every_id[needed & ~np.isin(every_id, ids)]):
        raise table.error(f"there is no row for {kind} {shortened(missing)}")
    values = np.zeros(len(every_id))
    values[[*row_of]] = given[[*row_of.values()]]
    return values, row_of


def read_zones(sections: tuple[ZoneSection, ...], references: References) -> tuple[Zone, ...]:
    zones: dict[str, Zone] = {}
    for number, keys in enumerate(sections, 1):
        key = f"key reserve.zones[{number}]"
        if keys.name in zones:
            raise InputError(f"there are two zones named {quoted(keys.name)}", place=f"{key}.name")
        if keys.area is None:
            buses = {references.in_key("bus", bus, f"{key}.buses") for bus in keys.buses} - {OFF}
        else:
            buses = _in_area(references.network.buses, keys.area, f"{key}.area")
        zones[keys.name] = Zone(name=keys.name, buses=tuple(sorted(buses)), min_mw=keys.min_mw)
    return tuple(zones.values())


def _in_area(buses: Buses, area: int, key: str) -> list[int]:
    if buses.area is None:
        raise InputError("the grid has no numbered areas, so give the zone's `buses`", place=key)
    if area not in buses.area:
        cause = f"no bus in service is in area {area}; the areas are {shortened(np.unique(buses.area))}"
        raise InputError(cause, place=key)
    return np.flatnonzero(buses.area == area).tolist()


def with_costs(case: Case, source: Source, references: References) -> Case:
    """A row replaces the case's cost of energy. If it has none, each generator that can run needs a row."""
    table = references.read_table(
        source,
        "generator",
        ["energy_price"],
        ["quadratic_cost"],
        what="costs",
        aliases=_COST,
        ignored=["fuel"],
    )
    ids, units = references.unique_ids(table, "generator"), references.network.generators
    own = case.gencost.values[: len(case.gen)]
    if len(own) == len(case.gen):
        notice = f"{table.file} replaces the case's cost of generator {shortened(np.sort(ids))}."
        references.notices.append(notice)
    else:
        if len(missing := np.setdiff1d(units.id[(units.min_mw != 0) | (units.max_mw != 0)], ids)):
            labels = [references.names["generator"].label(id_, with_name=True) for id_ in missing.tolist()]
            raise table.error(f"there is no row for {shortened(labels)}")
        own = mp.matrix_of({mp.MODEL: np.full(len(case.gen), mp.POLYNOMIAL)}, _WIDTH)
    values = np.pad(own, ((0, 0), (0, max(_WIDTH - own.shape[1], 0))))
    row_of = {id_: row for row, id_ in enumerate(case.gen.ids.tolist())}
    rows = [row_of[id_] for id_ in ids]
    kept = {column: values[rows, column] for column in (mp.STARTUP, mp.SHUTDOWN)}
    values[rows] = mp.matrix_of(cost_columns(table) | kept, values.shape[1])
    return replace(case, gencost=Matrix(values, case.gencost.file, case.gencost.place))
