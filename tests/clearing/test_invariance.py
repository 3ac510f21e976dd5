"""What must leave the answer unchanged, and what may only raise its cost."""

from dataclasses import fields, replace

import numpy as np
import pytest
from gridreserve.models.study import METHODS
from gridreserve.scenarios import Element, list_scenarios
from grids import (
    ALGORITHMS,
    cleared,
    objective_of,
    random_study,
    three_unit_study,
    unit_out,
    with_branches,
    with_reliability,
)
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

pytestmark = pytest.mark.parametrize("algorithm", ALGORITHMS)
seeded = settings(
    max_examples=4, derandomize=True, deadline=None, database=None, phases=[Phase.explicit, Phase.generate]
)
seeds, methods = st.integers(0, 10_000), st.sampled_from(METHODS)


def small(seed):
    return random_study(seed, 6, 6)


def assert_same(changed, study, method, algorithm, money=1.0):
    before, after = cleared(study, method, algorithm), cleared(changed, method, algorithm)
    assert objective_of(after) / money == pytest.approx(
        objective_of(before), rel=5e-6, abs=2e-6 / min(money, 1)
    )
    assert after.least_lolp == pytest.approx(before.least_lolp)


def rows(table, order):
    columns = {field.name: getattr(table, field.name) for field in fields(table)}
    return replace(
        table,
        **{
            k: tuple(v[i] for i in order) if isinstance(v, tuple) else v[order]
            for k, v in columns.items()
            if v is not None and len(v)
        },
    )


def reordered(study, rng):
    grid = study.network
    orders = [rng.permutation(len(table)) for table in (grid.buses, grid.branches, grid.generators)]
    bus, branch, unit = (np.argsort(order) for order in orders)  # from the old position to the new
    buses, branches, units = map(rows, (grid.buses, grid.branches, grid.generators), orders)
    listed = [
        replace(
            scenario,
            branches_out=tuple(int(branch[k]) for k in scenario.branches_out),
            ceilings_mw=tuple((int(unit[g]), mw) for g, mw in scenario.ceilings_mw),
            load_change=scenario.load_change
            and replace(scenario.load_change, buses=bus[scenario.load_change.buses]),
        )
        for scenario in study.scenarios.listed
    ]
    return replace(
        study,
        network=replace(
            grid,
            buses=buses,
            branches=replace(branches, from_bus=bus[branches.from_bus], to_bus=bus[branches.to_bus]),
            generators=replace(units, bus=bus[units.bus]),
        ),
        bids=tuple(study.bids[g] for g in orders[2]),
        offers=tuple(replace(offer, generator=int(unit[offer.generator])) for offer in study.offers[::-1]),
        interruptible=tuple(replace(each, bus=int(bus[each.bus])) for each in study.interruptible[::-1]),
        scenarios=replace(study.scenarios, listed=tuple(listed[j] for j in rng.permutation(len(listed)))),
        dispatch_mw=None if study.dispatch_mw is None else study.dispatch_mw[orders[2]],
        energy_price=None if study.energy_price is None else study.energy_price[orders[0]],
    )


def with_money_times(study, factor):
    def rescaled(item):
        return replace(item, prices=tuple(price * factor for price in item.prices))

    reliability = study.reliability
    bus_voll = {bus: voll * factor for bus, voll in reliability.bus_voll.items()}
    return replace(
        with_reliability(study, voll=reliability.voll * factor, bus_voll=bus_voll),
        bids=tuple(map(rescaled, study.bids)),
        offers=tuple(map(rescaled, study.offers)),
        interruptible=tuple(
            replace(each, price=each.price * factor, energy_price=each.energy_price * factor)
            for each in study.interruptible
        ),
        energy_price=None if study.energy_price is None else study.energy_price * factor,
    )


@seeded
@given(seeds, methods, st.lists(st.integers(1, 10**9), min_size=6, max_size=6, unique=True))
def test_renumbering_buses(algorithm, seed, method, numbers):
    study = small(seed)
    grid, reliability = study.network, study.reliability
    new = dict(zip(grid.buses.id.tolist(), numbers, strict=False))
    changed = with_reliability(
        replace(study, network=replace(grid, buses=replace(grid.buses, id=np.array(list(new.values()))))),
        bus_lolp={new[bus]: cap for bus, cap in reliability.bus_lolp.items()},
        bus_voll={new[bus]: voll for bus, voll in reliability.bus_voll.items()},
    )
    assert_same(changed, study, method, algorithm)


@seeded
@given(seeds, methods)
def test_reordering_rows(algorithm, seed, method):
    assert_same(reordered(small(seed), np.random.default_rng(seed)), small(seed), method, algorithm)


@seeded
@given(seeds, methods)
def test_reversing_branches(algorithm, seed, method):
    study = small(seed)
    branches = study.network.branches
    turned = np.random.default_rng(seed).random(len(branches)) < 0.6
    grid = with_branches(
        study.network,
        from_bus=np.where(turned, branches.to_bus, branches.from_bus),
        to_bus=np.where(turned, branches.from_bus, branches.to_bus),
        shift_rad=np.where(turned, -branches.shift_rad, branches.shift_rad),
    )
    assert_same(replace(study, network=grid), study, method, algorithm)


@seeded
@given(seeds, methods, st.floats(-3, 5))
@example(1, "ex-post", -3)
@example(2, "ex-ante", -3)
@example(3, "ex-post", 5)
@example(4, "ex-ante", 5)
def test_scaling_all_money(algorithm, seed, method, exponent):
    assert_same(with_money_times(small(seed), 10.0**exponent), small(seed), method, algorithm, 10.0**exponent)


@seeded
@given(seeds, methods, st.floats(0, 1))
def test_a_tighter_cap_never_costs_less(algorithm, seed, method, share):
    free = cleared(with_reliability(small(seed), lolp=None), method, algorithm)
    caps = [free.least_lolp + (free.lolp - free.least_lolp) * part for part in (share, 0)]
    costs = [
        objective_of(free),
        *(objective_of(cleared(small(seed), method, algorithm, lolp=cap)) for cap in caps),
    ]
    assert costs == pytest.approx(sorted(costs), rel=3e-6, abs=1e-5)


@seeded
@given(seeds, methods, st.floats(-9, -5))
@example(0, "ex-post", -9)
def test_scaling_probabilities_and_caps_under_equal_weights(algorithm, seed, method, exponent):
    study = replace(small(seed), weighting="equal")
    reliability, listed = study.reliability, study.scenarios.listed
    factor = 10**exponent / min(scenario.probability for scenario in listed)
    factor, cap = min(factor, 1), reliability.shortfall_cap
    rare = tuple(replace(scenario, probability=scenario.probability * factor) for scenario in listed)
    changed = with_reliability(
        replace(study, scenarios=replace(study.scenarios, listed=rare)),
        lolp=reliability.lolp and reliability.lolp * factor,
        bus_lolp={bus: limit * factor for bus, limit in reliability.bus_lolp.items()},
        shortfall_cap=cap and replace(cap, probability=cap.probability * factor),
    )
    before, after = cleared(study, method, algorithm), cleared(changed, method, algorithm)
    assert objective_of(after) == pytest.approx(objective_of(before), rel=5e-6, abs=1e-5)


@pytest.mark.parametrize("kind", ["system", "bus"])
@pytest.mark.parametrize("common", [2e-9, 0.3])
@pytest.mark.parametrize(("cap", "award_mw"), [(1.001e-9, 40), (0.999e-9, 60), (0, 60)])
def test_a_cap_of_one_in_a_billion_binds(algorithm, kind, common, cap, award_mw):
    study = three_unit_study(voll=11, **({"lolp": cap} if kind == "system" else {"bus_lolp": {1: cap}}))
    scenarios = list_scenarios([Element(states=(unit_out(0, 1e-9), unit_out(1, common)))])
    result = cleared(replace(study, scenarios=scenarios), "ex-post", algorithm)
    assert result.total_reserve_mw == pytest.approx(award_mw)
    assert result.lolp <= cap
