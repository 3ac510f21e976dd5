"""Lays an operating point out as a Dispatch, and an answer as a Result."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...common.assumptions import topic_of, without
from ...common.lists import shortened
from ...common.types import Floats, Ints
from ...models.costs import energy_cost
from ...models.market import SYSTEM, Market
from ...models.study import Battery, Interruptible, OperatingPoint, Study
from ...models.tolerances import DEFICIT_MW
from ...scenarios.subjects import Subjects
from ..answer import Answer, total_cost
from ..energy.notices import worst_excess
from ..redispatch import Redispatch
from ..result import Dispatch, Result, Settings, Shortfall
from .reasons import with_reasons
from .risk import buses_at_risk
from .settlement import Accounts, split_units
from .uplift import forgone_profit

_PRICE_ROWS = 20_000
_NO_PMIN = "After an outage, a unit that was off gives any part of its award: its Pmin is ignored there."


def dispatch_result(study: Study, point: OperatingPoint) -> Dispatch:
    generators, buses, branches, dc_lines = _point_tables(study, point)
    return Dispatch(
        study=study.name,
        cost=energy_cost(study, point.dispatch_mw),
        generators=generators,
        buses=buses,
        branches=branches,
        dc_lines=dc_lines,
        notices=(*study.notices, *point.notices),
        assumptions=without(study.assumptions, "outages", "lead time", "offers", "voll", "commitment"),
    )


def _point_tables(study: Study, point: OperatingPoint) -> tuple[pd.DataFrame, ...]:
    """The generators, buses, branches and DC lines at the operating point, by id."""
    network = study.network
    units, buses, branches = network.generators, network.buses, network.branches
    unit_columns = {
        "name": units.name,
        "bus": buses.id[units.bus],
        "dispatch_mw": point.dispatch_mw,
        "max_mw": study.limits_mw[1],
    }
    bus_columns = {"name": buses.name, "load_mw": point.load_mw, "energy_price": point.energy_price}
    branch_columns = {
        "from_bus": buses.id[branches.from_bus],
        "to_bus": buses.id[branches.to_bus],
        "flow_mw": point.flow_mw,
        "rating_mw": _finite(branches.rating_mw),
        "name": branches.name or ("",) * len(branches),
        "reactance_pu": branches.reactance_pu,
        "shadow_price": point.shadow_price,
    }
    if buses.coordinates is not None:
        bus_columns |= dict(zip(("longitude", "latitude"), buses.coordinates.T, strict=True))
    lines = network.dc_lines
    dc_columns = {
        "from_bus": buses.id[[line.from_bus for line in lines]],
        "to_bus": buses.id[[line.to_bus for line in lines]],
        "flow_mw": point.dc_flow_mw,
        "min_mw": _finite([line.min_mw for line in lines]),
        "max_mw": _finite([line.max_mw for line in lines]),
    }
    return (
        pd.DataFrame(unit_columns, pd.Index(units.id, name="id")),
        pd.DataFrame(bus_columns, pd.Index(buses.id, name="id")),
        pd.DataFrame(branch_columns, pd.Index(branches.id, name="id")),
        pd.DataFrame(dc_columns, pd.Index([line.id for line in lines], name="id", dtype=int)),
    )


def _finite(limits_mw: Floats | list[float]) -> Floats:
    """NaN for no limit."""
    return np.where(np.isinf(limits_mw), np.nan, limits_mw)


def blank_result(market: Market, settings: Settings) -> Result:
    """All that is known before there is an answer."""
    study, states = market.study, market.scenarios
    generators, buses, branches, dc_lines = _point_tables(study, market.point)
    no_awards = {"reserve_mw": np.nan, "reserve_price": np.nan, "reserve_cost": np.nan}
    demands = _numbered(study, study.interruptible)
    end_mwh = [np.clip(b.energy_after(b.dispatch_mw), 0, b.energy_mwh) for b in study.storage]
    storage = _numbered(study, study.storage).assign(
        name=pd.array([b.name for b in study.storage], dtype=str),
        dispatch_mw=np.array([b.dispatch_mw for b in study.storage], dtype=float),
        energy_mwh=np.array(end_mwh, dtype=float),
    )
    if any(study.owners):
        generators["owner"] = study.owners
    if any(battery.owner for battery in study.storage):
        storage["owner"] = [battery.owner for battery in study.storage]
    if any(in_zone := _zone_names(study)):
        buses["zone"] = in_zone
    caps = np.array([study.reliability.bus_lolp.get(bus, np.nan) for bus in buses.index], dtype=float)
    scenarios = pd.DataFrame(
        {"kind": ["outage"] * len(states), "probability": market.probability},
        pd.Index([state.name for state in states], name="name", dtype=str),
    )
    zones = pd.DataFrame(
        {"min_mw": np.array([zone.min_mw for zone in study.zones], dtype=float)},
        pd.Index([zone.name for zone in study.zones], name="name", dtype=str),
    )
    limit = market.caps[SYSTEM].limit
    return Result(
        study=study.name,
        status="time_limit",
        method=market.method,
        cause=None,
        objective=None,
        bound=None,
        gap=None,
        reserve_cost=None,
        total_reserve_mw=None,
        lolp=None,
        lolp_cap=limit if np.isfinite(limit) else None,
        least_lolp=None,
        unlisted_probability=study.scenarios.unlisted_probability,
        expected_deficit_mw=None,
        value_at_risk=None,
        energy_cost=energy_cost(study, market.point.dispatch_mw),
        generators=generators.assign(
            **no_awards, energy_only_dispatch_mw=market.energy_only.dispatch_mw, opportunity_cost=np.nan
        ),
        interruptible=demands.assign(**no_awards),
        storage=storage.loc[:, ["name", *storage.columns.drop("name")]].assign(**no_awards),
        buses=buses.assign(
            risk_price=market.point.risk_price,
            lolp=np.nan,
            lolp_cap=caps,
            least_lolp=np.nan,
            expected_deficit_mw=np.nan,
        ),
        branches=branches.assign(outage_lolp=np.nan),
        scenarios=scenarios.assign(
            deficit_mw=np.nan,
            cost=np.nan,
            resource_cost=np.nan,
            lost_load_cost=np.nan,
            lost_load_cost_without_reserve=np.nan,
            lowest_price=np.nan,
            highest_price=np.nan,
            **Subjects(study.network).columns(states),
        ),
        deficits=_long_table(market, [], [], "deficit_mw", []),
        outage_prices=_long_table(market, [], [], "energy_price", []),
        dc_lines=dc_lines,
        zones=zones.assign(reserve_mw=np.nan, price=np.nan),
        constraints=_constraints(market, None),
        settlement=None,
        settings=settings,
        seconds=0.0,
        notices=market.notices,
        assumptions=without(study.assumptions, "commitment"),
        has_default_offers="offers" in map(topic_of, study.assumptions),
        never_failing_mw=_never_failing_mw(study),
        error_rows=len(study.errors.probability) if study.errors else 0,
        why_no_errors=study.why_no_errors,
    )


def _zone_names(study: Study) -> list[str]:
    """By bus: the first zone that holds it, or its area if the study has no zones and several areas."""
    areas, names = study.network.buses.area, [""] * len(study.network.buses)
    if not study.zones and areas is not None and len(set(areas.tolist())) > 1:
        return [f"area {area}" for area in areas]
    for zone in reversed(study.zones):
        for bus in zone.buses:
            names[bus] = zone.name
    return names


def _numbered(study: Study, records: Sequence[Interruptible | Battery]) -> pd.DataFrame:
    buses = study.network.buses.id[[record.bus for record in records]]
    return pd.DataFrame({"bus": buses}, pd.Index(np.arange(1, len(records) + 1), name="id"))


def _never_failing_mw(study: Study) -> float:
    states = (state for element in study.scenarios.elements for state in element.states if state.probability)
    failing = sorted({unit for state in states for unit, _ in state.ceilings_mw})
    return float(np.delete(study.limits_mw[1], failing).clip(0).sum())


def with_risk(
    result: Result, market: Market, redispatch: Redispatch, cost_at_bids: Floats, lolp: float, least: Floats
) -> Result:
    probability = market.probability
    shed = redispatch.lost_load_mw.tocoo()
    order = np.lexsort((shed.col, shed.row))
    order = order[shed.data[order] > DEFICIT_MW]
    scenario, bus, mw, buses = shed.row[order], shed.col[order], shed.data[order].astype(float), result.buses
    unsolvable = buses_at_risk(market) * probability[~redispatch.is_solved].sum()
    bus_lolp = np.bincount(bus, probability[scenario], len(buses)) + unsolvable
    bus_least = np.full(len(buses), np.nan)
    for cap, value in zip(market.caps, least, strict=True):
        if cap.bus is not None:
            bus_least[cap.bus] = min(value, bus_lolp[cap.bus])
    outage_lolp = np.zeros(len(result.branches))
    for j in np.flatnonzero(redispatch.is_short):
        outage_lolp[list(market.scenarios[j].branches_out)] += probability[j]

    is_unsolvable = ~redispatch.is_solved
    if names := shortened(result.scenarios.index[is_unsolvable].tolist(), 5, "; "):
        notice = f"Unsolvable even with all load shed, so counted against every cap at no cost: {names}."
        result = result.with_notices(notice)
    return replace(
        result,
        lolp=lolp,
        least_lolp=min(float(least[SYSTEM]), lolp),
        expected_deficit_mw=float(probability @ np.nan_to_num(redispatch.total_lost_mw)),
        shortfall=_shortfall(market, redispatch),
        buses=buses.assign(
            lolp=bus_lolp,
            least_lolp=bus_least,
            expected_deficit_mw=np.bincount(bus, probability[scenario] * mw, len(buses)).astype(float),
        ),
        branches=result.branches.assign(outage_lolp=outage_lolp),
        scenarios=result.scenarios.assign(
            kind=result.scenarios["kind"].mask(is_unsolvable, "unsolvable"),
            deficit_mw=redispatch.total_lost_mw,
            cost=redispatch.cost,
            resource_cost=cost_at_bids,
        ),
        deficits=_long_table(market, scenario, bus, "deficit_mw", mw),
    )


def _shortfall(market: Market, redispatch: Redispatch) -> Shortfall | None:
    cap = next((cap for cap in market.caps if cap.kind == "shortfall"), None)
    if cap is None:
        return None
    is_above = ~(redispatch.total_lost_mw <= cap.above_mw + DEFICIT_MW)
    return Shortfall(above_mw=cap.above_mw, probability=float(market.probability @ is_above), cap=cap.limit)


def with_awards(result: Result, answer: Answer, redispatch: Redispatch, accounts: Accounts) -> Result:
    market, prices = answer.market, accounts.prices
    cost = market.reserve_cost(answer.awards_mw)
    offline_mw = float(answer.awards_mw @ ~market.units.is_online)
    rows, price = offering_rows(market), answer.reserve_price
    awards = pd.DataFrame({"reserve_mw": answer.awards_mw, "reserve_price": price, "reserve_cost": cost})
    zones = result.zones.assign(reserve_mw=market.zone_units @ answer.awards_mw, price=answer.zone_price)
    opportunity_cost, uplift = forgone_profit(market, answer.awards_mw, answer.reserve_price)
    generators, demands, storage = split_units(market, awards.assign(opportunity_cost=opportunity_cost))
    generators["reserve_price"] = price[rows]
    settlement, price_range = accounts.settle(uplift)

    buses, solved = len(result.buses), np.flatnonzero(redispatch.is_solved)
    by_cost = solved[np.argsort(-redispatch.cost[solved], kind="stable")]
    costliest = np.sort(by_cost[: max(_PRICE_ROWS // buses, 1)])
    after = prices.after(costliest.tolist()).ravel() if len(costliest) else []
    scenario, bus = np.repeat(costliest, buses), np.tile(np.arange(buses), len(costliest))
    at_bids = result.scenarios["resource_cost"].to_numpy()
    result = replace(
        result,
        objective=answer.objective,
        resource_cost=total_cost(market, answer.awards_mw, at_bids),
        reserve_cost=float(cost.sum()),
        shortage_cost=market.shortage_cost(answer.awards_mw) if market.study.demand_curve else None,
        total_reserve_mw=float(answer.awards_mw.sum()),
        extra_energy_cost=market.extra_energy_cost,
        zones=zones,
        constraints=_constraints(market, answer.constraint_dual),
        generators=result.generators.assign(**{name: generators[name] for name in generators.columns}),
        interruptible=result.interruptible.assign(**{name: demands[name] for name in awards.columns}),
        storage=result.storage.assign(**{name: storage[name] for name in awards.columns}),
        uncovered_mw=market.uncovered_mw(answer.awards_mw),
        offline_reserve_mw=offline_mw,
        scenarios=result.scenarios.assign(lowest_price=price_range[:, 0], highest_price=price_range[:, 1]),
        outage_prices=_long_table(market, scenario, bus, "energy_price", after),
        settlement=settlement,
        notices=(*result.notices, *_zone_notices(zones), *[_NO_PMIN] * (offline_mw > DEFICIT_MW)),
    )
    return with_reasons(result, answer, prices, rows)


def offering_rows(market: Market) -> Ints:
    """By generator: its own row, or its offline twin if it is off and may start."""
    units, rows = market.units, np.arange(len(market.study.bids))
    for twin in np.flatnonzero(~units.is_online & (market.max_rise_mw > 0)):
        rows[units.rows[twin].record[1]] = twin
    return rows


def _constraints(market: Market, dual: Floats | None) -> pd.DataFrame:
    names = pd.Index([each.name for each in market.study.constraints], name="name", dtype=str)
    return pd.DataFrame({"dual": np.nan if dual is None else dual}, names, dtype=float)


def _zone_notices(zones: pd.DataFrame) -> list[str]:
    """Only awards that were given for assessment can miss a minimum."""
    excess = worst_excess("zone", zones.index.to_numpy(), (zones["min_mw"] - zones["reserve_mw"]).to_numpy())
    return [f"These awards are short of the minimum of {excess}."] if excess else []


def _long_table(market: Market, scenario: object, bus: object, name: str, values: object) -> pd.DataFrame:
    names = pd.Series([market.scenarios[j].name for j in np.asarray(scenario, dtype=int).tolist()], dtype=str)
    ids = market.study.network.buses.id[np.asarray(bus, dtype=int)]
    return pd.DataFrame({"scenario": names, "bus": ids, name: np.asarray(values, dtype=float)})
