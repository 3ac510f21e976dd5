"""The units that can be redispatched, and the steps of their reserve offers, as arrays."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..common.lists import shortened
from ..common.types import Flags, Floats, Ints
from ..errors import InputError
from .costs import Curve, redispatch_curve
from .study import Bid, Method, Offer, Study
from .tolerances import DEFICIT_MW, ROUNDING_MW


@dataclass(frozen=True, kw_only=True, eq=False)
class Units:
    """A unit's `kind` is one of three.

    - "generator": a row of the case, a flexible load included.
    - "firm_load": a row of the case that consumes. Cutting it is a deficit.
    - "interruptible": demand that sells reserve. It stands at 0 and never fails.

    The case's rows come first, so a generator's position is its unit's too.
    """

    key: tuple[int | str, ...]  # a generator's id, or "demand1", "demand2", ...
    kind: NDArray[np.str_]
    bus: Ints
    dispatch_mw: Floats  # the reference, from which redispatch is counted
    lowest_dispatch_mw: Floats  # these two equal it, unless the dispatch is co-optimised
    highest_dispatch_mw: Floats
    may_be_off: Flags  # so that its dispatch may be 0 too
    floor_mw: Floats  # after an outage
    max_mw: Floats
    bid: tuple[Bid, ...]
    curve: tuple[Curve, ...]  # the cost of redispatch

    def __len__(self) -> int:
        return len(self.key)

    @cached_property
    def free_ceiling_mw(self) -> Floats:
        """How high a unit may run with no award. One that consumes may always stop."""
        return np.maximum(self.dispatch_mw, 0)

    @cached_property
    def is_consumer(self) -> Flags:
        return self.lowest_dispatch_mw < 0

    def headroom_mw(self, dispatch_mw: Floats) -> Floats:
        return np.maximum(np.maximum(self.max_mw, 0) - np.maximum(dispatch_mw, 0), 0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Steps:
    """The offer steps that fit into the units' headroom, by unit and then by price."""

    unit: Ints
    price: Floats
    start_mw: Floats
    min_mw: Floats
    width_mw: Floats

    def __len__(self) -> int:
        return len(self.unit)

    def taken_mw(self, awards_mw: Floats) -> Floats:
        return np.clip(awards_mw[self.unit] - self.start_mw, 0, self.width_mw)


def form_units(
    study: Study, bids: Sequence[Bid], dispatch_mw: Floats, energy_price: Floats, method: Method
) -> Units:
    """At a fixed dispatch. `energy_price` is by bus, and is the slope of redispatch ex-ante."""
    generators, demands = study.network.generators, study.interruptible
    zeros = np.zeros(len(demands))
    is_firm = generators.is_dispatchable_load & (study.dispatchable_loads == "firm")
    kind = np.array([*np.where(is_firm, "firm_load", "generator"), *["interruptible"] * len(demands)], str)
    bus = np.array([*generators.bus, *(demand.bus for demand in demands)], dtype=int)
    bids = (*bids, *(Bid(edges_mw=(0.0, d.max_mw), prices=(d.energy_price,)) for d in demands))
    prices = np.nan_to_num(energy_price[bus]).tolist()
    all_dispatch_mw = np.append(dispatch_mw, zeros)
    return Units(
        key=(*generators.id.tolist(), *(f"demand{i + 1}" for i in range(len(demands)))),
        kind=kind,
        bus=bus,
        dispatch_mw=all_dispatch_mw,
        lowest_dispatch_mw=all_dispatch_mw,
        highest_dispatch_mw=all_dispatch_mw,
        may_be_off=np.zeros(len(bus), dtype=bool),
        floor_mw=np.append(np.where(is_firm, dispatch_mw, np.minimum(generators.min_mw, 0)), zeros),
        max_mw=np.append(generators.max_mw, [demand.max_mw for demand in demands]),
        bid=bids,
        curve=tuple(
            redispatch_curve(bid, price, "ex-post" if of_kind == "firm_load" else method)
            for bid, price, of_kind in zip(bids, prices, kind, strict=True)
        ),
    )


def with_free_dispatch(study: Study, units: Units, committed: Collection[int]) -> Units:
    """Each generator may move within its limits, but not across 0: that keeps its ceiling linear."""
    generators = study.network.generators
    low_mw, high_mw = study.dispatch_range_mw or (generators.min_mw, generators.max_mw)
    low_mw, high_mw = np.maximum(low_mw, generators.min_mw), np.minimum(high_mw, generators.max_mw)
    consumes = (units.dispatch_mw[: len(generators)] < 0) | (high_mw <= 0)
    free = np.flatnonzero(units.kind == "generator")
    lowest_mw, highest_mw = units.dispatch_mw.copy(), units.dispatch_mw.copy()
    lowest_mw[free] = np.where(consumes, low_mw, np.maximum(low_mw, 0))[free]
    highest_mw[free] = np.where(consumes, np.minimum(high_mw, 0), high_mw)[free]
    may_be_off = np.isin(np.arange(len(units)), list(committed))
    return replace(units, lowest_dispatch_mw=lowest_mw, highest_dispatch_mw=highest_mw, may_be_off=may_be_off)


def form_steps(study: Study, units: Units) -> tuple[Steps, list[str]]:
    """Eq. 22: an award lies between the offer's minimum and the least of its maximum, headroom and ramp."""
    demands = [
        Offer(generator=unit, prices=(demand.price,), widths_mw=(demand.max_mw,))
        for unit, demand in zip(
            np.flatnonzero(units.kind == "interruptible").tolist(), study.interruptible, strict=True
        )
    ]
    ramp_mw, notices = ramp_limits_mw(study, len(units))
    room_mw = np.minimum(units.headroom_mw(units.lowest_dispatch_mw), ramp_mw)
    # A minimum never forces a running unit off its energy-only dispatch.
    sure_mw = np.where(units.may_be_off, room_mw, np.minimum(units.headroom_mw(units.dispatch_mw), ramp_mw))
    rows, clipped = [], []
    for offer in sorted([*study.offers, *demands], key=lambda offer: offer.generator):
        unit, start = offer.generator, 0.0
        if offer.min_mw > sure_mw[unit] + DEFICIT_MW:
            clipped.append(str(units.key[unit]))
        min_mw = min(offer.min_mw, sure_mw[unit])
        for price, width in zip(offer.prices, offer.widths_mw, strict=True):
            width = min(width, room_mw[unit] - start)
            if width > ROUNDING_MW:
                rows.append((unit, price, start, min(max(min_mw - start, 0.0), width), width))
                start += width
    if clipped:
        limit = "the headroom above its dispatch" + ", or to its ramp" * bool(np.isfinite(ramp_mw).any())
        notices.append(f"The minimum offer of generator {', '.join(clipped)} was cut to {limit}.")
    unit, price, start, least, width = np.array(rows, dtype=float).reshape(-1, 5).T
    return Steps(unit=unit.astype(int), price=price, start_mw=start, min_mw=least, width_mw=width), notices


def ramp_limits_mw(study: Study, count: int) -> tuple[Floats, list[str]]:
    """By unit: how far it can rise within the response time."""
    generators, rate = study.network.generators, np.full(count, np.nan)
    ramps = ((generators.ramp_30_mw, 30), (generators.ramp_agc_mw_per_min, 1), (generators.ramp_10_mw, 10))
    for ramp_mw, minutes in ramps:  # a later one counts first
        if ramp_mw is not None:
            np.copyto(rate[: len(ramp_mw)], ramp_mw / minutes, where=ramp_mw > 0)
    for offer in study.offers:
        if offer.ramp_mw_per_min is not None:
            rate[offer.generator] = offer.ramp_mw_per_min
    unknown = [str(generators.id[o.generator]) for o in study.offers if np.isnan(rate[o.generator])]
    if len(unknown) == len(study.offers):
        if unknown and study.response_minutes not in (None, np.inf):
            raise InputError(
                "reserve.response_minutes needs ramp rates, and no offered unit has one. Give the offers "
                "a column ramp_mw_per_min, or the case RAMP_10 or RAMP_AGC"
            )
        return np.full(count, np.inf), []
    if study.delivery_minutes == np.inf:
        return np.full(count, np.inf), []
    notices = [f"The response time does not limit generator {shortened(unknown)}: no ramp rate is given."]
    return np.where(np.isnan(rate), np.inf, rate * study.delivery_minutes), notices if unknown else []
