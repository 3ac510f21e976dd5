"""A study at its operating point, as the arrays that every model reads."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import Literal

import numpy as np

from ..common.types import Floats, Ints
from ..errors import InputError
from ..scenarios.bands import list_bands
from ..scenarios.scenario import Band, Scenario
from .costs import Curve, redispatch_curve
from .study import METHODS, Bid, Method, Offer, Study

DEFICIT_MW = 1e-4  # less than this is no deficit
CAP_SLACK = 1e-9  # a sum of probabilities may pass a cap by this share, for rounding
SYSTEM = 0  # the system cap's place in Market.caps


@dataclass(frozen=True, kw_only=True, eq=False)
class OperatingPoint:
    """The energy market's outcome, which reserve is bought on top of."""

    dispatch_mw: Floats  # by generator
    load_mw: Floats  # by bus, losses included
    energy_price: Floats  # by bus; NaN where there is none
    flow_mw: Floats
    dc_flow_mw: Floats  # by DC line
    dc_import_mw: Floats  # by bus: what arrives over DC lines, before and after an outage
    bids: tuple[Bid, ...]  # by generator, with each polynomial as blocks that are narrow near the dispatch
    notices: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class Units:
    """The generators, then the interruptible demands, which are units that stand at 0 and never fail."""

    key: tuple[int | str, ...]  # a generator's id, or "demand1", "demand2", ...
    bus: Ints
    dispatch_mw: Floats
    floor_mw: Floats
    max_mw: Floats
    curve: tuple[Curve, ...]

    def __len__(self) -> int:
        return len(self.key)

    @cached_property
    def free_ceiling_mw(self) -> Floats:
        """How high a unit may run with no award. One that consumes may always stop."""
        return np.maximum(self.dispatch_mw, 0)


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


@dataclass(frozen=True, kw_only=True)
class Cap:
    """The scenarios short by more than `above_mw`, in all or at one bus, have at most probability `limit`."""

    kind: Literal["system", "bus", "shortfall"]
    key: str  # safe as a name in a solver's file
    label: str
    limit: float  # inf for none
    bus: int | None = None
    above_mw: float = 0.0

    @property
    def budget(self) -> float:
        return self.limit * (1 + CAP_SLACK)


@dataclass(frozen=True, kw_only=True, eq=False)
class Market:
    study: Study
    method: Method
    point: OperatingPoint
    units: Units
    steps: Steps
    voll: Floats  # by bus
    caps: tuple[Cap, ...]
    bands: tuple[Band, ...]
    notices: tuple[str, ...]

    @property
    def scenarios(self) -> tuple[Scenario, ...]:
        return self.study.scenarios.listed

    @cached_property
    def probability(self) -> Floats:
        """Of the scenarios, then of the bands."""
        return np.array([state.probability for state in (*self.scenarios, *self.bands)], dtype=float)

    @cached_property
    def weight(self) -> Floats:
        return np.ones_like(self.probability) if self.study.weighting == "equal" else self.probability

    @cached_property
    def max_award_mw(self) -> Floats:
        return self.by_unit(self.steps.width_mw)

    @cached_property
    def min_award_mw(self) -> Floats:
        return self.by_unit(self.steps.min_mw)

    @cached_property
    def price_unit(self) -> float:
        """A tenth of a typical price. Tolerances count in it, so that the currency makes no difference."""
        prices = np.abs([*self.steps.price, *(slope for curve in self.units.curve for slope in curve.slopes)])
        prices = prices[prices > 1e-5 * self.voll.max()]
        return float(np.median(prices) if len(prices) else self.voll.max() / 100) / 10 or 1.0

    @property
    def absolute_gap(self) -> float:
        """An objective near 0 has no meaningful relative gap, so this much is always allowed."""
        return 1e-5 * self.price_unit

    def gap(self, objective: float, bound: float) -> float:
        return max(objective - bound - self.absolute_gap, 0) / max(abs(objective), self.absolute_gap)

    def by_unit(self, step_values: Floats) -> Floats:
        return np.bincount(self.steps.unit, step_values, len(self.units)).astype(float)

    def reserve_cost(self, awards_mw: Floats) -> Floats:
        """By unit, as bid."""
        return self.by_unit(self.steps.price * self.steps.taken_mw(awards_mw))

    def load_mw(self, scenario: Scenario) -> Floats:
        if scenario.load_change is None:
            return self.point.load_mw
        load = self.point.load_mw.copy()
        load[scenario.load_change.buses] += scenario.load_change.change_mw
        return load

    def with_lolp(self, lolp: float | None) -> "Market":
        """The same market under another system cap, or none."""
        if lolp is not None and not 0 <= lolp <= 1:
            raise InputError(f"a LOLP cap lies between 0 and 1, and {lolp:g} does not")
        return replace(self, caps=(replace(self.caps[SYSTEM], limit=_or_inf(lolp)), *self.caps[1:]))


def form_market(study: Study, point: OperatingPoint, method: Method) -> Market:
    if method not in METHODS:
        raise InputError(f"the method is ex-post or ex-ante, not {method!r}")
    if method == "ex-ante" and study.dispatch_mw is not None and study.energy_price is None:
        raise InputError(
            "ex-ante redispatch is paid at the energy prices, so a given dispatch needs market.prices too",
            study.dispatch_source,
        )
    units = _units(study, point, method)
    steps, notices = _steps(study, units)
    reliability = study.reliability
    voll = [reliability.bus_voll.get(bus, reliability.voll) for bus in study.network.buses.id.tolist()]
    return Market(
        study=study,
        method=method,
        point=point,
        units=units,
        steps=steps,
        voll=np.array(voll, dtype=float),
        caps=_caps(study),
        bands=list_bands(study.scenarios, point.dispatch_mw, study.copt_bands) if study.copt_bands else (),
        notices=(*study.notices, *point.notices, *notices),
    )


def _units(study: Study, point: OperatingPoint, method: Method) -> Units:
    generators, demands = study.network.generators, study.interruptible
    bus = np.array([*generators.bus, *(demand.bus for demand in demands)], dtype=int)
    bids = [*point.bids, *(Bid(edges_mw=(0.0, d.max_mw), prices=(d.energy_price,)) for d in demands)]
    prices = np.nan_to_num(point.energy_price[bus]).tolist()
    zeros = np.zeros(len(demands))
    return Units(
        key=(*generators.id.tolist(), *(f"demand{i + 1}" for i in range(len(demands)))),
        bus=bus,
        dispatch_mw=np.concatenate([point.dispatch_mw, zeros]),
        floor_mw=np.concatenate([np.minimum(generators.min_mw, 0), zeros]),
        max_mw=np.concatenate([generators.max_mw, [demand.max_mw for demand in demands]]),
        curve=tuple(redispatch_curve(bid, price, method) for bid, price in zip(bids, prices, strict=True)),
    )


def _steps(study: Study, units: Units) -> tuple[Steps, list[str]]:
    """Eq. 22: an award lies between the offer's minimum and the lesser of its maximum and the headroom."""
    first_demand = len(study.network.generators)
    demands = [
        Offer(generator=first_demand + i, prices=(demand.price,), widths_mw=(demand.max_mw,))
        for i, demand in enumerate(study.interruptible)
    ]
    headroom_mw = np.maximum(np.maximum(units.max_mw, 0) - units.free_ceiling_mw, 0)
    rows, clipped = [], []
    for offer in sorted([*study.offers, *demands], key=lambda offer: offer.generator):
        unit, start = offer.generator, 0.0
        if offer.min_mw > headroom_mw[unit] + DEFICIT_MW:
            clipped.append(str(units.key[unit]))
        for price, width in zip(offer.prices, offer.widths_mw, strict=True):
            width = min(width, headroom_mw[unit] - start)
            if width > 1e-9:
                rows.append((unit, price, start, min(max(offer.min_mw - start, 0.0), width), width))
                start += width
    unit, price, start, least, width = np.array(rows, dtype=float).reshape(-1, 5).T
    notice = (
        f"The minimum offer of generator {', '.join(clipped)} was cut to the headroom above its dispatch."
    )
    steps = Steps(unit=unit.astype(int), price=price, start_mw=start, min_mw=least, width_mw=width)
    return steps, [notice] if clipped else []


def _caps(study: Study) -> tuple[Cap, ...]:
    reliability = study.reliability
    if unknown := {*reliability.bus_lolp, *reliability.bus_voll}.difference(study.network.buses.id.tolist()):
        raise InputError(f"bus {unknown.pop()!r} has a cap or a VOLL, but no such bus is in service")
    caps = [Cap(kind="system", key="system", label="the system cap", limit=_or_inf(reliability.lolp))]
    for position, bus in enumerate(study.network.buses.id.tolist()):
        if bus in reliability.bus_lolp:
            limit = reliability.bus_lolp[bus]
            caps.append(
                Cap(kind="bus", key=f"bus{bus}", label=f"the cap at bus {bus}", limit=limit, bus=position)
            )
    if (cap := reliability.shortfall_cap) is not None:
        label = f"the cap on shortfalls above {cap.above_mw:g} MW"
        caps.append(
            Cap(kind="shortfall", key="shortfall", label=label, limit=cap.probability, above_mw=cap.above_mw)
        )
    return tuple(caps)


def _or_inf(limit: float | None) -> float:
    return inf if limit is None else limit
