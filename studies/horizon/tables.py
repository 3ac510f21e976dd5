"""A run's rows as the tables of a `Horizon`."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, fields
from typing import Any

import numpy as np
import pandas as pd

from ...common.assumptions import topic_of, without
from ...models.hourly import HOURS_A_DAY
from ...models.hourly_study import mean_load_mw
from ...models.study import Study
from ...models.tolerances import DEFICIT_MW
from .bill import with_make_whole
from .hour_rows import fuels_of
from .job import Job
from .result import Horizon
from .rows import BRANCH_REASONS, Row, Rows, UnitHours
from .tally import Tally
from .timeline import Timeline
from .totals import hour_table, total_hours

_BY_GENERATOR = [each.name for each in fields(UnitHours) if each.name != "interruptible_mw"]


def horizon_of(
    job: Job, timeline: Timeline, tally: Tally, settings: dict[str, Any], resumed: int, stopped: str | None
) -> Horizon:
    study, rows = job.study, tally.rows()
    hours, windows, replay = hour_table(rows, timeline.profile), _window_table(rows), _replay_table(rows)
    schedule, make_whole = _unit_tables(study, rows)
    positions, charges = with_make_whole(study, tally.positions(), tally.charges(), make_whole)
    grid_buses, grid_branches = _grid_tables(study)
    assumptions = study.assumptions if settings["commit"] else without(study.assumptions, "commitment")
    dc_lines = [line.id for line in study.network.dc_lines]
    return Horizon(
        study=study.name,
        planned_hours=job.hour_count,
        resumed_hours=resumed,
        stopped=stopped,
        lolp_cap=study.reliability.lolp,
        totals=total_hours(hours, [each.method for each in job.designs], windows, make_whole, replay),
        hours=hours,
        generators=tally.generators(),
        buses=tally.buses(),
        settings=settings,
        notices=(*job.notices(rows), *tally.notices(), *timeline.notices),
        assumptions=without(assumptions, "one hour"),
        has_default_offers="offers" in map(topic_of, study.assumptions),
        commit=settings["commit"],
        rule=settings["rule"],
        schedule=schedule,
        make_whole=make_whole,
        windows=windows,
        fuel_output=_table(
            rows, ["fuel", "output_mw", "available_mw"], lambda r: [(k, *mw) for k, mw in r.fuels.items()]
        ),
        bus_prices=tally.bus_prices(study),
        branch_flows=tally.branch_flows(study),
        constraints=_table(rows, ["name", "dual"], lambda r: r.constraint_duals.items()),
        dc_flows=_table(rows, ["dc_line", "flow_mw"], lambda r: zip(dc_lines, r.dc_flows_mw, strict=False)),
        storage=_storage_table(study, rows),
        reserve_by_kind=_table(rows, ["kind", "online", "reserve_mw"], lambda r: r.holders),
        risk_by_cause=_table(rows, ["cause", "lolp", "expected_deficit_mw"], lambda r: r.risk_by_cause),
        demand_curve=_table(rows, ["reserve_mw", "lolp", "value"], lambda r: r.demand_curve),
        positions=positions,
        reserve_charges=charges,
        replay=replay,
        replay_schedule=_replay_schedule(study, rows),
        why_no_errors=next((row.why_no_errors for _, row in rows if row.why_no_errors), ""),
        grid_generators=_generator_table(study),
        grid_buses=grid_buses,
        grid_branches=grid_branches,
        seller_reasons=tally.seller_reasons(),
        **_reason_tables(rows, study.network.buses.id.tolist()),
    )


def _table(rows: Rows, columns: list[str], records_of: Callable[[Any], Iterable[tuple]]) -> pd.DataFrame:
    """Each row's records, after its method and its hour. With no records it has no columns."""
    records = [(row.method, number, *each) for number, row in rows for each in records_of(row)]
    return pd.DataFrame(records, columns=["method", "hour", *columns] if records else [])


def _reason_tables(rows: Rows, buses: list[int]) -> dict[str, pd.DataFrame]:
    def branches(row: Any) -> list[tuple]:
        return [(int(k), *figures) for k, figures in row.reasons.branches.items()]

    def risk_prices(row: Any) -> list[tuple]:
        return [(bus, price) for bus, price in zip(buses, row.reasons.risk_prices, strict=True) if price]

    rows = [(number, row) for number, row in rows if row.reasons]
    return {
        "hour_reasons": _table(rows, ["reserve_set_by"], lambda row: [(row.reasons.reserve_set_by,)]),
        "branch_reasons": _table(rows, ["branch", *BRANCH_REASONS], branches),
        "risk_prices": _table(rows, ["bus", "risk_price"], risk_prices),
    }


def _unit_tables(study: Study, rows: Rows) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The schedule, and the payment that makes each unit whole over each day on which it had costs."""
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
    has_costs = units["on"] | (units["switching_cost"] > 0) | (units["reserve_mw"] > DEFICIT_MW)
    running = units.loc[has_costs & units["generator"].isin(committable.tolist())]
    running = running.assign(
        day=(running["hour"] - 1) // HOURS_A_DAY + 1, cost=running["switching_cost"] + running["running_cost"]
    )
    days = running.groupby(["method", "day", *names], sort=False)[["starts", "cost", "revenue"]].sum()
    days["make_whole"] = (days["cost"] - days["revenue"]).clip(lower=0)
    batteries = [
        _battery_rows(
            study, number, row, [b.dispatch_mw for b in row.storage], [b.energy_mwh for b in row.storage]
        ).assign(reserve_mw=[b.reserve_mw for b in row.storage])
        for number, row in rows
        if row.units and row.storage
    ]
    schedule = _with_batteries(
        units.loc[:, ["method", "hour", *names, "on", "dispatch_mw", "reserve_mw"]], batteries
    )
    return schedule, days.reset_index().sort_values(["day", "generator"], ignore_index=True)


def _replay_schedule(study: Study, rows: Rows) -> pd.DataFrame:
    generators, units, batteries = study.network.generators, [], []
    names = {"generator": generators.id, "name": generators.name}
    for number, row in rows:
        if real := row.replay:
            hour = {"method": row.method, "hour": number}
            units.append(pd.DataFrame(hour | names | {"on": real.is_on, "dispatch_mw": real.dispatch_mw}))
            if study.storage:
                batteries.append(_battery_rows(study, number, row, real.storage_mw, real.energy_mwh))
    return _with_batteries(pd.concat(units), batteries) if units else pd.DataFrame()


def _battery_rows(
    study: Study, number: int, row: Row, dispatch_mw: list[float], energy_mwh: list[float]
) -> pd.DataFrame:
    names = {
        "generator": [f"storage{k}" for k in range(1, len(study.storage) + 1)],
        "name": [battery.name for battery in study.storage],
    }
    states = {"on": True, "dispatch_mw": dispatch_mw, "energy_mwh": energy_mwh}
    return pd.DataFrame({"method": row.method, "hour": number} | names | states)


def _with_batteries(units: pd.DataFrame, batteries: Sequence[pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat([units.assign(energy_mwh=np.nan), *batteries])
    return table.sort_values("hour", kind="stable", ignore_index=True)


def _storage_table(study: Study, rows: Rows) -> pd.DataFrame:
    """What each battery did and earned, over all hours."""
    records = [
        {
            "method": row.method,
            "storage": k,
            "name": battery.name,
            "bus": int(study.network.buses.id[battery.bus]),
            "capacity_mwh": battery.energy_mwh,
            "charged_mwh": max(-own.dispatch_mw, 0.0),
            "discharged_mwh": max(own.dispatch_mw, 0.0),
            "reserve_mwh": own.reserve_mw,
            "energy_revenue": own.energy_revenue,
            "reserve_revenue": own.reserve_revenue,
            "cost": own.cost,
            "initial_mwh": own.initial_mwh,
        }
        for _, row in rows
        for k, (battery, own) in enumerate(zip(study.storage, row.storage, strict=False), 1)
    ]
    if not records:
        return pd.DataFrame()
    keys = ["method", "storage", "name", "bus", "capacity_mwh"]
    how: Any = {name: "first" if name == "initial_mwh" else "sum" for name in records[0] if name not in keys}
    return pd.DataFrame(records).groupby(keys, sort=False).agg(how).reset_index()


def _replay_table(rows: Rows) -> pd.DataFrame:
    """`load_pays` and `generator_loss` are those of the row's own method."""
    records = []
    for number, row in rows:
        if row.replay is None:
            continue
        figures, method = asdict(row.replay.figures), row.method.replace("-", "_")
        promised = row.all_states_lolp_low if row.all_states_lolp is None else row.all_states_lolp
        plan = {"reserve_mw": row.total_reserve_mw, "promised_lolp": promised}
        own = {name: figures[f"{method}_{name}"] for name in ("load_pays", "generator_loss")}
        records.append({"method": row.method, "hour": number} | plan | figures | own)
    table = pd.DataFrame(records)
    return table.astype({"energy_price": float}) if records else table


def _window_table(rows: Rows) -> pd.DataFrame:
    records = [
        {"method": r.method, "first_hour": number} | asdict(r.window) for number, r in rows if r.window
    ]
    table = pd.DataFrame(records)
    return (
        table.astype(dict.fromkeys(("total_cost", "bound", "gap", "model_gap"), float)) if records else table
    )


def _generator_table(study: Study) -> pd.DataFrame:
    generators = study.network.generators
    rules = {unit.generator: unit for unit in study.thermal_units}
    units = [rules.get(g) for g in range(len(generators))]
    return pd.DataFrame(
        {
            "generator": generators.id,
            "name": generators.name,
            "bus": study.network.buses.id[generators.bus],
            "fuel": fuels_of(study),
            "max_mw": study.hourly_limits_mw[1].max(axis=0),
            "committable": [unit is not None for unit in units],
            "must_run": [bool(unit and unit.must_run) for unit in units],
            "min_up_hours": [unit.min_up_hours if unit else 1 for unit in units],
        }
    )


def _grid_tables(study: Study) -> tuple[pd.DataFrame, pd.DataFrame]:
    buses, branches = study.network.buses, study.network.branches
    bus_columns = {"bus": buses.id, "name": buses.name}
    if buses.coordinates is not None:
        bus_columns |= dict(zip(("longitude", "latitude"), buses.coordinates.T, strict=True))
    bus_columns["mean_load_mw"] = mean_load_mw(study)
    branch_columns = {
        "branch": branches.id,
        "from_bus": buses.id[branches.from_bus],
        "to_bus": buses.id[branches.to_bus],
        "rating_mw": np.where(np.isinf(branches.rating_mw), np.nan, branches.rating_mw),
        "name": branches.name or [""] * len(branches),
        "reactance_pu": branches.reactance_pu,
    }
    return pd.DataFrame(bus_columns), pd.DataFrame(branch_columns)
