"""The row of one cleared hour: its figures, its prices, its bill and the load that it sheds."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from ...clearing.options import Options
from ...clearing.result import Result
from ...clearing.shedding import unserved_load, without_load
from ...common.lists import shortened
from ...common.types import Floats
from ...errors import CheckError
from ...models.costs import energy_cost
from ...models.forecast_errors import rule_mw
from ...models.hourly_study import narrowed
from ...models.study import Study
from ...models.tolerances import CAP_SLACK, DEFICIT_MW
from ...risk.rules import Rule
from .bill import with_bill
from .designs import Design
from .plan import assessed, planned_hour
from .rows import BRANCH_REASONS, SELLER_REASONS, BatteryHour, Reasons, Row

OTHER_FUEL, STORAGE, INTERRUPTIBLE = "other", "storage", "interruptible"
_LEAST_AWARD_MW = 1e-6
_ROUNDING_MW = 1e-3
_DIGITS = 6  # of the reasons


def cleared_row(
    whole: Study,
    hour: Study,
    cleared: Result,
    unmet: str | None,
    design: Design,
    price: Floats,
    options: Options,
    committed: Collection[int] = (),
) -> Row:
    """`hour` is `whole` as it was cleared. Under a rule, the outages that it ignored are now assessed."""
    result, rule = cleared, design.rule
    if rule and (whole.scenarios.elements or whole.errors):
        result = assessed(planned_hour(whole, hour, cleared, price), cleared, design.method, options)
    row = _with_prices_of(row_of(hour, result, whole.limits_mw[1]), hour, cleared, price)
    # An assessment takes the dispatch as given, and so lacks its extra cost.
    more = (cleared.extra_energy_cost or 0.0) - row.extra_energy_cost
    return replace(
        with_bill(row, cleared, result, committed),
        method=design.method,
        objective=(row.objective or 0.0) + more,
        resource_cost=(row.resource_cost or 0.0) + more,
        extra_energy_cost=row.extra_energy_cost + more,
        required_mw=_required_mw(rule, whole, cleared, unmet is not None) if rule else None,
        misses_cap=unmet is not None or (rule is not None and _is_over(result, whole.reliability.lolp)),
        cause=unmet,
        why_no_errors=whole.why_no_errors,
    )


def energy_prices(hour: Study, cleared: Result, shed_mw: Floats) -> Floats:
    """By bus. Where one more MW would be shed, it costs the value of that lost load."""
    price = cleared.buses["energy_price"].to_numpy(float)
    if shed_mw.sum() <= DEFICIT_MW:
        return price
    unserved = unserved_load(narrowed(without_load(hour, -shed_mw)))
    return np.fmax(price, np.where(shed_mw > 0, hour.voll, unserved.energy_price))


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
    return _with_prices_of(row, study, result, result.buses["energy_price"].to_numpy(float))


def _with_prices_of(row: Row, study: Study, result: Result, bus_price: Floats) -> Row:
    """And its flows. The batteries are paid `bus_price`, which counts the load that is shed."""
    sellers = pd.concat(
        [table.loc[:, ["reserve_mw", "reserve_price"]] for table in (result.generators, result.storage)]
    )
    return replace(
        row,
        storage=[] if result.objective is None else _battery_hours(study, result, bus_price),
        energy_price=mean_price(result.buses, "energy_price", "load_mw"),
        reserve_price=mean_price(sellers, "reserve_price", "reserve_mw"),
        reserve_payment=None if result.objective is None else _reserve_payment(result),
        bus_prices=result.buses["energy_price"].tolist(),
        branch_flows_mw=result.branches["flow_mw"].tolist(),
        reasons=_reasons_of(result),
        constraint_duals=result.constraints["dual"].to_dict(),
        dc_flows_mw=result.dc_lines["flow_mw"].tolist(),
    )


def _reserve_payment(result: Result) -> float | None:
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


def _is_over(result: Result, cap: float | None) -> bool:
    lolp = result.all_states.lolp if result.settings.all_states and result.all_states else None
    return cap is not None and (lolp or result.lolp or 0.0) > cap * (1 + CAP_SLACK)


def _required_mw(rule: Rule, hour: Study, cleared: Result, is_eased: bool) -> float:
    """From the cleared dispatch, and so a check of the requirement that the model held."""
    dispatch_mw, reserve_mw = (
        np.append(cleared.generators[name], cleared.storage[name]) for name in ("dispatch_mw", "reserve_mw")
    )
    with_own_reserve_mw = rule_mw(rule, hour, float((dispatch_mw + reserve_mw).max()))
    if not is_eased and (cleared.total_reserve_mw or 0.0) < with_own_reserve_mw - _ROUNDING_MW:
        raise CheckError(
            f"an hour holds less than the {with_own_reserve_mw:,.6g} MW of reserve that its rule requires"
        )
    return rule_mw(rule, hour, float(dispatch_mw.max())) or sum(zone.min_mw for zone in hour.zones)


def _by_fuel(study: Study, dispatch_mw: Floats, available_mw: Floats) -> dict[str, tuple[float, float]]:
    sums: dict[str, tuple[float, float]] = defaultdict(lambda: (0.0, 0.0))
    units = zip(fuels_of(study), dispatch_mw.tolist(), available_mw.tolist(), strict=True)
    batteries = ((STORAGE, b.dispatch_mw, b.discharge_mw) for b in study.storage)
    for fuel, output, available in (*units, *batteries):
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


def _reasons_of(result: Result) -> Reasons | None:
    if result.objective is None:
        return None
    branches = result.branches.loc[:, BRANCH_REASONS].fillna(0).round(_DIGITS)
    binds = (branches["shadow_price"] > 0) | (branches["bound_by"] != "")
    return Reasons(
        reserve_set_by=result.reserve_set_by,
        sellers=_by_id(result.sellers.loc[:, SELLER_REASONS].round(_DIGITS)),
        branches=_by_id(branches.loc[binds]),
        risk_prices=result.buses["risk_price"].round(_DIGITS).tolist(),
    )


def _by_id(table: pd.DataFrame) -> dict[str, list[float | str]]:
    return dict(zip(map(str, table.index), table.to_numpy(object).tolist(), strict=True))
