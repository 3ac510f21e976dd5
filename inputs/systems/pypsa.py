"""All snapshots of a PyPSA network as hourly data, and its committable units as a table of units."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...common.assumptions import Assumption
from ...common.types import Floats
from ...errors import InputError
from ...models.hourly import Hourly, ThermalUnit, calendar_days, hour_name
from ...models.hourly_study import with_limits
from ...models.study import NO_BID, Study
from ..faults import located
from ..grids.case import Case
from ..grids.pypsa.reader import open_snapshot, output_range_mw, pypsa_case, refuse_what_is_not_modelled
from ..grids.pypsa.snapshot import BRANCHES, FILE, UNITS, Snapshot
from ..grids.pypsa.storage import is_battery
from ..wording import remarks
from .system import System

_TABLES = ("loads", "generators", "storage_units", "stores", "links", *BRANCHES)
_MAY_VARY = {
    "loads": ("p_set",),
    "generators": ("p_min_pu", "p_max_pu", "p_set", "marginal_cost", "efficiency"),
    "storage_units": ("p_set",),
}
_NO_PART = ("q_set",)
_RAMPS = ("ramp_limit_up", "ramp_limit_down")


def read_pypsa(network: Any, snapshot: Any, wants_hours: bool) -> Case | System:
    """The case of one snapshot, or a system with all of them if hourly data can hold them."""
    if not all(hasattr(network, name) for name in ("buses", "generators_t", "snapshots")):
        raise InputError(f"this is not a PyPSA network, but a {type(network).__name__}")
    with located(FILE):
        source, count = open_snapshot(network, snapshot), len(network.snapshots)
        units = [row for row in source.active(*UNITS) if not is_battery(source, row)]
        obstacles = _obstacles(source, units) if wants_hours and count > 1 else []
        has_hours = wants_hours and count > 1 and not obstacles
        refuse_what_is_not_modelled(source, has_hours)
        ranges_mw = [output_range_mw(source, row) for row in units]
        if has_hours:
            return _system(source, units, ranges_mw)
        case = pypsa_case(source, units, ranges_mw)
    if count == 1:
        return case
    why = f" Hourly data cannot hold {' Nor '.join(obstacles)}" if obstacles else ""
    notices = [f"{FILE}: of its {count:,} snapshots, {network.snapshots[source.at]} is read.{why}"]
    shared = [row.place for row in units if math.isfinite(getattr(row, "e_sum_max", math.inf))]
    notices += remarks(f"{FILE}: not carried over: ", {"the sharing of e_sum_max among snapshots": shared})
    return replace(case, notices=(*case.notices, *notices))


def _system(source: Snapshot, units: list[Any], first_mw: list[tuple[float, float]]) -> System:
    hourly, thermal_units = _hourly(source, units), _thermal_units(units)
    assert hourly.min_mw is not None and hourly.max_mw is not None
    least_mw, most_mw = hourly.min_mw.min(axis=0).tolist(), hourly.max_mw.max(axis=0).tolist()
    case = pypsa_case(source, units, [*zip(least_mw, most_mw, strict=True)])
    ramped = [
        units[unit.generator].place
        for unit in thermal_units
        if _ramp_limits_switching(unit, least_mw[unit.generator], units[unit.generator].nominal)
    ]
    notices = remarks(f"{FILE}: ", {"unlike in PyPSA, a ramp from Pmin limits starts and stops too": ramped})
    is_undecided = any(getattr(row, "committable", False) and math.isnan(row.status) for row in units)
    all_on = Assumption("A command for one hour has every committable unit on.", "one hour")
    return System(
        case=case,
        hourly=replace(hourly, notices=tuple(notices)),
        thermal_units=thermal_units,
        one_hour=partial(_at_first_snapshot, *np.array(first_mw).reshape(-1, 2).T),
        assumptions=(all_on,) if is_undecided else (),
    )


def _ramp_limits_switching(unit: ThermalUnit, min_mw: float, size_mw: float) -> bool:
    limits_start = unit.first_mw(min_mw) < min(unit.start_limit_mw, size_mw)
    limits_stop = unit.last_mw(min_mw) < min(unit.stop_limit_mw, size_mw)
    return not unit.must_run and (limits_start or limits_stop)


def _obstacles(source: Snapshot, units: list[Any]) -> list[str]:
    """What hourly data cannot hold. `units` are the rows that stand as generators."""
    if (source.network.snapshot_weightings != 1).any(axis=None):
        return ["snapshots whose weight is not one hour."]
    generators, links = [row for row in units if row.table == "generators"], source.active("links")
    has_days = calendar_days(_time(source)).any()
    found = {
        "a storage unit with inflow, a sign, a curved cost, or p_set in only some snapshots": [
            row for row in units if row.table != "generators" and source.values(row, "p_set").isna().any()
        ],
        "e_sum_max over more than one day": [
            r for r in generators if has_days and math.isfinite(r.e_sum_max)
        ],
        "a link that is committable or has ramp limits": [row for row in links if _links_hours(row)],
        "a consumer that is committable or has ramp limits": [
            row for row in generators if _links_hours(row) and (row.sign != 1 or row.p_min_pu < 0)
        ],
        "a curved cost that changes": [
            row for row in generators if row.marginal_cost_quadratic and source.varies(row, "marginal_cost")
        ],
    }
    for table in _TABLES:
        for name in source.varying_inputs(table) - {*_MAY_VARY.get(table, ()), *_NO_PART}:
            found[f"{table}.{name} that changes"] = [
                r for r in source.active(table) if source.varies(r, name)
            ]
    return remarks("", {what: [row.place for row in rows] for what, rows in sorted(found.items())})


def _links_hours(row: Any) -> bool:
    has_ramps = not all(math.isnan(getattr(row, name)) for name in _RAMPS)
    return row.committable or has_ramps or math.isfinite(getattr(row, "e_sum_max", math.inf))


def _time(source: Snapshot) -> pd.Index:
    """Snapshots that are not dates an hour apart are numbered."""
    time = source.network.snapshots
    if isinstance(time, pd.DatetimeIndex) and (time[1:] - time[:-1] == pd.Timedelta("1h")).all():
        return time.rename("time")
    return pd.RangeIndex(1, len(time) + 1, name="hour")


def _hourly(source: Snapshot, units: list[Any]) -> Hourly:
    """A committable unit has its limits while it is on."""
    time, buses = _time(source), source.network.buses.index
    load_mw = np.zeros((len(time), len(buses)))
    for load in source.active("loads"):
        load_mw[:, buses.get_loc(load.bus)] -= load.sign * source.values(load, "p_set").to_numpy()
    limits_mw, prices = np.zeros((2, len(time), len(units))), np.full((len(time), len(units)), np.nan)
    for at, row in enumerate(units):
        limits_mw[:, :, at] = _limits_mw(source, row)
        if source.varies(row, "marginal_cost"):
            prices[:, at] = source.values(row, "marginal_cost") / row.sign
    # Cost blocks need ends. This is more than the rest of the grid could ever take or give.
    sizes_mw = [row.nominal for row in source.active("storage_units", "stores") if math.isfinite(row.nominal)]
    own_mw = np.nan_to_num(abs(limits_mw), posinf=0).max(axis=(0, 1))
    far_mw = 2 * (abs(load_mw).sum(axis=1).max() + own_mw.sum() + sum(sizes_mw))
    min_mw, max_mw = limits_mw.clip(-far_mw, far_mw)
    is_priced = not np.isnan(prices).all()
    return Hourly(
        time=time, load_mw=load_mw, min_mw=min_mw, max_mw=max_mw, energy_price=prices if is_priced else None
    )


def _limits_mw(source: Snapshot, row: Any) -> Floats:
    """Pmin and Pmax, by hour."""
    shares = np.array([source.values(row, name) for name in ("p_min_pu", "p_max_pu")])
    shares[0, (shares[1] == 0) & (shares[0] > 0)] = 0
    # A share of 0 is 0 MW, also of an infinite size.
    limits_mw = np.multiply(shares, row.nominal, out=np.zeros_like(shares), where=shares != 0)
    if curve := source.curve(row, "marginal_cost"):
        limits_mw = limits_mw.clip(curve[0][0] * row.nominal, curve[-1][0] * row.nominal)
    set_mw = source.values(row, "p_set").to_numpy()
    return (row.sign * np.where(np.isnan(set_mw), limits_mw, set_mw))[:: 1 if row.sign > 0 else -1]


def _thermal_units(units: list[Any]) -> tuple[ThermalUnit, ...]:
    """A unit that is not committable but has ramps or a limit on its energy must run."""
    rows = [(at, row) for at, row in enumerate(units) if row.table == "generators" and _links_hours(row)]
    return tuple(_thermal_unit(at, row) for at, row in rows)


def _thermal_unit(at: int, row: Any) -> ThermalUnit:
    def limit_mw(name: str) -> float:
        return math.inf if math.isnan(share := getattr(row, name)) else share and share * row.nominal

    before_mw = getattr(row, "p_init", math.nan)
    unit = ThermalUnit(
        generator=at,
        must_run=not row.committable,
        ramp_up_mw=limit_mw("ramp_limit_up"),
        ramp_down_mw=limit_mw("ramp_limit_down"),
        daily_mwh=row.e_sum_max,
        is_on_before=True,
        output_before_mw=None if math.isnan(before_mw) else before_mw,
    )
    if not row.committable:
        return unit
    is_on, down_hours = row.up_time_before > 0 and not row.down_time_before, max(row.min_down_time, 1)
    return replace(
        unit,
        min_up_hours=max(row.min_up_time, 1),
        min_down_hours=down_hours,
        start_costs=((down_hours, row.start_up_cost),) if row.start_up_cost else (),
        stop_cost=row.shut_down_cost,
        start_limit_mw=limit_mw("ramp_limit_start_up"),
        stop_limit_mw=limit_mw("ramp_limit_shut_down"),
        is_on_before=is_on,
        hours_before=(row.up_time_before if is_on else row.down_time_before) or unit.hours_before,
        output_before_mw=unit.output_before_mw if is_on else None,
    )


def _at_first_snapshot(min_mw: Floats, max_mw: Floats, study: Study) -> Study:
    """With these limits, in place of the widest of all hours. The hourly data stay."""
    hourly, units = study.hourly, study.network.generators
    assert hourly is not None
    min_mw, max_mw = (
        each.clip(np.minimum(units.min_mw, 0), np.maximum(units.max_mw, 0)) for each in (min_mw, max_mw)
    )
    hour = with_limits(study, min_mw, max_mw)
    is_off = ((min_mw == 0) & (max_mw == 0)).tolist()
    bids = tuple(
        NO_BID if off and bid.cost_at_min else bid for bid, off in zip(hour.bids, is_off, strict=True)
    )
    uncut = {at: bid for at, bid in enumerate(study.bids) if bid != bids[at]}
    said = f"A command for one hour takes the first snapshot, {hour_name(hourly.time, 0)}."
    assumptions = (*study.assumptions, Assumption(said, "one hour"))
    hourly = replace(hourly, uncut_bids=uncut)
    return replace(hour, bids=bids, hourly=hourly, hour=hourly.time[0], assumptions=assumptions)
