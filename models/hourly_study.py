"""One hour of a study, as a study of its own. A unit that is off stays in it, with a Pmax of 0.

So the scenarios and their probabilities are the same in every hour.
"""

from dataclasses import replace
from math import isclose

import numpy as np

from ..common.types import Flags, Floats
from ..scenarios.combination import at_load
from .costs import Curve, is_curved, recut, unit_cost
from .study import Bid, Study

_OFF = Bid(edges_mw=(0.0, 0.0), prices=(0.0,))


def study_at(study: Study, t: int) -> Study:
    """At row `t` of the hourly data. The study's own dispatch and prices fit no such hour."""
    hourly, network = study.hourly, study.network
    assert hourly is not None
    load_mw = network.buses.load_mw if hourly.load_mw is None else hourly.load_mw[t]
    if hourly.load_factor is not None:
        load_mw = network.buses.load_mw * hourly.load_factor[t]
    zones = study.zones
    if hourly.zone_min_mw is not None:
        zones = tuple(
            replace(z, min_mw=mw) for z, mw in zip(zones, hourly.zone_min_mw[t].tolist(), strict=True)
        )
    hour = replace(
        study,
        network=replace(network, buses=replace(network.buses, load_mw=load_mw)),
        bids=whole_bids(study),
        scenarios=at_load(study.scenarios, load_mw),
        zones=() if hourly.zones_are_rule else zones,
        dispatch_mw=None,
        energy_price=None,
        notices=(),
        hourly=None,
    )
    is_on = np.ones(len(network.generators), dtype=bool) if hourly.is_on is None else hourly.is_on[t]
    if hourly.max_mw is not None or hourly.min_mw is not None:
        max_mw = network.generators.max_mw if hourly.max_mw is None else hourly.max_mw[t]
        min_mw = np.minimum(network.generators.min_mw if hourly.min_mw is None else hourly.min_mw[t], max_mw)
        hour, is_on = with_limits(hour, min_mw, max_mw), is_on & ((min_mw != 0) | (max_mw != 0))
    return with_commitment(hour, is_on)


def whole_bids(study: Study) -> tuple[Bid, ...]:
    """Each bid that was cut to one hour's limits is whole again, unless a caller has repriced it since."""
    bids = list(study.bids)
    for g, uncut in study.hourly.uncut_bids.items() if study.hourly else ():
        own, edges_mw = bids[g], bids[g].edges_mw
        cut = _fitted(uncut, edges_mw[0], edges_mw[-1])
        if own == _OFF or all(isclose(unit_cost(own, mw), unit_cost(cut, mw)) for mw in edges_mw):
            bids[g] = uncut
    return tuple(bids)


def with_limits(study: Study, min_mw: Floats, max_mw: Floats) -> Study:
    """With another Pmin and Pmax for each generator, and the bids cut or extended to them."""
    generators = replace(study.network.generators, min_mw=min_mw, max_mw=max_mw)
    bids = tuple(map(_fitted, study.bids, min_mw.tolist(), max_mw.tolist()))
    return replace(study, network=replace(study.network, generators=generators), bids=bids)


def with_commitment(study: Study, is_on: Flags) -> Study:
    """A unit that is off has no output, no cost and no offer."""
    if is_on.all():
        return study
    generators = study.network.generators
    min_mw, max_mw = np.where(is_on, generators.min_mw, 0.0), np.where(is_on, generators.max_mw, 0.0)
    return replace(
        study,
        network=replace(study.network, generators=replace(generators, min_mw=min_mw, max_mw=max_mw)),
        bids=tuple(bid if on else _OFF for bid, on in zip(study.bids, is_on, strict=True)),
        offers=tuple(offer for offer in study.offers if is_on[offer.generator]),
    )


def narrowed(study: Study) -> Study:
    """With the limits cut to the study's range of dispatch, as the energy market has to see them."""
    if study.dispatch_range_mw is None:
        return study
    generators = study.network.generators
    min_mw, max_mw = (np.clip(mw, generators.min_mw, generators.max_mw) for mw in study.dispatch_range_mw)
    return with_limits(study, min_mw, max_mw)


def _fitted(bid: Bid, low_mw: float, high_mw: float) -> Bid:
    """Beyond its own range a bid's first and last blocks run on, and so does a quadratic."""
    first_mw, last_mw = bid.edges_mw[0], bid.edges_mw[-1]
    if (low_mw, high_mw) == (first_mw, last_mw):
        return bid
    edges_mw = (low_mw, *(mw for mw in bid.edges_mw[1:-1] if low_mw < mw < high_mw), high_mw)
    stays_convex = len(bid.polynomial) <= 3 or first_mw <= low_mw <= high_mw <= last_mw
    if is_curved(bid) and stays_convex:
        return recut(bid, edges_mw)
    curve = Curve(bid.edges_mw, bid.prices)
    return Bid(
        edges_mw=edges_mw,
        prices=tuple(map(curve.slope_above, edges_mw[:-1])),
        cost_at_min=bid.cost_at_min + curve.change(first_mw, low_mw),
    )
