"""The generators and then the interruptible demands, as the check reads them, and their awards."""

import numpy as np
from scipy import sparse

from ....common.types import Floats
from ....models.study import Offer, Study
from .solution import Solution, require


class Sellers:
    def __init__(self, stated: Solution) -> None:
        study, units, demands = stated.study, stated.study.network.generators, stated.study.interruptible
        zeros, dispatch_mw = np.zeros(len(demands)), stated.point.dispatch_mw
        min_mw, max_mw = np.where(study.running, [units.min_mw, units.max_mw], 0.0)
        is_firm = (min_mw < 0) & (max_mw == 0) & (study.dispatchable_loads == "firm")
        self.names = [*(f"generator {g}" for g in units.id), *(f"demand {i + 1}" for i in range(len(zeros)))]
        self.bus = np.array([*units.bus, *(demand.bus for demand in demands)], dtype=int)
        self.at_bus = sparse.csr_array(sparse.eye_array(len(study.network.buses)))[:, self.bus]
        self.dispatch_mw = np.append(dispatch_mw, zeros)
        self.floor_mw = np.append(np.where(is_firm, dispatch_mw, np.minimum(min_mw, 0)), zeros)
        self.max_mw = np.append(max_mw, [demand.max_mw for demand in demands])
        self.is_firm_load = np.append(is_firm, zeros > 0)
        self.is_demand = np.arange(len(self.bus)) >= len(units)
        self.blocks = [(bid.edges_mw, bid.prices) for bid in stated.point.bids]
        self.blocks += [((0.0, demand.max_mw), (demand.energy_price,)) for demand in demands]
        self.ramp_mw = np.append(_ramp_mw(study), zeros + np.inf)  # within the response time
        self.offers, offered_mw = list(study.offers), np.zeros(len(self.bus))
        for g, demand in enumerate(demands, len(units)):
            self.offers.append(Offer(generator=g, prices=(demand.price,), widths_mw=(demand.max_mw,)))
        for offer in self.offers:
            offered_mw[offer.generator] = sum(offer.widths_mw)
        self.most_award_mw = np.minimum.reduce([offered_mw, self.ramp_mw, self.headroom_mw(dispatch_mw)])

    def ceiling_mw(self, awards_mw: Floats) -> Floats:
        return np.minimum(self.max_mw, np.maximum(self.dispatch_mw, 0) + awards_mw)

    def headroom_mw(self, dispatch_mw: Floats) -> Floats:
        running_mw = np.pad(np.maximum(dispatch_mw, 0), (0, len(self.bus) - len(dispatch_mw)))
        return np.maximum(self.max_mw - running_mw, 0)


def check_awards(stated: Solution, sellers: Sellers) -> float:
    """Against the offers, the ramp rates and the minimum totals. Returns their cost as bid."""
    awards, names, study = stated.awards_mw, sellers.names, stated.study
    least, cost = np.zeros(len(awards)), 0.0
    for offer in sellers.offers:
        least[offer.generator], left = offer.min_mw, awards[offer.generator]
        for price, width in zip(offer.prices, offer.widths_mw, strict=True):
            cost += price * min(left, width)
            left -= min(left, width)
    headroom_mw = sellers.headroom_mw(stated.energy_only.dispatch_mw)
    least = np.minimum.reduce([least, sellers.most_award_mw, headroom_mw])
    require(awards - sellers.ramp_mw, lambda g: f"the award of {names[g]} cannot arrive in time")
    require(
        awards - sellers.most_award_mw, lambda g: f"the award of {names[g]} is above its offer or headroom"
    )
    require(least - awards, lambda g: f"the award of {names[g]} is below its minimum")
    require(study.reliability.min_reserve_mw - awards.sum(), lambda _: "total reserve is too small")
    lacking = [zone.min_mw - awards[np.isin(sellers.bus, zone.buses)].sum() for zone in study.zones]
    require(lacking, lambda z: f"zone {study.zones[z].name} has too little reserve")
    return cost


def _ramp_mw(study: Study) -> Floats:
    """The offer's own rate comes first, then RAMP_10, RAMP_AGC and RAMP_30."""
    units = study.network.generators
    per_min = np.full(len(units), np.inf)
    if study.delivery_minutes == np.inf:
        return per_min
    for ramp_mw, minutes in ((units.ramp_30_mw, 30), (units.ramp_agc_mw_per_min, 1), (units.ramp_10_mw, 10)):
        if ramp_mw is not None:
            per_min = np.where(ramp_mw > 0, ramp_mw / minutes, per_min)
    for offer in study.offers:
        if offer.ramp_mw_per_min is not None:
            per_min[offer.generator] = offer.ramp_mw_per_min
    return np.multiply(per_min, study.delivery_minutes, out=per_min, where=per_min < np.inf)
