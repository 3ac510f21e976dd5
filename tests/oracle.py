"""The markets written a second time, in angle form on scipy, sharing no code with the product's models."""

import itertools
from copy import copy
from dataclasses import dataclass
from math import inf, isfinite

import numpy as np
from gridreserve.models.study import Bid
from numpy.polynomial import Polynomial
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

SYSTEM, SHORTFALL = "system", "shortfall"  # every other cap is keyed by its bus number


class Program:
    """A linear program that is written down one variable and one row at a time."""

    def __init__(self):
        self.bounds, self.cost, self.constant = [], [], 0.0
        self.equal, self.at_most = [], []  # of (terms, right side); a term is (variable, coefficient)
        self.x = None

    def variable(self, low=-inf, high=inf, cost=0.0):
        self.bounds.append((low, high))
        self.cost.append(cost)
        return len(self.cost) - 1

    def solve(self, integers=(), fixed=()):
        """The least cost, or inf if there is no feasible point."""
        bounds = np.array([*self.bounds, (0, 0)], dtype=float)
        for variable, value in fixed:
            bounds[variable] = value
        found = linprog(
            [*self.cost, 0],
            *self._matrix(self.at_most),
            *self._matrix(self.equal),
            bounds=bounds,
            integrality=np.isin(np.arange(len(bounds)), integers),
            options={"mip_rel_gap": 1e-9},
        )
        assert found.status in (0, 2), found.message
        self.x = found.x
        return found.fun + self.constant if found.status == 0 else inf

    def _matrix(self, rows):
        entries = [(i, j, value) for i, (terms, _) in enumerate(rows) for j, value in terms]
        i, j, values = zip(*entries, (len(rows), len(self.cost), 0.0), strict=True)
        return sparse.csr_array((values, (i, j))), [*(right for _, right in rows), 0]


def add_grid(lp, network, supply, demand_mw, rating_mw, branches_out=None):
    """Both Kirchhoff laws, and the angle limits if intact. `supply` holds each bus's terms.

    Returns the flow variables by branch.
    """
    branches, flows = network.branches, {}
    angle = [lp.variable() for _ in network.buses.id]  # times the base, to keep the rows well scaled
    lp.bounds[angle[0]] = (0, 0)
    for k in range(len(branches)):
        if k not in (branches_out or ()):
            start, end = branches.from_bus[k], branches.to_bus[k]
            flows[k] = lp.variable(-rating_mw[k], rating_mw[k])
            terms = [(angle[start], 1), (angle[end], -1), (flows[k], -branches.reactance_pu[k])]
            lp.equal.append((terms, network.base_mva * branches.shift_rad[k]))
            supply[start].append((flows[k], -1))
            supply[end].append((flows[k], 1))
            for sign, limits in ((-1, branches.min_angle_rad), (1, branches.max_angle_rad)):
                if branches_out is None and limits is not None and isfinite(limits[k]):
                    terms = [(angle[start], sign), (angle[end], -sign)]
                    lp.at_most.append((terms, sign * network.base_mva * limits[k]))
    lp.equal += zip(supply, demand_mw - network.buses.dc_import_mw, strict=True)
    return flows


def add_links(lp, study, supply, others_out=None):
    """The DC lines, as changes from the schedules that the buses hold. `others_out` is None if intact."""
    for k, line in enumerate(study.network.dc_lines):
        low, high = (line.min_mw, line.max_mw) if study.dc_lines == "dispatched" else (line.flow_mw,) * 2
        if others_out is not None:
            low, high = (0, 0) if ("dc_line", k) in others_out else (min(low, 0), max(high, 0))
        forth, back = lp.variable(max(low, 0), max(high, 0)), lp.variable(max(-high, 0), max(-low, 0))
        one, loss = lp.variable(1, 1), line.loss_per_mw
        supply[line.from_bus] += [(forth, -1), (back, 1), (one, line.flow_mw)]
        supply[line.to_bus] += [(forth, 1 - loss), (back, -1 - loss)]
        supply[line.to_bus].append((one, loss * abs(line.flow_mw) - line.flow_mw))


def islands(network):
    count, branches = len(network.buses), network.branches
    links = sparse.coo_array((np.ones(len(branches)), (branches.from_bus, branches.to_bus)), (count, count))
    return connected_components(links, directed=False)[1]


def energy_market(network, bids, extra_load_mw=0.0):
    """Cost, dispatch and flows; the cost is inf where there is no dispatch."""
    lp, supply, outputs = Program(), [[] for _ in network.buses.id], []
    for bus, bid in zip(network.generators.bus, bids, strict=True):
        outputs.append(lp.variable())
        blocks = [lp.variable(0, mw, p) for mw, p in zip(np.diff(bid.edges_mw), bid.prices, strict=True)]
        lp.equal.append(([(outputs[-1], 1), *((block, -1) for block in blocks)], bid.edges_mw[0]))
        lp.constant += bid.cost_at_min
        supply[bus].append((outputs[-1], 1))
    flows = add_grid(lp, network, supply, network.buses.load_mw + extra_load_mw, network.branches.rating_mw)
    cost = lp.solve()
    return (cost, lp.x[outputs], lp.x[list(flows.values())]) if isfinite(cost) else (inf, None, None)


def least_cost_bound(network, bids, dispatch_mw):
    """A convex cost lies above its tangent, so no dispatch costs less than the optimum of the tangents.

    The bound is the exact optimum if they are taken at the optimal dispatch, and is lower anywhere else.
    """
    tangents = []
    for bid, mw in zip(bids, dispatch_mw, strict=True):
        if bid.polynomial:
            cost, (low, *_, high) = Polynomial(bid.polynomial), bid.edges_mw
            slope = cost.deriv()(mw)
            bid = Bid(edges_mw=(low, high), prices=(slope,), cost_at_min=cost(mw) + slope * (low - mw))
        tangents.append(bid)
    return energy_market(network, tangents)[0]


def within(steps, most_mw):
    """The offer steps that fit into this many MW."""
    starts_mw = np.cumsum([0, *(width for _, width in steps)])
    return tuple(
        (price, min(mw, most_mw - at))
        for (price, mw), at in zip(steps, starts_mw[:-1], strict=True)
        if at < most_mw
    )


@dataclass(frozen=True)
class Seller:
    bus: int
    dispatch_mw: float
    low_mw: float
    high_mw: float
    edges_mw: tuple  # of its cost after an outage, from low_mw up
    slopes: tuple
    steps: tuple  # (price, width) of its reserve offer
    least_award_mw: float
    most_award_mw: float
    kind: str = "generator"
    position: int = -1  # of the generator or the battery

    def cost(self, output_mw):
        filled = np.clip(output_mw - np.array(self.edges_mw[:-1]), 0, np.diff(self.edges_mw))
        return float(filled @ self.slopes)


class Oracle:
    """The reserve market around a dispatch and its prices. Awards are by `sellers`."""

    def __init__(self, study, method, dispatch_mw, energy_price):
        self.study, self.network, self.reliability = study, study.network, study.reliability
        self.events = study.scenarios.listed
        self.probability = np.array([event.probability for event in self.events])
        units = self.network.generators
        self.firm = [
            g
            for g in range(len(units))
            if study.dispatchable_loads == "firm" and units.min_mw[g] < 0 == units.max_mw[g]
        ]
        self.load_mw = self._load_with_losses(np.asarray(dispatch_mw))
        self.sellers = list(self._sellers(method, np.asarray(dispatch_mw), np.asarray(energy_price)))
        self.most_mw = np.array([seller.most_award_mw for seller in self.sellers])
        self.caps = dict(self.reliability.bus_lolp)
        if self.reliability.lolp is not None:
            self.caps[SYSTEM] = self.reliability.lolp
        if self.reliability.shortfall_cap:
            self.caps[SHORTFALL] = self.reliability.shortfall_cap.probability
        self.solvable = [isfinite(self.event_cost(j, self.most_mw)) for j in range(len(self.events))]

    def optimum(self):
        """By branch and bound; inf if the caps cannot be met."""
        lp, binaries = self._whole()
        for cap, limit in self.caps.items():
            scale = limit or 1.0
            terms = [(z, p / scale) for z, p in zip(binaries[cap], self.probability, strict=True)]
            lp.at_most.append((terms, limit / scale))
        flat = [z for each in binaries.values() for z in each]
        if not isfinite(lp.solve(flat)):
            return inf
        return lp.solve(fixed=[(z, round(lp.x[z])) for z in flat])

    def enumerated_optimum(self):
        """By one LP for each choice of binaries to which no further 1 can be added."""
        lp, binaries = self._whole()
        flat = [z for each in binaries.values() for z in each]
        choices = itertools.product(*(self._fullest_choices(limit) for limit in self.caps.values()))
        return min(
            (lp.solve(fixed=zip(flat, itertools.chain(*choice), strict=True)) for choice in choices),
            default=inf,
        )

    def optimum_shedding_in(self, may_shed):
        """Under a system cap alone, with its binaries given."""
        lp, binaries = self._whole()
        return lp.solve(fixed=zip(binaries[SYSTEM], may_shed, strict=True))

    def optimum_keeping(self, kept, extra_load_mw=0.0, gift_mw=0.0):
        """With the binaries given: `kept` lists the caps that each event does not count against."""
        loaded = copy(self)
        loaded.load_mw = self.load_mw + extra_load_mw
        lp, binaries = loaded._whole(gift_mw)
        return lp.solve(
            fixed=[(z, cap not in kept[j]) for cap in self.caps for j, z in enumerate(binaries[cap])]
        )

    def forced(self, cap=SYSTEM):
        """Which events break a cap even with every offer accepted."""
        costs = [self.event_cost(j, self.most_mw, [cap]) for j in range(len(self.events))]
        return np.isinf(costs)

    def event_cost(self, j, awards_mw, kept=(), extra_load_mw=0.0):
        """The unweighted cost of one event, with the caps in `kept` allowing it no deficit."""
        lp = Program()
        awards = [lp.variable(mw, mw) for mw in awards_mw]
        may_break = {cap: lp.variable(0, 0) for cap in kept}
        self._add_event(lp, j, awards, may_break, 1.0, extra_load_mw)
        return lp.solve()

    def outage_cost(self, awards_mw, kept):
        """The weighted cost of all events under fixed awards. `kept` lists the caps for each."""
        lp = Program()
        awards = [lp.variable(mw, mw) for mw in awards_mw]
        for j in np.flatnonzero(self.solvable):
            self._add_event(lp, j, awards, {cap: lp.variable(0, 0) for cap in kept[j]}, self.weight(j))
        return lp.solve()

    def weight(self, j):
        return 1.0 if self.study.weighting == "equal" else self.probability[j]

    def _load_with_losses(self, dispatch_mw):
        buses, island = self.network.buses, islands(self.network)
        if self.study.dispatch_mw is None and (self.study.storage or self.network.dc_lines):
            return buses.load_mw.astype(float)
        load_mw, demand_mw = buses.load_mw.astype(float), buses.load_mw.clip(0)
        surplus_mw = np.bincount(self.network.generators.bus, dispatch_mw, len(buses))
        surplus_mw = surplus_mw + buses.dc_import_mw - load_mw
        for inside in (island == each for each in set(island)):
            if demand_mw[inside].any():
                load_mw[inside] += surplus_mw[inside].sum() * demand_mw[inside] / demand_mw[inside].sum()
        return load_mw

    def _sellers(self, method, dispatch_mw, energy_price):
        units, offers = self.network.generators, {offer.generator: offer for offer in self.study.offers}
        for g, (bus, bid) in enumerate(zip(units.bus, self.study.bids, strict=True)):
            if not self.study.running[g]:
                yield Seller(bus, 0.0, 0.0, 0.0, (0.0, 0.0), (0.0,), (), 0.0, 0.0, position=g)
                continue
            edges = bid.edges_mw
            has_own_slopes = method == "ex-post" or g in self.firm
            slopes = bid.prices if has_own_slopes else (energy_price[bus],) * len(bid.prices)
            if edges[0] > 0:
                edges, slopes = (0.0, *edges), (min(slopes[0], 0.0), *slopes)
            offer = offers.get(g)
            steps = tuple(zip(offer.prices, offer.widths_mw, strict=True)) if offer else ()
            steps = within(steps, self._ramp_mw(g, offer))
            room_mw = max(max(units.max_mw[g], 0) - max(dispatch_mw[g], 0), 0)
            most_mw = min(room_mw, sum(width for _, width in steps))
            least_mw = min(offer.min_mw, most_mw) if offer else 0.0
            yield Seller(
                bus, dispatch_mw[g], edges[0], edges[-1], edges, slopes, steps, least_mw, most_mw, position=g
            )
        for demand in self.study.interruptible:
            slope = demand.energy_price if method == "ex-post" else energy_price[demand.bus]
            mw = demand.max_mw
            yield Seller(
                demand.bus, 0.0, 0.0, mw, (0.0, mw), (slope,), ((demand.price, mw),), 0.0, mw, "demand"
            )
        for k, battery in enumerate(self.study.storage):
            mw, top_mw = battery.dispatch_mw, battery.discharge_mw
            drawn_mwh = max(mw, 0) / battery.discharge_efficiency  # a charge only adds to the first energy
            usable_mwh = (battery.initial_mwh - drawn_mwh - battery.min_mwh) * battery.discharge_efficiency
            most_mw = min(top_mw, max(mw, 0) + usable_mwh / battery.duration_hours) - mw
            most_mw, steps = (
                (0.0, ()) if battery.reserve_price is None else (most_mw, ((battery.reserve_price, most_mw),))
            )
            is_own = method == "ex-post" and battery.energy_price is not None
            slope, low_mw = battery.energy_price if is_own else energy_price[battery.bus], min(mw, 0)
            yield Seller(
                battery.bus, mw, low_mw, top_mw, (low_mw, top_mw), (slope,), steps, 0.0, most_mw, "storage", k
            )
        for unit in self.study.thermal_units:
            g, bid = unit.generator, self.study.bids[unit.generator]
            if not self.study.running[g] and unit.start_minutes <= self.study.delivery_minutes:
                minutes = self.study.delivery_minutes - unit.start_minutes
                mw = min(units.max_mw[g], units.min_mw[g] + unit.ramp_up_mw / 60 * minutes)
                cost = (
                    bid.cost_at_min
                    + np.diff(bid.edges_mw) @ bid.prices
                    + unit.start_costs[0][1] / unit.min_up_hours
                )
                slope = cost / units.max_mw[g] if method == "ex-post" else energy_price[units.bus[g]]
                steps = ((unit.offline_price, mw),)
                yield Seller(units.bus[g], 0.0, 0.0, mw, (0.0, mw), (slope,), steps, 0.0, mw, "offline", g)

    def _ramp_mw(self, g, offer):
        units, minutes = self.network.generators, self.study.response_minutes
        minutes = minutes or 60 * self.study.lead_time_hours
        if offer is None:
            return inf
        if offer.ramp_mw_per_min is not None:
            return minutes * offer.ramp_mw_per_min
        if units.ramp_10_mw is not None and units.ramp_10_mw[g] > 0:
            return minutes * units.ramp_10_mw[g] / 10
        if units.ramp_agc_mw_per_min is not None and units.ramp_agc_mw_per_min[g] > 0:
            return minutes * units.ramp_agc_mw_per_min[g]
        return inf

    def _whole(self, gift_mw=0.0):
        """`gift_mw` is reserve that comes for nothing, by seller."""
        lp, bought, awards = Program(), [], []
        for seller, free_mw in zip(self.sellers, gift_mw + np.zeros(len(self.sellers)), strict=True):
            bought.append(lp.variable(seller.least_award_mw))
            steps = [lp.variable(0, width, price) for price, width in seller.steps]
            lp.equal.append(([(bought[-1], -1), *((step, 1) for step in steps)], 0))
            awards.append(lp.variable())
            lp.equal.append(([(awards[-1], 1), (bought[-1], -1)], free_mw))
        lp.at_most.append(([(award, -1) for award in awards], -self.reliability.min_reserve_mw))
        for zone in self.study.zones:
            inside = [a for a, seller in zip(awards, self.sellers, strict=True) if seller.bus in zone.buses]
            lp.at_most.append(([(award, -1) for award in inside], -zone.min_mw))
        share = self.study.spinning_share
        lp.at_most.append(
            ([(a, share - (s.kind != "offline")) for a, s in zip(awards, self.sellers, strict=True)], 0)
        )
        rises = self._add_dispatch(lp, bought, awards)
        binaries = {cap: [lp.variable(0 if ok else 1, 1) for ok in self.solvable] for cap in self.caps}
        for j in np.flatnonzero(self.solvable):
            may_break = {cap: z[j] for cap, z in binaries.items()}
            self._add_event(lp, j, rises, may_break, self.weight(j))
        return lp, binaries

    def _add_dispatch(self, lp, bought, awards):
        """Returns how far each seller may rise from its `dispatch_mw` after an outage."""
        for seller, award in zip(self.sellers, bought, strict=True):
            lp.bounds[award] = (seller.least_award_mw, seller.most_award_mw)
        return awards

    def _fullest_choices(self, limit):
        options = [(False, True) if ok else (True,) for ok in self.solvable]
        for choice in itertools.product(*options):
            chosen = np.array(choice, dtype=bool)
            left = limit * (1 + 1e-9) - self.probability[chosen].sum()
            if left >= 0 and (self.probability[~chosen] > left).all():
                yield choice

    def _add_event(self, lp, j, awards, may_break, weight, extra_load_mw=0.0):
        deficits = self._add_scenario(lp, self.events[j], awards, weight, extra_load_mw)
        for cap, z in may_break.items():
            counted = [d for bus, d in deficits if cap in (SYSTEM, SHORTFALL, bus)]
            allowed_mw = self.reliability.shortfall_cap.above_mw if cap == SHORTFALL else 0.0
            most_mw = sum(lp.bounds[d][1] for d in counted)
            lp.at_most.append(([(z, -most_mw), *((d, 1) for d in counted)], allowed_mw))

    def _add_scenario(self, lp, scenario, awards, weight, extra_load_mw):
        load_mw, ceilings = self.load_mw.copy(), dict(scenario.ceilings_mw)
        if scenario.load_change:
            load_mw[scenario.load_change.buses] += scenario.load_change.change_mw
        supply, switched_off, deficits = [[] for _ in load_mw], [[] for _ in load_mw], []
        for s, (seller, award) in enumerate(zip(self.sellers, awards, strict=True)):
            lp.constant -= weight * seller.cost(seller.dispatch_mw)
            ceiling = ceilings.get(seller.position, inf) if seller.kind in ("generator", "offline") else inf
            if ceiling == 0 or (seller.kind, seller.position) in scenario.others_out:
                lp.constant += weight * seller.cost(0.0)
                continue
            output = lp.variable(seller.low_mw, min(seller.high_mw, ceiling))
            widths = zip(np.diff(seller.edges_mw), seller.slopes, strict=True)
            blocks = [lp.variable(0, width, weight * slope) for width, slope in widths]
            lp.equal.append(([(output, 1), *((block, -1) for block in blocks)], seller.low_mw))
            free_mw = seller.dispatch_mw if seller.kind == "storage" else max(seller.dispatch_mw, 0)
            lp.at_most.append(([(output, 1), (award, -1)], free_mw))
            supply[seller.bus].append((output, 1))
            if seller.kind == "demand":
                switched_off[seller.bus].append((output, 1))
            if s in self.firm:
                cut = lp.variable(0, -seller.dispatch_mw)
                lp.equal.append(([(output, 1), (cut, -1)], seller.dispatch_mw))
                deficits.append((int(self.network.buses.id[seller.bus]), cut))
        for b, number in enumerate(self.network.buses.id.tolist()):
            voll = self.reliability.bus_voll.get(number, self.reliability.voll)
            most_mw = max(load_mw[b], 0) + sum(
                max(-s.dispatch_mw, 0) for s in self.study.storage if s.bus == b
            )
            most_mw += sum(line.loss_mw for line in self.network.dc_lines if line.to_bus == b)
            shed = lp.variable(0, most_mw, weight * voll)
            deficits.append((number, shed))
            supply[b] += [(shed, 1), (lp.variable(0, max(-load_mw[b], 0)), -1)]
            lp.at_most.append(([(shed, 1), *switched_off[b]], most_mw))
        ratings = self.network.branches.outage_rating_mw
        add_links(lp, self.study, supply, scenario.others_out)
        add_grid(lp, self.network, supply, load_mw + extra_load_mw, ratings, scenario.branches_out)
        return deficits


class JointOracle(Oracle):
    """Energy and reserve in one market. It is given the energy-only dispatch and prices."""

    def __init__(self, study, method, dispatch_mw, energy_price):
        super().__init__(study, method, dispatch_mw, energy_price)
        for s, seller in enumerate(self.sellers):  # now the most that a ceiling can rise
            most_mw = max(self.range_mw(s)[1], 0) + sum(width for _, width in seller.steps)
            self.most_mw[s] = min(most_mw, max(seller.high_mw, 0)) - max(seller.dispatch_mw, 0)
        self.solvable = [isfinite(self.event_cost(j, self.most_mw)) for j in range(len(self.events))]

    def range_mw(self, s):
        seller, units = self.sellers[s], self.network.generators
        if s >= len(units) or s in self.firm or not self.study.running[s]:
            return seller.dispatch_mw, seller.dispatch_mw
        if seller.dispatch_mw < 0 or units.max_mw[s] <= 0:
            return units.min_mw[s], min(units.max_mw[s], 0)
        return max(units.min_mw[s], 0), units.max_mw[s]

    def _add_dispatch(self, lp, bought, awards):
        count, bids = len(self.study.scenarios.listed), self.study.bids
        weight = self.probability[:count] @ self.solvable[:count]
        supply, rises = [[] for _ in self.load_mw], []
        for s, seller in enumerate(self.sellers):
            output, running = lp.variable(*self.range_mw(s)), float(self.range_mw(s)[0] >= 0)
            lp.at_most.append(([(output, running), (bought[s], 1)], max(seller.high_mw, 0)))
            rises.append(lp.variable())
            lp.equal.append(
                ([(output, running), (awards[s], 1), (rises[-1], -1)], max(seller.dispatch_mw, 0))
            )
            if s < len(bids) and self.study.running[s]:
                # E(P0) less the weighted c(P0) of every scenario, both counted from the energy-only dispatch.
                edges = np.array(bids[s].edges_mw)
                prices = bids[s].prices - weight * np.array(seller.slopes[-len(bids[s].prices) :])
                blocks = [lp.variable(0, mw, price) for mw, price in zip(np.diff(edges), prices, strict=True)]
                lp.equal.append(([(output, 1), *((block, -1) for block in blocks)], edges[0]))
                lp.constant -= np.clip(seller.dispatch_mw - edges[:-1], 0, np.diff(edges)) @ prices
                supply[seller.bus].append((output, 1))
        add_links(lp, self.study, supply)
        add_grid(lp, self.network, supply, self.load_mw, self.network.branches.rating_mw)
        return rises
