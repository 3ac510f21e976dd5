"""Both algorithms against the oracle, on seeded grids with every quirk."""

from collections import Counter
from functools import cache
from math import isfinite

import numpy as np
import pandas as pd
import pytest
from gridreserve.clearing import Clearer, evaluate
from gridreserve.models.study import METHODS
from grids import (
    ALGORITHMS,
    awards_of,
    cleared,
    kept_caps,
    many_scenarios,
    objective_of,
    oracle_for,
    random_study,
    with_reliability,
)
from oracle import SHORTFALL, SYSTEM, islands

SEEDS = range(28)
STEP_MW = 0.01


@cache
def oracle(seed):
    return oracle_for(random_study(seed), METHODS[seed % 2])


@cache
def optimum(seed):
    return oracle(seed).optimum()


@cache
def result(seed, algorithm):
    samples = None if algorithm == "decomposed" else 0  # so the estimate meets every quirk too
    return cleared(random_study(seed), METHODS[seed % 2], algorithm, max_samples=samples)


def close(value):
    return pytest.approx(value, rel=3e-6, abs=1e-5)


@pytest.mark.slow
def test_the_seeds_cover_every_quirk():
    seen = Counter()
    for seed in SEEDS:
        study = random_study(seed)
        grid, reliability, listed = study.network, study.reliability, study.scenarios.listed
        x, units = grid.branches.reactance_pu, grid.generators
        pairs = [frozenset(ends) for ends in zip(grid.branches.from_bus, grid.branches.to_bus, strict=True)]
        ties = [pair for pair, is_tie in zip(pairs, x == 0, strict=True) if is_tie]
        quirks = {
            "islands": islands(grid).any(),
            "shifter": grid.branches.shift_rad.any(),
            "capacitor": (x < 0).any(),
            "parallel circuits": len(set(pairs)) < len(pairs),
            "parallel ties": len(set(ties)) < len(ties),
            "loop of ties": ties and len(set(ties)) >= len(set().union(*ties)),
            "negative load": (grid.buses.load_mw < 0).any(),
            "DC line": grid.buses.dc_import_mw.any(),
            "storage": ((units.min_mw < 0) & (units.max_mw > 0)).any(),
            "dispatchable load": (units.max_mw == 0).any(),
            "positive Pmin": (units.min_mw > 0).any(),
            "stepped offer": any(len(offer.prices) > 1 for offer in study.offers),
            "minimum offer": any(offer.min_mw for offer in study.offers),
            "free offer": any(offer.prices[0] == 0 for offer in study.offers),
            "interruptible demand": study.interruptible,
            "bus cap": reliability.bus_lolp,
            "bus VOLL": reliability.bus_voll,
            "VOLL below a bid": reliability.voll < max(bid.prices[-1] for bid in study.bids),
            "equal weights": study.weighting == "equal",
            "losses": study.dispatch_mw is not None and oracle(seed).load_mw.sum() > grid.buses.load_mw.sum(),
            "two branches out": any(len(scenario.branches_out) == 2 for scenario in listed),
            "derated unit": any(mw for scenario in listed for _, mw in scenario.ceilings_mw),
            "load change": any(scenario.load_change for scenario in listed),
            "shortfall cap": reliability.shortfall_cap,
            "minimum total": reliability.min_reserve_mw,
            "unsolvable scenario": not all(oracle(seed).solvable),
            "infeasible cap": not isfinite(optimum(seed)),
        }
        seen.update({name: int(bool(there)) for name, there in quirks.items()})
    assert [name for name, count in seen.items() if not count] == []


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("seed", SEEDS)
def test_optimum_and_least_lolp_match_the_oracle(seed, algorithm):
    answer, expected = result(seed, algorithm), oracle(seed)
    assert objective_of(answer) == close(optimum(seed))
    assert answer.least_lolp == pytest.approx(expected.probability[expected.forced()].sum())
    assert (answer.scenarios.kind != "unsolvable").tolist() == expected.solvable
    for bus in random_study(seed).reliability.bus_lolp:
        assert answer.buses.least_lolp[bus] == pytest.approx(expected.probability[expected.forced(bus)].sum())


@pytest.mark.parametrize("seed", range(6))
def test_the_smallest_match_an_enumeration_of_the_binaries(seed):
    study, method = random_study(seed, 4, 5), METHODS[seed % 2]
    expected = oracle_for(study, method).enumerated_optimum()
    assert [objective_of(cleared(study, method, each)) for each in ALGORITHMS] == close([expected] * 2)


def test_enough_scenarios_to_share_cuts_match_the_oracle():
    seed = 1
    study, method = many_scenarios(seed), METHODS[seed % 2]
    assert len(study.scenarios.listed) > 100
    expected = oracle_for(with_reliability(study, lolp=1), method)
    for may_shed in (np.ones(len(expected.events), dtype=bool), expected.forced()):
        answer = cleared(study, method, "decomposed", lolp=expected.probability[may_shed].sum())
        assert answer.objective == close(expected.optimum_shedding_in(may_shed))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("seed", SEEDS[:12])
def test_the_tables_add_up(seed, algorithm):
    answer, expected = result(seed, algorithm), oracle(seed)
    scenarios = answer.scenarios
    assert answer.lolp == pytest.approx(scenarios.probability[scenarios.deficit_mw != 0].sum())
    assert answer.expected_deficit_mw == pytest.approx((scenarios.probability * scenarios.deficit_mw).sum())
    intact = random_study(seed).scenarios.intact_probability
    assert intact + scenarios.probability.sum() + answer.unlisted_probability == pytest.approx(1)
    if answer.status == "infeasible":
        assert answer.objective is None
        assert np.isnan(awards_of(answer)).all()
        return
    assert answer.bound <= answer.objective == close(answer.bound)
    awards_mw, kept = awards_of(answer), kept_caps(expected, answer)
    assert answer.objective - answer.reserve_cost == pytest.approx(
        expected.outage_cost(awards_mw, kept), abs=1e-5 * abs(answer.objective) + 1e-5
    )
    for cap, limit in expected.caps.items():
        counted = [cap not in caps or not ok for caps, ok in zip(kept, expected.solvable, strict=True)]
        assert expected.probability[counted].sum() <= limit * (1 + 1e-9)
        if cap not in (SYSTEM, SHORTFALL):
            assert answer.buses.lolp[cap] == pytest.approx(expected.probability[counted].sum())


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("seed", [s for s in SEEDS[:8] if not random_study(s).reliability.min_reserve_mw])
def test_a_reserve_price_lies_between_the_finite_differences(seed, algorithm):
    answer, expected = result(seed, algorithm), oracle(seed)
    if answer.status == "infeasible":
        assert answer.generators.reserve_price.isna().all()
        return
    awards_mw, kept = awards_of(answer) + 1e-7, kept_caps(expected, answer)
    prices = np.concatenate([answer.generators.reserve_price, answer.interruptible.reserve_price])
    cost = expected.outage_cost(awards_mw, kept)
    for unit, step in enumerate(np.eye(len(prices)) * STEP_MW):
        seller, award_mw = expected.sellers[unit], awards_mw[unit]
        assert prices[unit] >= (cost - expected.outage_cost(awards_mw + step, kept)) / STEP_MW - 1e-3
        if award_mw > STEP_MW:
            # The first 1e-7 MW of the step lie above the award.
            lost = expected.outage_cost(awards_mw - step, kept) - cost
            assert prices[unit] <= lost / (STEP_MW - 1e-7) + 1e-3
        ends_mw = np.cumsum([width for _, width in seller.steps])
        if award_mw > seller.least_award_mw + STEP_MW:
            assert prices[unit] >= seller.steps[np.searchsorted(ends_mw, award_mw - STEP_MW)][0] - 1e-3
        if award_mw < seller.most_award_mw - STEP_MW:
            assert prices[unit] <= seller.steps[np.searchsorted(ends_mw, award_mw + STEP_MW)][0] + 1e-3


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("seed", SEEDS[:10:2])
def test_a_price_after_an_outage_lies_between_the_finite_differences(seed, algorithm):
    answer, expected = result(seed, algorithm), oracle(seed)
    if answer.status == "infeasible":
        assert answer.outage_prices.empty
        return
    awards_mw, reliability = awards_of(answer) + 1e-7, random_study(seed).reliability
    prices = answer.outage_prices.set_index(["scenario", "bus"]).energy_price
    voll = pd.Series([reliability.bus_voll.get(bus, reliability.voll) for bus in answer.buses.index])
    voll = voll.where(answer.buses.load_mw.to_numpy() > 0, voll.max())
    compared = 0
    for j in np.flatnonzero(answer.scenarios.kind == "outage")[:6]:
        name, cost = answer.scenarios.index[j], expected.event_cost(j, awards_mw)  # under no cap
        for b, step in enumerate(np.eye(len(voll)) * STEP_MW):
            if not np.isnan(price := prices[name, answer.buses.index[b]]):
                less, more = (expected.event_cost(j, awards_mw, (), sign * step) for sign in (-1, 1))
                low, high = np.minimum([(cost - less) / STEP_MW, (more - cost) / STEP_MW], voll[b])
                assert low - 0.01 <= price <= high + 0.01, (name, b)
                compared += 1
    assert compared


@pytest.mark.parametrize("seed", SEEDS[1:10:2])
def test_ex_ante_prices_stay_as_they_were(seed):
    answer = result(seed, "decomposed")
    before = answer.buses.energy_price[answer.outage_prices.bus]
    np.testing.assert_array_equal(answer.outage_prices.energy_price, before)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("seed", SEEDS[:4:3])
def test_one_clearer_serves_caps_in_any_order(seed, algorithm):
    study, method, expected = random_study(seed), METHODS[seed % 2], oracle(seed)
    least, total = expected.probability[expected.forced()].sum(), expected.probability.sum()
    with Clearer(study, method, algorithm=algorithm, gap=0, time_limit_s=60, max_samples=0) as clearer:
        for cap in (least * 1.000001, None, least * 0.5, 0.8 * least + 0.2 * total):
            fresh = oracle_for(with_reliability(study, lolp=cap), method).optimum()
            assert objective_of(clearer.clear(cap)) == close(fresh)


@pytest.mark.parametrize("seed", SEEDS[:8])
def test_fixed_awards_shed_only_where_they_must(seed):
    study, expected = random_study(seed), oracle(seed)
    count = len(study.network.generators)
    awards_mw = expected.most_mw * np.random.default_rng(seed).choice([0, 0.3, 1], len(expected.most_mw))
    awards_mw[count:] = 0
    answer = evaluate(study, pd.Series(awards_mw[:count], study.network.generators.id), METHODS[seed % 2])
    sheds = [not isfinite(expected.event_cost(j, awards_mw, [SYSTEM])) for j in range(len(expected.events))]
    assert answer.lolp == pytest.approx(expected.probability[sheds].sum())
    assert answer.total_reserve_mw == pytest.approx(awards_mw.sum())
