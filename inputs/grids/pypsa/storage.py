"""PyPSA's storage units and stores as batteries."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

from ....errors import InputError
from ....models.study import Battery
from ..case import Store
from .snapshot import BRANCHES, FILE, UNITS, Snapshot

_COSTS = ("marginal_cost", "marginal_cost_quadratic", "marginal_cost_storage", "stand_by_cost")


@dataclass(frozen=True)
class Plant:
    """A store on the grid, or on a bus of its own between a link that charges it and one that discharges."""

    store: Any
    links: tuple[Any, ...] = ()  # those two, or none


def is_battery(source: Snapshot, row: Any) -> bool:
    """Of a generator or storage unit. Any other storage unit stands as a generator for one snapshot."""
    if row.table != "storage_units":
        return False
    is_linear = row.sign == 1 and not row.marginal_cost_quadratic and not source.curve(row, "marginal_cost")
    return is_linear and not row.inflow and math.isnan(row.p_set) and not source.varies(row, "inflow")


def plants(source: Snapshot) -> list[Plant]:
    """The stores that are batteries."""
    attached = defaultdict(list)
    for row in source.active("loads", "stores", "links", *UNITS, *BRANCHES):
        for bus in {getattr(row, end, None) for end in ("bus", "bus0", "bus1")}:
            attached[bus].append(row)
    found = []
    for store in source.active("stores"):
        others = [row for row in attached[store.bus] if row is not store]
        links = sorted(others, key=lambda row: getattr(row, "bus0", "") == store.bus)
        if not _is_plain(source, store):
            continue
        if len(links) == 2 and _are_converters(source, store, *links):
            found.append(Plant(store, tuple(links)))
        elif any(row.table != "links" for row in others) and source.is_electric(store.bus):
            found.append(Plant(store))
    return found


def _is_plain(source: Snapshot, store: Any) -> bool:
    is_free = all(math.isnan(getattr(store, name, math.nan)) for name in ("p_set", "e_set"))
    has_size = math.isfinite(store.nominal) and (source.is_solved or not store.extendable)
    has_costs = any(getattr(store, name, 0) for name in _COSTS) or source.curve(store, "marginal_cost")
    return is_free and has_size and not has_costs and store.sign == 1 and store.e_min_pu >= 0


def _are_converters(source: Snapshot, store: Any, charger: Any, discharger: Any) -> bool:
    """Only discharging may have a cost."""
    if {charger.table, discharger.table} != {"links"} or charger.marginal_cost:
        return False
    ends = (charger.bus1, discharger.bus0, discharger.bus1)
    return ends == (store.bus, store.bus, charger.bus0) and all(
        link.p_min_pu == 0
        and link.efficiency > 0
        and not (link.committable or link.marginal_cost_quadratic or source.curve(link, "marginal_cost"))
        and all(map(math.isnan, (link.p_set, link.ramp_limit_up, link.ramp_limit_down)))
        for link in (charger, discharger)
    )


def stores(source: Snapshot, ids: dict[str, int]) -> tuple[Store, ...]:
    units = [row for row in source.rows("storage_units") if is_battery(source, row)]
    pairs = [(row, _of_unit(row, ids)) for row in units]
    pairs += [(plant.store, _of_plant(plant, ids)) for plant in plants(source)]
    return tuple(
        Store(
            battery=replace(battery, owner=row.owner),
            in_service=row.active,
            error=lambda cause, _, at=row.place: InputError(cause, FILE, at),
        )
        for row, battery in pairs
    )


def _of_unit(row: Any, ids: dict[str, int]) -> Battery:
    most_mwh = row.nominal * row.max_hours
    return Battery(
        name=str(row.Index),
        bus=ids[row.bus],
        discharge_mw=row.nominal * row.p_max_pu if row.efficiency_dispatch else 0.0,
        charge_mw=max(-row.nominal * row.p_min_pu, 0.0) if row.efficiency_store else 0.0,
        charge_efficiency=row.efficiency_store or 1.0,
        discharge_efficiency=row.efficiency_dispatch or 1.0,
        discharge_cost=row.marginal_cost,
        **_energy(row, 0.0, most_mwh, row.state_of_charge_initial, row.cyclic_state_of_charge),
    )


def _of_plant(plant: Plant, ids: dict[str, int]) -> Battery:
    store, name = plant.store, str(plant.store.Index)
    least_mwh, most_mwh = store.nominal * store.e_min_pu, store.nominal * store.e_max_pu
    energy = _energy(store, least_mwh, most_mwh, store.e_initial, store.e_cyclic)
    if not plant.links:  # it can fill or empty within an hour
        return Battery(name=name, bus=ids[store.bus], discharge_mw=most_mwh, charge_mw=most_mwh, **energy)
    charger, discharger = plant.links  # a link's rating and cost are for what enters it
    return Battery(
        name=name,
        bus=ids[charger.bus0],
        discharge_mw=min(discharger.nominal * discharger.p_max_pu, most_mwh) * discharger.efficiency,
        charge_mw=min(charger.nominal * charger.p_max_pu, most_mwh / charger.efficiency),
        charge_efficiency=charger.efficiency,
        discharge_efficiency=discharger.efficiency,
        discharge_cost=discharger.marginal_cost / discharger.efficiency,
        **energy,
    )


def _energy(row: Any, least_mwh: float, most_mwh: float, given_mwh: float, is_cyclic: bool) -> dict[str, Any]:
    """A solved network says what was stored before the snapshot. An unsolved cyclic one is half full."""
    if not math.isnan(row.energy_before):
        initial_mwh = min(max(row.energy_before, least_mwh), most_mwh)
    elif is_cyclic:
        initial_mwh = (least_mwh + most_mwh) / 2
    else:  # PyPSA takes no standing loss off the initial energy
        initial_mwh = given_mwh / (1 - row.standing_loss or 1)
    return {
        "energy_mwh": most_mwh,
        "min_mwh": least_mwh,
        "initial_mwh": initial_mwh,
        "final_mwh": initial_mwh if is_cyclic else 0.0,
        "is_cyclic": bool(is_cyclic),
        "standing_loss": row.standing_loss,
    }
