"""From a case's rows to the network in service."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from ...common.lists import shortened
from ...common.types import Flags, Floats, Ints
from ...errors import InputError
from ...networks.network import Branches, Buses, DcLine, Generators, Network, Roster, SwitchedOff
from .. import limits
from ..faults import all_faults, check_limit
from . import case as mp
from .case import OFF, Case, Matrix
from .names import Listing

_RATING_COLUMNS = {"A": mp.RATE_A, "B": mp.RATE_B, "C": mp.RATE_C}
_FINITE = {mp.BR_X: "the reactance", mp.TAP: "the tap ratio", mp.SHIFT: "the phase shift"}
_FULL_TURN_DEG = 360
_MOST_BASE_MVA = 1e9
Mode = Literal["scheduled", "dispatched"]


def build_network(case: Case, post_outage_rating: str, notices: list[str]) -> Network:
    if not 1 / _MOST_BASE_MVA <= case.base_mva <= _MOST_BASE_MVA:
        raise InputError(f"the base MVA cannot be {case.base_mva:g}", case.file)
    for name in mp.WIDTHS:
        rows = getattr(case, name)
        check_limit(len(rows), mp.MOST_ROWS[name], f"the {name} table has", "rows", rows.file)
    ids, on = _bus_ids(case.bus)
    if not on.any():
        raise InputError("the case has no bus in service", case.file)
    position = dict(zip(ids.tolist(), np.where(on, np.cumsum(on) - 1, OFF).tolist(), strict=True))
    load_mw = case.bus[mp.PD][on] + case.bus[mp.GS][on]
    if stranded_mw := np.nansum(case.bus[mp.PD][~on].clip(0, limits.MAGNITUDE)):
        notices.append(f"{stranded_mw:g} MW of load at switched-off buses takes no part.")
    dc_lines = _dc_lines(case.dcline, position, notices)
    buses = Buses(
        id=ids[on],
        name=_names(case.bus_name, on),
        load_mw=load_mw,
        dc_import_mw=scheduled_import_mw(dc_lines, len(load_mw)),
        area=_areas(case.bus, on),
        coordinates=None if case.bus_coordinates is None else case.bus_coordinates[on],
    )
    branches = _branches(case, position, _RATING_COLUMNS[post_outage_rating], notices)
    generators = _generators(case, position, buses, notices)
    return Network(
        base_mva=case.base_mva,
        buses=buses,
        branches=branches,
        generators=generators,
        dc_lines=dc_lines,
        three_winding=case.three_winding,
        multi_section=case.multi_section,
        switches=case.switches,
        known_by_name=case.known_by_name,
        rosters={
            "bus": Roster(id=ids, name=case.bus_name),
            "branch": _roster(case.branch, case.branch_name, [mp.F_BUS, mp.T_BUS]),
            "generator": _roster(case.gen, case.gen_name, [mp.GEN_BUS]),
        },
        switched_off=SwitchedOff(
            buses=frozenset(ids[~on].tolist()),
            branches=frozenset(np.setdiff1d(case.branch.ids, branches.id).tolist()),
            generators=frozenset(np.setdiff1d(case.gen.ids, generators.id).tolist()),
        ),
    )


def _bus_ids(bus: Matrix) -> tuple[Ints, Flags]:
    """And whether each is in service."""
    number, kind = bus[mp.BUS_I], bus[mp.BUS_TYPE]
    _, first, group = np.unique(number, return_index=True, return_inverse=True)
    with all_faults():
        bus.require(
            (number >= 0) & (number < limits.MAGNITUDE) & (number == np.floor(number)),
            lambda row: f"a bus number must be a whole number of 0 or more, not {number[row]:.15g}",
        )
        bus.require(np.isin(kind, range(5)), lambda row: f"a bus type is 1, 2, 3 or 4, not {kind[row]:g}")
        bus.require(
            first[group] == np.arange(len(bus)),
            lambda row: f"bus {number[row]:.0f} is repeated from {bus.place(first.item(group[row]))}",
        )
        bus.require_finite(kind != mp.ISOLATED, {mp.PD: "the load", mp.GS: "the shunt conductance"})
    return number.astype(np.int64), kind != mp.ISOLATED


def _branches(case: Case, position: Mapping[float, int], after: int, notices: list[str]) -> Branches:
    rows = case.branch
    with all_faults():
        on, (start, end) = rows.in_service(mp.BR_STATUS, [mp.F_BUS, mp.T_BUS], position)
        if (loops := on & (start == end)).any():
            notices.append(f"A branch from a bus to itself takes no part: {shortened(rows.ids[loops])}.")
            on &= ~loops
        rows.require_finite(on, _FINITE)
        for column, what in ((mp.TAP, "the tap ratio"), (mp.RATE_A, "a rating"), (after, "a rating")):
            rows.require(~on | (rows[column] >= 0), lambda _, what=what: f"{what} must be 0 or more")
        min_angle_rad, max_angle_rad = _angle_limits(rows, on)
    values = rows.values[on]
    rating_mw = np.where(values[:, mp.RATE_A] > 0, values[:, mp.RATE_A], np.inf)
    return Branches(
        id=rows.ids[on],
        from_bus=start[on],
        to_bus=end[on],
        reactance_pu=values[:, mp.BR_X] * np.where(values[:, mp.TAP] > 0, values[:, mp.TAP], 1.0),
        shift_rad=np.radians(values[:, mp.SHIFT]),
        rating_mw=rating_mw,
        outage_rating_mw=np.where(values[:, after] > 0, values[:, after], rating_mw),
        name=_names(case.branch_name, on) if any(case.branch_name) else (),
        min_angle_rad=min_angle_rad,
        max_angle_rad=max_angle_rad,
    )


def _generators(case: Case, position: Mapping[float, int], buses: Buses, notices: list[str]) -> Generators:
    rows, low, high = case.gen, case.gen[mp.PMIN], case.gen[mp.PMAX]
    with all_faults():
        on, (bus,) = rows.in_service(mp.GEN_STATUS, [mp.GEN_BUS], position)
        rows.require(
            ~on | ((low <= high) & (low < limits.MAGNITUDE) & (high > -limits.MAGNITUDE)),
            lambda at: f"generator {rows.ids[at]} cannot run between Pmin {low[at]:g} and Pmax {high[at]:g}",
        )
    if not on.any():
        raise InputError("the case has no generator in service", rows.file)
    low, high = low[on], high[on]
    no_floor, no_ceiling = low < -limits.MAGNITUDE, high > limits.MAGNITUDE
    if no_floor.any() or no_ceiling.any():
        # Cost blocks need ends. This is more than the rest of the grid could ever take or give.
        rest = np.concatenate([buses.load_mw, buses.dc_import_mw, low[~no_floor], high[~no_ceiling]])
        far_mw = float(np.ceil(2 * abs(rest).sum()))
        low, high = np.where(no_floor, -far_mw, low), np.where(no_ceiling, far_mw, high)
        ids = shortened(rows.ids[on][no_floor | no_ceiling])
        notices.append(f"An infinite output limit is read as {far_mw:,.0f} MW, at generator {ids}.")
    output_mw = rows[mp.PG][on]
    is_stated = (case.has_default_costs or not len(case.gencost)) and (abs(output_mw) > 0).any()
    return Generators(
        id=rows.ids[on],
        name=_names(case.gen_name, on),
        bus=bus[on],
        min_mw=low,
        max_mw=high,
        ramp_10_mw=_ramps(rows, mp.RAMP_10, on),
        ramp_agc_mw_per_min=_ramps(rows, mp.RAMP_AGC, on),
        ramp_30_mw=_ramps(rows, mp.RAMP_30, on),
        fuel=_names(case.genfuel, on) if any(case.genfuel) else (),
        stated_mw=output_mw if is_stated else None,
    )


def _areas(bus: Matrix, on: Flags) -> Ints | None:
    area = bus[mp.BUS_AREA][on] if bus.has(mp.BUS_AREA) else np.array([np.nan])
    is_whole = (abs(area) < limits.MAGNITUDE) & (area == np.floor(area))
    return area.astype(np.int64) if is_whole.all() else None


def _angle_limits(rows: Matrix, on: Flags) -> tuple[Floats | None, Floats | None]:
    """As in MATPOWER, a full turn is no limit, and nor is a pair of zeros."""
    if not rows.has(mp.ANGMAX):
        return None, None
    unset = (rows[mp.ANGMIN] == 0) & (rows[mp.ANGMAX] == 0)
    low = np.where(~unset & (rows[mp.ANGMIN] > -_FULL_TURN_DEG), rows[mp.ANGMIN], -np.inf)
    high = np.where(~unset & (rows[mp.ANGMAX] < _FULL_TURN_DEG), rows[mp.ANGMAX], np.inf)
    rows.require(
        ~on | ((low <= high) & (low < np.inf) & (high > -np.inf)),
        lambda row: f"no angle lies between the limits of {low[row]:g} and {high[row]:g} degrees",
    )
    if np.isinf(low[on]).all() and np.isinf(high[on]).all():
        return None, None
    return np.radians(low[on]), np.radians(high[on])


def _ramps(rows: Matrix, column: int, on: Flags) -> Floats | None:
    """A case's 0 means that none is given."""
    if not rows.has(column) or not (rows[column][on] > 0).any():
        return None
    return np.where(rows[column] > 0, rows[column], np.nan)[on]


def _roster(rows: Matrix, names: tuple[str, ...], ends: list[int]) -> Roster:
    buses = rows.values[:, ends]  # a row that is switched off may hold anything
    buses = np.where(abs(buses) < limits.MAGNITUDE, buses, OFF).astype(np.int64)
    return Roster(id=rows.ids, name=names, alias=rows.aliases, buses=buses, circuit=rows.circuits)


def _names(names: tuple[str, ...], on: Flags) -> tuple[str, ...]:
    return tuple(names[row] if names else "" for row in np.flatnonzero(on).tolist())


def _dc_lines(rows: Matrix, position: Mapping[float, int], notices: list[str]) -> tuple[DcLine, ...]:
    has_losses, scheduled_mw = rows.has(mp.LOSS1), rows[mp.PF]
    low, high = (rows[limit] if rows.has(mp.DC_PMAX) else scheduled_mw for limit in (mp.DC_PMIN, mp.DC_PMAX))
    with all_faults(), np.errstate(invalid="ignore"):
        on, (start, end) = rows.in_service(mp.DC_STATUS, [mp.F_BUS, mp.T_BUS], position)
        used = (mp.PF, mp.LOSS0, mp.LOSS1) if has_losses else (mp.PF, mp.PT)
        rows.require_finite(on, dict.fromkeys(used, "a DC line's flow or loss"))
        rows.require(
            ~on | ((low <= high) & (low < np.inf) & (high > -np.inf)),
            lambda at: f"DC line {rows.ids[at]} cannot run between Pmin {low[at]:g} and Pmax {high[at]:g}",
        )
        loss_mw = rows[mp.LOSS0] if has_losses else scheduled_mw - rows[mp.PT]
        loss_per_mw = rows[mp.LOSS1] if has_losses else np.zeros(len(rows))
        rows.require(
            ~on | ((loss_mw >= 0) & (loss_per_mw >= 0) & (loss_per_mw <= 1)),
            lambda at: f"the loss of DC line {rows.ids[at]} is negative, or more than its flow",
        )
    flow_mw = scheduled_mw.clip(low, high)
    if (clipped := on & (flow_mw != scheduled_mw)).any():
        notices.append(
            f"The schedule of DC line {shortened(rows.ids[clipped])} lies outside its limits: "
            f"{abs(scheduled_mw[clipped]).sum():g} MW is read as {abs(flow_mw[clipped]).sum():g} MW."
        )
    return tuple(
        DcLine(
            id=rows.ids.item(row),
            from_bus=start.item(row),
            to_bus=end.item(row),
            flow_mw=flow_mw.item(row),
            min_mw=low.item(row),
            max_mw=high.item(row),
            loss_mw=loss_mw.item(row),
            loss_per_mw=loss_per_mw.item(row),
        )
        for row in np.flatnonzero(on).tolist()
    )


def dc_line_listing(case: Case, network: Network) -> Listing:
    roster = _roster(case.dcline, case.dcline_name, [mp.F_BUS, mp.T_BUS])
    return Listing(roster, [line.id for line in network.dc_lines])


def scheduled_import_mw(lines: tuple[DcLine, ...], buses: int) -> Floats:
    import_mw = np.zeros(buses)
    for line in lines:
        import_mw[line.from_bus] -= line.flow_mw
        import_mw[line.to_bus] += line.flow_mw - _lost_mw(line)
    return import_mw


def dc_line_mode(case: Case, chosen: Mode | None, lines: tuple[DcLine, ...], notices: list[str]) -> Mode:
    mode = chosen or ("dispatched" if case.dispatches_dc_lines else "scheduled")
    if mode == "dispatched" and case.prices_dc_lines:
        cause = 'the market cannot count the costs of DC lines: remove them, or set dc_lines = "scheduled"'
        raise InputError(cause, case.file)
    if mode == "dispatched":
        rule, totals = "carry what the market chooses, and may take any flow within their limits", ""
    else:
        rule = "are held at their scheduled flow, but may be cut"
        sent_mw, lost_mw = sum(abs(line.flow_mw) for line in lines), sum(map(_lost_mw, lines))
        totals = f", carrying {sent_mw:g} MW and losing {lost_mw:g} MW"
    if lines:
        notices.append(
            f"DC lines {rule} after an outage: {len(lines)} in service{totals}. "
            "They fail only where the outages name them."
        )
    return mode


def _lost_mw(line: DcLine) -> float:
    return line.loss_mw + line.loss_per_mw * abs(line.flow_mw)
