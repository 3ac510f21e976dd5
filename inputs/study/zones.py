"""Reserve zones: sets of buses whose awards must reach a minimum."""

import numpy as np

from ...common.lists import shortened
from ...errors import InputError
from ...models.study import Zone
from ...networks.network import Buses
from ..grids.case import OFF
from ..wording import quoted
from .keys import ZoneSection
from .references import References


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
