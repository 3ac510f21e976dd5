"""The best of all commitments of a tiny system, by listing them. It shares no code with the product's models.

Each commitment is one small program in angle form. They are tried in the order of a bound that leaves out
what links the hours, until that bound reaches the best found. The load is all at the last bus, and so is the
battery, if there is one. A DC line has no losses.
"""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import groupby, pairwise, product
from math import inf, prod
from types import SimpleNamespace

import numpy as np
from gridreserve.models.study import Study
from numpy.polynomial import Polynomial
from oracle import Program, add_grid

AIMS = ("shed", "missing reserve", "excess LOLP", "cost")  # in the order of their priority
_BLOCKS, _REFERENCE_BLOCKS = 12, 32
_LOLP_SCALE = 1000


@dataclass(frozen=True, eq=False)
class Problem:
    """`most` limits an aim, by hour with a list or else in sum.

    `fixed` is (on, MW, reserve) by hour, each for the units and then the battery.
    """

    study: Study  # its units are as the first hour finds them
    hours: range
    method: str = "ex-post"
    rule: str | None = None
    most: dict = field(default_factory=dict)
    fixed: dict = field(default_factory=dict)

    def least(self, aim):
        """Inf if no commitment keeps the limits."""
        alone = cache(lambda t, on: self.alone(aim, t, on))
        listed = []
        for choice in product(*map(self._patterns, self.study.thermal_units)):
            by_hour = dict(zip(self.hours, zip(*(on for on, _ in choice), strict=True), strict=True))
            if all(by_hour[t] == tuple(on[: len(choice)]) for t, (on, _, _) in self.fixed.items()):
                switching = sum(cost for _, cost in choice) * (aim == "cost")
                listed.append((switching + sum(alone(*each) for each in by_hour.items()), switching, by_hour))
        best, spare = (
            inf,
            sum(self._stored_value(aim) * (b.initial_mwh - b.final_mwh) for b in self.study.storage),
        )
        for bound, switching, by_hour in sorted(listed, key=lambda each: each[0]):
            if bound - spare >= best - 1e-7:
                break
            best = min(best, switching + self._solve(aim, by_hour, is_linked=True))
        return best

    def alone(self, aim, t, on):
        """Tied to no other hour. For a tighter bound, it pays for the stored energy that it takes."""
        return self._solve(aim, {t: on}, is_linked=False)

    def _stored_value(self, aim):
        return np.median([bid.prices[0] for bid in self.study.bids]) * (aim == "cost")

    def limited(self, aim, most):
        return replace(self, most=self.most | {aim: most})

    def load_mw(self, t):
        return self.study.network.buses.load_mw * self.study.hourly.load_factor[t]

    def limits_mw(self, t, g):
        hourly, own = self.study.hourly, self.study.network.generators
        max_mw = (own.max_mw if hourly.max_mw is None else hourly.max_mw[t])[g]
        return min((own.min_mw if hourly.min_mw is None else hourly.min_mw[t])[g], max_mw), max_mw

    def is_out(self, t, g):
        is_on = self.study.hourly.is_on
        return self.limits_mw(t, g)[1] == 0 or (is_on is not None and not is_on[t, g])

    def _patterns(self, unit):
        """Each allowed run of hours on and off, with the cost of its starts and stops."""
        patterns = []
        out = [False] * min(unit.hours_before, 20) + [self.is_out(t, unit.generator) for t in self.hours]
        for on in product((False, True), repeat=len(self.hours)):
            history = [unit.is_on_before] * min(unit.hours_before, 20) + list(on)
            is_allowed, cost, end = not any(np.logical_and(history, out)), 0.0, 0
            for state, run in groupby(history):
                hours = len(list(run))
                start, end = end, end + hours
                if unit.must_run and not state:  # only an outage stops it, and its down time then holds
                    ready = max(start + unit.min_down_hours, len(history) - len(on))
                    is_allowed &= (start == 0 or out[start]) and all(out[ready:end])
                if end == len(history):
                    break
                if state:
                    is_allowed &= hours >= unit.min_up_hours or out[end]
                    cost += unit.stop_cost
                else:
                    is_allowed &= hours >= unit.min_down_hours
                    reached = [each for lag, each in unit.start_costs if lag <= hours]
                    cost += max(reached or [each for _, each in unit.start_costs], default=0.0)
            patterns += [(on, cost)] * bool(is_allowed)
        return patterns

    def _solve(self, aim, by_hour, is_linked):
        lp, terms, hours, binaries = Program(), defaultdict(dict), {}, []
        for t, on in by_hour.items():
            hours[t] = self._add_hour(lp, terms[t], t, on, aim, binaries)
        outputs = {t: hour.outputs for t, hour in hours.items()}
        for name, most in self.most.items():
            if AIMS.index(name) < AIMS.index(aim):
                if np.ndim(most):
                    lp.at_most += [(terms[t].get(name, []), most[t - self.hours[0]]) for t in by_hour]
                else:
                    lp.at_most.append(([each for t in by_hour for each in terms[t].get(name, [])], most))
        for variable, weight in (each for t in by_hour for each in terms[t].get(aim, [])):
            lp.cost[variable] += weight
        for unit in self.study.thermal_units if is_linked else ():
            self._add_ramps(lp, unit, by_hour, outputs, binaries)
            self._add_down_time(lp, unit, hours)
            self._add_daily_energy(lp, unit, outputs)
        for battery in self.study.storage:
            own = [hour.battery for hour in hours.values()]
            if is_linked:
                lp.bounds[own[0].before] = (battery.initial_mwh,) * 2
                lp.equal += [([(a.after, 1), (b.before, -1)], 0) for a, b in pairwise(own)]
                lp.at_most += [([(own[-1].after, -1)], 1e-5 - battery.final_mwh)] * (aim != "shed")
            else:
                lp.cost[own[0].before], lp.cost[own[0].after] = (
                    self._stored_value(aim),
                    -self._stored_value(aim),
                )
        return lp.solve(binaries)

    def _add_down_time(self, lp, unit, hours):
        hours_off = 0 if unit.is_on_before else unit.hours_before
        for hour in hours.values():
            if unit.generator in hour.offline and hours_off < unit.min_down_hours:
                lp.at_most.append(([(hour.offline[unit.generator], 1)], 1e-6))
            hours_off = 0 if unit.generator in hour.outputs else hours_off + 1

    def _add_daily_energy(self, lp, unit, outputs):
        for day, hours in groupby(outputs, self.day):
            left_mwh = unit.daily_mwh - unit.given_today_mwh * (day == self.day(self.hours[0]))
            if left_mwh < inf:
                given = [(outputs[t][unit.generator][0], 1) for t in hours if unit.generator in outputs[t]]
                lp.at_most.append((given, left_mwh + 1e-5))

    def day(self, t):
        return (self.study.hourly.time[0] + t - 1) // 24

    def _add_hour(self, lp, terms, t, on, aim, binaries):
        """Returns the output and the reserve of each unit that is on, and the variables of the others."""
        grid, costs, outputs = self.study.network, [], {}
        shed, missing = lp.variable(0, self.load_mw(t).sum()), lp.variable(0, inf)
        if AIMS.index(aim) > 0:  # no more load goes than was found to be needed
            lp.bounds[shed] = (self.most["shed"][t - self.hours[0]],) * 2
        supply = [*([] for _ in grid.buses.id[1:]), [(shed, 1)]]
        terms |= {"shed": [(shed, 1)], "missing reserve": [(missing, 1)], "cost": costs}
        states = self.states if AIMS.index(aim) > 1 and not self.rule else []
        for g in np.flatnonzero(on):
            low_mw, high_mw = self.limits_mw(t, g)
            output, reserve = outputs[g] = lp.variable(low_mw, high_mw), lp.variable(0, inf)
            if t in self.fixed:
                for variable, values in zip(outputs[g], self.fixed[t][1:], strict=True):
                    lp.bounds[variable] = (values[g],) * 2
            lp.at_most.append(([(output, 1), (reserve, 1)], high_mw + 1e-4 * (t in self.fixed)))
            supply[grid.generators.bus[g]].append((output, 1))
            blocks = self._add_blocks(lp, t, g, _BLOCKS)
            lp.equal.append(([(output, 1), *((block, -1) for block, _ in blocks)], low_mw))
            costs += [*blocks, (reserve, self._offer_price(t, g))]
            costs.append((lp.variable(1, 1), self._cost(t, g, low_mw)))
            weight = sum(probability for probability, _ in states)
            if states:  # each state pays for the move from this output
                costs += [(block, -weight * price) for block, price in self._priced(t, g, blocks)]
                costs.append((lp.variable(1, 1), -weight * low_mw * self._price_below_min(t, g)))
        hour = SimpleNamespace(outputs=outputs, offline=self._add_offline(lp, t, on, costs), battery=None)
        for battery in self.study.storage:
            hour.battery = own = self._add_battery(lp, t, battery, binaries)
            supply[-1].append((own.output, 1))
            costs += [(own.reserve, battery.reserve_price), (own.discharge, battery.discharge_cost)]
            costs.append(
                (own.output, -sum(state[0] for state in states) * self._battery_price(t) if states else 0)
            )
        self._add_grid(lp, supply, self.load_mw(t))
        self._add_rule(lp, t, hour, missing)
        if states:
            self._add_states(lp, terms, t, hour, lp.bounds[shed][0], binaries)
        return hour

    def _add_grid(self, lp, supply, load_mw, out=None):
        """`out` is None for the intact grid."""
        grid = self.study.network
        for line in grid.dc_lines if out is None or "dc_line" not in out.others else ():
            flow = lp.variable(line.min_mw, line.max_mw)
            supply[line.from_bus].append((flow, -1))
            supply[line.to_bus].append((flow, 1))
        ratings_mw = grid.branches.rating_mw if out is None else grid.branches.outage_rating_mw
        add_grid(lp, grid, supply, load_mw, ratings_mw, out and out.branches)

    def _add_offline(self, lp, t, on, costs):
        """The award of each quick-start unit that is off."""
        awards, minutes = {}, self.study.delivery_minutes
        for unit in self.study.thermal_units:
            g, (low_mw, high_mw) = unit.generator, self.limits_mw(t, unit.generator)
            if not on[g] and not unit.must_run and unit.start_minutes < minutes:
                awards[g] = lp.variable(0, inf)
                most_mw = min(high_mw, low_mw + unit.ramp_up_mw / 60 * (minutes - unit.start_minutes))
                lp.at_most.append(([(awards[g], 1)], most_mw + 1e-4 * (t in self.fixed)))
                if t in self.fixed:
                    lp.bounds[awards[g]] = (self.fixed[t][2][g],) * 2
                costs.append((awards[g], unit.offline_price or self._offer_price(t, g) / 2))
        return awards

    def _add_battery(self, lp, t, battery, binaries):
        slack = 1e-4 * (t in self.fixed)
        charge, discharge = (
            lp.variable(0, battery.charge_mw + slack),
            lp.variable(0, battery.discharge_mw + slack),
        )
        output, reserve = lp.variable(), lp.variable(0, inf)
        before, after = (lp.variable(battery.min_mwh - slack, battery.energy_mwh + slack) for _ in range(2))
        if t in self.fixed:
            lp.bounds[output], lp.bounds[reserve] = ((values[-1],) * 2 for values in self.fixed[t][1:])
        binaries.append(charges := lp.variable(0, 1))
        lp.at_most += [([(charge, 1), (charges, -100)], 0), ([(discharge, 1), (charges, 100)], 100)]
        lp.equal.append(([(output, 1), (charge, 1), (discharge, -1)], 0))
        losing = [(charge, -battery.charge_efficiency), (discharge, 1 / battery.discharge_efficiency)]
        lp.equal.append(([(after, 1), (before, -1), *losing], 0))
        lp.at_most.append(([(output, 1), (reserve, 1)], battery.discharge_mw + slack))
        per_mw = battery.duration_hours / battery.discharge_efficiency
        for stored in (before, after):
            lp.at_most.append(([(reserve, per_mw), (charge, -per_mw), (stored, -1)], slack - battery.min_mwh))
        return SimpleNamespace(
            output=output, reserve=reserve, charge=charge, discharge=discharge, before=before, after=after
        )

    def _add_rule(self, lp, t, hour, missing):
        online = [*hour.outputs.values(), *((own.output, own.reserve) for own in [hour.battery] if own)]
        spinning, offline = [reserve for _, reserve in online], list(hour.offline.values())
        share, held = self.study.spinning_share, [(each, -1) for each in (missing, *spinning, *offline)]
        lp.at_most.append(
            ([*((r, share - 1) for r in spinning), *((r, share) for r in offline)], 1e-4 * (t in self.fixed))
        )
        if self.rule == "largest-unit":
            lp.at_most += [([*held, (output, 1), (reserve, 1)], 0) for output, reserve in online]
        elif self.rule:
            per_unit = self.load_mw(t).sum() / 100 if self.rule.endswith("%") else 1
            lp.at_most.append((held, -float(self.rule.rstrip("%MW")) * per_unit))

    def _add_states(self, lp, terms, t, hour, unserved_mw, binaries):
        grid, reliability, excess = self.study.network, self.study.reliability, lp.variable(0, inf)
        outputs, charge_mw = hour.outputs, sum(battery.charge_mw for battery in self.study.storage)
        load_mw, used = self.load_mw(t) * (1 - unserved_mw / self.load_mw(t).sum()), [(excess, -1)]
        for probability, out in self.states:
            shed, may_shed = lp.variable(0, load_mw.sum() + charge_mw), lp.variable(0, 1)
            supply = [*([] for _ in load_mw[1:]), [(shed, 1)]]
            terms["cost"].append((shed, probability * reliability.voll))
            for g in outputs.keys() - out.units:
                parts = self._priced(t, g, self._add_blocks(lp, t, g, _BLOCKS))
                parts.append((lp.variable(0, self.limits_mw(t, g)[0]), self._price_below_min(t, g)))
                terms["cost"] += [(part, probability * price) for part, price in parts]
                supply[grid.generators.bus[g]] += (output := [(part, 1) for part, _ in parts])
                lp.at_most.append(([*output, *((each, -1) for each in outputs[g])], 0))
            for g in hour.offline.keys() - out.units:
                supply[grid.generators.bus[g]].append((given := lp.variable(0, inf), 1))
                terms["cost"].append((given, probability * self._offline_price(t, g)))
                lp.at_most.append(([(given, 1), (hour.offline[g], -1)], 0))
            if (own := hour.battery) and "storage" not in out.others:
                supply[-1].append((given := lp.variable(), 1))
                terms["cost"].append((given, probability * self._battery_price(t)))
                lp.at_most.append(([(given, 1), (own.output, -1), (own.reserve, -1)], 0))
                lp.at_most.append(([(given, -1), (own.charge, -1)], 0))
            self._add_grid(lp, supply, load_mw, out)
            lp.at_most.append(([(shed, 1), (may_shed, -load_mw.sum() - charge_mw)], 1e-3 * bool(self.fixed)))
            used.append((may_shed, _LOLP_SCALE * probability))
            binaries.append(may_shed)
        lp.at_most.append((used, _LOLP_SCALE * reliability.lolp))
        terms["excess LOLP"] = [(excess, 1)]

    def _add_ramps(self, lp, unit, by_hour, outputs, binaries):
        """Equations 8 to 10 and 17 to 20 of PGLib-UC's model, where no outage or derating overrides them."""
        g, own_min_mw = unit.generator, self.study.network.generators.min_mw[unit.generator]
        before = None
        if unit.is_on_before and unit.output_before_mw is not None:
            before = [lp.variable(mw, mw) for mw in (unit.output_before_mw, unit.reserve_before_mw)]
        was_on, slack_mw = unit.is_on_before, 1e-4 * bool(self.fixed)

        def at_most(terms, mw):
            if mw < inf:
                lp.at_most.append((terms, mw + slack_mw))

        def either(terms, mw, other_terms, other_mw):
            binaries.append(choice := lp.variable(0, 1))
            at_most([*terms, (choice, -200)], mw)
            at_most([*other_terms, (choice, 200)], other_mw + 200)

        for t in by_hour:
            now, (low_mw, high_mw) = outputs[t].get(g), self.limits_mw(t, g)
            ceiling = [(each, 1) for each in now or ()]
            if now and not was_on:
                at_most(ceiling, min(unit.start_limit_mw, own_min_mw + unit.ramp_up_mw))
            elif now and before and unit.ramp_up_mw < inf:
                either([*ceiling, (before[0], -1)], unit.ramp_up_mw, ceiling, min(low_mw, own_min_mw))
                either([(before[0], 1), (now[0], -1)], unit.ramp_down_mw, [(now[0], -1)], -high_mw)
            elif before and not now and not self.is_out(t, g):
                at_most([(each, 1) for each in before], unit.stop_limit_mw + 1e-5)
                at_most([(before[0], 1)], own_min_mw + unit.ramp_down_mw + 1e-5)
            was_on, before = bool(now), now

    @cached_property
    def states(self):
        """Each has a probability, and what is out."""
        outages, states = [element.states[0] for element in self.study.scenarios.elements], []
        for is_out in product((False, True), repeat=len(outages)):
            pairs = list(zip(outages, is_out, strict=True))
            out = [each for each, has_failed in pairs if has_failed]
            if len(out) == 1 or (out and self.study.reliability.all_states is not False):
                probability = prod(o.probability if failed else 1 - o.probability for o, failed in pairs)
                units = {g for each in out for g, _ in each.ceilings_mw}
                branches = [k for each in out for k in each.branches_out]
                others = {kind for each in out for kind, _ in each.others_out}
                states.append((probability, SimpleNamespace(units=units, branches=branches, others=others)))
        return states

    def _cost(self, t, g, mw):
        bid, prices = self.study.bids[g], self.study.hourly.energy_price
        curve = Polynomial(bid.polynomial or (0, bid.prices[0]))
        shift = 0.0 if prices is None or np.isnan(prices[t, g]) else prices[t, g] - bid.prices[0]
        return bid.cost_at_min + curve(mw) - curve(bid.edges_mw[0]) + shift * mw

    def _offer_price(self, t, g):
        prices = self.study.hourly.reserve_price
        return self.study.offers[g].prices[0] if prices is None or np.isnan(prices[t, g]) else prices[t, g]

    def _offline_price(self, t, g):
        """Of its energy after an outage."""
        unit, max_mw = self.study.thermal_units[g], self.limits_mw(t, g)[1]
        if self.method == "ex-ante":
            return self.reference_prices[t][g]
        start = max((cost for _, cost in unit.start_costs), default=0.0) / unit.min_up_hours
        return (self._cost(t, g, max_mw) + start) / max_mw if max_mw else 0.0

    def _battery_price(self, t):
        return (
            self.study.storage[0].energy_price if self.method == "ex-post" else self.reference_prices[t][-1]
        )

    def _add_blocks(self, lp, t, g, count):
        """Above Pmin, each with its price."""
        edges = np.unique(
            np.linspace(*self.limits_mw(t, g), count + 1 if self.study.bids[g].polynomial else 2)
        )
        prices = np.diff(self._cost(t, g, edges)) / np.diff(edges)
        return [(lp.variable(0, mw), price) for mw, price in zip(np.diff(edges), prices, strict=True)]

    def _priced(self, t, g, blocks):
        """For redispatch."""
        return [
            (block, own if self.method == "ex-post" else self.reference_prices[t][g]) for block, own in blocks
        ]

    def _price_below_min(self, t, g):
        return 0.0 if self.method == "ex-post" else min(self.reference_prices[t][g], 0.0)

    @cached_property
    def reference_prices(self):
        """By hour and unit: the cost of one more MW at its bus, where a unit may be partly on."""
        return {
            t: [self._marginal_cost(t, bus) for bus in self.study.network.generators.bus] for t in self.hours
        }

    def _marginal_cost(self, t, bus):
        return (self.partly_on_cost(t, bus, 1e-5) - self.partly_on_cost(t)) / 1e-5

    def partly_on_cost(self, t, bus=0, extra_mw=0.0):
        grid, lp = self.study.network, Program()
        supply = [[] for _ in grid.buses.id]
        for unit in self.study.thermal_units:
            g, (low_mw, high_mw) = unit.generator, self.limits_mw(t, unit.generator)
            is_on = self._patterns(unit)[0][0][t - self.hours[0]] if unit.must_run else high_mw > 0
            on = lp.variable(is_on and unit.must_run, is_on, self._cost(t, g, low_mw))
            supply[grid.generators.bus[g]].append((on, low_mw))
            for block, price in self._add_blocks(lp, t, g, _REFERENCE_BLOCKS):
                lp.cost[block] = price
                lp.at_most.append(([(block, 1), (on, -lp.bounds[block][1])], 0))
                supply[grid.generators.bus[g]].append((block, 1))
            if unit.daily_mwh < inf:
                lp.at_most.append((list(supply[grid.generators.bus[g]]), unit.daily_mwh))
        self._add_grid(lp, supply, self.load_mw(t) + extra_mw * np.eye(len(supply))[bus])
        return lp.solve()
