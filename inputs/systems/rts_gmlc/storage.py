"""RTS-GMLC's batteries: their power is in gen.csv, and their energy in storage.csv."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ....common.types import Flags
from ....models.study import Battery
from ...grids.case import Store
from ...tables.reader import Table
from ...wording import label_key
from .files import PointedSeries, read_if_there
from .units import is_of_kind

_MOST, _INITIAL = "Max Volume GWh", "Initial Volume GWh"
_ROUND_TRIP = "Storage Roundtrip Efficiency"
_MWH_PER_GWH, _PERCENT = 1000, 100


def read_volumes(folder: Path) -> Table:
    return read_if_there(folder, "storage.csv", ["Storage"], ["GEN UID", _MOST, _INITIAL, "position"])


def batteries(gen: Table, volumes: Table) -> tuple[tuple[Store, ...], Flags]:
    """And which rows of gen.csv they are. A battery's energy is in its head reservoir, not in its tail.

    The volume is what it can give, so the loss of a round trip falls on charging.
    """
    is_head = np.array([label_key(text) != "tail" for text in volumes.text("position")], dtype=bool)
    units, owners = ([*map(label_key, table.text("GEN UID"))] for table in (gen, volumes))
    is_battery = is_of_kind(gen, ["storage"]) & np.isin(units, np.compress(is_head, owners))
    own = gen.select(is_battery)
    heads = volumes.select(is_head & np.isin(owners, np.compress(is_battery, units)))
    heads.require_unique(names := [*map(label_key, heads.text("GEN UID"))], "GEN UID")
    most_mwh, initial_mwh = (heads.numbers(name, minimum=0) * _MWH_PER_GWH for name in (_MOST, _INITIAL))
    heads.require(initial_mwh <= most_mwh, _INITIAL, f"must not exceed {_MOST}")
    percent = own.numbers(_ROUND_TRIP)
    own.require((percent > 1) & (percent <= _PERCENT), _ROUND_TRIP, "must be a percentage, such as 85")
    buses, cost = own.integers("Bus ID"), own.numbers("VOM")
    discharge_mw, charge_mw = own.numbers("PMax MW", minimum=0), own.numbers("Pump Load MW", minimum=0)
    stores = []
    for row, name in enumerate(own.text("GEN UID")):
        head = names.index(label_key(name))
        battery = Battery(
            name=name,
            owner=own.labels("Owner")[row],
            bus=buses.item(row),
            discharge_mw=discharge_mw.item(row),
            charge_mw=charge_mw.item(row),
            energy_mwh=most_mwh.item(head),
            initial_mwh=initial_mwh.item(head),
            final_mwh=initial_mwh.item(head),
            charge_efficiency=percent.item(row) / _PERCENT,
            discharge_cost=cost.item(row),
        )
        stores.append(Store(battery=battery, error=own.errors_of(row)))
    return tuple(stores), is_battery


def reservoirs(volumes: Table, stores: Sequence[Store]) -> list[str]:
    """The names of those that are no battery's, and so are left out."""
    batteries = {label_key(store.battery.name) for store in stores}
    pairs = zip(volumes.text("Storage"), volumes.text("GEN UID"), strict=True)
    return [name for name, unit in pairs if label_key(unit) not in batteries]


def refuse_series(stores: Sequence[Store], series: PointedSeries) -> None:
    for name in (store.battery.name for store in stores):
        if any(series.has("Generator", name, limit) for limit in ("PMax MW", "PMin MW")):
            raise series.table.error(f"{name} is a battery, and its limits cannot change by the hour")
