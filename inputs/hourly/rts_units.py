"""RTS-GMLC's thermal units: costs from heat rates, and how each starts and stops."""

from math import ceil, inf

import numpy as np

from ...common.types import Flags, Ints
from ...models.hourly import ThermalUnit
from ..tables.reader import Table
from .units import rising_start_costs

THERMAL_FUELS = ("coal", "ng", "oil", "nuclear")
# A unit holds no reserve in the hour of starting. With the combined cycles off, area 3 would have none.
_ON_AT_THE_START = {"coal", "nuclear", "cc"}  # fuels and unit types
_WARMTH = ("Hot", "Warm", "Cold")
_MOST_POINTS = 12
_PRICE = "Fuel Price $/MMBTU"
_MMBTU_PER_MWH = 1e-3  # at a heat rate of 1 BTU/kWh

UNIT_COLUMNS = (
    *("GEN UID", "Bus ID", "Unit Type", "Fuel", "PMax MW", "PMin MW", "MTTF Hr", "MTTR Hr"),
    *("Min Down Time Hr", "Min Up Time Hr", "Ramp Rate MW/Min", "Non Fuel Start Cost $"),
    *(f"Start Time {warmth} Hr" for warmth in _WARMTH),
    *(f"Start Heat {warmth} MBTU" for warmth in _WARMTH),
    *(_PRICE, "VOM", "Output_pct_0", "HR_avg_0"),
)
UNIT_OPTIONS = tuple(f"{name}_{at}" for at in range(1, _MOST_POINTS) for name in ("Output_pct", "HR_incr"))


def cost_curves(gen: Table, is_thermal: Flags) -> list[list[tuple[float, float]]]:
    """Each unit's points of (MW, cost per hour). Only thermal units have any."""
    shares = np.column_stack([gen.numbers(f"Output_pct_{at}", default=np.nan) for at in range(_MOST_POINTS)])
    names = ["HR_avg_0", *(f"HR_incr_{at}" for at in range(1, _MOST_POINTS))]
    heat_rates = np.column_stack([gen.numbers(name, default=np.nan, minimum=0) for name in names])
    is_point = is_thermal[:, None] & ~np.isnan(shares)
    gen.require(~is_thermal | is_point[:, 0], "Output_pct_0", "a number is needed here")
    for at, name in enumerate(names):
        gen.require(~is_point[:, at] | ~np.isnan(heat_rates[:, at]), name, "a number is needed here")
    # The shares are rounded to nine digits, which would leave a sliver of a block at Pmin.
    output_mw = np.round(shares * gen.numbers("PMax MW")[:, None], 5)
    prices = (
        heat_rates * _MMBTU_PER_MWH * gen.numbers(_PRICE, minimum=0)[:, None] + gen.numbers("VOM")[:, None]
    )
    curves = []
    for points_mw, price, given in zip(output_mw, prices, is_point, strict=True):
        costs = np.cumsum(np.diff(points_mw[given], prepend=0) * price[given])
        curves.append(list(zip(points_mw[given].tolist(), costs.tolist(), strict=True)))
    return curves


def thermal_units(gen: Table, is_thermal: Flags, position: Ints) -> tuple[ThermalUnit, ...]:
    def column(name: str) -> list[float]:
        return gen.numbers(name, minimum=0).tolist()

    up, down, ramp, min_mw = map(
        column, ("Min Up Time Hr", "Min Down Time Hr", "Ramp Rate MW/Min", "PMin MW")
    )
    price, other_cost = column(_PRICE), column("Non Fuel Start Cost $")
    starts = [(column(f"Start Time {warmth} Hr"), column(f"Start Heat {warmth} MBTU")) for warmth in _WARMTH]
    fuel, unit_type = ([name.lower() for name in gen.text(each)] for each in ("Fuel", "Unit Type"))
    units = []
    for row in np.flatnonzero(is_thermal).tolist():
        min_down_hours = max(ceil(down[row]), 1)
        costs = [(hours[row], heat[row] * price[row] + other_cost[row]) for hours, heat in starts]
        units.append(
            ThermalUnit(
                generator=int(position[row]),
                must_run=fuel[row] == "nuclear",
                min_up_hours=max(ceil(up[row]), 1),
                min_down_hours=min_down_hours,
                start_costs=rising_start_costs(costs, min_down_hours),
                ramp_up_mw=60 * ramp[row] or inf,
                ramp_down_mw=60 * ramp[row] or inf,
                start_limit_mw=min_mw[row],
                stop_limit_mw=min_mw[row],
                is_on_before=bool({fuel[row], unit_type[row]} & _ON_AT_THE_START),
            )
        )
    return tuple(units)
