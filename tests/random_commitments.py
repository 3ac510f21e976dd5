"""Seeded systems of three units on a triangle, over a few hours, that mix the features of a commitment.

To add a feature, write a function under `@feature`, and teach `commitment_oracle.py` what it means.
Each has random numbers of its own, so the other features of a seed stay as they are.
"""

from dataclasses import dataclass, field, replace
from zlib import crc32

import numpy as np
import pandas as pd
from commitments import over_hours
from gridreserve.models.costs import secant_bid
from gridreserve.models.study import Battery, Study
from gridreserve.networks.network import DcLine
from gridreserve.scenarios import Element, Scenario, list_scenarios
from grids import hand_study, line_out, offer, unit_out, with_reliability

UNITS = range(3)
FEATURES = []


@dataclass(frozen=True)
class Draw:
    study: Study
    options: dict = field(default_factory=dict)  # of run_horizon
    day_hours: int = 24
    features: tuple = ()

    def with_options(self, **options):
        return replace(self, options=self.options | options)

    def with_study(self, **changes):
        return replace(self, study=replace(self.study, **changes))

    def with_hourly(self, **changes):
        return self.with_study(hourly=replace(self.study.hourly, **changes))

    def with_units(self, changes):
        """`changes` gives a dict of fields for each unit."""
        return self.with_study(
            thermal_units=tuple(replace(u, **changes(u)) for u in self.study.thermal_units)
        )

    def with_outage(self, kind, probability):
        """Of the first battery or DC line, in place of another outage, which keeps the states few."""
        state = Scenario(name=f"{kind} 1", probability=probability, others_out=((kind, 0),))
        return self.with_study(
            scenarios=list_scenarios([*self.study.scenarios.elements[1:], Element(states=(state,))])
        )

    def by_hour(self, name):
        """A copy of the hourly Pmin or Pmax, to be changed."""
        given = getattr(self.study.hourly, name)
        own = getattr(self.study.network.generators, name)
        return np.tile(own, (len(self.study.hourly.time), 1)) if given is None else given.copy()


def draw(seed):
    drawn = _plain(np.random.default_rng(seed))
    for share, add in FEATURES:
        rng = np.random.default_rng([seed, crc32(add.__name__.encode())])
        if rng.random() < share:
            drawn = replace(add(drawn, rng), features=(*drawn.features, add.__name__))
    return drawn


def feature(share):
    return lambda add: FEATURES.append((share, add))


def _plain(rng):
    """All load is at one bus. Three of the four elements can fail, and the cap has room for one or none."""
    units = [(g, rng.uniform(10, 30), rng.uniform(80, 120), rng.uniform(10, 50)) for g in UNITS]
    lines = [(a, b, 0.1, rng.uniform(50, 110)) for a, b in ((0, 1), (1, 2), (0, 2))]
    offers = [offer(g, rng.uniform(1, 6)) for g in UNITS]
    study = hand_study(
        [0, 0, 100], lines, units, offers, voll=400, all_states=None, lolp=rng.choice([0.016, 0.016, 0.002])
    )
    outages = [*(unit_out(g, rng.uniform(0.01, 0.015)) for g in UNITS), line_out(2, 0.012)]
    del outages[rng.integers(4)]
    study = replace(study, scenarios=list_scenarios([Element(states=(each,)) for each in outages]))
    states = [{"is_on_before": g == 0 or rng.random() < 0.6} for g in UNITS]
    return Draw(over_hours(study, rng.uniform(60, 125, 4), *states), {"commit": True})


@feature(0.4)
def quadratic_costs(drawn, rng):
    bids = drawn.study.bids
    curves = [(0.0, bid.prices[0], rng.uniform(0.01, 0.05)) for bid in bids]
    return drawn.with_study(bids=tuple(map(secant_bid, curves, (bid.edges_mw for bid in bids))))


@feature(0.8)
def no_load_costs(drawn, rng):
    bids = (replace(bid, cost_at_min=bid.cost_at_min + rng.uniform(50, 400)) for bid in drawn.study.bids)
    return drawn.with_study(bids=tuple(bids))


@feature(0.7)
def minimum_times(drawn, rng):
    names = "min_up_hours", "min_down_hours", "hours_before"
    return drawn.with_units(lambda _: dict(zip(names, rng.integers(1, [5, 3, 4]).tolist(), strict=True)))


@feature(0.7)
def start_costs(drawn, rng):
    def costs(_):
        lag, hot = int(rng.integers(1, 3)), rng.uniform(20, 300)
        return {"start_costs": ((lag, hot), (lag + int(rng.integers(1, 3)), 3 * hot))}

    return drawn.with_units(costs)


@feature(0.5)
def stop_costs(drawn, rng):
    return drawn.with_units(lambda _: {"stop_cost": rng.uniform(0, 400)})


@feature(0.6)
def ramps(drawn, rng):
    return drawn.with_units(
        lambda unit: {
            "ramp_up_mw": rng.uniform(15, 90),
            "ramp_down_mw": rng.uniform(10, 50),
            "start_limit_mw": rng.uniform(50, 120),
            "stop_limit_mw": rng.uniform(40, 120),
            "output_before_mw": rng.uniform(30, 55) * unit.is_on_before,
        }
    )


@feature(0.25)
def must_run(drawn, _):
    return drawn.with_units(lambda unit: {"must_run": unit.generator == 0})


@feature(0.3)
def hourly_limits(drawn, rng):
    min_mw, max_mw = drawn.by_hour("min_mw"), drawn.by_hour("max_mw")
    factors = rng.uniform([1, 0.85], [1.4, 1.1], (*min_mw.shape, 2))
    return drawn.with_hourly(min_mw=min_mw * factors[..., 0], max_mw=max_mw * factors[..., 1])


@feature(0.4)
def deratings(drawn, rng):
    max_mw = drawn.by_hour("max_mw")
    max_mw[rng.integers(4, size=2), rng.integers(3, size=2)] = rng.uniform(5, 50, 2)
    return drawn.with_hourly(max_mw=max_mw)


@feature(0.4)
def outage(drawn, rng):
    max_mw, first = drawn.by_hour("max_mw"), rng.integers(4)
    max_mw[first : first + rng.integers(1, 3), rng.integers(3)] = 0
    return drawn.with_hourly(max_mw=max_mw)


@feature(0.15)
def given_off(drawn, rng):
    return drawn.with_hourly(is_on=rng.random((4, 3)) > 0.15)


@feature(0.25)
def extreme_load(drawn, rng):
    factors = drawn.study.hourly.load_factor.copy()
    factors[rng.integers(4)] *= rng.choice([0.35, 2.2])
    return drawn.with_hourly(load_factor=factors)


@feature(0.35)
def battery(drawn, rng):
    ranges = {
        "discharge_mw": (10, 25),
        "charge_mw": (5, 20),
        "energy_mwh": (20, 30),
        "initial_mwh": (10, 20),
        "final_mwh": (5, 12),
        "min_mwh": (0, 5),
        "charge_efficiency": (0.8, 1),
        "discharge_efficiency": (0.8, 1),
        "discharge_cost": (0, 3),
        "duration_hours": (0.5, 1.5),
        "reserve_price": (0.5, 3),
        "energy_price": (15, 45),
    }
    own = Battery(name="battery", bus=2, **{name: rng.uniform(*ends) for name, ends in ranges.items()})
    drawn = drawn.with_study(storage=(own,))
    return drawn.with_outage("storage", 0.011) if rng.random() < 0.4 else drawn


@feature(0.45)
def quick_starts(drawn, rng):
    def offers(_):
        price = rng.uniform(0.5, 4) if rng.random() < 0.5 else None
        return {"start_minutes": rng.choice([2.0, 10.0, 30.0]), "offline_price": price}

    return drawn.with_units(offers).with_study(spinning_share=rng.choice([0.0, 0.4]))


@feature(0.3)
def hydro(drawn, rng):
    """Midnight falls within the run."""
    daily_mwh, first = rng.uniform(70, 130), int(rng.integers(22, 24))
    drawn = drawn.with_units(lambda unit: {"daily_mwh": daily_mwh} if unit.generator == 1 else {})
    return drawn.with_hourly(time=pd.RangeIndex(first, first + 4))


@feature(0.25)
def dc_line(drawn, rng):
    line = DcLine(id=1, from_bus=0, to_bus=2, flow_mw=0.0, min_mw=-10.0, max_mw=rng.uniform(10, 40))
    drawn = drawn.with_study(network=replace(drawn.study.network, dc_lines=(line,)), dc_lines="dispatched")
    return drawn.with_outage("dc_line", 0.013) if rng.random() < 0.5 else drawn


@feature(0.25)
def hourly_prices(drawn, rng):
    energy, reserve = np.where(rng.random((2, 4, 3)) < 0.6, rng.uniform(1, 5, (2, 4, 3)), np.nan)
    return drawn.with_hourly(energy_price=10 * energy, reserve_price=reserve)


@feature(0.4)
def listed_outages_only(drawn, _):
    return replace(drawn, study=with_reliability(drawn.study, all_states=False))


@feature(0.4)
def ex_ante(drawn, _):
    return drawn.with_options(method="ex-ante")


@feature(0.35)
def rule(drawn, rng):
    return drawn.with_options(rule=str(rng.choice(["largest-unit", "40%", "25MW"])))


@feature(0.4)
def rolling(drawn, rng):
    return replace(drawn.with_options(look_ahead=int(rng.integers(2))), day_hours=2)
