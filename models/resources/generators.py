"""The rows of the case, flexible loads included. One that is off has no range, no cost and no offer."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np

from ...common.types import Floats
from ...errors import InputError
from ..algebra import bound_while_on, pyo
from ..costs import redispatch_curve
from ..study import NO_BID, Offer, OperatingPoint, Study
from .table import Key, Resource, Resources


@dataclass(frozen=True, kw_only=True)
class Generator(Resource):
    kind = "generator"
    is_dispatched = True

    allowed_mw: tuple[float, float]  # the least and the most dispatch, by its limits and the hour's ramps

    @classmethod
    def rows(cls, study: Study, point: OperatingPoint) -> Iterator[Self]:
        generators, is_on, (min_mw, max_mw) = study.network.generators, study.running, study.limits_mw
        low_mw, high_mw = study.dispatch_limits_mw
        offers, ramp_mw = {offer.generator: offer for offer in study.active_offers}, ramp_limits_mw(study)
        for g, (key, bus) in enumerate(zip(generators.id.tolist(), generators.bus.tolist(), strict=True)):
            offer = offers.get(g)
            yield cls(
                key=key,
                record=(cls.kind, g),
                bus=bus,
                bid=point.bids[g] if is_on[g] else NO_BID,
                dispatch_mw=float(point.dispatch_mw[g]),
                allowed_mw=(low_mw[g], high_mw[g]),
                max_mw=max_mw[g],
                floor_mw=min(min_mw[g], 0.0),
                offer=tuple(zip(offer.prices, offer.widths_mw, strict=True)) if offer else (),
                min_offer_mw=offer.min_mw if offer else 0.0,
                ramp_mw=ramp_mw[g],
            )

    def with_free_dispatch(self, committed: Collection[int] | None) -> Self:
        """It may move within its limits, but not across 0: that keeps its ceiling linear."""
        low_mw, high_mw = self.allowed_mw
        consumes = self.dispatch_mw < 0 or high_mw <= 0
        range_mw = (low_mw, min(high_mw, 0.0)) if consumes else (max(low_mw, 0.0), high_mw)
        return replace(self, dispatch_range_mw=range_mw, may_be_off=self.record[1] in (committed or ()))

    @classmethod
    def add_first_stage(cls, h: Any, units: Resources, is_on: Mapping[Key, Any]) -> None:
        own = units.of(cls)
        add_blocks(h, units, own, is_on)
        add_energy_cost(h, units, own, is_on)
        add_headroom(h, units, own, is_on)


def add_blocks(h: Any, units: Resources, own: list[int], is_on: Mapping[Key, Any]) -> None:
    """A generator's dispatch is its minimum and the bid blocks that it runs."""
    h.output = pyo.Var([(units.key[g], k) for g in own for k in range(len(units.bid[g].prices))])
    h.output_while_on = pyo.ConstraintList()
    h.dispatched = pyo.Constraint(units.key)
    for key, bid in ((units.key[g], units.bid[g]) for g in own):
        blocks = [h.output[key, k] for k in range(len(bid.prices))]
        for block, (low, high) in zip(blocks, pairwise(bid.edges_mw), strict=True):
            bound_while_on(block, 0.0, high - low, is_on.get(key), h.output_while_on)
        h.dispatched[key] = h.dispatch[key] == bid.edges_mw[0] * is_on.get(key, 1) + pyo.quicksum(blocks)


def add_energy_cost(h: Any, units: Resources, own: list[int], is_on: Mapping[Key, Any]) -> None:
    """E(P0) by the bids, and Σ c(P0) - c(reference) by the slopes that price a redispatch."""
    energy, moved = [], []
    for row, bid in ((units.rows[g], units.bid[g]) for g in own):
        on, curve = is_on.get(row.key, 1), redispatch_curve(bid, row.ex_ante_price)
        energy.append(bid.cost_at_min * on)
        moved += [curve.change(0.0, bid.edges_mw[0]) * on, -curve.change(0.0, row.dispatch_mw)]
        for k, price in enumerate(bid.prices):
            energy.append(price * h.output[row.key, k])
            moved.append(curve.slope_above(bid.edges_mw[k]) * h.output[row.key, k])
    h.energy_cost.expr += pyo.quicksum(energy)
    h.move_cost.expr += pyo.quicksum(moved)


def add_headroom(h: Any, units: Resources, own: list[int], is_on: Mapping[Key, Any]) -> None:
    """Eq. 22 and 25: a producer's ceiling is its dispatch plus its award, and stays within Pmax."""
    h.headroom = pyo.Constraint(units.key)
    for key, max_mw in ((units.key[g], float(units.max_mw[g])) for g in own if not units.is_consumer[g]):
        h.free_ceiling[key] = h.dispatch[key]
        if not h.reserve[key].is_fixed():  # it has an offer step
            h.headroom[key] = h.dispatch[key] + h.reserve[key] <= max_mw * is_on.get(key, 1)


def ramp_rates(study: Study, offers: Sequence[Offer]) -> Floats:
    """By generator, in MW a minute. NaN where none is given."""
    generators = study.network.generators
    rate = np.full(len(generators), np.nan)
    ramps = ((generators.ramp_30_mw, 30), (generators.ramp_agc_mw_per_min, 1), (generators.ramp_10_mw, 10))
    for ramp_mw, minutes in ramps:  # a later one counts first
        if ramp_mw is not None:
            np.copyto(rate[: len(ramp_mw)], ramp_mw / minutes, where=ramp_mw > 0)
    for offer in offers:
        if offer.ramp_mw_per_min is not None:
            rate[offer.generator] = offer.ramp_mw_per_min
    return rate


def ramp_limits_mw(study: Study) -> Floats:
    """By generator: how far it can rise within the response time. NaN if only others have a ramp rate."""
    offers = study.active_offers
    rate = ramp_rates(study, offers)
    has_rates = not np.isnan(rate[[offer.generator for offer in offers]]).all()
    # A response time that limits nothing is a slip.
    is_used = any(unit.start_minutes < np.inf for unit in study.thermal_units)
    is_used |= not np.isnan(ramp_rates(study, study.offers)[[o.generator for o in study.offers]]).all()
    if offers and not is_used and study.response_minutes not in (None, np.inf):
        raise InputError(
            "reserve.response_minutes needs ramp rates, and no offered unit has one. Give the offers "
            "a column ramp_mw_per_min, or the case RAMP_10 or RAMP_AGC"
        )
    minutes = study.delivery_minutes
    return rate * minutes if has_rates and minutes < np.inf else np.full(len(rate), np.inf)
