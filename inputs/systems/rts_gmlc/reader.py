"""A folder in RTS-GMLC's layout, as it is downloaded. docs/rts-gmlc.md states each convention."""

import re
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from ....common.assumptions import Assumption
from ....common.types import Flags, Floats, Ints
from ....models.hourly import Hourly
from ....models.study import Zone
from ...grids import case as mp
from ...grids.case import Case, Matrix
from ...grids.from_tables import table_matrix
from ...hourly.errors.record import Published
from ...tables.reader import Table
from ...text_files import in_any_case
from ...wording import label_key
from ..system import System
from . import storage, units
from .files import PointedSeries, Pointer, pointer, read_if_there, read_source_table
from .real_time import real_time_reader

_BUS_COLUMNS = ("Bus ID", "Bus Name", "MW Load", "Area")
_RATINGS = {mp.RATE_A: "Cont Rating", mp.RATE_B: "LTE Rating", mp.RATE_C: "STE Rating"}
_BRANCH_NUMBERS = {mp.BR_X: "X", mp.TAP: "Tr Ratio"} | _RATINGS
_BRANCH_COLUMNS = ("UID", "From Bus", "To Bus", *_BRANCH_NUMBERS.values(), "Perm OutRate", "Duration")
_PRODUCT, _REQUIREMENT, _TIMEFRAME = "Reserve Product", "Requirement (MW)", "Timeframe (sec)"
_ELIGIBLE = "Eligible Device SubCategories"
_DC_RATES = ("Line FOR Perm", "MTTR Line Hours")  # failures a year, and hours to repair
_NO_GENERATORS = ("storage", "csp", "sync_cond")  # fuels and unit types
_LEFT_OUT = (
    "hydro reservoirs, all products but spinning reserve, transient outages, maintenance, "
    "and the DC lines' losses and converter outages"
)
_OTHER_PRODUCTS = re.compile("(?i)reg|flex|non_?spin|supp")
_RESPONSE_S = 600.0
_FIRST_STATE = (
    "An initial state that no initial_status.csv gives is assumed: coal, nuclear and combined-cycle units "
    "start on and the others off, each for a long time. A nuclear unit that starts on must run. A unit "
    "starts and stops at its Pmin, and holds no reserve in those hours."
)


def read_rts_gmlc(folder: Path) -> System:
    bus = read_source_table(folder, "bus.csv", _BUS_COLUMNS, ("Bus Type", "MW Shunt G", "lat", "lng"))
    is_isolated = np.isin([*map(label_key, bus.text("Bus Type"))], ("4", "isolated"))
    bus.require(~is_isolated, "Bus Type", "remove an isolated bus, with its branches and units")
    branch = read_source_table(folder, "branch.csv", _BRANCH_COLUMNS)
    gen = read_source_table(folder, "gen.csv", units.UNIT_COLUMNS, units.UNIT_OPTIONS)
    gen.require_unique(gen.text("GEN UID"), "GEN UID")
    is_used = ~units.is_of_kind(gen, _NO_GENERATORS)
    is_thermal = is_used & units.burns_fuel(gen)
    spinning, other_products = _products(folder)
    volumes = storage.read_volumes(folder)
    stores, is_battery = storage.batteries(gen, volumes)
    link = read_if_there(folder, "dc_branch.csv", ("From Bus", "To Bus", "MW Load"), ("UID", *_DC_RATES))
    is_left_out = ~is_used & ~is_battery
    left_out = [*np.compress(is_left_out, gen.text("GEN UID")), *storage.reservoirs(volumes, stores)]
    series = PointedSeries(
        folder, _pointers(bus, gen, spinning), {*map(label_key, [*left_out, *other_products])}
    )
    storage.refuse_series(stores, series)
    load_mw = _bus_loads(bus, series)
    peak = int(load_mw.sum(axis=1).argmax())
    (min_mw, case_min_mw), (max_mw, case_max_mw) = (
        _limits(gen, name, series, is_thermal, peak) for name in ("PMin MW", "PMax MW")
    )
    is_ordered = np.asarray((min_mw <= max_mw).all(axis=0))
    gen.require(is_ordered, "GEN UID", "this unit's Pmin is above its Pmax in some hour")
    zones, zone_min_mw = _spinning_zones(spinning, bus, series)
    thermal_units = units.thermal_units(gen, is_thermal, np.cumsum(is_used) - 1)
    if (status := in_any_case(folder, "initial_status.csv")).exists():
        thermal_units = units.with_initial_status(thermal_units, gen, is_thermal, status)
    unused = np.compress(is_left_out & (max_mw.max(axis=0) > 0), gen.text("GEN UID"))
    may_sell, who_sells = _sellers(gen, is_thermal, spinning, bus)
    case = Case(
        file=bus.file,
        base_mva=100.0,
        bus=_buses(bus, load_mw[peak]),
        gen=_generators(gen, is_used, case_min_mw, case_max_mw),
        branch=_branches(branch),
        gencost=Matrix(units.gencost(gen, is_thermal), gen.file, gen.sheet.place),
        dcline=_dc_lines(link),
        dcline_name=tuple(link.text("UID")),
        dispatches_dc_lines=True,
        storage=stores,
        bus_name=tuple(bus.text("Bus Name")),
        gen_name=tuple(gen.text("GEN UID")),
        branch_name=tuple(branch.text("UID")),
        gen_owner=tuple(gen.labels("Owner")),
        genfuel=tuple(gen.text("Fuel")),
        bus_coordinates=np.column_stack([bus.numbers("lng"), bus.numbers("lat")]) if "lat" in bus else None,
        notices=(
            f"Left out of RTS-GMLC: {''.join(f'the unit {name}, ' for name in unused)}{_LEFT_OUT}.",
            *(notice for table in (bus, branch, gen, series.table) for notice in table.notices),
        ),
    )
    response_s = min(spinning.numbers(_TIMEFRAME, default=_RESPONSE_S, minimum=1), default=_RESPONSE_S)
    hourly = Hourly(
        time=series.time,
        load_mw=load_mw,
        min_mw=min_mw[:, is_used],
        max_mw=max_mw[:, is_used],
        zone_min_mw=zone_min_mw,
        zones_are_rule=True,
        notices=series.notices,
    )
    return System(
        case=case,
        hourly=hourly,
        published=Published(hourly, partial(real_time_reader, series.real_time, bus)),
        thermal_units=thermal_units,
        zones=zones,
        outages={"file": _outages(gen, is_used, is_battery, branch, link)},
        sellers=tuple(np.flatnonzero((may_sell & (max_mw.max(axis=0) > 0))[is_used]).tolist()),
        who_sells=who_sells,
        reserve={"response_minutes": float(response_s) / 60},
        assumptions=(Assumption(_FIRST_STATE, "commitment"),),
    )


def _products(folder: Path) -> tuple[Table, list[str]]:
    """The rows of spinning reserve, and the names of the products that are left out."""
    optional = (_REQUIREMENT, _TIMEFRAME, _ELIGIBLE)
    table = read_if_there(folder, "reserves.csv", (_PRODUCT, "Eligible Regions"), optional)
    names = table.text(_PRODUCT)
    is_spinning = np.array([name.lower().startswith("spin_up") for name in names], dtype=bool)
    others = list(filter(_OTHER_PRODUCTS.match, names))
    table.require(is_spinning | np.isin(names, others), _PRODUCT, "spinning reserve must start with Spin_Up")
    return table.select(is_spinning), others


def _listed(cell: str) -> list[str]:
    """Such as (Gas CT,Coal)."""
    return [item.strip() for item in cell.strip("() ").split(",") if item.strip()]


def _regions(products: Table, row: int) -> list[str]:
    return " ".join(_listed(products.text("Eligible Regions")[row])).split()


def _sellers(gen: Table, is_thermal: Flags, spinning: Table, bus: Table) -> tuple[Flags, str]:
    """Who may hold reserve. An area with no product of its own takes the categories of all products."""
    lists = [*map(_listed, spinning.text(_ELIGIBLE))]
    if not lists or not all(lists) or "Category" not in gen:
        return is_thermal, "Of the generators, only thermal units offer reserve."
    area_of = dict(zip(bus.integers("Bus ID").tolist(), bus.integers("Area").astype(str), strict=True))
    regions, may_sell = [_regions(spinning, row) for row in range(len(spinning))], []
    for at, category in zip(gen.integers("Bus ID").tolist(), gen.text("Category"), strict=True):
        own = [each for each, areas in zip(lists, regions, strict=True) if area_of.get(at) in areas]
        may_sell.append(label_key(category) in map(label_key, chain(*(own or lists))))
    categories = ", ".join(dict.fromkeys(chain(*lists)))
    return np.array(may_sell), f"Of the generators, only those that reserves.csv allows offer: {categories}."


def _pointers(bus: Table, gen: Table, spinning: Table) -> dict[Pointer, float]:
    """What may have a series, and about how many MW that is."""
    buses = pd.Series(bus.numbers("MW Load"), bus.integers("Bus ID"))
    max_mw = pd.Series(gen.numbers("PMax MW"), gen.text("GEN UID"))
    sizes = {
        ("Area", "MW Load"): buses.groupby(bus.integers("Area")).sum(),
        ("Bus", "MW Load"): pd.concat([buses, buses.set_axis(bus.text("Bus Name"))]),
        ("Generator", "PMax MW"): max_mw,
        ("Generator", "PMin MW"): max_mw,
        ("Reserve", "Requirement"): pd.Series(0.0, spinning.text(_PRODUCT)),
    }
    return {pointer(kind, name, of): mw for (kind, of), each in sizes.items() for name, mw in each.items()}


def _bus_loads(bus: Table, series: PointedSeries) -> Floats:
    """A bus's own series, or else its area's, shared by its buses' `MW Load`."""
    area, own_mw = bus.integers("Area"), bus.numbers("MW Load", minimum=0)
    load_mw, has_own = np.zeros((len(series.time), len(bus))), np.zeros(len(bus), dtype=bool)
    for at, names in enumerate(zip(bus.integers("Bus ID"), bus.text("Bus Name"), strict=True)):
        for name in (name for name in names if series.has("Bus", name, "MW Load")):
            load_mw[:, at], has_own[at] = series.of("Bus", name, "MW Load"), True
    for number in np.unique(area).tolist():
        share = np.where(area == number, own_mw, 0)
        if series.has("Area", number, "MW Load") or share[~has_own].any():
            total_mw = series.of("Area", number, "MW Load")
            cause = "this bus has a series of its own and a share of its area's; for its own alone, write 0"
            bus.require(~has_own | (share == 0), "MW Load", cause)
            if total_mw.any() and not share.any():
                raise bus.error(f"area {number} has a series, but no bus with an MW Load to share it by")
            load_mw += np.outer(total_mw, share / (share.sum() or 1))
    return np.asarray(load_mw + bus.numbers("MW Shunt G", default=0), dtype=float)


def _limits(
    gen: Table, name: str, series: PointedSeries, is_thermal: Flags, peak: int
) -> tuple[Floats, Floats]:
    """A limit in each hour, and in the case. There a thermal unit keeps its own, and so all its costs."""
    own_mw = gen.numbers(name, minimum=0)
    rows = zip(gen.text("GEN UID"), own_mw, strict=True)
    hourly_mw = np.column_stack([series.of("Generator", unit, name, mw) for unit, mw in rows])
    return hourly_mw, np.where(is_thermal, own_mw, hourly_mw[peak])


def _spinning_zones(
    products: Table, bus: Table, series: PointedSeries
) -> tuple[tuple[Zone, ...], Floats | None]:
    zones, required_mw, area = [], [], bus.integers("Area").astype(str)
    constant_mw = products.numbers(_REQUIREMENT, default=np.nan, minimum=0)
    for row, name in enumerate(products.text(_PRODUCT)):
        regions = _regions(products, row)
        if unknown := set(regions).difference(area):
            raise products.error(f"no bus is in area {min(unknown)}", row, "Eligible Regions")
        buses = np.flatnonzero(np.isin(area, regions)).tolist()
        zones.append(Zone(name=name, buses=tuple(buses), min_mw=0.0))
        required_mw.append(series.of("Reserve", name, "Requirement", constant_mw[row]))
    return tuple(zones), np.column_stack(required_mw) if zones else None


def _outages(gen: Table, is_used: Flags, is_battery: Flags, branch: Table, link: Table) -> pd.DataFrame:
    """The table that a user would write. A unit with no time to failure never fails."""
    mttf, repair = gen.numbers("MTTF Hr", minimum=0), gen.numbers("MTTR Hr", minimum=0)
    gen.require((mttf == 0) | (repair > 0), "MTTR Hr", "must be above 0 for a unit that fails")
    rate = gen.probabilities("FOR", default=np.nan)
    differs = np.abs(rate - repair / np.maximum(mttf + repair, 1e-9) * (mttf > 0)) > 0.002
    cause = "this must be MTTR Hr / (MTTF Hr + MTTR Hr), which give the outages, or empty"
    gen.require(~(differs & (is_used | is_battery)), "FOR", cause)
    rates = pd.DataFrame({"mttf_hours": mttf, "repair_hours": repair})
    parts = [
        _line_outages("branch", branch, "Perm OutRate", "Duration", default=None),
        rates.assign(kind="generator", id=range(1, len(gen) + 1)).loc[is_used & (mttf > 0)],
        rates.assign(kind="storage", id=gen.text("GEN UID")).loc[is_battery & (mttf > 0)],
        _line_outages("dc_line", link, *_DC_RATES, default=0),
    ]
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)


def _line_outages(kind: str, table: Table, rate: str, repair: str, default: float | None) -> pd.DataFrame:
    failures, hours = (table.numbers(name, default=default, minimum=0) for name in (rate, repair))
    table.require((failures == 0) | (hours > 0), repair, "must be above 0 for a branch that fails")
    rates = pd.DataFrame({"failures_per_year": failures, "repair_hours": hours})
    return rates.assign(kind=kind, id=range(1, len(table) + 1)).loc[failures > 0]


def _buses(bus: Table, load_mw: Floats) -> Matrix:
    ids, areas = bus.integers("Bus ID"), bus.integers("Area")
    return table_matrix(bus, {mp.BUS_I: ids, mp.BUS_TYPE: 1, mp.PD: load_mw, mp.BUS_AREA: areas})


def _generators(gen: Table, is_used: Flags, min_mw: Floats, max_mw: Floats) -> Matrix:
    ramp = gen.numbers("Ramp Rate MW/Min", minimum=0)
    columns = {mp.GEN_BUS: gen.integers("Bus ID"), mp.GEN_STATUS: is_used, mp.PMIN: min_mw, mp.PMAX: max_mw}
    return table_matrix(gen, columns | {mp.RAMP_AGC: ramp, mp.RAMP_10: 10 * ramp})


def _branches(branch: Table) -> Matrix:
    numbers = {at: branch.numbers(name) for at, name in _BRANCH_NUMBERS.items()}
    return table_matrix(branch, _ends(branch) | numbers | {mp.BR_STATUS: 1})


def _ends(table: Table) -> dict[int, Ints]:
    return {mp.F_BUS: table.integers("From Bus"), mp.T_BUS: table.integers("To Bus")}


def _dc_lines(link: Table) -> Matrix:
    """As in RTS-GMLC's own MATPOWER case, it can carry its `MW Load` either way, with no loss."""
    rating_mw = link.numbers("MW Load", minimum=0)
    return table_matrix(link, _ends(link) | {mp.DC_STATUS: 1, mp.DC_PMIN: -rating_mw, mp.DC_PMAX: rating_mw})
