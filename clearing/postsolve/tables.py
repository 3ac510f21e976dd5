"""Checks an answer and lays it out as a Result."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...common.types import Flags, Floats
from ...models.market import DEFICIT_MW, SYSTEM, Market
from ...risk.value_at_risk import tail_risk
from ..answer import Answer, band_shortfall_mw
from ..energy import point_tables
from ..energy.notices import ramp_notices
from ..result import Result, Settings, Shortfall, ValueAtRisk
from .claim import Redispatch
from .settlement import Accounts, split_units

_PRICE_ROWS = 20_000


@dataclass(frozen=True, kw_only=True, eq=False)
class Risk:
    """What is shed, recomputed from the deficits. Arrays run over the scenarios and then the bands."""

    deficit_mw: Floats  # NaN for an unsolvable scenario
    deficit_cost: Floats
    is_short: Flags
    lolp: float


def measure_risk(market: Market, awards_mw: Floats, redispatch: Redispatch) -> Risk:
    bands_mw = np.array(band_shortfall_mw(market, awards_mw))
    deficit_mw = np.append(
        np.where(redispatch.is_solved, redispatch.deficit_mw.sum(axis=1), np.nan), bands_mw
    )
    is_short = ~(deficit_mw <= DEFICIT_MW)
    cost = np.append(redispatch.deficit_mw @ market.voll, market.study.reliability.voll * bands_mw)
    return Risk(
        deficit_mw=np.where(is_short, deficit_mw, 0),
        deficit_cost=np.where(is_short, cost, 0),
        is_short=is_short,
        lolp=float(market.probability[is_short].sum()),
    )


def value_at_risk(market: Market, risk: Risk, without_reserve: Risk | None, risk_level: float) -> ValueAtRisk:
    var, cvar = tail_risk(risk.deficit_cost, market.probability, risk_level)
    bare = without_reserve and tail_risk(without_reserve.deficit_cost, market.probability, risk_level)[0]
    return ValueAtRisk(
        risk_level=risk_level,
        var=var,
        cvar=cvar,
        var_without_reserve=bare,
        reserve_value_at_risk=None if bare is None else bare - var,
    )


def blank_result(market: Market, settings: Settings) -> Result:
    """All that is known before there is an answer."""
    study, units, states = market.study, market.units, (*market.scenarios, *market.bands)
    generators, buses, branches = point_tables(study.network, market.point)
    no_awards = {"reserve_mw": np.nan, "reserve_price": np.nan, "reserve_cost": np.nan}
    demands = split_units(market, pd.DataFrame({"bus": study.network.buses.id[units.bus]}))[1]
    caps = np.array([study.reliability.bus_lolp.get(bus, np.nan) for bus in buses.index], dtype=float)
    scenarios = pd.DataFrame(
        {
            "kind": ["outage"] * len(market.scenarios) + ["band"] * len(market.bands),
            "probability": market.probability,
        },
        pd.Index([state.name for state in states], name="name", dtype=str),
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
        unlisted_probability=max(
            study.scenarios.unlisted_probability - sum(b.probability for b in market.bands), 0.0
        ),
        expected_deficit_mw=None,
        value_at_risk=None,
        generators=generators.assign(**no_awards),
        interruptible=demands.assign(**no_awards),
        buses=buses.assign(lolp=np.nan, lolp_cap=caps, least_lolp=np.nan, expected_deficit_mw=np.nan),
        branches=branches.assign(outage_lolp=np.nan),
        scenarios=scenarios.assign(deficit_mw=np.nan, cost=np.nan, lowest_price=np.nan, highest_price=np.nan),
        deficits=_long_table(market, [], [], "deficit_mw", []),
        outage_prices=_long_table(market, [], [], "energy_price", []),
        settlement=None,
        settings=settings,
        seconds=0.0,
        notices=market.notices,
        assumptions=study.assumptions,
    )


def with_risk(result: Result, market: Market, redispatch: Redispatch, risk: Risk, least: Floats) -> Result:
    count, probability = len(market.scenarios), market.probability
    shed = redispatch.deficit_mw.tocoo()
    order = np.lexsort((shed.col, shed.row))
    order = order[shed.data[order] > DEFICIT_MW]
    line, bus, mw, buses = shed.row[order], shed.col[order], shed.data[order].astype(float), result.buses

    # An unsolvable scenario or a short band has no place of its own, so it counts at every load.
    is_placed = np.append(redispatch.is_solved, np.zeros(len(market.bands), dtype=bool))
    at_risk = (market.point.load_mw > 0) | buses["lolp_cap"].notna().to_numpy()
    bus_lolp = (
        np.bincount(bus, probability[line], len(buses))
        + at_risk * probability[risk.is_short & ~is_placed].sum()
    )
    bus_least = np.full(len(buses), np.nan)
    for cap, value in zip(market.caps, least, strict=True):
        if cap.bus is not None:
            bus_least[cap.bus] = min(value, bus_lolp[cap.bus])
    outage_lolp = np.zeros(len(result.branches))
    for j in np.flatnonzero(risk.is_short[:count]):
        outage_lolp[list(market.scenarios[j].branches_out)] += probability[j]

    is_unsolvable = np.isnan(risk.deficit_mw)
    notices = result.notices
    if names := result.scenarios.index[is_unsolvable].tolist():
        listed = "; ".join(names[:5]) + (f" and {len(names) - 5:,} more" if len(names) > 5 else "")
        notices += (
            f"Unsolvable even with all load shed, so counted against every cap at no cost: {listed}.",
        )
    return replace(
        result,
        lolp=risk.lolp,
        least_lolp=min(float(least[SYSTEM]), risk.lolp),
        expected_deficit_mw=float(probability @ np.nan_to_num(risk.deficit_mw)),
        shortfall=_shortfall(market, risk),
        buses=buses.assign(
            lolp=bus_lolp,
            least_lolp=bus_least,
            expected_deficit_mw=np.bincount(bus, probability[line] * mw, len(buses)).astype(float),
        ),
        branches=result.branches.assign(outage_lolp=outage_lolp),
        scenarios=result.scenarios.assign(
            kind=result.scenarios["kind"].mask(is_unsolvable, "unsolvable"),
            deficit_mw=risk.deficit_mw,
            cost=np.append(redispatch.cost, risk.deficit_cost[count:]),
        ),
        deficits=_long_table(market, line, bus, "deficit_mw", mw),
        notices=notices,
    )


def _shortfall(market: Market, risk: Risk) -> Shortfall | None:
    cap = next((cap for cap in market.caps if cap.kind == "shortfall"), None)
    if cap is None:
        return None
    is_above = ~(risk.deficit_mw <= cap.above_mw + DEFICIT_MW)
    return Shortfall(above_mw=cap.above_mw, probability=float(market.probability @ is_above), cap=cap.limit)


def with_awards(
    result: Result, market: Market, answer: Answer, redispatch: Redispatch, accounts: Accounts
) -> Result:
    cost = market.reserve_cost(answer.awards_mw)
    awards = pd.DataFrame(
        {"reserve_mw": answer.awards_mw, "reserve_price": answer.reserve_price, "reserve_cost": cost}
    )
    generators, demands = split_units(market, awards)
    settlement, price_range = accounts.settle()
    price_range = np.concatenate([price_range, np.full((len(market.bands), 2), np.nan)])

    buses, solved = len(result.buses), np.flatnonzero(redispatch.is_solved)
    costliest = np.sort(
        solved[np.argsort(-redispatch.cost[solved], kind="stable")[: max(_PRICE_ROWS // buses, 1)]]
    )
    prices = accounts.prices(costliest.tolist()).ravel() if len(costliest) else []
    line, bus = np.repeat(costliest, buses), np.tile(np.arange(buses), len(costliest))
    return replace(
        result,
        objective=answer.objective,
        reserve_cost=float(cost.sum()),
        total_reserve_mw=float(answer.awards_mw.sum()),
        generators=result.generators.assign(**{name: generators[name] for name in awards.columns}),
        interruptible=result.interruptible.assign(**{name: demands[name] for name in awards.columns}),
        scenarios=result.scenarios.assign(lowest_price=price_range[:, 0], highest_price=price_range[:, 1]),
        outage_prices=_long_table(market, line, bus, "energy_price", prices),
        settlement=settlement,
        notices=(*result.notices, *ramp_notices(market.study, answer.awards_mw)),
    )


def _long_table(market: Market, line: object, bus: object, name: str, values: object) -> pd.DataFrame:
    names = pd.Series([market.scenarios[j].name for j in np.asarray(line, dtype=int).tolist()], dtype=str)
    ids = market.study.network.buses.id[np.asarray(bus, dtype=int)]
    return pd.DataFrame({"scenario": names, "bus": ids, name: np.asarray(values, dtype=float)})
