"""One hour as it really came: a window of that hour alone, with the slow units fixed and no reserve.

The later hours enter only through the plan, which has seen their forecasts and no actuals.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from ....clearing.commitment.check import check_schedule, check_storage
from ....clearing.commitment.infeasible import InfeasibleHour
from ....clearing.commitment.markets import has_range, without_outages
from ....clearing.commitment.schedule import Schedule, StorageSchedule, ramp_range, start_cost
from ....clearing.commitment.window import commit_window
from ....clearing.options import Options
from ....clearing.stopping import raise_interrupt
from ....common.types import Flags, Floats
from ....models.costs import Curve, refined
from ....models.hourly import ONE_HOUR, Hourly, ThermalUnit
from ....models.hourly_study import with_commitment, with_generators, with_limits
from ....models.resources.generators import ramp_rates
from ....models.resources.offline import offline_limit_mw
from ....models.study import Battery, Bid, Study
from ....models.tolerances import DEFICIT_MW, OVERLOAD_MW
from ..hour_rows import energy_prices

_GAP = 1e-6
_TIE = 1e-3  # per MWh: at equal prices, stored energy follows the plan
_BELOW_VOLL = 0.99  # stored energy is always worth less than lost load
_SLOPE_ERROR = 0.01  # per MWh, where a curved bid has to become blocks


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan:
    """As one hour of the replay sees it."""

    schedule: Schedule  # from this hour on
    own_min_mw: Floats  # by generator: its Pmin where no hourly limit replaces that
    next_max_mw: Floats | None  # by generator: the forecast for the next hour, if the plan has one
    hours_left_today: int  # after this one
    energy_mwh: Floats  # by battery, at the end of this hour
    top_price: Floats  # by bus: the highest of the plan's energy prices


@dataclass(frozen=True, kw_only=True, eq=False)
class RealHour:
    is_on: Flags  # by generator
    dispatch_mw: Floats
    start_cost: Floats
    is_forced_off: Flags  # it stopped against its ramp or its minimum up time
    storage_mw: Floats  # by battery
    energy_mwh: Floats
    interrupted_mw: Floats  # by interruptible demand
    shed_mw: Floats  # by bus
    spilled_mw: Floats
    energy_price: Floats


def dispatch_hour(actual: Study, plan: Plan, options: Options) -> RealHour:
    """`actual` is one hour, with its units and batteries as the replay has left them.

    Each step gives up more: the way to the plan's next hour, then interruptible demand, and last output.
    """
    hour = _RealTimeMarket(
        _with_start_limits(actual, plan.own_min_mw), plan, replace(options, gap=_GAP, time_limit_s=None)
    )
    with suppress(InfeasibleHour):
        if (real := hour.cleared(keeps_course=True)).shed_mw.sum() <= DEFICIT_MW:
            return real
    with suppress(InfeasibleHour):
        return hour.cleared(keeps_course=False)
    return hour.cleared(keeps_course=False, spills=True)


class _RealTimeMarket:
    def __init__(self, actual: Study, plan: Plan, options: Options) -> None:
        self._actual, self._plan, self._options = actual, plan, options
        generators, count = actual.network.generators, len(actual.bids)
        self._min_mw, self._max_mw = generators.min_mw, generators.max_mw.astype(float)
        self._cheap_mw = np.full(count, inf)  # up to which the plan's later hours keep their water
        self._is_quick, self._is_free, self._is_forced_off = np.zeros((3, count), dtype=bool)
        self._is_on = has_range(actual)  # of those that are not free
        for unit in actual.thermal_units:
            if unit.daily_mwh < inf:
                self._limit_water(unit)
            self._choose_status(unit)

    def _limit_water(self, unit: ThermalUnit) -> None:
        g, schedule, later = unit.generator, self._plan.schedule, slice(1, 1 + self._plan.hours_left_today)
        left_mwh = unit.daily_mwh - unit.given_today_mwh
        spare_mwh = left_mwh - max(self._min_mw[g], 0.0) * schedule.is_on[later, g].sum()
        self._max_mw[g] = min(self._max_mw[g], max(spare_mwh, OVERLOAD_MW))
        if self._max_mw[g] > self._min_mw[g] - OVERLOAD_MW:
            self._max_mw[g] = max(self._max_mw[g], self._min_mw[g])
        even_mw = self._actual.dispatch_range_mw[1][g] if self._actual.dispatch_range_mw else inf
        self._cheap_mw[g] = min(left_mwh - schedule.dispatch_mw[later, g].sum(), even_mw)

    def _choose_status(self, unit: ThermalUnit) -> None:
        """A quick-start unit that the plan has off is free, unless a stop would delay its planned start."""
        g, planned = unit.generator, self._plan.schedule.is_on[:, unit.generator]
        is_quick = self._is_quick[g] = unit.starts_within(self._actual.delivery_minutes)
        is_ready = unit.is_on_before or unit.hours_before >= unit.min_down_hours
        has_output = self._min_mw[g] <= self._max_mw[g] != 0
        is_in_service, can_run = self._is_on[g], is_ready and has_output and (is_quick or self._is_on[g])
        is_too_soon = unit.is_on_before and unit.hours_before < unit.min_up_hours
        stays_on = is_quick and unit.is_on_before and (is_too_soon or planned[: unit.min_down_hours].any())
        self._is_on[g] = can_run and (planned[0] or stays_on)
        self._is_free[g] = can_run and is_quick and not self._is_on[g]
        if unit.is_on_before and is_in_service and not (self._is_on[g] or self._is_free[g]):
            is_too_high = (unit.output_before_mw or 0.0) > unit.stop_limit_mw + DEFICIT_MW
            self._is_forced_off[g] = is_too_soon or is_too_high

    def _limits_mw(self, keeps_course: bool) -> tuple[Floats, Floats]:
        """Of the fixed units by their ramps. On course, each can still reach its next planned output."""
        plan, max_mw = self._plan, self._max_mw
        fixed = replace(plan.schedule, is_on=np.vstack([self._is_on, plan.schedule.is_on[1:]]))
        least_mw, _, ceiling_mw = ramp_range(self._actual, fixed, 0, None)
        high_mw = np.clip(ceiling_mw, self._min_mw, max_mw)
        low_mw = np.clip(least_mw, self._min_mw, high_mw)
        if keeps_course:
            unramped = replace(fixed, reserve_mw=0 * fixed.reserve_mw)
            least_mw, most_mw, _ = ramp_range(self._actual, unramped, 0, plan.next_max_mw)
            planned_mw = plan.schedule.dispatch_mw[0]
            low_mw = np.clip(np.minimum(least_mw, planned_mw), low_mw, high_mw)
            high_mw = np.clip(
                np.where(self._is_quick & ~fixed.is_on[:2].all(axis=0), inf, np.maximum(most_mw, planned_mw)),
                low_mw,
                high_mw,
            )
        return np.minimum(low_mw, high_mw), high_mw

    def _market(self, keeps_course: bool) -> Study:
        """With nothing to buy but energy, and with a price on the energy that the plan keeps for later."""
        actual, units = self._actual, self._actual.thermal_units
        hour = with_limits(replace(without_outages(actual, 0.0), is_on=None), *self._limits_mw(keeps_course))
        value = np.minimum(self._plan.top_price + _TIE, _BELOW_VOLL * actual.voll.min())
        dearer = zip(
            hour.bids, self._cheap_mw.tolist(), value[hour.network.generators.bus].tolist(), strict=True
        )
        stored = zip(actual.storage, self._plan.energy_mwh.tolist(), strict=True)
        hour = replace(
            hour,
            bids=tuple(_dearer_above(*each) for each in dearer),
            storage=tuple(_held_at(b, mwh, value.item(b.bus), actual.voll.min()) for b, mwh in stored),
            thermal_units=tuple(replace(u, start_minutes=inf) for u in units if self._is_free[u.generator]),
            offers=(),
            interruptible=(),
            zones=(),
            constraints=(),
            demand_curve=(),
            dispatch_range_mw=None,
            weighting="probability",
        )
        return with_commitment(hour, self._is_on | self._is_free)

    def cleared(self, keeps_course: bool, spills: bool = False) -> RealHour:
        actual, hour, count = self._actual, self._market(keeps_course), len(self._is_on)
        prices = [0.0, *(price for bid in hour.active_bids for price in bid.prices)]
        demands = [(d.bus, _interruption(actual, k, max(prices))) for k, d in enumerate(actual.interruptible)]
        demands, sinks = [] if keeps_course else demands, _sinks(hour) if spills else []
        buses = np.array([bus for bus, _ in demands + sinks], dtype=int)
        hour = with_generators(hour, buses, [bid for _, bid in demands + sinks])
        hour = replace(hour, dispatchable_loads="flexible") if spills else hour
        hour = replace(hour, hourly=Hourly(time=ONE_HOUR))
        window = commit_window(hour, range(1), 1, "ex-post", None, self._options, lambda _: None)
        raise_interrupt(window.stop_reason)
        (served,), (result,) = window.hours, window.results
        dispatch_mw, interrupted_mw, sunk_mw = np.split(
            result.generators["dispatch_mw"].to_numpy(), [count, count + len(demands)]
        )
        is_on, start_costs = self._is_on | (self._is_free & served.running[:count]), np.zeros(count)
        for unit in actual.thermal_units:
            if is_on[unit.generator] and not unit.is_on_before:
                start_costs[unit.generator] = start_cost(unit)
        shed_mw = actual.network.buses.load_mw - served.network.buses.load_mw
        price = energy_prices(served, result, shed_mw)
        real = RealHour(
            is_on=is_on,
            dispatch_mw=dispatch_mw,
            start_cost=start_costs,
            is_forced_off=self._is_forced_off,
            storage_mw=result.storage["dispatch_mw"].to_numpy(),
            energy_mwh=result.storage["energy_mwh"].to_numpy(),
            interrupted_mw=np.pad(interrupted_mw, (0, len(actual.interruptible) - len(demands))),
            shed_mw=shed_mw,
            spilled_mw=np.bincount(buses[len(demands) :], -sunk_mw, len(shed_mw)).astype(float),
            energy_price=np.maximum(price, min(prices)) if spills else price,  # the sinks' bid is no real one
        )
        self._check(real, np.array([battery.initial_mwh for battery in served.storage]))
        return real

    def _check(self, real: RealHour, initial_mwh: Floats) -> None:
        """A unit that may not run counts as out, and a lack of water as a derating."""
        limits = Hourly(time=ONE_HOUR, max_mw=self._max_mw[None], is_on=(self._is_on | self._is_free)[None])
        study = replace(self._actual, hourly=limits)
        output_mw, storage_mw = real.dispatch_mw[None], real.storage_mw[None]
        schedule = Schedule(is_on=real.is_on[None], dispatch_mw=output_mw, reserve_mw=0 * output_mw)
        check_schedule(study, 1, schedule, real.start_cost[None])
        storage = StorageSchedule(
            initial_mwh=initial_mwh[None],
            energy_mwh=real.energy_mwh[None],
            dispatch_mw=storage_mw,
            reserve_mw=0 * storage_mw,
        )
        check_storage(study, 1, storage, is_last=False)


def _with_start_limits(actual: Study, own_min_mw: Floats) -> Study:
    """They count from each unit's own Pmin. A quick-start unit can give what it may offer while off."""
    rates, min_mw = ramp_rates(actual, actual.offers), actual.network.generators.min_mw

    def limited(unit: ThermalUnit) -> ThermalUnit:
        g, own_mw = unit.generator, own_min_mw.item(unit.generator)
        unit = replace(unit, start_limit_mw=unit.first_mw(own_mw), stop_limit_mw=unit.last_mw(own_mw))
        if unit.is_on_before or not unit.starts_within(actual.delivery_minutes):
            return unit
        mw = max(unit.start_limit_mw, offline_limit_mw(actual, unit, rates.item(g)))
        return replace(unit, start_limit_mw=mw, ramp_up_mw=max(unit.ramp_up_mw, mw - min_mw.item(g)))

    return replace(actual, thermal_units=tuple(map(limited, actual.thermal_units)))


def _dearer_above(bid: Bid, mw: float, price: float) -> Bid:
    """Output above `mw` costs at least this price."""
    if mw >= bid.edges_mw[-1] or bid.edges_mw[0] == bid.edges_mw[-1]:
        return bid
    bid = refined(bid, mw, _SLOPE_ERROR)
    edges_mw, curve = sorted({*bid.edges_mw, max(mw, bid.edges_mw[0])}), Curve(bid.edges_mw, bid.prices)
    prices = (max(curve.slope_above(edge), price if edge >= mw else -inf) for edge in edges_mw[:-1])
    return Bid(edges_mw=tuple(edges_mw), prices=tuple(prices), cost_at_min=bid.cost_at_min)


def _held_at(battery: Battery, planned_mwh: float, value: float, voll: float) -> Battery:
    """Each MWh below the plan costs what it would take to charge it again at the price `value`."""
    price = min(value / battery.charge_efficiency, _BELOW_VOLL * voll * battery.discharge_efficiency)
    return replace(
        battery, final_mwh=planned_mwh, shortfall_price=price, reserve_price=None, energy_price=value
    )


def _interruption(actual: Study, k: int, dearest_price: float) -> Bid:
    """After every unit, and no more than the load that the earlier demands at its bus leave."""
    *earlier, demand = actual.interruptible[: k + 1]
    taken_mw = sum(each.max_mw for each in earlier if each.bus == demand.bus)
    left_mw = actual.network.buses.load_mw.item(demand.bus) - taken_mw
    price = max(demand.energy_price, dearest_price + _TIE)
    return Bid(edges_mw=(0.0, min(demand.max_mw, max(left_mw, 0.0))), prices=(price,))


def _sinks(hour: Study) -> list[tuple[int, Bid]]:
    """A load of last resort at each bus that has output which cannot be turned down."""
    buses, penalty = hour.network.buses, float(hour.voll.max())
    fixed_mw = np.bincount(hour.network.generators.bus, hour.limits_mw[0].clip(min=0), len(buses))
    fixed_mw = fixed_mw + (buses.dc_import_mw - buses.load_mw).clip(min=0)
    return [
        (bus, Bid(edges_mw=(-mw, 0.0), prices=(-penalty,), cost_at_min=penalty * mw))
        for bus, mw in enumerate(fixed_mw.tolist())
        if mw > 0
    ]
