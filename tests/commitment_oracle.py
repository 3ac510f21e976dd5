"""The best of all commitments of a tiny system, by listing them. It shares no code with the product's models.

Each commitment is one small program in angle form. They are tried in the order of a bound that leaves out
the ramps, until that bound reaches the best found. The load is all at the last bus.
"""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import groupby, product
from math import inf, prod

import numpy as np
from gridreserve.models.study import Study
from numpy.polynomial import Polynomial
from oracle import Program, add_grid

AIMS = ("shed", "missing reserve", "excess LOLP", "cost")  # in the order of their priority
_BLOCKS, _REFERENCE_BLOCKS = 12, 32
_LOLP_SCALE = 1000


@dataclass(frozen=True, eq=False)
class Problem:
    """`most` limits an aim, by hour with a list or else in sum. `fixed` is (on, MW, reserve) by hour."""

    study: Study  # its units are as the first hour finds them
    hours: range
    method: str = "ex-post"
    rule: str | None = None
    most: dict = field(default_factory=dict)
    fixed: dict = field(default_factory=dict)

    def least(self, aim):
        """Inf if no commitment keeps the limits."""
        alone = cache(lambda t, on: self._solve(aim, {t: on}, is_linked=False))
        listed = []
        for choice in product(*map(self._patterns, self.study.thermal_units)):
            by_hour = dict(zip(self.hours, zip(*(on for on, _ in choice), strict=True), strict=True))
            if all(by_hour[t] == tuple(on) for t, (on, _, _) in self.fixed.items()):
                switching = sum(cost for _, cost in choice) * (aim == "cost")
                listed.append((switching + sum(alone(*each) for each in by_hour.items()), switching, by_hour))
        best = inf
        for bound, switching, by_hour in sorted(listed, key=lambda each: each[0]):
            if bound >= best - 1e-7:
                break
            best = min(best, switching + self._solve(aim, by_hour, is_linked=True))
        return best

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
        lp, terms, outputs, binaries = Program(), defaultdict(dict), {}, []
        for t, on in by_hour.items():
            outputs[t] = self._add_hour(lp, terms[t], t, on, aim, binaries)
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
        return lp.solve(binaries)

    def _add_hour(self, lp, terms, t, on, aim, binaries):
        """Returns the output and the reserve of each unit that is on."""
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
            costs += [*blocks, (reserve, self.study.offers[g].prices[0])]
            costs.append((lp.variable(1, 1), self._cost(g, low_mw)))
            weight = sum(probability for probability, _, _ in states)
            if states:  # each state pays for the move from this output
                costs += [(block, -weight * price) for block, price in self._priced(t, g, blocks)]
                costs.append((lp.variable(1, 1), -weight * low_mw * self._price_below_min(t, g)))
        add_grid(lp, grid, supply, self.load_mw(t), grid.branches.rating_mw)
        self._add_rule(lp, t, outputs, missing)
        if states:
            self._add_states(lp, terms, t, outputs, lp.bounds[shed][0], binaries)
        return outputs

    def _add_rule(self, lp, t, outputs, missing):
        held = [(missing, -1), *((reserve, -1) for _, reserve in outputs.values())]
        if self.rule == "largest-unit":
            lp.at_most += [([*held, (output, 1), (reserve, 1)], 0) for output, reserve in outputs.values()]
        elif self.rule:
            per_unit = self.load_mw(t).sum() / 100 if self.rule.endswith("%") else 1
            lp.at_most.append((held, -float(self.rule.rstrip("%MW")) * per_unit))

    def _add_states(self, lp, terms, t, outputs, unserved_mw, binaries):
        grid, reliability, excess = self.study.network, self.study.reliability, lp.variable(0, inf)
        load_mw, used = self.load_mw(t) * (1 - unserved_mw / self.load_mw(t).sum()), [(excess, -1)]
        for probability, units_out, branches_out in self.states:
            shed, may_shed = lp.variable(0, load_mw.sum()), lp.variable(0, 1)
            supply = [*([] for _ in load_mw[1:]), [(shed, 1)]]
            terms["cost"].append((shed, probability * reliability.voll))
            for g in outputs.keys() - units_out:
                parts = self._priced(t, g, self._add_blocks(lp, t, g, _BLOCKS))
                parts.append((lp.variable(0, self.limits_mw(t, g)[0]), self._price_below_min(t, g)))
                terms["cost"] += [(part, probability * price) for part, price in parts]
                supply[grid.generators.bus[g]] += (output := [(part, 1) for part, _ in parts])
                lp.at_most.append(([*output, *((each, -1) for each in outputs[g])], 0))
            add_grid(lp, grid, supply, load_mw, grid.branches.outage_rating_mw, branches_out)
            lp.at_most.append(([(shed, 1), (may_shed, -load_mw.sum())], 1e-3 * bool(self.fixed)))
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
        """Each has a probability, the units that are out and the branches that are out."""
        outages, states = [element.states[0] for element in self.study.scenarios.elements], []
        for is_out in product((False, True), repeat=len(outages)):
            pairs = list(zip(outages, is_out, strict=True))
            out = [each for each, has_failed in pairs if has_failed]
            if len(out) == 1 or (out and self.study.reliability.all_states is not False):
                probability = prod(o.probability if failed else 1 - o.probability for o, failed in pairs)
                units = {g for each in out for g, _ in each.ceilings_mw}
                states.append((probability, units, [k for each in out for k in each.branches_out]))
        return states

    def _cost(self, g, mw):
        bid = self.study.bids[g]
        curve = Polynomial(bid.polynomial or (0, bid.prices[0]))
        return bid.cost_at_min + curve(mw) - curve(bid.edges_mw[0])

    def _add_blocks(self, lp, t, g, count):
        """Above Pmin, each with its price."""
        edges = np.unique(
            np.linspace(*self.limits_mw(t, g), count + 1 if self.study.bids[g].polynomial else 2)
        )
        prices = np.diff(self._cost(g, edges)) / np.diff(edges)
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
            on = lp.variable(is_on and unit.must_run, is_on, self._cost(g, low_mw))
            supply[grid.generators.bus[g]].append((on, low_mw))
            for block, price in self._add_blocks(lp, t, g, _REFERENCE_BLOCKS):
                lp.cost[block] = price
                lp.at_most.append(([(block, 1), (on, -lp.bounds[block][1])], 0))
                supply[grid.generators.bus[g]].append((block, 1))
        add_grid(
            lp, grid, supply, self.load_mw(t) + extra_mw * np.eye(len(supply))[bus], grid.branches.rating_mw
        )
        return lp.solve()
