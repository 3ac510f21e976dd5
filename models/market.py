"""A study at its operating point, as the arrays that every model reads."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import Literal

import numpy as np

from ..common.types import Flags, Floats
from ..errors import InputError
from ..scenarios.error_states import JointStates, has_few_states, with_every_error_state
from ..scenarios.scenario import Scenario
from .blocks import dispatch_bids
from .costs import energy_cost
from .resources import form_resources
from .resources.table import Resources, Steps, form_steps, lost_output_mw
from .study import METHODS, Method, OperatingPoint, Study, require_cap
from .tolerances import ABSOLUTE_GAP, CAP_SLACK, DEFICIT_MW, ROUNDING_MW

SYSTEM = 0  # the system cap's place in Market.caps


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


@dataclass(frozen=True, eq=False)
class Copt:
    """States that are too many for scenarios. Their capacity outage probability table stands for them."""

    states: JointStates
    has_levels: bool  # the market's scenarios carry the cost of deploying the reserve


@dataclass(frozen=True, kw_only=True, eq=False)
class Market:
    """A scenario sees the first stage only as a ceiling and a floor for each resource.

    A `rise_mw` states them. It has each ceiling less `free_ceiling_mw`, which at a fixed dispatch is the
    award. Then, for each of the `moving_floors`, it has `floor_mw` less the floor. So more is always looser.
    """

    study: Study
    method: Method
    point: OperatingPoint
    energy_only: OperatingPoint  # `point` itself, unless co-optimising has moved the dispatch
    is_co_optimized: bool  # the dispatch is still to be chosen, and `point` is only its reference
    units: Resources
    steps: Steps
    voll: Floats  # by bus
    caps: tuple[Cap, ...]
    scenarios: tuple[Scenario, ...]  # the study's listed ones, and after them any sampled ones
    probability: Floats  # by state: what it weighs in a cap
    weight: Floats  # by state: what its cost weighs in the objective
    notices: tuple[str, ...]
    may_shed: Flags | None = None  # state by cap: a choice that a search is to keep, if it can
    copt: Copt | None = None

    @property
    def limits(self) -> Floats:
        return np.array([cap.limit for cap in self.caps], dtype=float)

    @property
    def budgets(self) -> Floats:
        return np.array([cap.budget for cap in self.caps], dtype=float)

    def with_states_of(self, other: "Market") -> "Market":
        states = {name: getattr(other, name) for name in ("scenarios", "probability", "weight", "copt")}
        return replace(self, **states)

    def with_limits(self, limits: Floats) -> "Market":
        caps = zip(self.caps, limits.tolist(), strict=True)
        return replace(self, caps=tuple(replace(cap, limit=limit) for cap, limit in caps))

    @property
    def every_cap(self) -> Flags:
        """Scenario by cap: each is enforced."""
        return np.ones((len(self.scenarios), len(self.caps)), dtype=bool)

    @cached_property
    def max_rise_mw(self) -> Floats:
        units, offered_mw = self.units, self.by_unit(self.steps.width_mw)
        if not self.is_co_optimized:
            return offered_mw
        highest_mw = np.minimum(
            units.free_ceiling_at(units.highest_dispatch_mw) + offered_mw, units.max_mw.clip(0)
        )
        return np.append(highest_mw - units.free_ceiling_mw, np.zeros(len(units.moving_floors)))

    @cached_property
    def min_rise_mw(self) -> Floats:
        """It is negative for a unit that can be backed off."""
        units = self.units
        running_mw = units.free_ceiling_at(units.lowest_dispatch_mw) - units.free_ceiling_mw
        running_mw += self.by_unit(self.steps.min_mw)
        least_mw = np.where(units.may_be_off, -units.free_ceiling_mw, running_mw)
        return np.append(least_mw, -units.floor_lift_mw[units.moving_floors])

    @property
    def is_ceiling(self) -> Flags:
        """For each entry of a `rise_mw`."""
        return np.arange(len(self.max_rise_mw)) < len(self.units)

    def ceiling_mw(self, rise_mw: Floats) -> Floats:
        return np.minimum(self.units.max_mw, self.units.free_ceiling_mw + rise_mw[: len(self.units)])

    def surplus_mw(self, output_mw: Floats) -> Floats:
        """By bus: what these outputs inject, less the load and the DC lines' fixed losses."""
        return output_mw @ self.units.injection + self.point.dc_import_mw - self.point.load_mw

    def sheddable_mw(self, load_mw: Floats) -> Floats:
        """By bus: this load, and what else draws power with no award to stop it. To cut any is a deficit."""
        return np.maximum(load_mw, 0) + self._other_load_mw

    @cached_property
    def _other_load_mw(self) -> Floats:
        """Batteries that charge, and fixed losses. A dispatch that is still free counts at its lowest."""
        units = self.units
        held_mw = np.maximum(-units.free_ceiling_at(units.lowest_dispatch_mw), 0)
        other_mw = held_mw @ units.injection
        for line in self.study.network.dc_lines:
            other_mw[line.to_bus] += line.loss_mw
        return other_mw

    def lost_mw(self, output_mw: Floats, states: Iterable[Scenario] | None = None) -> Floats:
        """By state, which are its own scenarios unless others are given. See `lost_output_mw`."""
        units, states = self.units, self.scenarios if states is None else states
        return lost_output_mw(states, output_mw * units.supplies, units.ceilings_mw)

    @cached_property
    def needed_rise_mw(self) -> Floats:
        """By scenario: the total reserve that it needs at the least, even on a lossless copper plate."""
        units = self.units
        free_mw = np.where(units.is_load, units.dispatch_mw, self.ceiling_mw(np.zeros(len(units))))
        free_mw *= units.supplies
        return self.lost_mw(free_mw) - (free_mw - units.dispatch_mw * units.injection.sum(axis=1)).sum()

    def least_total(self, per_rise_mw: Floats) -> float:
        """A lower bound on `per_rise_mw @ rise_mw` over the first stage, for weights that are not negative.

        Not every unit can be backed off at once: the load takes their sum, cheapest weight first.
        """
        units = self.units
        least = float(per_rise_mw @ self.min_rise_mw)
        if not self.is_co_optimized:
            return least
        lowest_mw = np.where(units.may_be_off | ~units.supplies, 0, units.lowest_dispatch_mw)
        weight = np.where(units.is_consumer, 0, per_rise_mw[: len(units)])
        order = np.argsort(weight, kind="stable")
        room_mw = (units.highest_dispatch_mw * units.supplies - lowest_mw)[order]
        wanted_mw = (self.point.load_mw - self.point.dc_import_mw).sum() - lowest_mw.sum()
        return least + float(weight[order] @ np.clip(wanted_mw - np.cumsum(room_mw) + room_mw, 0, room_mw))

    @cached_property
    def zone_units(self) -> Flags:
        """Zone by unit."""
        inside = [np.isin(self.units.bus, zone.buses) for zone in self.study.zones]
        return np.array(inside, dtype=bool).reshape(len(inside), len(self.units))

    @cached_property
    def spinning_weight(self) -> Floats:
        """By unit. Enough of the reserve is online if the awards' weighted sum is not negative."""
        return self.units.is_online.astype(float) - self.study.spinning_share

    def with_spinning_share(self, awards_mw: Floats) -> Floats:
        """With the offline awards cut pro rata, as far as the share asks."""
        is_online, weighted_mw = self.units.is_online, self.spinning_weight * awards_mw
        if weighted_mw.sum() >= 0:
            return awards_mw
        kept_share = weighted_mw[is_online].sum() / -weighted_mw[~is_online].sum()
        return awards_mw * np.where(is_online, 1, kept_share)

    def uncovered_mw(self, awards_mw: Floats) -> float:
        """The most by which a unit's output is above the awards of all the others."""
        lost_mw = self.units.dispatch_mw * self.units.supplies + awards_mw
        return max(float(lost_mw.max(initial=0) - awards_mw.sum()), 0.0)

    def unmet_minimums(self) -> list[str]:
        """The minimums, in total or of a zone, that are more than is on offer."""
        offered_mw = self.by_unit(self.steps.width_mw)
        minimums = [("the minimum total", self.study.reliability.min_reserve_mw, offered_mw.sum(), "")]
        for zone, inside in zip(self.study.zones, self.zone_units, strict=True):
            minimums.append((f"zone {zone.name}'s minimum", zone.min_mw, offered_mw[inside].sum(), " there"))
        unmet = [
            f"{name} of {wanted_mw:,.6g} MW is more than the {most_mw:,.6g} MW on offer{where}"
            for name, wanted_mw, most_mw, where in minimums
            if wanted_mw > most_mw + ROUNDING_MW
        ]
        reliability, short_mw = self.study.reliability, self.uncovered_mw(offered_mw)
        is_short = short_mw > reliability.uncovered_mw + DEFICIT_MW and not self.is_co_optimized
        if reliability.cover_largest_unit and is_short:
            unmet.append(f"the others' offers are {short_mw:,.6g} MW short of covering the largest unit")
        return unmet

    @cached_property
    def price_unit(self) -> float:
        """A tenth of a typical price. Tolerances count in it, so that the currency makes no difference."""
        prices = np.abs([*self.steps.price, *(slope for curve in self.units.curve for slope in curve.slopes)])
        prices = prices[prices > 1e-5 * self.voll.max()]
        return float(np.median(prices) if len(prices) else self.voll.max() / 100) / 10 or 1.0

    @property
    def absolute_gap(self) -> float:
        return ABSOLUTE_GAP * self.price_unit

    def gap(self, objective: float, bound: float) -> float:
        return max(objective - bound - self.absolute_gap, 0) / max(abs(objective), self.absolute_gap)

    @cached_property
    def extra_energy_cost(self) -> float:
        """Of the dispatch at `point`, over that of the energy market alone."""
        if self.point is self.energy_only:
            return 0.0
        study = self.study
        return energy_cost(study, self.point.dispatch_mw) - energy_cost(study, self.energy_only.dispatch_mw)

    def by_unit(self, step_values: Floats) -> Floats:
        return np.bincount(self.steps.unit, step_values, len(self.units)).astype(float)

    def reserve_cost(self, awards_mw: Floats) -> Floats:
        """By unit, as bid."""
        return self.by_unit(self.steps.price * self.steps.taken_mw(awards_mw))

    @property
    def demand_steps(self) -> tuple[Floats, Floats, Floats]:
        """Of the study's own demand curve: each step's end and width in MW, and its value per MW."""
        end_mw, value = np.array(self.study.demand_curve, dtype=float).reshape(-1, 2).T
        return end_mw, np.diff(end_mw, prepend=0), value

    def shortage_cost(self, awards_mw: Floats) -> float:
        """The value of the steps that these awards leave empty."""
        end_mw, width_mw, value = self.demand_steps
        return float(value @ np.clip(end_mw - awards_mw.sum(), 0, width_mw))

    def load_mw(self, scenario: Scenario) -> Floats:
        if scenario.load_change is None:
            return self.point.load_mw
        load = self.point.load_mw.copy()
        load[scenario.load_change.buses] += scenario.load_change.change_mw
        return load

    def with_lolp(self, lolp: float | None) -> "Market":
        """The same market under another system cap, or none."""
        require_cap(lolp)
        return replace(self, caps=(replace(self.caps[SYSTEM], limit=_or_inf(lolp)), *self.caps[1:]))

    @cached_property
    def sequential(self) -> "Market":
        """At the dispatch of the energy market alone."""
        return self.at(self.point) if self.is_co_optimized else self

    def at(self, point: OperatingPoint) -> "Market":
        """This co-optimised market with its dispatch fixed at the point that it has chosen."""
        min_mw = self.by_unit(self.steps.min_mw)
        offers = tuple(
            replace(o, min_mw=float(min_mw[o.generator])) if o.min_mw else o for o in self.study.offers
        )
        study = replace(self.study, offers=offers)
        units = form_resources(study, replace(point, energy_price=self.energy_only.energy_price), self.method)
        steps = form_steps(units)[0]
        return replace(self, study=study, point=point, is_co_optimized=False, units=units, steps=steps)

    def around(self, point: OperatingPoint) -> "Market":
        """This co-optimised market with another reference, near which its cost blocks are narrow."""
        pairs = zip(self.units.rows, self.at(point).units.rows, strict=True)
        rows = [replace(row, dispatch_mw=new.dispatch_mw, bid=new.bid) for row, new in pairs]
        return replace(
            self, point=point, units=_with_dispatch_bids(Resources(rows, len(point.load_mw)), point)
        )


def form_market(
    study: Study,
    point: OperatingPoint,
    method: Method,
    *,
    co_optimize: bool = False,
    committed: Collection[int] | None = None,
) -> Market:
    """An hour of a window has `committed`: the positions of the generators that it may switch off, if any."""
    if method not in METHODS:
        raise InputError(f"the method is ex-post or ex-ante, not {method!r}")
    if method == "ex-ante" and study.dispatch_mw is not None and study.energy_price is None:
        raise InputError(
            "ex-ante redispatch is paid at the energy prices, so a given dispatch needs market.prices too",
            study.dispatch_source,
        )
    if co_optimize and study.weighting == "equal":
        raise InputError(
            'co-optimising needs market.weighting = "probability": with equal weights, the cost of the '
            "dispatch is not convex"
        )
    if (rows := study.errors) and study.weighting == "equal":
        raise InputError('forecast errors need market.weighting = "probability", or else --errors none')
    if rows and has_few_states(study.scenarios, rows):
        listed = with_every_error_state(study.scenarios, rows, study.network.generators.max_mw)
        study = replace(study, scenarios=listed)
    units = form_resources(study, point, method)
    if co_optimize:
        units = _with_dispatch_bids(units.with_free_dispatch(committed), point)
    steps, notices = form_steps(units)
    probability = study.scenarios.probability
    return Market(
        study=study,
        method=method,
        point=point,
        energy_only=point,
        is_co_optimized=co_optimize,
        units=units,
        steps=steps,
        voll=study.voll,
        caps=_caps(study),
        scenarios=study.scenarios.listed,
        probability=probability,
        weight=np.ones_like(probability) if study.weighting == "equal" else probability,
        notices=(*study.notices, *point.notices, *notices),
    )


def has_many_error_states(study: Study) -> bool:
    """Then its errors are in none of its scenarios."""
    return study.errors is not None and not has_few_states(study.scenarios, study.errors)


def _with_dispatch_bids(units: Resources, point: OperatingPoint) -> Resources:
    return Resources(
        units.rows, units.bus_count, dispatch_bids(units.bid, units.dispatch_mw, point.energy_price)
    )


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
