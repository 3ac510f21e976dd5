"""From a case's rows to the network in service."""

from collections.abc import Mapping

import numpy as np

from ...common.types import Flags, Floats, Ints
from ...errors import InputError
from ...networks.network import Branches, Buses, Generators, Network, SwitchedOff
from .. import limits
from ..wording import listed_ids
from . import case as mp
from .case import Case, Matrix

_RATING_COLUMNS = {"A": mp.RATE_A, "B": mp.RATE_B, "C": mp.RATE_C}
OFF = -1  # the position of something that is switched off


def build_network(case: Case, post_outage_rating: str, notices: list[str]) -> Network:
    _check_size(case)
    ids, on = _bus_ids(case.bus), case.bus[mp.BUS_TYPE] != mp.ISOLATED
    if not on.any():
        raise InputError("the case has no bus in service", case.file)
    _require_finite(case.bus, on, {mp.PD: "the load", mp.GS: "the shunt conductance"})
    position = dict(zip(ids.tolist(), np.where(on, np.cumsum(on) - 1, OFF).tolist(), strict=True))
    load_mw = case.bus[mp.PD][on] + case.bus[mp.GS][on]
    if stranded_mw := np.nansum(case.bus[mp.PD][~on].clip(0, limits.MAGNITUDE)):
        notices.append(f"{stranded_mw:g} MW of load at switched-off buses takes no part.")
    buses = Buses(
        id=ids[on],
        name=_names(case.bus_name, on),
        load_mw=load_mw,
        dc_import_mw=_dc_import(case.dcline, position, len(load_mw), notices),
    )
    branches = _branches(case.branch, position, _RATING_COLUMNS[post_outage_rating], notices)
    generators = _generators(case, position, buses, notices)
    return Network(
        base_mva=case.base_mva,
        buses=buses,
        branches=branches,
        generators=generators,
        switched_off=SwitchedOff(
            buses=frozenset(ids[~on].tolist()),
            branches=frozenset(np.setdiff1d(case.branch.ids, branches.id).tolist()),
            generators=frozenset(np.setdiff1d(case.gen.ids, generators.id).tolist()),
        ),
    )


def _check_size(case: Case) -> None:
    for name, most in mp.MOST_ROWS.items():
        if len(rows := getattr(case, name)) > most:
            raise mp.too_many_rows(name, rows.file)


def _bus_ids(bus: Matrix) -> Ints:
    number, kind = bus[mp.BUS_I], bus[mp.BUS_TYPE]
    bus.require(
        (number >= 0) & (number < limits.MAGNITUDE) & (number == np.floor(number)),
        lambda row: f"a bus number must be a whole number of 0 or more, not {number[row]:.15g}",
    )
    bus.require(np.isin(kind, (1, 2, 3, 4)), lambda row: f"a bus type is 1, 2, 3 or 4, not {kind[row]:g}")
    ids = number.astype(np.int64)
    _, first, group = np.unique(ids, return_index=True, return_inverse=True)
    bus.require(
        first[group] == np.arange(len(ids)),
        lambda row: f"bus {ids[row]} is repeated from {bus.place(first[group].item(row))}",
    )
    return ids


def _in_service(
    rows: Matrix, status: int, ends: tuple[int, ...], position: Mapping[float, int]
) -> tuple[Flags, list[Ints]]:
    """Which rows are switched on and at buses in service, and the positions of every row's buses."""
    rows.require(~np.isnan(rows[status]), lambda _: "the status must be 1 or 0, not NaN")
    on, found = rows[status] > 0, []
    for end in ends:
        at = np.array([position.get(bus, OFF - 1) for bus in rows[end].tolist()], dtype=np.int64)
        rows.require(~on | (at >= OFF), lambda row, end=end: f"there is no bus {rows[end][row]:.15g}")
        found.append(at)
    return on & np.all([at >= 0 for at in found], axis=0), found


def _branches(rows: Matrix, position: Mapping[float, int], after: int, notices: list[str]) -> Branches:
    on, (start, end) = _in_service(rows, mp.BR_STATUS, (mp.F_BUS, mp.T_BUS), position)
    if (loops := on & (start == end)).any():
        notices.append(f"A branch from a bus to itself takes no part: {listed_ids(rows.ids[loops])}.")
        on &= ~loops
    _require_finite(
        rows, on, {mp.BR_X: "the reactance", mp.TAP: "the tap ratio", mp.SHIFT: "the phase shift"}
    )
    for column, what in ((mp.TAP, "the tap ratio"), (mp.RATE_A, "a rating"), (after, "a rating")):
        rows.require(~on | (rows[column] >= 0), lambda _, what=what: f"{what} must be 0 or more")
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
    )


def _generators(case: Case, position: Mapping[float, int], buses: Buses, notices: list[str]) -> Generators:
    rows = case.gen
    on, (bus,) = _in_service(rows, mp.GEN_STATUS, (mp.GEN_BUS,), position)
    if not on.any():
        raise InputError("the case has no generator in service", rows.file)
    low, high = rows[mp.PMIN], rows[mp.PMAX]
    rows.require(
        ~on | ((low <= high) & (low < limits.MAGNITUDE) & (high > -limits.MAGNITUDE)),
        lambda row: f"generator {rows.ids[row]} cannot run between Pmin {low[row]:g} and Pmax {high[row]:g}",
    )
    low, high = low[on], high[on]
    no_floor, no_ceiling = low < -limits.MAGNITUDE, high > limits.MAGNITUDE
    if no_floor.any() or no_ceiling.any():
        # Cost blocks need ends. This is more than the rest of the grid could ever take or give.
        rest = np.concatenate([buses.load_mw, buses.dc_import_mw, low[~no_floor], high[~no_ceiling]])
        far_mw = float(np.ceil(2 * abs(rest).sum()))
        low, high = np.where(no_floor, -far_mw, low), np.where(no_ceiling, far_mw, high)
        ids = listed_ids(rows.ids[on][no_floor | no_ceiling])
        notices.append(f"An infinite output limit is read as {far_mw:,.0f} MW, at generator {ids}.")
    return Generators(id=rows.ids[on], name=_names(case.gen_name, on), bus=bus[on], min_mw=low, max_mw=high)


def _dc_import(rows: Matrix, position: Mapping[float, int], buses: int, notices: list[str]) -> Floats:
    on, (start, end) = _in_service(rows, mp.DC_STATUS, (mp.F_BUS, mp.T_BUS), position)
    if not on.any():
        return np.zeros(buses)
    has_losses = rows.values.shape[1] > mp.LOSS1
    used = (mp.PF, mp.LOSS0, mp.LOSS1) if has_losses else (mp.PF, mp.PT)
    _require_finite(rows, on, dict.fromkeys(used, "a DC line's flow or loss"))
    values = rows.values[on]
    sent_mw = values[:, mp.PF]
    lost_mw = (
        values[:, mp.LOSS0] + values[:, mp.LOSS1] * abs(sent_mw) if has_losses else sent_mw - values[:, mp.PT]
    )
    notices.append(
        f"DC lines are held at their scheduled flow and never fail: {len(sent_mw)} in service, "
        f"carrying {abs(sent_mw).sum():g} MW and losing {lost_mw.sum():g} MW."
    )
    import_mw = np.zeros(buses)
    np.add.at(import_mw, end[on], sent_mw - lost_mw)
    np.subtract.at(import_mw, start[on], sent_mw)
    return import_mw


def _require_finite(rows: Matrix, on: Flags, columns: Mapping[int, str]) -> None:
    for column, what in columns.items():
        for row in np.flatnonzero(on & ~(abs(rows[column]) < limits.MAGNITUDE)).tolist():
            raise rows.error(row, f"{what} cannot be {rows[column][row]:g}")


def _names(names: tuple[str, ...], on: Flags) -> tuple[str, ...]:
    return tuple(names[row] if names else "" for row in np.flatnonzero(on).tolist())
