"""An hour that cannot keep its caps still has an answer: the least risky one."""

from dataclasses import replace
from typing import Any

from ... import clearing
from ...clearing.result import Result
from ...common.types import Floats
from ...models.market import Market
from ...models.study import Method, Study, Zone
from ..figures import least_cap
from ..running import interrupted

_MOST_TIGHTENINGS = 8
_BELOW = 0.999  # of an LOLP that was attained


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
        with _sequential(study, method, options) as clearer:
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
        bus_lolp={bus: max(cap, least.to_dict()[bus]) for bus, cap in wanted.bus_lolp.items()},
        shortfall_cap=shortfall,
    )
    with _sequential(study, method, options) as clearer:
        market, scarce_mw = clearer.market, clearer.scarce_awards_mw()
    offered_mw = market.max_award_mw
    zones = [
        replace(zone, min_mw=min(zone.min_mw, float(offered_mw[inside].sum())))
        for zone, inside in zip(study.zones, market.zone_units, strict=True)
    ]
    reliability = replace(reliability, min_reserve_mw=min(wanted.min_reserve_mw, float(offered_mw.sum())))
    return _with_least_awards(replace(study, reliability=reliability, zones=tuple(zones)), market, scarce_mw)


def clear_at_least_deficit(study: Study, method: Method, options: dict[str, Any]) -> Result | None:
    """For a study whose caps have been raised to the least LOLP. None if they then cannot be kept."""
    with _sequential(study, method, options) as clearer:
        study = _with_least_awards(study, clearer.market, clearer.scarce_awards_mw())
    result = _cleared(study, method, options)
    return None if result.objective is None else result


def _with_least_awards(study: Study, market: Market, scarce_mw: Floats) -> Study:
    """An outage that sheds anyway gets all that lessens its deficit. Demand needs a zone for its minimum."""
    zones, bus = list(study.zones), market.units.bus
    offers = tuple(
        replace(offer, min_mw=max(offer.min_mw, float(scarce_mw[offer.generator]))) for offer in study.offers
    )
    for at in set(bus[(market.units.kind == "interruptible") & (scarce_mw > 0)].tolist()):
        zones.append(Zone(name=f"scarce {at}", buses=(at,), min_mw=float(scarce_mw[bus == at].sum())))
    return replace(study, zones=tuple(zones), offers=offers)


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


def _sequential(study: Study, method: Method, options: dict[str, Any]) -> clearing.Clearer:
    """At the dispatch of the energy market."""
    options = options | {"co_optimize": False}
    return clearing.Clearer(study, method, **options)


def _cleared(study: Study, method: Method, options: dict[str, Any]) -> Result:
    return _checked(clearing.clear(study, method, **options))


def _checked(result: Result) -> Result:
    if interrupted(result):
        raise KeyboardInterrupt  # the clearing caught it, but it is meant for the whole run
    return result
