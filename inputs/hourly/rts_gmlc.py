"""RTS-GMLC's folder `RTS_Data`, as it is downloaded. docs/rts-gmlc.md states each convention."""

from pathlib import Path

import numpy as np
import pandas as pd

from ...common.types import Flags, Floats
from ...models.hourly import Hourly
from ...models.study import Zone
from ..grids import case as mp
from ..grids.case import Case, Matrix, no_rows
from ..grids.from_tables import table_matrix
from ..tables.reader import Table
from .rts_files import DayAhead, read_source_table
from .rts_units import THERMAL_FUELS, UNIT_COLUMNS, UNIT_OPTIONS, cost_curves, thermal_units
from .system import System, piecewise_costs

_BUS_COLUMNS = ("Bus ID", "Bus Name", "MW Load", "MW Shunt G", "Area", "lat", "lng")
_RATINGS = {mp.RATE_A: "Cont Rating", mp.RATE_B: "LTE Rating", mp.RATE_C: "STE Rating"}
_BRANCH_COLUMNS = ("UID", "From Bus", "To Bus", "X", "Tr Ratio", "Perm OutRate", "Duration")
_LEFT_OUT = ("STORAGE", "CSP", "SYNC_COND")  # unit types
_RESPONSE_MINUTES = 10.0


def read_rts_gmlc(folder: Path) -> System:
    bus = read_source_table(folder, "bus.csv", _BUS_COLUMNS)
    branch = read_source_table(folder, "branch.csv", (*_BRANCH_COLUMNS, *_RATINGS.values()))
    gen = read_source_table(folder, "gen.csv", UNIT_COLUMNS, UNIT_OPTIONS)
    gen.require_unique(gen.text("GEN UID"), "GEN UID")
    is_used = ~np.isin(np.char.upper(gen.text("Unit Type")), _LEFT_OUT)
    is_thermal = is_used & np.isin(np.char.lower(gen.text("Fuel")), THERMAL_FUELS)
    series = DayAhead(folder)
    load_mw = _bus_loads(bus, series)
    min_mw, max_mw = series.unit_limits(gen, "PMin MW"), series.unit_limits(gen, "PMax MW")
    gen.require(
        np.asarray((min_mw <= max_mw).all(axis=0)),
        "GEN UID",
        "this unit's Pmin is above its Pmax in some hour",
    )
    zones, zone_min_mw = _spinning_zones(folder, bus, series)
    peak = int(load_mw.sum(axis=1).argmax())
    left_out = ", ".join(np.compress(~is_used & (max_mw.max(axis=0) > 0), gen.text("GEN UID")))
    case = Case(
        file=bus.file,
        base_mva=100.0,
        bus=_buses(bus, load_mw[peak]),
        gen=_generators(gen, is_used, min_mw[peak], max_mw[peak]),
        branch=_branches(branch),
        gencost=Matrix(piecewise_costs(cost_curves(gen, is_thermal)), gen.file, gen.sheet.place),
        dcline=_dc_lines(folder),
        bus_name=tuple(bus.text("Bus Name")),
        gen_name=tuple(gen.text("GEN UID")),
        branch_name=tuple(branch.text("UID")),
        genfuel=tuple(gen.text("Fuel")),
        bus_coordinates=np.column_stack([bus.numbers("lng"), bus.numbers("lat")]),
        notices=(
            f"Left out of RTS-GMLC: storage and concentrating solar ({left_out or 'none'}), the regulation "
            "and flexibility products, and forecast errors.",
        ),
    )
    return System(
        case=case,
        hourly=Hourly(
            time=series.time,
            load_mw=load_mw,
            min_mw=min_mw[:, is_used],
            max_mw=max_mw[:, is_used],
            zone_min_mw=zone_min_mw,
            zones_are_rule=True,
            notices=series.notices,
        ),
        thermal_units=thermal_units(gen, is_thermal, np.cumsum(is_used) - 1),
        zones=zones,
        outages={"file": _outages(gen, is_used, branch)},
        reserve={"response_minutes": _RESPONSE_MINUTES},
        assumptions=(
            "RTS-GMLC publishes no initial state. Coal, nuclear and combined-cycle units start on and the "
            "others off, each for a long time. Nuclear units must run. A unit starts and stops at its Pmin, "
            "and holds no reserve in those hours.",
            f"A command for one hour takes {series.time[peak]:%Y-%m-%d %H:%M}, which has the highest load, "
            "with every unit on.",
        ),
    )


def _bus_loads(bus: Table, series: DayAhead) -> Floats:
    """Each area's series, shared by its buses' `MW Load`."""
    area, own_mw = bus.integers("Area"), bus.numbers("MW Load", minimum=0)
    load_mw = np.zeros((len(series.time), len(bus)))
    for number in np.unique(area[own_mw > 0]).tolist():
        share = np.where(area == number, own_mw, 0)
        load_mw += np.outer(series.of("Area", str(number), "MW Load"), share / share.sum())
    return np.asarray(load_mw + bus.numbers("MW Shunt G"), dtype=float)


def _spinning_zones(folder: Path, bus: Table, series: DayAhead) -> tuple[tuple[Zone, ...], Floats | None]:
    products = read_source_table(folder, "reserves.csv", ("Reserve Product", "Eligible Regions"))
    zones, area = [], bus.integers("Area").astype(str)
    for row, name in enumerate(products.text("Reserve Product")):
        if name.lower().startswith("spin_up"):
            regions = products.text("Eligible Regions")[row].strip("()").replace(",", " ").split()
            for region in set(regions).difference(area):
                raise products.error(f"no bus is in area {region}", row, "Eligible Regions")
            zones.append(
                Zone(name=name, buses=tuple(np.flatnonzero(np.isin(area, regions)).tolist()), min_mw=0.0)
            )
    required_mw = [series.of("Reserve", zone.name, "Requirement") for zone in zones]
    return tuple(zones), np.column_stack(required_mw) if zones else None


def _outages(gen: Table, is_used: Flags, branch: Table) -> pd.DataFrame:
    """The table that a user would write. A unit with no time to failure never fails."""
    mttf, failures = gen.numbers("MTTF Hr", minimum=0), branch.numbers("Perm OutRate", minimum=0)
    repair, duration = gen.numbers("MTTR Hr", minimum=0), branch.numbers("Duration", minimum=0)
    gen.require((mttf == 0) | (repair > 0), "MTTR Hr", "must be above 0 for a unit that fails")
    branch.require((failures == 0) | (duration > 0), "Duration", "must be above 0 for a branch that fails")
    units = {"kind": "generator", "id": range(1, len(gen) + 1), "mttf_hours": mttf, "repair_hours": repair}
    lines = {"kind": "branch", "id": range(1, len(branch) + 1), "failures_per_year": failures}
    parts = [
        pd.DataFrame(lines | {"repair_hours": duration}).loc[failures > 0],
        pd.DataFrame(units).loc[is_used & (mttf > 0)],
    ]
    return pd.concat(parts, ignore_index=True)


def _buses(bus: Table, load_mw: Floats) -> Matrix:
    columns = {
        mp.BUS_I: bus.integers("Bus ID"),
        mp.BUS_TYPE: 1,
        mp.PD: load_mw,
        mp.BUS_AREA: bus.integers("Area"),
    }
    return table_matrix(bus, columns)


def _generators(gen: Table, is_used: Flags, min_mw: Floats, max_mw: Floats) -> Matrix:
    ramp = gen.numbers("Ramp Rate MW/Min", minimum=0)
    columns = {mp.GEN_BUS: gen.integers("Bus ID"), mp.GEN_STATUS: is_used, mp.PMIN: min_mw, mp.PMAX: max_mw}
    return table_matrix(gen, columns | {mp.RAMP_AGC: ramp, mp.RAMP_10: 10 * ramp})


def _branches(branch: Table) -> Matrix:
    columns = {
        mp.F_BUS: branch.integers("From Bus"),
        mp.T_BUS: branch.integers("To Bus"),
        mp.BR_X: branch.numbers("X"),
        mp.TAP: branch.numbers("Tr Ratio"),
        mp.BR_STATUS: 1,
    }
    return table_matrix(branch, columns | {at: branch.numbers(name) for at, name in _RATINGS.items()})


def _dc_lines(folder: Path) -> Matrix:
    """As in RTS-GMLC's own MATPOWER case: scheduled at 0, and able to carry its `MW Load` either way."""
    link = read_source_table(folder, "dc_branch.csv", ("From Bus", "To Bus", "MW Load"))
    if not len(link):
        return no_rows("dcline", link.file)
    rating_mw = link.numbers("MW Load", minimum=0)
    ends = {mp.F_BUS: link.integers("From Bus"), mp.T_BUS: link.integers("To Bus"), mp.DC_STATUS: 1}
    return table_matrix(link, ends | {mp.DC_PMIN: -rating_mw, mp.DC_PMAX: rating_mw})
