"""A quick-start unit while it is off. It is a twin of its generator, and fails with it."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from math import isnan
from typing import Self

from ..costs import unit_cost
from ..hourly import ThermalUnit
from ..study import Bid, OperatingPoint, Study
from .generators import ramp_rates
from .table import Resource


@dataclass(frozen=True, kw_only=True)
class OfflineUnit(Resource):
    kind = "offline"
    is_online = False

    price: float  # of its offer

    @classmethod
    def rows(cls, study: Study, point: OperatingPoint) -> Iterator[Self]:
        if not (quick := [u for u in study.thermal_units if u.starts_within(study.delivery_minutes)]):
            return
        generators, is_on, per_min = study.network.generators, study.running, ramp_rates(study, study.offers)
        half_price = {offer.generator: offer.prices[0] / 2 for offer in study.offers}
        for unit in quick:
            g = unit.generator
            if (price := half_price.get(g) if unit.offline_price is None else unit.offline_price) is None:
                continue
            reach_mw, max_mw = offline_limit_mw(study, unit, per_min[g]), max(generators.max_mw.item(g), 0.0)
            is_ready = not (is_on[g] or unit.is_on_before) and unit.hours_before >= unit.min_down_hours
            yield cls(
                key=f"offline{generators.id[g]}",
                record=("generator", g),
                bus=int(generators.bus[g]),
                bid=Bid(edges_mw=(0.0, reach_mw), prices=(_energy_price(unit, study.bids[g], max_mw),)),
                max_mw=reach_mw,
                price=price,
                offer=((price, reach_mw),) if is_ready else (),
            )

    def with_free_dispatch(self, committed: Collection[int] | None) -> Self:
        """Where the window chooses the units, its own rows say when this one may hold reserve."""
        is_free = committed is not None and self.record[1] in committed
        return replace(self, offer=((self.price, self.max_mw),)) if is_free else self


def offline_limit_mw(study: Study, unit: ThermalUnit, mw_per_min: float) -> float:
    """What it reaches within the response time. Without a rate from `ramp_rates`, its hourly ramp counts."""
    generators, minutes = study.network.generators, study.delivery_minutes - unit.start_minutes
    rate = unit.ramp_up_mw / 60 if isnan(mw_per_min) else float(mw_per_min)
    ramp_mw = rate * minutes if rate and minutes else 0.0
    reach_mw = max(generators.min_mw.item(unit.generator), 0.0) + ramp_mw
    return max(min(generators.max_mw.item(unit.generator), reach_mw), 0.0)


def _energy_price(unit: ThermalUnit, bid: Bid, max_mw: float) -> float:
    """Its average cost at Pmax, with a cold start spread over its minimum up time."""
    hourly_cost = unit_cost(bid, max_mw) + unit.cold_start_cost / max(unit.min_up_hours, 1)
    return hourly_cost / max_mw if max_mw else 0.0
