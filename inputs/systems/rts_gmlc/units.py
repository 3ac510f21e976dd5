"""RTS-GMLC's thermal units: costs from heat rates, and how each starts and stops."""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil, inf
from pathlib import Path

import numpy as np

from ....common.types import Flags, Floats, Ints
from ....models.hourly import ThermalUnit
from ...grids.gencost import cost_rows, through
from ...hourly.unit_table import rising_start_costs, state_fault
from ...tables.reader import Table, read_columns
from ...tables.sheets import ENOUGH
from ...wording import label_key

# Fuels and unit types. A unit holds no reserve in the hour of starting, so the combined cycles are on.
_ON_AT_THE_START = ("coal", "nuclear", "cc")
_RENEWABLE = ("wind", "solar", "pv", "rtpv", "hydro", "ror")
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
UNIT_OPTIONS = (
    *("FOR", "Non Fuel Shutdown Cost $", "Category", "Owner", "Pump Load MW", "Storage Roundtrip Efficiency"),
    *(f"{name}_{at}" for at in range(1, _MOST_POINTS) for name in ("Output_pct", "HR_incr")),
)


def is_of_kind(gen: Table, kinds: Sequence[str]) -> Flags:
    """By each unit's fuel or its type."""
    return np.logical_or(*(np.isin(np.char.lower(gen.text(name)), kinds) for name in ("Fuel", "Unit Type")))


def burns_fuel(gen: Table) -> Flags:
    """The numbers decide, not the fuel's name. The published hydro units have a heat rate but no price."""
    price, heat_rate, share = (
        gen.numbers(name, default=0, lenient=True) > 0 for name in (_PRICE, "HR_avg_0", "Output_pct_0")
    )
    has_curve = share | (gen.numbers("Output_pct_1", default=0, lenient=True) > 0)
    return np.where(is_of_kind(gen, _RENEWABLE), price & heat_rate, price | heat_rate | has_curve)


def gencost(gen: Table, is_thermal: Flags) -> Floats:
    """Each unit's row of MATPOWER's costs. A unit that burns no fuel costs its `VOM`."""
    shares = np.column_stack([gen.numbers(f"Output_pct_{at}", default=np.nan) for at in range(_MOST_POINTS)])
    names = ["HR_avg_0", *(f"HR_incr_{at}" for at in range(1, _MOST_POINTS))]
    heat_rates = np.column_stack([gen.numbers(name, default=np.nan, minimum=0) for name in names])
    is_point = is_thermal[:, None] & ~np.isnan(shares)
    gen.require(~is_thermal | is_point[:, 0], "Output_pct_0", "a number is needed here")
    for at, name in enumerate(names):
        gen.require(~is_point[:, at] | ~np.isnan(heat_rates[:, at]), name, "a number is needed here")
    # The shares are rounded to nine digits, which would leave a sliver of a block at Pmin.
    output_mw = np.round(shares * gen.numbers("PMax MW")[:, None], 5)
    vom, max_mw = gen.numbers("VOM"), gen.numbers("PMax MW")
    prices = heat_rates * _MMBTU_PER_MWH * gen.numbers(_PRICE, minimum=0)[:, None] + vom[:, None]
    for row in np.flatnonzero(~is_thermal & (vom != 0) & (max_mw > 0)):
        output_mw[row, :2], prices[row, :2], is_point[row, :2] = (0, max_mw[row]), vom[row], True
    curves = []
    for points_mw, price, given in zip(output_mw, prices, is_point, strict=True):
        costs = np.cumsum(np.diff(points_mw[given], prepend=0) * price[given])
        curves.append(through([*zip(points_mw[given], costs, strict=True)]))
    return cost_rows(curves)


def thermal_units(gen: Table, is_thermal: Flags, position: Ints) -> tuple[ThermalUnit, ...]:
    def column(name: str) -> list[float]:
        return gen.numbers(name, minimum=0).tolist()

    up, down = column("Min Up Time Hr"), column("Min Down Time Hr")
    ramp, min_mw = column("Ramp Rate MW/Min"), column("PMin MW")
    price, other_cost = column(_PRICE), column("Non Fuel Start Cost $")
    starts = [(column(f"Start Time {warmth} Hr"), column(f"Start Heat {warmth} MBTU")) for warmth in _WARMTH]
    stop_cost = gen.numbers("Non Fuel Shutdown Cost $", default=0, minimum=0).tolist()
    must_run, is_on = (is_of_kind(gen, kinds).tolist() for kinds in (["nuclear"], _ON_AT_THE_START))
    start_minutes, units = _start_minutes(gen).tolist(), []
    for row in np.flatnonzero(is_thermal).tolist():
        min_down_hours = max(ceil(down[row]), 1)
        costs = [(hours[row], heat[row] * price[row] + other_cost[row]) for hours, heat in starts]
        units.append(
            ThermalUnit(
                generator=int(position[row]),
                must_run=must_run[row],
                min_up_hours=max(ceil(up[row]), 1),
                min_down_hours=min_down_hours,
                start_costs=rising_start_costs(costs, min_down_hours),
                stop_cost=stop_cost[row],
                ramp_up_mw=60 * ramp[row] or inf,
                ramp_down_mw=60 * ramp[row] or inf,
                start_limit_mw=min_mw[row],
                stop_limit_mw=min_mw[row],
                start_minutes=start_minutes[row],
                is_on_before=is_on[row],
            )
        )
    return tuple(units)


def _start_minutes(gen: Table) -> Floats:
    """Until Pmin. The cold start time runs until Pmax, and a time of 0 is taken as unknown."""
    full_minutes, ramp = 60 * gen.numbers("Start Time Cold Hr", minimum=0), gen.numbers("Ramp Rate MW/Min")
    rising_minutes = (gen.numbers("PMax MW") - gen.numbers("PMin MW")) / np.where(ramp > 0, ramp, inf)
    return np.where(full_minutes > 0, np.maximum(full_minutes - rising_minutes, 0), inf)


def with_initial_status(
    units: Sequence[ThermalUnit], gen: Table, is_thermal: Flags, path: Path
) -> tuple[ThermalUnit, ...]:
    """Prescient's file has a column for a unit: its hours on (+) or off (-), then its MW and its MVAr."""
    row_of = {label_key(name): row for row, name in enumerate(gen.text("GEN UID"))}
    table = read_columns(path, lambda cells: ENOUGH * any(label_key(cell) in row_of for cell in cells))
    if not 1 <= len(table) <= 3:
        raise table.error("one to three rows are needed: hours on (+) or off (-), then MW, then MVAr")
    by_row = dict(zip(np.flatnonzero(is_thermal).tolist(), units, strict=True))
    min_mw, max_mw = gen.numbers("PMin MW").tolist(), gen.numbers("PMax MW").tolist()
    for name in table.columns:
        if (row := row_of.get(label_key(name))) is None:
            raise table.error("gen.csv has no such unit", column=name)
        if row in by_row:
            hours, *output_mw = table.numbers(name).tolist()
            if not hours:
                raise table.error("0 says neither on (+) nor off (-)", 0, name)
            by_row[row] = replace(
                by_row[row],
                must_run=by_row[row].must_run and hours > 0,  # that was only assumed
                is_on_before=hours > 0,
                hours_before=max(int(abs(hours)), 1),
                output_before_mw=output_mw[0] if output_mw else min_mw[row] * (hours > 0),
            )
            if fault := state_fault(by_row[row], min_mw[row], max_mw[row]):
                raise table.error(fault[0], 1, name)
    return tuple(by_row.values())
