"""An hour that cannot serve its load, or keep its caps, still has an answer: the least risky one."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ... import clearing
from ...clearing.energy.optimum import least_cost_dispatch
from ...clearing.result import Result
from ...clearing.stopping import NO_LIMIT
from ...common.types import Floats
from ...models.study import Bid, Method, Study, Zone
from ...models.tolerances import ROUNDING_MW
from ...networks.network import Generators
from ..figures import least_cap
from ..running import interrupted

_TILT = 1e-6  # of VOLL: at equal cost the largest load is shed first, as after an outage
_MOST_TIGHTENINGS = 8
_BELOW = 0.999  # of an LOLP that was attained


@dataclass(frozen=True, eq=False)
class Unserved:
    """Load that is shed with nothing out."""

    mw: Floats  # by bus
    energy_price: Floats  # by bus: what one more MW of load would cost in lost load


def unserved_load(study: Study) -> Unserved:
    """The least lost load, by its value, that leaves a dispatch. Raises NoAnswerError if none does."""
    network, units = study.network, study.network.generators
    loads = np.flatnonzero(network.buses.load_mw > 0)
    load_mw = network.buses.load_mw[loads]
    voll = study.voll[loads] * (1 - _TILT * load_mw / load_mw.max(initial=1.0))
    # Shedding is a unit at each load, and every other unit runs for nothing.
    min_mw, max_mw = np.append(units.min_mw, np.zeros(len(loads))), np.append(units.max_mw, load_mw)
    prices = np.append(np.zeros(len(units)), np.maximum(voll, _TILT))
    generators = Generators(
        id=np.arange(1, len(prices) + 1),
        name=("",) * len(prices),
        bus=np.append(units.bus, loads),
        min_mw=min_mw,
        max_mw=max_mw,
    )
    blocks = zip(min_mw.tolist(), max_mw.tolist(), prices.tolist(), strict=True)
    bids = tuple(Bid(edges_mw=(low, high), prices=(price,)) for low, high, price in blocks)
    shedding = replace(study, network=replace(network, generators=generators), bids=bids)
    optimum = least_cost_dispatch(shedding, NO_LIMIT)
    shed_mw = np.bincount(loads, optimum.dispatch_mw[len(units) :], len(network.buses))
    shed_mw = np.where(shed_mw > ROUNDING_MW, shed_mw, 0.0)
    return Unserved(shed_mw, np.where(shed_mw > 0, study.voll, optimum.energy_price))


def without_load(study: Study, shed_mw: Floats) -> Study:
    buses = replace(study.network.buses, load_mw=study.network.buses.load_mw - shed_mw)
    return replace(study, network=replace(study.network, buses=buses))


def clear_at_least_risk(study: Study, method: Method, options: dict[str, Any]) -> tuple[Result, str | None]:
    """The cheapest awards within the caps. If there are none, the cheapest with the least LOLP and deficit.

    Also returns why the caps could not be met, if they could not.
    """
    refused = _cleared(study, method, options)
    if refused.status != "infeasible":
        return refused, None
    if refused.lolp is None:  # the time ran out before the least risk was known
        return replace(refused, status="time_limit", stop_reason="time_limit"), refused.cause
    eased = _eased(study, method, refused, options)
    result = _cleared(eased, method, options)
    if result.objective is None:  # the least of each cap cannot be had together, or cannot be proved
        with clearing.Clearer(study, method, **(options | {"co_optimize": False})) as clearer:
            return _checked(clearer.evaluate(None)), refused.cause
    if study.co_optimize and eased.reliability.lolp != study.reliability.lolp:
        result = _tightened(eased, method, result, study.reliability.lolp or 0.0, options)
    return result, refused.cause


def _eased(study: Study, method: Method, refused: Result, options: dict[str, Any]) -> Study:
    """With each requirement at no more than every offer attains, which `refused` has assessed."""
    wanted, least = study.reliability, refused.buses["least_lolp"].fillna(refused.buses["lolp"])
    shortfall = wanted.shortfall_cap
    if shortfall and refused.shortfall:
        shortfall = replace(shortfall, probability=max(shortfall.probability, refused.shortfall.probability))
    reliability = replace(
        wanted,
        lolp=None if wanted.lolp is None else max(wanted.lolp, least_cap(refused) or 0.0),
        bus_lolp={bus: max(cap, float(least[bus])) for bus, cap in wanted.bus_lolp.items()},
        shortfall_cap=shortfall,
    )
    with clearing.Clearer(study, method, **(options | {"co_optimize": False})) as clearer:
        market, scarce_mw = clearer.market, clearer.scarce_awards_mw()
    offered_mw, bus = market.max_award_mw, market.units.bus
    zones = [
        replace(zone, min_mw=min(zone.min_mw, float(offered_mw[inside].sum())))
        for zone, inside in zip(study.zones, market.zone_units, strict=True)
    ]
    # An outage that sheds anyway gets all that lessens its deficit. Demand needs a zone for its minimum.
    offers = tuple(replace(offer, min_mw=float(scarce_mw[offer.generator])) for offer in study.offers)
    for at in set(bus[(market.units.kind == "interruptible") & (scarce_mw > 0)].tolist()):
        zones.append(Zone(name=f"scarce {at}", buses=(at,), min_mw=float(scarce_mw[bus == at].sum())))
    total_mw = min(wanted.min_reserve_mw, float(offered_mw.sum()))
    reliability = replace(reliability, min_reserve_mw=total_mw)
    return replace(study, reliability=reliability, zones=tuple(zones), offers=offers)


def _tightened(study: Study, method: Method, best: Result, wanted: float, options: dict[str, Any]) -> Result:
    """Another dispatch may attain less than every offer does at that of the energy market."""
    for _ in range(_MOST_TIGHTENINGS):
        risk = best.all_states if best.settings.all_states else None
        if (cap := _BELOW * (risk.lolp_low if risk else best.lolp or 0.0)) <= wanted:
            break
        tighter = _cleared(replace(study, reliability=replace(study.reliability, lolp=cap)), method, options)
        if tighter.objective is None:
            break
        best = tighter
    return best


def _cleared(study: Study, method: Method, options: dict[str, Any]) -> Result:
    return _checked(clearing.clear(study, method, **options))


def _checked(result: Result) -> Result:
    if interrupted(result):
        raise KeyboardInterrupt  # the clearing caught it, but it is meant for the whole run
    return result
