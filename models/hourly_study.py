"""One hour of a study, as a study of its own. A unit that is off stays in it.

So every hour has the same outages, and only a failure factor changes their probabilities.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import isclose, isnan

import numpy as np

from ..common.assumptions import Assumption
from ..common.types import Flags, Floats, Ints
from ..errors import InputError
from ..scenarios.scenario import ScenarioSet, at_load
from ..scenarios.weather import with_failure_factors
from .costs import Curve, block_cost, is_curved, recut, unit_cost
from .forecast_errors import read_actuals, with_errors, without_errors
from .hourly import ThermalUnit, hour_name
from .study import NO_BID, Bid, Offer, Study


def study_at(study: Study, t: int) -> Study:
    """At row `t` of the hourly data. The study's own dispatch and prices fit no such hour."""
    hourly, network = study.hourly, study.network
    assert hourly is not None
    load_mw, zones = _load_at(study, t), study.zones
    if hourly.zone_min_mw is not None:
        zones = tuple(
            replace(z, min_mw=mw) for z, mw in zip(zones, hourly.zone_min_mw[t].tolist(), strict=True)
        )
    hour = replace(
        study,
        network=replace(network, buses=replace(network.buses, load_mw=load_mw)),
        bids=_at_prices(whole_bids(study), hourly.energy_price, t),
        offers=_at_offer_prices(study.offers, hourly.reserve_price, t),
        scenarios=at_load(_in_weather(study, t), load_mw),
        zones=() if hourly.zones_are_rule else zones,
        dispatch_mw=None,
        energy_price=None,
        notices=(),
        hourly=None,
        hour=hourly.time[t],
    )
    if hourly.max_mw is not None or hourly.min_mw is not None:
        min_mw, max_mw = (each[t] for each in study.hourly_limits_mw)
        min_mw = np.minimum(min_mw, max_mw)
        hour = with_commitment(with_limits(hour, min_mw, max_mw), (min_mw != 0) | (max_mw != 0))
    return with_errors(hour if hourly.is_on is None else with_commitment(hour, hourly.is_on[t]))


def actual_study(study: Study) -> Study:
    """Its hours as they really came, with no errors left. The study is one `with_actuals`."""
    hourly, actuals = study.hourly, read_actuals(study)
    assert hourly is not None and actuals.time.equals(hourly.time)
    sites = actuals.sites
    load_mw = np.array([_load_at(study, t) for t in range(len(hourly.time))])
    for row_mw, site_mw in zip(load_mw, actuals.mw, strict=True):
        came = sites.rows(np.ones(1), site_mw[None], row_mw)
        row_mw[came.buses] += came.load_change_mw[0]
    min_mw, forecast_mw = study.hourly_limits_mw
    max_mw = forecast_mw.copy()
    max_mw[:, sites.generators] = actuals.mw[:, : len(sites.generators)]
    must_take = (min_mw == forecast_mw).all(axis=0) & (min_mw > 0).any(axis=0)  # as rooftop panels are
    min_mw = np.where(must_take, max_mw, np.minimum(min_mw, max_mw))
    real = replace(hourly, load_mw=load_mw, load_factor=None, min_mw=min_mw, max_mw=max_mw)
    return replace(without_errors(study), hourly=real)


def _in_weather(study: Study, t: int) -> ScenarioSet:
    hourly = study.hourly
    if hourly is None or hourly.failure_factor is None or hourly.failure_columns is None:
        return study.scenarios
    factors = {name: hourly.failure_factor.item(t, at) for name, at in hourly.failure_columns.items()}
    return with_failure_factors(study.scenarios, factors, study.lead_time_hours)


def _load_at(study: Study, t: int) -> Floats:
    hourly, own_mw = study.hourly, study.network.buses.load_mw
    assert hourly is not None
    if hourly.load_factor is not None:
        return own_mw * hourly.load_factor[t]
    return own_mw if hourly.load_mw is None else hourly.load_mw[t]


def hourly_load_mw(study: Study) -> Floats:
    """By hour: the total of all buses."""
    hourly = study.hourly
    assert hourly is not None
    if hourly.load_mw is not None:
        return hourly.load_mw.sum(axis=1)
    factors = np.ones(len(hourly.time)) if hourly.load_factor is None else hourly.load_factor
    return factors * study.network.buses.load_mw.sum()


def mean_load_mw(study: Study) -> Floats:
    """By bus: the mean of all hours."""
    hourly, own_mw = study.hourly, study.network.buses.load_mw
    if hourly and hourly.load_mw is not None:
        return hourly.load_mw.mean(axis=0)
    return own_mw * hourly.load_factor.mean() if hourly and hourly.load_factor is not None else own_mw


def whole_bids(study: Study) -> tuple[Bid, ...]:
    """Each bid that was cut to one hour's limits is whole again, unless a caller has repriced it since."""
    bids = list(study.bids)
    for g, uncut in study.hourly.uncut_bids.items() if study.hourly else ():
        own, edges_mw = bids[g], bids[g].edges_mw
        cut = _fitted(uncut, edges_mw[0], edges_mw[-1])
        if own == NO_BID or all(isclose(unit_cost(own, mw), unit_cost(cut, mw)) for mw in edges_mw):
            bids[g] = uncut
    return tuple(bids)


def _at_prices(bids: tuple[Bid, ...], prices: Floats | None, t: int) -> tuple[Bid, ...]:
    """Each MWh of a unit costs so much more that its first block has the hour's price."""

    def shifted(bid: Bid, by: float) -> Bid:
        terms = tuple(term + by * (n == 1) for n, term in enumerate(bid.polynomial))
        at_min = bid.cost_at_min + by * bid.edges_mw[0]
        return replace(bid, prices=tuple(p + by for p in bid.prices), cost_at_min=at_min, polynomial=terms)

    if prices is None:
        return bids
    pairs = zip(bids, prices[t].tolist(), strict=True)
    return tuple(bid if isnan(price) else shifted(bid, price - bid.prices[0]) for bid, price in pairs)


def _at_offer_prices(offers: tuple[Offer, ...], prices: Floats | None, t: int) -> tuple[Offer, ...]:
    def shifted(offer: Offer, first: float) -> Offer:
        return replace(offer, prices=tuple(price - offer.prices[0] + first for price in offer.prices))

    if prices is None:
        return offers
    first = prices[t].tolist()
    return tuple(o if isnan(first[o.generator]) else shifted(o, first[o.generator]) for o in offers)


def with_generators(study: Study, buses: Ints, bids: Sequence[Bid]) -> Study:
    """With one more generator for each bid, which stands in for something else in the energy market."""
    units = study.network.generators
    edges_mw = np.reshape([(b.edges_mw[0], b.edges_mw[-1]) for b in bids], (-1, 2))
    generators = replace(
        units,
        id=np.append(units.id, units.id.max(initial=0) + 1 + np.arange(len(bids))),
        name=(*units.name, *[""] * len(bids)),
        bus=np.append(units.bus, buses),
        min_mw=np.append(study.limits_mw[0], edges_mw[:, 0]),
        max_mw=np.append(study.limits_mw[1], edges_mw[:, 1]),
        stated_mw=None,
    )
    network = replace(study.network, generators=generators)
    return replace(study, network=network, bids=(*study.active_bids, *bids), is_on=None)


def with_limits(study: Study, min_mw: Floats, max_mw: Floats) -> Study:
    """With another Pmin and Pmax for each generator, and the bids cut or extended to them."""
    generators = replace(study.network.generators, min_mw=min_mw, max_mw=max_mw)
    bids = tuple(map(_fitted, study.bids, min_mw.tolist(), max_mw.tolist()))
    return replace(study, network=replace(study.network, generators=generators), bids=bids)


def with_commitment(study: Study, is_on: Flags) -> Study:
    """With the other generators off. One that was off before stays so."""
    return study if is_on.all() else replace(study, is_on=study.running & is_on)


def default_units(study: Study) -> tuple[ThermalUnit, ...]:
    """Each generator with a minimum output or a no-load cost, free to start and stop in any hour."""
    generators = study.network.generators
    has_fixed_cost = np.array([bid.cost_at_min > 0 for bid in study.active_bids], dtype=bool)
    may_stop = (generators.min_mw > 0) | ((generators.min_mw == 0) & has_fixed_cost)
    return tuple(ThermalUnit(generator=g) for g in np.flatnonzero(may_stop).tolist())


def for_commitment(study: Study) -> Study:
    """With the default units, if it has no table of its own."""
    if study.weighting == "equal":
        raise InputError('a commitment weighs outages by their probability: leave out weighting = "equal"')
    return replace(study, thermal_units=study.thermal_units or default_units(study))


def narrowed(study: Study) -> Study:
    """As the energy market has to see it: each generator's limits and bid are those of its dispatch."""
    return with_limits(replace(study, bids=study.active_bids), *study.dispatch_limits_mw)


def _fitted(bid: Bid, low_mw: float, high_mw: float) -> Bid:
    """Beyond its own range a bid's first and last blocks run on, and so does a quadratic."""
    first_mw, last_mw = bid.edges_mw[0], bid.edges_mw[-1]
    if (low_mw, high_mw) == (first_mw, last_mw):
        return bid
    edges_mw = (low_mw, *(mw for mw in bid.edges_mw[1:-1] if low_mw < mw < high_mw), high_mw)
    stays_convex = len(bid.polynomial) <= 3 or first_mw <= low_mw <= high_mw <= last_mw
    if is_curved(bid) and stays_convex:
        return recut(bid, edges_mw)
    prices = tuple(map(Curve(bid.edges_mw, bid.prices).slope_above, edges_mw[:-1]))
    return Bid(edges_mw=edges_mw, prices=prices, cost_at_min=block_cost(bid, low_mw))


def at_peak(study: Study) -> Study:
    """With the loads and limits of that hour, and every unit on. The hourly data stay."""
    hourly, network, zones = study.hourly, study.network, study.zones
    assert hourly and hourly.load_mw is not None and hourly.min_mw is not None and hourly.max_mw is not None
    peak = int(hourly.load_mw.sum(axis=1).argmax())
    network = replace(network, buses=replace(network.buses, load_mw=hourly.load_mw[peak]))
    if hourly.zone_min_mw is not None and not hourly.zones_are_rule:
        zones = tuple(replace(z, min_mw=float(hourly.zone_min_mw[peak, at])) for at, z in enumerate(zones))
    hour = replace(study, network=network, zones=zones, hour=hourly.time[peak])
    hour = with_limits(hour, hourly.min_mw[peak], hourly.max_mw[peak])
    uncut = {at: bid for at, bid in enumerate(study.bids) if bid != hour.bids[at]}
    name = hour_name(hourly.time, peak)
    said = f"A command for one hour takes {name}, which has the highest load, with every unit on."
    return replace(
        hour,
        hourly=replace(hourly, uncut_bids=uncut),
        assumptions=(*study.assumptions, Assumption(said, "one hour")),
    )
