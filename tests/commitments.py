"""Tiny systems over a few hours, and their least cost by listing every commitment.

It shares no code with the product's models. Bids have one block, and redispatch is priced ex-post.
"""

from dataclasses import replace
from itertools import groupby, product
from math import inf

import numpy as np
import pandas as pd
from gridreserve.models.hourly import Hourly, ThermalUnit
from grids import hand_study, line_out, offer, unit_out
from oracle import Program, add_grid


def over_hours(study, loads_mw, *units, no_load_costs=(), **hourly):
    """Each unit is a dict of a ThermalUnit's fields, or None for a generator that is always on."""
    costs = [*no_load_costs, *[0.0] * (len(study.bids) - len(no_load_costs))]
    bids = [
        replace(bid, cost_at_min=cost + bid.prices[0] * bid.edges_mw[0])
        for bid, cost in zip(study.bids, costs, strict=True)
    ]
    factors = np.array(loads_mw, dtype=float) / study.network.buses.load_mw.sum()
    return replace(
        study,
        bids=tuple(bids),
        hourly=Hourly(time=pd.RangeIndex(1, len(loads_mw) + 1), load_factor=factors, **hourly),
        thermal_units=tuple(ThermalUnit(generator=g, **u) for g, u in enumerate(units) if u is not None),
    )


def random_system(seed, hours=3):
    """Three units on a triangle. Its cap lets one of its four outages shed, or none."""
    rng = np.random.default_rng(seed)
    min_mw, max_mw = rng.uniform(10, 30, 3), rng.uniform(80, 120, 3)
    units = [(g, min_mw[g], max_mw[g], rng.uniform(10, 50)) for g in range(3)]
    lines = [(a, b, 0.1, rng.uniform(50, 90)) for a, b in ((0, 1), (1, 2), (0, 2))]
    outages = [*(unit_out(g, rng.uniform(0.01, 0.015)) for g in range(3)), line_out(2, 0.012)]
    offers = [offer(g, rng.uniform(1, 6)) for g in range(3)]
    study = hand_study(
        [0, 30, 70], lines, units, offers, outages, voll=300, lolp=rng.choice([0.016, 0.016, 0])
    )

    def unit(g):
        is_on, hot = g == 0 or rng.random() < 0.6, rng.uniform(20, 300)
        return {
            "min_up_hours": int(rng.integers(1, 4)),
            "min_down_hours": int(rng.integers(1, 3)),
            "start_costs": ((1, hot), (int(rng.integers(2, 5)), 2 * hot)),
            "ramp_up_mw": rng.uniform(45, 90),
            "ramp_down_mw": rng.uniform(15, 60),
            "start_limit_mw": rng.uniform(50, 120),
            "stop_limit_mw": rng.uniform(40, 120),
            "is_on_before": is_on,
            "hours_before": int(rng.integers(1, 4)),
            "output_before_mw": rng.uniform(30, 45) * is_on,
        }

    loads_mw = rng.uniform(60, 125, hours)
    return over_hours(study, loads_mw, *map(unit, range(3)), no_load_costs=rng.uniform(50, 400, 3))


def least_cost(study, required_mw=None):
    """Under the cap, or with no outages under `required_mw(load)` or the rule "largest-unit"."""
    hours = len(study.hourly.time)
    allowed = [
        [(on, cost) for on in product((0, 1), repeat=hours) if (cost := _start_cost(unit, on)) < inf]
        for unit in study.thermal_units
    ]
    return min(
        sum(cost for _, cost in choice) + _running_cost(study, [on for on, _ in choice], required_mw)
        for choice in product(*allowed)
    )


def _start_cost(unit, on):
    """Inf if a minimum time is broken."""
    history = [int(unit.is_on_before)] * unit.hours_before + list(on)
    finished = [(state, len(list(run))) for state, run in groupby(history)][:-1]
    if any(hours < (unit.min_up_hours if state else unit.min_down_hours) for state, hours in finished):
        return inf
    return sum(
        max(c for lag, c in unit.start_costs if lag <= hours) for state, hours in finished if not state
    )


def _running_cost(study, on, required_mw):
    grid, units, lp, binaries = study.network, study.network.generators, Program(), []
    loads_mw = np.outer(study.hourly.load_factor, grid.buses.load_mw)
    if (units.max_mw @ on < loads_mw.sum(axis=1)).any():
        return inf
    above, reserve = np.zeros((2, *np.shape(on)), dtype=int)  # output above Pmin, and reserve
    for t, load_mw in enumerate(loads_mw):
        running = [g for g in range(len(units)) if on[g][t]]
        supply, net_mw = [[] for _ in load_mw], load_mw.copy()
        for g, bid in enumerate(study.bids):
            above[g, t] = lp.variable(0, inf, bid.prices[0])
            reserve[g, t] = lp.variable(0, inf, study.offers[g].prices[0])
            room_mw = on[g][t] * (units.max_mw[g] - units.min_mw[g])
            lp.at_most.append(([(above[g, t], 1), (reserve[g, t], 1)], room_mw))
            lp.constant += on[g][t] * bid.cost_at_min
            supply[units.bus[g]].append((above[g, t], 1))
            net_mw[units.bus[g]] -= on[g][t] * units.min_mw[g]
        add_grid(lp, grid, supply, net_mw, grid.branches.rating_mw)
        held = [(each, -1) for each in reserve[:, t]]
        if required_mw == "largest-unit":
            lp.at_most += [([*held, (above[g, t], 1)], -units.min_mw[g]) for g in running]
        elif required_mw:
            lp.at_most.append((held, -required_mw(load_mw.sum())))
        else:
            binaries += _add_outages(lp, study, running, above[:, t], reserve[:, t], load_mw)
    for g, unit in enumerate(study.thermal_units):
        _add_ramps(lp, unit, units.min_mw[g], on[g], above[g], reserve[g])
    return lp.solve(binaries)


def _add_outages(lp, study, running, above, reserve, load_mw):
    grid, units, used = study.network, study.network.generators, []
    for scenario in study.scenarios.listed:
        supply, p, may_shed = [[] for _ in load_mw], scenario.probability, lp.variable(0, 1)
        for g in running:
            price = study.bids[g].prices[0]
            lp.cost[above[g]] -= p * price
            if g not in dict(scenario.ceilings_mw):
                parts = [lp.variable(0, units.min_mw[g]), lp.variable(0, inf, p * price)]
                output = [(part, 1) for part in parts]
                lp.at_most.append(([*output, (above[g], -1), (reserve[g], -1)], units.min_mw[g]))
                supply[units.bus[g]] += output
        for bus, mw in enumerate(load_mw):
            shed = lp.variable(0, mw, p * study.reliability.voll)
            lp.at_most.append(([(shed, 1), (may_shed, -mw)], 0))
            supply[bus].append((shed, 1))
        add_grid(lp, grid, supply, load_mw, grid.branches.outage_rating_mw, scenario.branches_out)
        used.append((may_shed, 1000 * p))
    lp.at_most.append((used, 1000 * study.reliability.lolp))
    return [may_shed for may_shed, _ in used]


def _add_ramps(lp, unit, min_mw, on, above, reserve):
    """Equations 8 to 10 and 17 to 20 of PGLib-UC's model."""
    before_mw = (unit.output_before_mw - min_mw) * unit.is_on_before
    above, reserve = [lp.variable(before_mw, before_mw), *above], [lp.variable(0, 0), *reserve]
    on = [unit.is_on_before, *on]
    for t in range(1, len(on)):
        lp.at_most.append(([(above[t], 1), (reserve[t], 1), (above[t - 1], -1)], unit.ramp_up_mw))
        lp.at_most.append(([(above[t - 1], 1), (above[t], -1)], unit.ramp_down_mw))
        if on[t] != on[t - 1]:
            at, limit_mw = (t, unit.start_limit_mw) if on[t] else (t - 1, unit.stop_limit_mw)
            lp.at_most.append(([(above[at], 1), (reserve[at], 1)], limit_mw - min_mw))
