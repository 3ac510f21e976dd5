"""What is kept of a cleared hour. The journal stores these records, so a new field needs a default."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...clearing.result import Result
from ...common.lists import shortened
from ...common.types import Floats
from ...models.costs import energy_cost
from ...models.study import Study
from ...models.tolerances import DEFICIT_MW
from .reasons import Reasons, reasons_of

OTHER_FUEL, STORAGE, INTERRUPTIBLE = "other", "storage", "interruptible"
_LEAST_AWARD_MW = 1e-6

Party = tuple[str, int | None, str, int | None, str, str]  # kind, id, name, bus, zone, owner


@dataclass(frozen=True, kw_only=True)
class UnitHours:
    """A committed hour, by generator."""

    is_on: list[bool]
    dispatch_mw: list[float]
    reserve_mw: list[float]
    starts: list[bool]
    start_cost: list[float]
    running_cost: list[float]  # of energy and reserve, as bid
    revenue: list[float]  # for both, at the cleared prices
    stop_cost: list[float] | None = None  # None in the hours of 0.2.0
    interruptible_mw: list[float] = field(default_factory=list)  # the awards, by interruptible demand


@dataclass(frozen=True, kw_only=True)
class BatteryHour:
    initial_mwh: float
    energy_mwh: float  # at the end of the hour
    dispatch_mw: float  # discharge less charge
    reserve_mw: float
    energy_revenue: float  # less what it pays for charging
    reserve_revenue: float
    cost: float  # of discharge and reserve, as bid


@dataclass(frozen=True, kw_only=True)
class ReplayFigures:
    """docs/replay.md explains them."""

    error_mw: float
    lolp_given_error: float
    shed_mw: float
    spilled_mw: float
    interrupted_mw: float
    cost: float
    start_cost: float
    quick_starts: int
    forced_stops: int
    stored_mwh: float
    energy_price: float | None
    ex_post_load_pays: float
    ex_post_generator_loss: float
    ex_ante_load_pays: float
    ex_ante_generator_loss: float
    two_settlement_load_pays: float
    deviation_charges: float
    cause: str | None


@dataclass(frozen=True, kw_only=True)
class ReplayedHour:
    figures: ReplayFigures
    is_on: list[bool]  # by generator
    dispatch_mw: list[float]
    storage_mw: list[float]  # by battery
    energy_mwh: list[float]


@dataclass(frozen=True, kw_only=True)
class Window:
    """One commitment problem. The cost and its bound are those of the hours that were kept."""

    hours: int
    look_ahead_hours: int
    state_carried: bool  # from the hour before, or the study's own before the first hour
    status: str
    total_cost: float | None = None
    bound: float | None = None
    gap: float | None = None
    seconds: float
    model_gap: float | None = None  # of the model that chose the units, where that gives no true bound
    units_from: str | None = None  # the design whose search found the units
    from_replay: bool = False  # that state is the one that the replay left


@dataclass(frozen=True, kw_only=True)
class Row:
    """One hour by one method."""

    method: str
    status: str
    minimums_relaxed: bool = False
    energy_cost: float | None = None
    reserve_cost: float | None = None
    objective: float | None = None
    gap: float | None = None
    total_reserve_mw: float | None = None
    lolp: float | None = None
    unlisted_probability: float | None = None
    expected_deficit_mw: float | None = None
    cause: str | None = None
    # By id, and only those above 0. The ids are text, as in JSON.
    awards_mw: dict[str, float] = field(default_factory=dict)
    bus_lolp: dict[str, float] = field(default_factory=dict)
    notices: tuple[str, ...] = ()
    extra_energy_cost: float = 0.0  # the part of `objective` that is in `energy_cost` too
    resource_cost: float | None = None  # `objective` with every redispatch at the true bids
    reserve_payment: float | None = None  # the awards at their prices
    shed_mw: float = 0.0  # with nothing out
    shed_cost: float = 0.0  # of that; a part of `objective`
    start_cost: float = 0.0
    stop_cost: float = 0.0
    energy_price: float | None = None
    reserve_price: float | None = None
    required_mw: float | None = None
    all_states_lolp: float | None = None
    all_states_lolp_error: float | None = None
    all_states_lolp_low: float | None = None
    all_states_lolp_high: float | None = None
    all_states_deficit_mw: float | None = None
    units_on: int | None = None
    misses_cap: bool = False  # although it has an answer
    bus_prices: list[float] = field(default_factory=list)  # by bus; NaN where there is none
    branch_flows_mw: list[float] = field(default_factory=list)
    fuels: dict[str, tuple[float, float]] = field(default_factory=dict)  # output and available MW
    units: UnitHours | None = None
    window: Window | None = None  # that starts in this hour
    headroom_lolp: float | None = None
    dc_flows_mw: list[float] = field(default_factory=list)
    storage: list[BatteryHour] = field(default_factory=list)
    holders: list[tuple[str, bool, float]] = field(default_factory=list)  # of reserve: kind, is online, MW
    why_no_errors: str = ""  # if it is not empty, the LOLP is that of outages alone
    replay: ReplayedHour | None = None
    risk_by_cause: list[tuple[str, float, float]] = field(default_factory=list)  # with its LOLP and deficit
    demand_curve: list[tuple[float, float, float]] = field(default_factory=list)  # reserve, LOLP and value
    uplift: float | None = None
    load_pays: float | None = None  # expected, for energy and reserve, but for make-whole payments
    load_exposure: float | None = None
    generator_exposure: float | None = None
    charges: dict[str, float] = field(default_factory=dict)  # for the reserve, by payer
    positions: list[tuple[Party, list[float]]] = field(default_factory=list)  # as in clearing.parties
    reasons: Reasons | None = None
    constraint_duals: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Hour:
    number: int  # from 1
    rows: tuple[Row, ...]


Rows = list[tuple[int, Row]]  # with their hours' numbers, in order


def row_of(study: Study, result: Result, available_mw: Floats | None = None) -> Row:
    """Of one hour's study. Output by fuel is kept if the grid names fuels, or `available_mw` is given."""
    generators, states = study.network.generators, result.all_states
    dispatch_mw = result.generators["dispatch_mw"].to_numpy()
    has_fuels = bool(generators.fuel) or available_mw is not None
    available_mw = study.limits_mw[1] if available_mw is None else available_mw
    row = Row(
        method=result.method,
        status=result.status,
        energy_cost=energy_cost(study, dispatch_mw),
        extra_energy_cost=result.extra_energy_cost or 0.0,
        reserve_cost=result.reserve_cost,
        objective=result.objective,
        resource_cost=result.resource_cost,
        gap=result.gap,
        total_reserve_mw=result.total_reserve_mw,
        lolp=result.lolp,
        unlisted_probability=result.unlisted_probability,
        expected_deficit_mw=result.expected_deficit_mw,
        cause=result.cause,
        awards_mw=_above(result.generators, "reserve_mw", _LEAST_AWARD_MW),
        bus_lolp=_above(result.buses, "lolp", 0),
        notices=result.notices,
        all_states_lolp=states and states.lolp,
        all_states_lolp_error=states and states.lolp_error,
        all_states_lolp_low=states and states.lolp_low,
        all_states_lolp_high=states and states.lolp_high,
        all_states_deficit_mw=states and states.expected_deficit_mw,
        headroom_lolp=states and states.headroom_lolp,
        units_on=int(np.count_nonzero(study.limits_mw[1] > 0)),
        fuels=_by_fuel(study, dispatch_mw, available_mw) if has_fuels else {},
        holders=_holders(study, result),
        risk_by_cause=list(
            result.risk_by_cause.filter(["lolp", "expected_deficit_mw"]).itertuples(name=None)
        ),
        demand_curve=list(
            result.demand_curve.filter(["reserve_mw", "lolp", "value"]).itertuples(False, None)
        ),
        why_no_errors=study.why_no_errors,
    )
    return with_prices_of(row, study, result, result.buses["energy_price"].to_numpy(float))


def with_prices_of(row: Row, study: Study, result: Result, bus_price: Floats) -> Row:
    """And its flows. The batteries are paid `bus_price`, which counts the load that is shed."""
    sellers = pd.concat(
        [table.loc[:, ["reserve_mw", "reserve_price"]] for table in (result.generators, result.storage)]
    )
    return replace(
        row,
        storage=[] if result.objective is None else _battery_hours(study, result, bus_price),
        energy_price=mean_price(result.buses, "energy_price", "load_mw"),
        reserve_price=mean_price(sellers, "reserve_price", "reserve_mw"),
        reserve_payment=None if result.objective is None else reserve_payment(result),
        bus_prices=result.buses["energy_price"].tolist(),
        branch_flows_mw=result.branches["flow_mw"].tolist(),
        reasons=reasons_of(result),
        constraint_duals=result.constraints["dual"].to_dict(),
        dc_flows_mw=result.dc_lines["flow_mw"].tolist(),
    )


def reserve_payment(result: Result) -> float | None:
    """None where an award has no price."""
    tables = (result.generators, result.interruptible, result.storage)
    offers = pd.concat([table[["reserve_mw", "reserve_price"]] for table in tables])
    awards = offers.loc[offers["reserve_mw"] > _LEAST_AWARD_MW].to_numpy(float)
    return None if np.isnan(awards).any() else float(awards.prod(axis=1).sum())


def with_shed_load(row: Row, hour: Study, shed_mw: Floats, energy_price: Floats) -> Row:
    """The row of the load that was served, with the load that the intact grid shed. Both are by bus.

    That load is lost in every state, so the hour's LOLP is 1.
    """
    if row.objective is None or (total_mw := float(shed_mw.sum())) <= DEFICIT_MW:
        return row
    buses, cost, wanted = hour.network.buses, float(hour.voll @ shed_mw), hour.reliability
    places = buses.id[shed_mw > DEFICIT_MW].tolist()
    caps = [wanted.lolp, *map(wanted.bus_lolp.get, places)]
    if wanted.shortfall_cap and total_mw > wanted.shortfall_cap.above_mw:
        caps.append(wanted.shortfall_cap.probability)

    def plus(figure: float | None, more: float) -> float | None:
        return None if figure is None else figure + more

    prices = pd.DataFrame({"price": energy_price, "load_mw": buses.load_mw})
    return replace(
        row,
        shed_mw=total_mw,
        shed_cost=cost,
        objective=row.objective + cost,
        resource_cost=plus(row.resource_cost, cost),
        gap=row.gap and row.gap * abs(row.objective) / abs(row.objective + cost),
        lolp=1.0,
        unlisted_probability=0.0,
        all_states_lolp=1.0,
        all_states_lolp_error=0.0,
        all_states_lolp_low=1.0,
        all_states_lolp_high=1.0,
        risk_by_cause=[("nothing out", 1.0, (row.all_states_deficit_mw or 0.0) + total_mw)],
        headroom_lolp=None if row.headroom_lolp is None else 1.0,
        expected_deficit_mw=plus(row.expected_deficit_mw, total_mw),
        all_states_deficit_mw=plus(row.all_states_deficit_mw, total_mw),
        bus_lolp=row.bus_lolp | dict.fromkeys(map(str, places), 1.0),
        energy_price=mean_price(prices, "price", "load_mw"),
        bus_prices=energy_price.tolist(),
        misses_cap=row.misses_cap or any(cap is not None and cap < 1 for cap in caps),
        cause=f"{total_mw:,.6g} MW cannot be served with nothing out, at bus {shortened(places)}",
    )


def fuels_of(study: Study) -> list[str]:
    generators = study.network.generators
    return [fuel or OTHER_FUEL for fuel in generators.fuel or [""] * len(generators)]


def mean_price(table: pd.DataFrame, price: str, quantity: str) -> float | None:
    priced = table.loc[table[price].notna() & (table[quantity] > _LEAST_AWARD_MW)]
    return float(np.average(priced[price], weights=priced[quantity])) if len(priced) else None


def _by_fuel(study: Study, dispatch_mw: Floats, available_mw: Floats) -> dict[str, tuple[float, float]]:
    sums: dict[str, tuple[float, float]] = defaultdict(lambda: (0.0, 0.0))
    units = zip(fuels_of(study), dispatch_mw.tolist(), available_mw.tolist(), strict=True)
    for fuel, output, available in (
        *units,
        *((STORAGE, b.dispatch_mw, b.discharge_mw) for b in study.storage),
    ):
        sums[fuel] = sums[fuel][0] + output, sums[fuel][1] + available
    return dict(sums)


def _holders(study: Study, result: Result) -> list[tuple[str, bool, float]]:
    """A generator's kind is its fuel."""
    sums: dict[tuple[str, bool], float] = defaultdict(float)
    for fuel, is_on, mw in zip(
        fuels_of(study), study.running.tolist(), result.generators["reserve_mw"], strict=True
    ):
        sums[fuel, is_on] += mw
    for kind, table in ((STORAGE, result.storage), (INTERRUPTIBLE, result.interruptible)):
        sums[kind, True] += float(table["reserve_mw"].to_numpy().sum())
    return [(*holder, mw) for holder, mw in sums.items() if mw > _LEAST_AWARD_MW]


def _battery_hours(study: Study, result: Result, bus_price: Floats) -> list[BatteryHour]:
    return [
        BatteryHour(
            initial_mwh=battery.initial_mwh,
            energy_mwh=own["energy_mwh"],
            dispatch_mw=own["dispatch_mw"],
            reserve_mw=own["reserve_mw"],
            energy_revenue=float(np.nan_to_num(bus_price[battery.bus])) * own["dispatch_mw"],
            reserve_revenue=float(np.nan_to_num(own["reserve_price"])) * own["reserve_mw"],
            cost=battery.discharge_cost * max(own["dispatch_mw"], 0.0) + own["reserve_cost"],
        )
        for battery, own in zip(study.storage, result.storage.to_dict("records"), strict=True)
    ]


def _above(table: pd.DataFrame, column: str, least: float) -> dict[str, float]:
    values = zip(table.index, table[column].tolist(), strict=True)
    return {str(key): value for key, value in values if value > least}
