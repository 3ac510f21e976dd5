"""A horizon's tables by unit, by fuel and by window, and the grid that its report draws."""

from dataclasses import asdict, fields

import numpy as np
import pandas as pd

from ...models.study import Study
from .rows import Rows, UnitHours, fuels_of
from .timeline import bus_loads_mw

HOURS_A_DAY = 24
_BY_GENERATOR = [each.name for each in fields(UnitHours) if each.name != "interruptible_mw"]


def unit_tables(study: Study, rows: Rows) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The schedule, and the payment that makes each unit whole over each day on which it ran."""
    generators = study.network.generators
    names = {"generator": generators.id, "name": generators.name}
    parts = [
        pd.DataFrame(
            {"method": row.method, "hour": number}
            | names
            | {name: getattr(row.units, name) for name in _BY_GENERATOR}
        )
        for number, row in rows
        if row.units
    ]
    if not parts:
        return pd.DataFrame(), pd.DataFrame()
    units = pd.concat(parts, ignore_index=True).rename(columns={"is_on": "on"})
    committable = generators.id[[unit.generator for unit in study.thermal_units]]
    units["switching_cost"] = units["start_cost"] + units["stop_cost"].astype(float).fillna(0.0)
    has_costs = units["on"] | (units["switching_cost"] > 0)
    running = units.loc[has_costs & units["generator"].isin(committable.tolist())]
    running = running.assign(
        day=(running["hour"] - 1) // HOURS_A_DAY + 1, cost=running["switching_cost"] + running["running_cost"]
    )
    days = running.groupby(["method", "day", *names], sort=False)[["starts", "cost", "revenue"]].sum()
    days["make_whole"] = (days["cost"] - days["revenue"]).clip(lower=0)
    schedule = units[["method", "hour", *names, "on", "dispatch_mw", "reserve_mw"]]
    return pd.DataFrame(schedule), days.reset_index().sort_values(["day", "generator"], ignore_index=True)


def window_table(rows: Rows) -> pd.DataFrame:
    records = [
        {"method": r.method, "first_hour": number} | asdict(r.window) for number, r in rows if r.window
    ]
    table = pd.DataFrame(records)
    return table.astype(dict.fromkeys(("total_cost", "bound", "gap"), float)) if records else table


def fuel_table(rows: Rows) -> pd.DataFrame:
    records = [(row.method, number, fuel, *mw) for number, row in rows for fuel, mw in row.fuels.items()]
    return pd.DataFrame(
        records, columns=["method", "hour", "fuel", "output_mw", "available_mw"] if records else []
    )


def generator_table(study: Study) -> pd.DataFrame:
    generators, hourly = study.network.generators, study.hourly
    return pd.DataFrame(
        {
            "generator": generators.id,
            "name": generators.name,
            "bus": study.network.buses.id[generators.bus],
            "fuel": fuels_of(study),
            "max_mw": hourly.max_mw.max(axis=0)
            if hourly and hourly.max_mw is not None
            else generators.max_mw,
            "committable": np.isin(range(len(generators)), [unit.generator for unit in study.thermal_units]),
        }
    )


def map_tables(study: Study) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The buses and branches, where the grid has coordinates."""
    buses, branches = study.network.buses, study.network.branches
    if buses.coordinates is None or study.hourly is None:
        return pd.DataFrame(), pd.DataFrame()
    bus_columns = {
        "bus": buses.id,
        "name": buses.name,
        "longitude": buses.coordinates[:, 0],
        "latitude": buses.coordinates[:, 1],
        "mean_load_mw": bus_loads_mw(study, study.hourly, total=False),
    }
    branch_columns = {
        "branch": branches.id,
        "from_bus": buses.id[branches.from_bus],
        "to_bus": buses.id[branches.to_bus],
        "rating_mw": np.where(np.isinf(branches.rating_mw), np.nan, branches.rating_mw),
    }
    return pd.DataFrame(bus_columns), pd.DataFrame(branch_columns)
