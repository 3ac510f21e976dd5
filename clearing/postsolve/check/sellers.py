"""Everything that injects power, as the check reads it from the study, and the awards."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

import numpy as np
from scipy import sparse

from ....common.types import Floats
from ....models.study import Offer, Study
from ....scenarios.scenario import Scenario
from .point import cost_above_min
from .solution import Solution, require


@dataclass(frozen=True, kw_only=True)
class _Seller:
    name: str
    kind: str
    fails_as: tuple[str, int]
    injects: tuple[tuple[int, float], ...]  # (bus, MW) for one MW of output
    edges_mw: tuple[float, ...]
    prices: tuple[float, ...]
    dispatch_mw: float = 0.0
    floor_mw: float = 0.0
    free_mw: float = 0.0  # its ceiling with no award
    max_mw: float
    offer: tuple[tuple[float, float], ...] = ()  # (price, width)
    least_award_mw: float = 0.0
    ramp_mw: float = inf  # within the response time


def _generators(stated: Solution) -> Iterator[_Seller]:
    study, units = stated.study, stated.study.network.generators
    offers, minutes = {offer.generator: offer for offer in study.offers}, study.delivery_minutes
    limits_mw = np.where(study.running, [units.min_mw, units.max_mw], 0.0).T.tolist()
    for g, ((min_mw, max_mw), per_min) in enumerate(zip(limits_mw, _ramps(study).tolist(), strict=True)):
        mw, bid = float(stated.point.dispatch_mw[g]), stated.point.bids[g]
        is_firm = min_mw < 0 and max_mw == 0 and study.dispatchable_loads == "firm"
        offer = offers.get(g, Offer(generator=g, prices=(), widths_mw=()))
        yield _Seller(
            name=f"generator {units.id[g]}",
            kind="firm load" if is_firm else "generator",
            fails_as=("generator", g),
            injects=((int(units.bus[g]), 1.0),),
            edges_mw=bid.edges_mw,
            prices=bid.prices,
            dispatch_mw=mw,
            floor_mw=mw if is_firm else min(min_mw, 0),
            free_mw=max(mw, 0),
            max_mw=max_mw,
            offer=tuple(zip(offer.prices, offer.widths_mw, strict=True)),
            least_award_mw=min(offer.min_mw, max(max_mw - max(stated.energy_only.dispatch_mw[g], 0), 0)),
            ramp_mw=per_min * minutes if max(per_min, minutes) < inf else inf,
        )


def _demands(stated: Solution) -> Iterator[_Seller]:
    for k, demand in enumerate(stated.study.interruptible):
        yield _Seller(
            name=f"demand {k + 1}",
            kind="demand",
            fails_as=("demand", k),
            injects=((demand.bus, 1.0),),
            edges_mw=(0.0, demand.max_mw),
            prices=(demand.energy_price,),
            max_mw=demand.max_mw,
            offer=((demand.price, demand.max_mw),),
        )


def _batteries(stated: Solution) -> Iterator[_Seller]:
    for k, b in enumerate(stated.study.storage):
        charge_mw, discharge_mw = max(-b.dispatch_mw, 0), max(b.dispatch_mw, 0)
        end_mwh = b.initial_mwh * (1 - b.standing_loss)
        end_mwh += b.charge_efficiency * charge_mw - discharge_mw / b.discharge_efficiency
        usable_mwh = max(min(b.initial_mwh, end_mwh) - b.min_mwh, 0) * b.discharge_efficiency
        most_mw = charge_mw + (usable_mwh / b.duration_hours if b.duration_hours else inf)
        at_bus = float(np.nan_to_num(stated.energy_only.energy_price[b.bus]))
        yield _Seller(
            name=f"battery {b.name}",
            kind="battery",
            fails_as=("storage", k),
            injects=((b.bus, 1.0),),
            edges_mw=(-b.charge_mw, b.discharge_mw),
            prices=(at_bus if b.energy_price is None else b.energy_price,),
            dispatch_mw=b.dispatch_mw,
            floor_mw=-charge_mw,
            free_mw=b.dispatch_mw,
            max_mw=b.discharge_mw,
            offer=() if b.reserve_price is None else ((b.reserve_price, most_mw),),
        )


def _offline_units(stated: Solution) -> Iterator[_Seller]:
    study, units = stated.study, stated.study.network.generators
    first_price, per_min = {offer.generator: offer.prices[0] for offer in study.offers}, _ramps(study)
    for unit in study.thermal_units:
        g, minutes = unit.generator, study.delivery_minutes - unit.start_minutes
        if not minutes >= 0 or unit.must_run or (unit.offline_price is None and g not in first_price):
            continue
        max_mw, bid = max(float(units.max_mw[g]), 0), study.bids[g]
        rate = per_min[g] if per_min[g] < inf else unit.ramp_up_mw / 60
        reach_mw = min(max_mw, max(units.min_mw[g], 0) + (rate * minutes if min(rate, minutes) else 0))
        start_cost = unit.start_costs[-1][1] / max(unit.min_up_hours, 1) if unit.start_costs else 0
        cost = bid.cost_at_min + cost_above_min(bid, max_mw) + start_cost
        hours_off = -1 if study.running[g] or unit.is_on_before else unit.hours_before
        price = first_price[g] / 2 if unit.offline_price is None else unit.offline_price
        yield _Seller(
            name=f"generator {units.id[g]} (offline)",
            kind="offline",
            fails_as=("generator", g),
            injects=((int(units.bus[g]), 1.0),),
            edges_mw=(0.0, reach_mw),
            prices=(cost / max_mw if max_mw else 0.0,),
            max_mw=reach_mw,
            offer=((price, reach_mw),) if hours_off >= unit.min_down_hours else (),
        )


def _dc_lines(stated: Solution) -> Iterator[_Seller]:
    """A line with losses that may run both ways is two sellers, backward and forward."""
    for k, line in enumerate(stated.study.network.dc_lines):
        mw = float(stated.point.dc_flow_mw[k])
        low, high = (mw, mw) if stated.study.dc_lines == "scheduled" else (line.min_mw, line.max_mw)
        for least, most in [(low, 0), (0, high)] if line.loss_per_mw and low < 0 < high else [(low, high)]:
            yield _Seller(
                name=f"DC line {line.id}",
                kind="DC line",
                fails_as=("dc_line", k),
                injects=(
                    (line.from_bus, -1.0),
                    (line.to_bus, 1 - line.loss_per_mw * (1 if most > 0 else -1)),
                ),
                edges_mw=(0.0, 0.0),
                prices=(0.0,),
                dispatch_mw=float(np.clip(mw, least, most)),
                floor_mw=min(least, 0),
                free_mw=max(most, 0),
                max_mw=max(most, 0),
            )


class Sellers:
    """Arrays are by seller, in the order of the awards."""

    def __init__(self, stated: Solution) -> None:
        kinds = _generators, _demands, _batteries, _offline_units, _dc_lines
        self.rows = rows = [row for kind in kinds for row in kind(stated)]
        self.names, self.kind = [row.name for row in rows], np.array([row.kind for row in rows], dtype=str)
        self.dispatch_mw, self.floor_mw, self.free_mw, self.max_mw, self.ramp_mw = (
            np.array([getattr(row, name) for row in rows], dtype=float)
            for name in ("dispatch_mw", "floor_mw", "free_mw", "max_mw", "ramp_mw")
        )
        self.bus = np.array([row.injects[-1][0] for row in rows], dtype=int)
        entries = [(bus, g, mw) for g, row in enumerate(rows) for bus, mw in row.injects]
        bus, g, mw = np.array(entries, dtype=float).reshape(-1, 3).T
        shape = len(stated.study.network.buses), len(rows)
        self.at_bus = sparse.csr_array((mw, (bus.astype(int), g.astype(int))), shape)
        self.is_firm_load, self.is_demand = self.kind == "firm load", self.kind == "demand"
        offered_mw = np.array([sum(width for _, width in row.offer) for row in rows], dtype=float)
        with np.errstate(invalid="ignore"):  # a DC line may have no limit
            headroom_mw = np.fmax(self.max_mw - self.free_mw, 0)
        self.most_award_mw = np.minimum.reduce([offered_mw, self.ramp_mw, headroom_mw])
        # By bus: what may be shed beside the load.
        self.other_load_mw = self.at_bus @ np.maximum(-self.free_mw, 0)
        for line in stated.study.network.dc_lines:
            self.other_load_mw[line.to_bus] += line.loss_mw
        self._failing: dict[tuple[str, int], list[int]] = {}
        for g, row in enumerate(rows):
            self._failing.setdefault(row.fails_as, []).append(g)

    def ceiling_mw(self, awards_mw: Floats) -> Floats:
        return np.minimum(self.max_mw, self.free_mw + awards_mw)

    def limited(self, scenario: Scenario) -> list[tuple[int, float]]:
        """(seller, ceiling), where 0 is failed."""
        limits = [(("generator", g), mw) for g, mw in scenario.ceilings_mw]
        limits += [(other, 0.0) for other in scenario.others_out]
        return [(g, mw) for what, mw in limits for g in self._failing[what]]


def check_awards(stated: Solution, sellers: Sellers) -> float:
    """Against the offers, the ramp rates and the requirements. Returns their cost as bid."""
    awards, names, study, cost = stated.awards_mw, sellers.names, stated.study, 0.0
    for row, left in zip(sellers.rows, awards.tolist(), strict=True):
        for price, width in row.offer:
            cost += price * min(left, width)
            left -= min(left, width)
    least = np.minimum([row.least_award_mw for row in sellers.rows], sellers.most_award_mw)
    require(awards - sellers.ramp_mw, lambda g: f"the award of {names[g]} cannot arrive in time")
    require(
        awards - sellers.most_award_mw, lambda g: f"the award of {names[g]} is above its offer or headroom"
    )
    require(least - awards, lambda g: f"the award of {names[g]} is below its minimum")
    total_mw, reliability = awards.sum(), study.reliability
    require(reliability.min_reserve_mw - total_mw, lambda _: "total reserve is too small")
    lacking = [zone.min_mw - awards[np.isin(sellers.bus, zone.buses)].sum() for zone in study.zones]
    require(lacking, lambda z: f"zone {study.zones[z].name} has too little reserve")
    online_mw = awards[sellers.kind != "offline"].sum()
    require(study.spinning_share * total_mw - online_mw, lambda _: "too little of the reserve is online")
    if reliability.cover_largest_unit:
        lost_mw = np.where(sellers.kind == "DC line", 0, sellers.dispatch_mw + awards)
        require(lost_mw - total_mw - reliability.uncovered_mw, lambda g: f"{names[g]} is not covered")
    _check_constraints(stated, sellers)
    return cost


def _check_constraints(stated: Solution, sellers: Sellers) -> None:
    if not (study := stated.study).constraints:
        return
    ids = study.network.generators.id.tolist()
    keys = [
        ids[at] if kind == "generator" else f"{kind}{at + 1}"
        for kind, at in (r.fails_as for r in sellers.rows)
    ]
    by_key = {"award": defaultdict(float), "dispatch": defaultdict(float)}
    for key, award_mw, dispatch_mw in zip(keys, stated.awards_mw, sellers.dispatch_mw, strict=True):
        by_key["award"][key] += award_mw
        by_key["dispatch"][key] += dispatch_mw
    by_key["on"] = defaultdict(float, zip(ids, study.running, strict=True))
    excess = []
    for own in study.constraints:
        lacking = own.at_least - sum(
            w * by_key[part][key] for part in by_key for key, w in getattr(own, part)
        )
        excess.append((abs(lacking) if own.is_equality else lacking) / own.scale)
    require(excess, lambda c: f"the constraint {study.constraints[c].name} is broken")


def _ramps(study: Study) -> Floats:
    """In MW a minute. The offer's own rate comes first, then RAMP_10, RAMP_AGC and RAMP_30."""
    units = study.network.generators
    per_min = np.full(len(units), inf)
    for ramp_mw, minutes in ((units.ramp_30_mw, 30), (units.ramp_agc_mw_per_min, 1), (units.ramp_10_mw, 10)):
        if ramp_mw is not None:
            per_min = np.where(ramp_mw > 0, ramp_mw / minutes, per_min)
    for offer in study.offers:
        if offer.ramp_mw_per_min is not None:
            per_min[offer.generator] = offer.ramp_mw_per_min
    return per_min
