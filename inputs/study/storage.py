"""Batteries: those of the case, and the user's table, which changes them or adds to them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...common.assumptions import Assumption
from ...common.lists import shortened
from ...models.study import Battery
from ...networks.network import Roster
from .. import limits
from ..faults import all_faults, check_limit, report
from ..grids.case import OFF, Case, Store
from ..grids.names import Listing
from ..grids.references import References
from ..tables.cells import filled_cells, is_missing
from ..tables.columns import STATUS_HEADERS
from ..tables.fleet import OWNER_ALIASES
from ..tables.reader import Source, Table, read_table
from ..wording import label_key, listed_names
from .keys import StudyFile
from .offers import with_default_offer

_NEEDED = ("bus", "discharge_mw", "energy_mwh")  # of a battery that the case does not have
_AMOUNTS = (
    *("discharge_mw", "charge_mw", "energy_mwh", "min_mwh", "initial_mwh", "final_mwh"),
    *("duration_hours", "reserve_price"),
)
_EFFICIENCIES = ("charge_efficiency", "discharge_efficiency")
_SHARES, _COSTS = (*_EFFICIENCIES, "standing_loss"), ("energy_price", "discharge_cost")
_ALIASES = {
    **dict.fromkeys(["battery", "storage", "unit"], "name"),
    **dict.fromkeys(["bus_id", "bus_name"], "bus"),
    **dict.fromkeys(STATUS_HEADERS, "in_service"),
    **OWNER_ALIASES,
    "power_mw": "discharge_mw",
    "capacity_mwh": "energy_mwh",
    "offer_price": "reserve_price",
}
_ROUNDING_MWH = 1e-6


def read_stores(
    keys: StudyFile, case: Case, references: References, assumptions: list[str]
) -> Sequence[Store]:
    """The case's batteries get default offers if its generators do."""
    stores, table = case.storage, keys.storage.units
    if stores and keys.reserve.offers is None and keys.reserve.interruptible is None:
        said = "The case's batteries offer reserve at the default price too, to last an hour."
        assumptions.append(Assumption(said, "offers"))
        stores = [*map(with_default_offer, stores)]
    return stores if table is None else _with_table(stores, table, references)


@all_faults()
def _with_table(stores: Sequence[Store], source: Source, references: References) -> list[Store]:
    """A row with the name of one of `stores` changes the cells that it fills. Any other adds a battery."""
    required = ["name", *(() if stores else _NEEDED)]
    optional = [
        name for name in ("bus", *_AMOUNTS, *_SHARES, *_COSTS, "owner", "in_service") if name not in required
    ]
    table = read_table(
        source,
        required,
        optional,
        what="storage",
        aliases=_ALIASES,
        ignored=("id", "fuel"),
        worded=["owner", "in_service"],
        may_be_empty=True,
    )
    check_limit(len(table), limits.GENERATORS, "the table has", "batteries", table.file)
    references.notices.extend(table.notices if len(table) else [f"{table.file} holds no battery."])
    names, stores, rows = table.text("name"), list(stores), _rows(table, references)
    table.require(np.array([*map(bool, names)], dtype=bool), "name", "a battery needs a name")
    table.require_unique([*map(label_key, names)], "name")
    known = {label_key(store.battery.name): at for at, store in enumerate(stores)}
    for row, (name, cells, is_on) in enumerate(zip(names, rows, table.in_service().tolist(), strict=True)):
        error = table.errors_of(row)
        if (at := known.get(label_key(name))) is not None:
            is_on = stores[at].in_service if is_missing(table.cells("in_service")[row]) else is_on
            battery = _changed(stores[at].battery, cells)
            stores[at] = replace(stores[at], battery=battery, in_service=is_on, error=error)
        elif lacking := [column for column in _NEEDED if column not in cells]:
            own = listed_names([stores[at].battery.name for at in known.values()])
            hint = f", since the case has only {own}" if known else ""
            report(error(f"a new battery needs its {lacking[0]}{hint}", lacking[0]))
        else:
            stores.append(Store(battery=_new(name, cells), in_service=is_on, error=error))
    return stores


def _rows(table: Table, references: References) -> list[dict[str, Any]]:
    columns: dict[str, Any] = {name: table.numbers(name, default=np.nan, minimum=0) for name in _AMOUNTS}
    columns |= {name: table.probabilities(name, default=np.nan) for name in _SHARES}
    columns |= {name: table.numbers(name, default=np.nan) for name in _COSTS}
    has_bus = np.array([key != "" for key in table.keys("bus")], dtype=bool)
    buses = np.full(len(table), "", dtype=object)
    buses[has_bus] = references.ids_in_table(table, "bus", "bus", has_bus)
    return filled_cells(columns | {"owner": table.labels("owner"), "bus": buses})


def _new(name: str, cells: dict[str, Any]) -> Battery:
    initial_mwh = cells.get("initial_mwh", max(cells["energy_mwh"] / 2, cells.get("min_mwh", 0.0)))
    usual = {"charge_mw": cells["discharge_mw"], "initial_mwh": initial_mwh, "final_mwh": initial_mwh}
    return Battery(name=name, **usual | cells)


def _changed(battery: Battery, cells: dict[str, Any]) -> Battery:
    """One that had to end as it began still does. A stated energy at either end is no longer cyclic."""
    if "initial_mwh" in cells and battery.final_mwh == battery.initial_mwh:
        cells = {"final_mwh": cells["initial_mwh"]} | cells
    return replace(battery, is_cyclic=battery.is_cyclic and "final_mwh" not in cells, **cells)


@all_faults()
def in_service(stores: Sequence[Store], references: References) -> tuple[list[Store], Listing]:
    """Each at its bus's position, and what a user may call them. Those that are off are counted last."""
    position, on, off = references.names["bus"].position, [], []
    for store in stores:
        if store.in_service and store.battery.bus not in position:
            report(store.error(f"there is no bus {store.battery.bus}", "bus"))
        (on if store.in_service and position.get(store.battery.bus, OFF) != OFF else off).append(store)
    for store in on:
        if fault := _fault(store.battery):
            report(store.error(*fault))
    if off:
        names = listed_names([store.battery.name for store in off])
        references.notices.append(f"Switched off, and so not counted among the batteries: {names}.")
    every = [*on, *off]
    roster = Roster(
        id=np.arange(1, len(every) + 1),
        name=tuple(store.battery.name for store in every),
        alias=tuple(store.alias for store in every) if any(store.alias for store in every) else (),
        buses=np.array([store.battery.bus for store in every], dtype=np.int64).reshape(-1, 1),
    )
    placed = [replace(each, battery=replace(each.battery, bus=position[each.battery.bus])) for each in on]
    return placed, Listing(roster, range(1, len(on) + 1))


def _fault(battery: Battery) -> tuple[str, str] | None:
    """How its data contradict each other, if they do: the cause, and the column at fault."""
    for name in _AMOUNTS:
        if not 0 <= (value := getattr(battery, name) or 0) < limits.MAGNITUDE:
            return f"a battery's {name} cannot be {value:g}", name
    for name in _EFFICIENCIES:
        if not 0 < (value := getattr(battery, name)) <= 1:
            return f"{name} must be above 0 and at most 1 (found {value:g})", name
    if not 0 <= battery.standing_loss < 1:
        cause = f"standing_loss must be 0 or more, and below 1 (found {battery.standing_loss:g})"
        return cause, "standing_loss"
    for name in ("min_mwh", "initial_mwh", "final_mwh"):
        kept = 1 - battery.standing_loss if name == "initial_mwh" else 1  # in the first hour
        if kept * (mwh := getattr(battery, name)) > battery.energy_mwh + _ROUNDING_MWH:
            return f"{name} is {mwh:g}, but the battery holds at most {battery.energy_mwh:g} MWh", name
    if battery.initial_mwh < battery.min_mwh - _ROUNDING_MWH and not battery.is_cyclic:
        cause = f"initial_mwh is {battery.initial_mwh:g}, below the min_mwh of {battery.min_mwh:g}"
        return cause, "initial_mwh"
    return None


@all_faults()
def check_final_energy(stores: Sequence[Store], hours: int) -> None:
    """By charging in all of the study's hours."""
    for store in (store for store in stores if not store.battery.is_cyclic):
        battery, kept = store.battery, 1 - store.battery.standing_loss
        charging_hours = hours if kept == 1 else (1 - kept**hours) / (1 - kept)
        charged_mwh = battery.charge_efficiency * battery.charge_mw * charging_hours
        if (most_mwh := battery.initial_mwh * kept**hours + charged_mwh) < battery.final_mwh - _ROUNDING_MWH:
            cause = (
                f"the final energy of {battery.final_mwh:g} MWh cannot be reached: charging in all of the "
                f"study's {hours:,} hours takes it from {battery.initial_mwh:g} to {most_mwh:g} MWh"
            )
            report(store.error(cause, "final_mwh"))


def remarks_on(batteries: Sequence[Battery]) -> list[str]:
    silent = [each.name for each in batteries if each.reserve_price is None]
    lasting = [
        each.name
        for each in batteries
        if each.duration_hours > 1 and each.duration_hours * each.discharge_mw == each.energy_mwh
    ]
    remarks = {
        "A battery with no reserve_price offers no reserve": silent,
        "duration_hours is how long an award has to last, not energy_mwh / discharge_mw. Check": lasting,
    }
    return [f"{remark}: {shortened(names)}." for remark, names in remarks.items() if names]
