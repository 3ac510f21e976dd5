"""A replayed hour's figures: the error that came, the plan's risk at that error, the cost and who pays."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ....clearing.commitment.infeasible import unit_name
from ....clearing.options import Options
from ....clearing.result import Result
from ....common.lists import shortened
from ....common.types import Floats
from ....models.costs import best_output_mw, unit_cost
from ....models.forecast_errors import actual_errors, net_error_mw
from ....models.study import Study
from ....models.tolerances import DEFICIT_MW
from ..hour_rows import mean_price
from ..plan import assessed_lolp, planned_hour
from ..rows import ReplayedHour, ReplayFigures, Row
from .dispatch import Plan, RealHour, dispatch_hour


def replay_hour(
    actual: Study, forecast: Study, served: Study, cleared: Result, row: Row, plan: Plan, options: Options
) -> ReplayedHour:
    """The studies are of one hour. `served` is the forecast as it was `cleared`, which `row` records."""
    real = dispatch_hour(actual, plan, options)
    came = replace(forecast, errors=actual_errors(forecast), error_source=None)
    load_mw, plan_price = actual.network.buses.load_mw - real.shed_mw, np.nan_to_num(row.bus_prices)
    price = np.where(np.isnan(real.energy_price), plan_price, real.energy_price)
    planned_load_mw = served.network.buses.load_mw
    buses = np.append(actual.network.generators.bus, [battery.bus for battery in actual.storage]).astype(int)
    planned_mw = np.append(plan.schedule.dispatch_mw[0], cleared.storage["dispatch_mw"])
    missing_mw = (planned_mw - np.append(real.dispatch_mw, real.storage_mw)).clip(min=0)
    planned = planned_hour(came, served, cleared, plan_price)
    lolp = 1.0 if row.shed_mw else assessed_lolp(planned, cleared, options)
    figures = ReplayFigures(
        error_mw=float(net_error_mw(came)[0]),
        lolp_given_error=lolp,
        shed_mw=_total_mw(real.shed_mw),
        spilled_mw=_total_mw(real.spilled_mw),
        interrupted_mw=_total_mw(real.interrupted_mw),
        cost=_cost(actual, real),
        start_cost=float(real.start_cost.sum()),
        quick_starts=len(_quick_starts(actual, real, plan)),
        forced_stops=int(real.is_forced_off.sum()),
        stored_mwh=float(real.energy_mwh.sum()),
        energy_price=mean_price(
            pd.DataFrame({"price": price, "mw": actual.network.buses.load_mw}), "price", "mw"
        ),
        ex_post_load_pays=float(price @ load_mw),
        ex_post_generator_loss=_generator_loss(actual, real, plan, price),
        ex_ante_load_pays=float(plan_price @ load_mw),
        ex_ante_generator_loss=_generator_loss(actual, real, plan, plan_price),
        two_settlement_load_pays=float(plan_price @ planned_load_mw + price @ (load_mw - planned_load_mw)),
        deviation_charges=float(price[buses] @ missing_mw),
        cause=_cause(actual, real),
    )
    lists = {
        name: getattr(real, name).tolist() for name in ("is_on", "dispatch_mw", "storage_mw", "energy_mwh")
    }
    return ReplayedHour(figures=figures, **lists)


def _total_mw(values_mw: Floats) -> float:
    return total_mw if (total_mw := float(values_mw.sum())) > DEFICIT_MW else 0.0


def _quick_starts(actual: Study, real: RealHour, plan: Plan) -> list[int]:
    is_extra = real.is_on & ~plan.schedule.is_on[0]
    return [
        unit.generator for unit in actual.thermal_units if is_extra[unit.generator] and not unit.is_on_before
    ]


def _cost(actual: Study, real: RealHour) -> float:
    """At the true bids, with starts, stops and lost load."""
    energy = real.is_on @ np.array([*map(unit_cost, actual.bids, real.dispatch_mw.tolist())])
    stops = sum(u.stop_cost for u in actual.thermal_units if u.is_on_before and not real.is_on[u.generator])
    discharge = real.storage_mw.clip(min=0) @ [battery.discharge_cost for battery in actual.storage]
    interruption = real.interrupted_mw @ [demand.energy_price for demand in actual.interruptible]
    return float(
        energy + real.start_cost.sum() + stops + discharge + interruption + actual.voll @ real.shed_mw
    )


def _generator_loss(actual: Study, real: RealHour, plan: Plan, price: Floats) -> float:
    """Output above the plan, times what its bid lies above the price. A quick start counts as a whole."""
    loss, planned_mw = 0.0, plan.schedule.dispatch_mw[0]
    for g in np.flatnonzero(real.is_on & (real.dispatch_mw > planned_mw)).tolist():
        bid, mw, own = actual.bids[g], real.dispatch_mw.item(g), price.item(actual.network.generators.bus[g])
        if plan.schedule.is_on[0, g]:
            paid_mw = min(max(best_output_mw(bid, own), planned_mw.item(g)), mw)
            loss += unit_cost(bid, mw) - unit_cost(bid, paid_mw) - own * (mw - paid_mw)
        else:
            loss += max(unit_cost(bid, mw) + real.start_cost.item(g) - own * mw, 0.0)
    return loss


def _cause(actual: Study, real: RealHour) -> str | None:
    causes = [
        f"{total_mw:,.6g} MW {what}, at bus {shortened(actual.network.buses.id[mw > DEFICIT_MW].tolist())}"
        for what, mw in (("of load is shed", real.shed_mw), ("of output cannot be absorbed", real.spilled_mw))
        if (total_mw := _total_mw(mw))
    ]
    for unit in (unit for unit in actual.thermal_units if real.is_forced_off[unit.generator]):
        name, mw = unit_name(actual, unit.generator), unit.output_before_mw or 0.0
        causes.append(
            f"{name} has to stop from {mw:,.6g} MW, faster than it can ramp down or sooner than it may"
        )
    return "; ".join(causes) or None
