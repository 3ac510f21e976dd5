"""Batteries and pumped hydro. After an outage one may rise by its award, or stop discharging."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import inf, isnan
from typing import Any, Self

from ...errors import InputError
from ..algebra import one_way, pyo
from ..study import Battery, Bid, OperatingPoint, Study
from .table import Key, Resource, Resources


@dataclass(frozen=True, kw_only=True)
class Storage(Resource):
    kind = "storage"
    is_dispatched = True

    battery: Battery

    @classmethod
    def rows(cls, study: Study, point: OperatingPoint) -> Iterator[Self]:
        for k, (battery, mw) in enumerate(zip(study.storage, point.storage_mw.tolist(), strict=True)):
            price, charge_mw = _energy_price(battery, point), max(-mw, 0.0)
            stored_mwh = min(battery.initial_mwh, battery.energy_after(mw))
            yield cls(
                key=f"storage{k + 1}",
                record=(cls.kind, k),
                battery=battery,
                bus=battery.bus,
                bid=Bid(
                    edges_mw=(-battery.charge_mw, battery.discharge_mw),
                    prices=(price,),
                    cost_at_min=-price * battery.charge_mw,
                ),
                dispatch_mw=mw,
                max_mw=battery.discharge_mw,
                floor_mw=-charge_mw,
                offer=_offer(battery, charge_mw + max(_lasting_mw(battery, stored_mwh), 0.0)),
            )

    def free_ceiling_mw(self, dispatch_mw: float) -> float:
        """To stop charging is reserve too, and takes an award."""
        return dispatch_mw

    def with_free_dispatch(self, committed: Collection[int] | None) -> Self:
        """Only a window can value stored energy, so in an hour alone it stands where it is."""
        charge_mw, discharge_mw = self.battery.charge_mw, self.battery.discharge_mw
        if committed is None:
            return self
        return replace(
            self,
            dispatch_range_mw=(-charge_mw, discharge_mw),
            floor_mw=-charge_mw,
            floor_lift_mw=charge_mw,
            offer=_offer(self.battery, charge_mw + discharge_mw),
        )

    @classmethod
    def add_first_stage(cls, h: Any, units: Resources, is_on: Mapping[Key, Any]) -> None:
        free = [g for g in units.of(cls) if units.rows[g].dispatch_range_mw]
        h.battery = pyo.Block([units.key[g] for g in free])
        for g in free:
            row = units.rows[g]
            assert isinstance(row, cls)
            b, dispatch = h.battery[row.key], h.dispatch[row.key]
            _add_energy(b, row.battery, dispatch)
            _add_backing(b, row.battery, dispatch, h.reserve[row.key])
            h.free_ceiling[row.key] = dispatch
            if row.floor_lift_mw:
                h.floor[row.key] = -b.charge
            h.energy_cost.expr += row.battery.discharge_cost * b.discharge + one_way(b, b.charge, b.discharge)
            h.move_cost.expr += units.curve[g].slopes[0] * (dispatch - row.dispatch_mw)


def _add_energy(b: Any, battery: Battery, dispatch: Any) -> None:
    """The stored energy at the start and at the end of the hour."""
    b.charge, b.discharge = pyo.Var(bounds=(0, battery.charge_mw)), pyo.Var(bounds=(0, battery.discharge_mw))
    b.before, b.after = (pyo.Var(bounds=(battery.min_mwh, battery.energy_mwh)) for _ in range(2))
    b.dispatched = pyo.Constraint(expr=dispatch == b.discharge - b.charge)
    gained = battery.charge_efficiency * b.charge - b.discharge / battery.discharge_efficiency
    b.balance = pyo.Constraint(expr=b.after == (1 - battery.standing_loss) * b.before + gained)


def _add_backing(b: Any, battery: Battery, dispatch: Any, reserve: Any) -> None:
    """An award fits under the rating. Beyond the charge that it stops, it needs energy all the hour."""
    if not reserve.is_fixed():  # it has an offer step
        b.headroom = pyo.Constraint(expr=dispatch + reserve <= battery.discharge_mw)
        b.backed = pyo.ConstraintList()
        for stored in (b.before, b.after) if battery.duration_hours else ():
            b.backed.add(reserve - b.charge <= _lasting_mw(battery, stored))


def link_batteries(m: Any, batteries: Sequence[Battery]) -> None:
    """Each hour of a window starts with the energy that the one before has left."""
    m.carried = pyo.ConstraintList()
    m.short_of_final = pyo.Var(range(len(batteries)), bounds=(0, 0))
    m.shortfall_cost = pyo.Expression(expr=0.0)
    for k, battery in enumerate(batteries):
        hours = [h.battery[f"storage{k + 1}"] for h in m.hour.values()]
        for earlier, later in pairwise(hours):
            m.carried.add(later.before == earlier.after)
        if battery.is_cyclic:
            m.carried.add(hours[-1].after == hours[0].before)
        else:
            hours[0].before.bounds = battery.initial_mwh, battery.initial_mwh
            m.carried.add(hours[-1].after + m.short_of_final[k] >= battery.final_mwh)
        if battery.shortfall_price < inf:
            m.short_of_final[k].setub(None)
            m.shortfall_cost.expr += battery.shortfall_price * m.short_of_final[k]


def _lasting_mw(battery: Battery, stored_mwh: Any) -> Any:
    """The discharge that this energy can keep up for as long as an award has to last."""
    if not battery.duration_hours:
        return battery.discharge_mw
    return (stored_mwh - battery.min_mwh) * battery.discharge_efficiency / battery.duration_hours


def _offer(battery: Battery, width_mw: float) -> tuple[tuple[float, float], ...]:
    return () if battery.reserve_price is None else ((battery.reserve_price, width_mw),)


def _energy_price(battery: Battery, point: OperatingPoint) -> float:
    price = float(point.energy_price[battery.bus]) if battery.energy_price is None else battery.energy_price
    if isnan(price) and battery.reserve_price is not None:
        raise InputError(f"battery {battery.name} needs an energy_price, since its bus has no energy price")
    return 0.0 if isnan(price) else price
