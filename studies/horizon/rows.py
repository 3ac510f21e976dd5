"""What is kept of a cleared hour. The journal stores these records, so a new field needs a default."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...clearing.result import Result
from ...common.types import Floats
from ...models.costs import energy_cost
from ...models.study import Study

OTHER_FUEL = "other"
_LEAST_AWARD_MW = 1e-6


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


@dataclass(frozen=True, kw_only=True)
class Row:
    """One hour by one method. With no answer under the cap, the risk is that with every offer accepted."""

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
    offered_mw: float | None = None  # by the units that are on, if that is too little for all states
    fuels: dict[str, tuple[float, float]] = field(default_factory=dict)  # output and available MW
    units: UnitHours | None = None
    window: Window | None = None  # that starts in this hour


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
    available_mw = generators.max_mw if available_mw is None else available_mw
    return Row(
        method=result.method,
        status=result.status,
        energy_cost=energy_cost(study.bids, dispatch_mw),
        extra_energy_cost=result.extra_energy_cost or 0.0,
        reserve_cost=result.reserve_cost,
        objective=result.objective,
        gap=result.gap,
        total_reserve_mw=result.total_reserve_mw,
        lolp=result.lolp,
        unlisted_probability=result.unlisted_probability,
        expected_deficit_mw=result.expected_deficit_mw,
        cause=result.cause,
        awards_mw=_above(result.generators, "reserve_mw", _LEAST_AWARD_MW),
        bus_lolp=_above(result.buses, "lolp", 0),
        notices=result.notices,
        energy_price=mean_price(result.buses, "energy_price", "load_mw"),
        reserve_price=mean_price(result.generators, "reserve_price", "reserve_mw"),
        all_states_lolp=states and states.lolp,
        all_states_lolp_error=states and states.lolp_error,
        all_states_lolp_low=states and states.lolp_low,
        all_states_lolp_high=states and states.lolp_high,
        all_states_deficit_mw=states and states.expected_deficit_mw,
        units_on=int(np.count_nonzero(generators.max_mw > 0)),
        fuels=_by_fuel(fuels_of(study), dispatch_mw, available_mw) if has_fuels else {},
    )


def fuels_of(study: Study) -> list[str]:
    generators = study.network.generators
    return [fuel or OTHER_FUEL for fuel in generators.fuel or [""] * len(generators)]


def mean_price(table: pd.DataFrame, price: str, quantity: str) -> float | None:
    priced = table.loc[table[price].notna() & (table[quantity] > _LEAST_AWARD_MW)]
    return float(np.average(priced[price], weights=priced[quantity])) if len(priced) else None


def _by_fuel(fuels: list[str], dispatch_mw: Floats, available_mw: Floats) -> dict[str, tuple[float, float]]:
    sums: dict[str, tuple[float, float]] = defaultdict(lambda: (0.0, 0.0))
    for fuel, output, available in zip(fuels, dispatch_mw.tolist(), available_mw.tolist(), strict=True):
        sums[fuel] = sums[fuel][0] + output, sums[fuel][1] + available
    return dict(sums)


def _above(table: pd.DataFrame, column: str, least: float) -> dict[str, float]:
    values = zip(table.index, table[column].tolist(), strict=True)
    return {str(key): value for key, value in values if value > least}
