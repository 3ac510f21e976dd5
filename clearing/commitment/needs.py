"""What the hours of a window ask of the units, and the most of it that any commitment can give.

The load comes first. Reserve requirements are then met as far as they can be, and the caps last of all.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...common.types import Floats
from ...models.study import Study
from ...models.tolerances import DEFICIT_MW
from ..shedding import with_shedding
from .markets import without_outages


@dataclass(frozen=True, kw_only=True, eq=False)
class Needs:
    """By hour."""

    studies: Sequence[Study]  # with the load to serve and the least reserve to hold
    uncovered_mw: Floats | None  # under the rule largest-unit: how much of that loss may lack reserve


def load_alone(hour: Study) -> Study:
    """With no reserve to hold, and with its shedding as the only cost of energy."""
    # The model still holds the units that must run, so that a fault can be traced to one of them.
    units = tuple(replace(unit, must_run=False) for unit in hour.thermal_units)
    return replace(with_shedding(without_outages(hour, 0.0)), zones=(), thermal_units=units)


def less_reserve(hour: Study, h: Any) -> Study:
    """With its minimums cut by what is missing in this solved hour of `minimise_missing_reserve`."""
    missing_mw = [h.missing[z].value if z in h.missing else 0.0 for z in range(len(hour.zones) + 1)]
    least_mw = max(hour.reliability.min_reserve_mw - missing_mw[0], 0.0)
    zones = (
        replace(z, min_mw=max(z.min_mw - mw, 0.0)) for z, mw in zip(hour.zones, missing_mw[1:], strict=True)
    )
    return replace(hour, reliability=replace(hour.reliability, min_reserve_mw=least_mw), zones=tuple(zones))


def shed_cost(wanted: Study, attained: Study) -> float:
    shed_mw = wanted.network.buses.load_mw - attained.network.buses.load_mw
    return float(wanted.voll @ shed_mw) if shed_mw.sum() > DEFICIT_MW else 0.0


def unmet_reserve(wanted: Study, attained: Study, uncovered_mw: float) -> str:
    """Empty if the hour holds all that it has to."""
    total_mw = wanted.reliability.min_reserve_mw - attained.reliability.min_reserve_mw
    missing_mw = {"the required reserve": total_mw, "the reserve for the largest unit": uncovered_mw}
    for zone, held in zip(wanted.zones, attained.zones, strict=True):
        missing_mw[f"the reserve of zone {zone.name}"] = zone.min_mw - held.min_mw
    return "; ".join(
        f"the units that can run are {mw:,.6g} MW short of {what}"
        for what, mw in missing_mw.items()
        if mw > DEFICIT_MW
    )
