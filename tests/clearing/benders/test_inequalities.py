"""The root bound that each family of valid inequalities gives, on one bus and before any subproblem."""

from dataclasses import replace

import numpy as np
import pytest
from commitments import over_hours
from gridreserve.clearing.benders.inequalities import Inequalities
from gridreserve.clearing.benders.master import Master
from gridreserve.clearing.stopping import NO_LIMIT
from gridreserve.clearing.tuning import TUNING
from gridreserve.models.first_stage import build_first_stage
from gridreserve.scenarios import LoadChange, Scenario
from grids import hand_study, offer
from pytest import approx
from scipy.optimize import LinearConstraint, milp
from windows import hour_markets, loop_of

FAMILIES = ("quantile", "capacity", "cardinality")
SIX_LEVELS_MW = (-5, -3, -1, 1, 3, 5)
VARIANTS = pytest.mark.parametrize(
    ("consumed_mw", "levels_mw"), [(0, (0,)), (1, (0,)), (0, SIX_LEVELS_MW), (1, SIX_LEVELS_MW)]
)


def study_of(load_mw, units, offers, failing, lolp, consumed_mw, levels_mw):
    """Each failing unit is out with probability 0.01, at equally likely load levels. Energy is free."""
    outages = [
        Scenario(
            name=f"{g} at {mw}",
            probability=0.01 / len(levels_mw),
            ceilings_mw=((g, 0),),
            load_change=LoadChange(np.array([0]), np.array([float(mw)])) if mw else None,
        )
        for g in range(failing)
        for mw in levels_mw
    ]
    consumer = [(0, -consumed_mw, 0, 50)] * bool(consumed_mw)
    study = hand_study([load_mw], units=units + consumer, offers=offers, outages=outages, lolp=lolp)
    return replace(study, dispatchable_loads="flexible")


def equal_units(count, load_mw, lolp, consumed_mw, levels_mw):
    """A unit of 100 MW costs 100 while it is on, and 1 for each MW of reserve."""
    offers = [offer(g, 1) for g in range(count)]
    study = study_of(load_mw, [(0, 0, 100, 0)] * count, offers, count, lolp, consumed_mw, levels_mw)
    return over_hours(study, [load_mw], *[{}] * count, no_load_costs=[100] * count)


def root_bound(study, families, monkeypatch, markets=None, model=None):
    markets = markets or hour_markets(study)
    with monkeypatch.context() as patch:
        for family in set(FAMILIES) - set(families):
            patch.setattr(Inequalities, f"add_{family}_cuts", lambda *_: None)
        with loop_of(study, markets, model=model) as loop:
            master = Master(loop.parts, markets, TUNING)
            loop.parts.inequalities[0].update(master.binaries.room())
            return master.solve_lp(None, NO_LIMIT).objective


def optimum(count, load_mw, lolp, consumed_mw, levels_mw):
    """Of `equal_units`, by a MILP in each unit's state, its ceiling, and a binary for each outage."""
    states = [(g, mw) for g in range(count) for mw in levels_mw]
    eye, none = np.eye(count), np.zeros((count, len(states)))
    survives = np.array([1 - eye[g] for g, _ in states])
    rows = [
        LinearConstraint(np.hstack([100 * eye, -eye, none]), 0),
        LinearConstraint(np.repeat([0, 1, 0], [count, count, len(states)]), load_mw + consumed_mw),
        LinearConstraint(
            np.hstack([0 * survives, survives, 1000 * np.eye(len(states))]),
            [load_mw + mw for _, mw in states],
        ),
        LinearConstraint(np.repeat([0, 1], [2 * count, len(states)]), 0, lolp / 0.01 * len(levels_mw) + 1e-6),
        LinearConstraint(np.diff(np.eye(count, 2 * count + len(states), count), axis=0), 0),  # sorted
    ]
    cost = np.repeat([100, 1, 0], [count, count, len(states)])
    found = milp(cost, constraints=rows, integrality=cost != 1, bounds=(0, np.where(cost == 1, 100, 1)))
    return found.fun - (load_mw + consumed_mw) - 50 * consumed_mw


def cost_of_ceilings(total_mw, load_mw, consumed_mw):
    """In the relaxation, a unit is on by the share of its Pmax that its ceiling takes."""
    return total_mw + (total_mw - load_mw - consumed_mw) - 50 * consumed_mw


@VARIANTS
def test_quantile_cuts_give_the_optimum_at_a_fixed_dispatch(consumed_mw, levels_mw, monkeypatch):
    """The cap has room for the loss of 60 MW at every level. So reserve, at 2, covers that of 40 MW."""
    units = [(0, 60, 60, 0), (0, 40, 40, 0), (0, 0, 200, 1)]
    study = study_of(100 - consumed_mw, units, [offer(2, 2)], 2, 0.0101, consumed_mw, levels_mw)
    (market,) = hour_markets(over_hours(study, [100 - consumed_mw]))
    fixed = market.at(market.point)
    bounds = [
        root_bound(study, own, monkeypatch, [fixed], build_first_stage(fixed)) for own in ([], ["quantile"])
    ]
    assert bounds == approx([0, 2 * (40 + max(levels_mw) - consumed_mw)])


@VARIANTS
def test_capacity_cuts_cover_the_loss_of_each_of_24_units(consumed_mw, levels_mw, monkeypatch):
    """Nothing may shed, so any 23 of the equal ceilings cover the highest load."""
    case = (24, 1500, 0.0, consumed_mw, levels_mw)
    without, bound = (root_bound(equal_units(*case), own, monkeypatch) for own in ([], ["capacity"]))
    assert without == approx(cost_of_ceilings(1500 + consumed_mw, 1500, consumed_mw))
    assert bound == approx(cost_of_ceilings((1500 + max(levels_mw)) * 24 / 23, 1500, consumed_mw))
    assert without + 100 < bound <= optimum(*case)


@VARIANTS
def test_cardinality_cuts_count_the_units_that_are_above_the_reserve(consumed_mw, levels_mw, monkeypatch):
    """Two of six ceilings may be above the reserve R, by 100 - R at most: load + R - 6 R ≤ 2 (100 - R)."""
    case, load_mw = (6, 250, 0.025, consumed_mw, levels_mw), 250 + min(levels_mw)
    without, bound = (root_bound(equal_units(*case), own, monkeypatch) for own in (FAMILIES[:2], FAMILIES))
    assert bound == approx(cost_of_ceilings(load_mw + (load_mw - 200) / 3, 250, consumed_mw))
    assert without + 10 < bound <= optimum(*case)


def test_the_inequalities_of_a_tight_cap_do_not_outlast_it():
    """With room for two outages the optimum is 4 units and 50 MW of reserve. With room for three, 3 units."""
    study = equal_units(6, 250, 0.025, 0, (0,))
    markets = [replace(market, weight=0 * market.weight) for market in hour_markets(study)]
    with loop_of(study, markets) as loop:
        ends = [loop.run([markets[0].with_lolp(lolp)], NO_LIMIT) for lolp in (0.025, 0.035, 0.025)]
    assert [end.incumbent.objective for end in ends] == approx([450, 300, 450])
    assert [end.lower_bound for end in ends] == approx([450, 300, 450], rel=1e-5)
