import numpy as np
import pytest
from gridreserve.errors import InputError, NoAnswerError
from gridreserve.risk import Company, DamageCurve, LoadPoint, Unit, assess_agreement, simulate_agreement
from risk_systems import random_units, rts_company, rts_load, system_states

CASES = {
    "": (0.0236570077, 25820.5460, 27.246743, 4305.8715, 4291.9762),
    "2": (0.00316394178, 3116.0046, 4.1072768, 519.3470, 519.2719),
    "3": (0.00466948211, 4899.6255, 7.2391318, 816.8931, 815.2402),
    "23": (0.00066481649, 630.3501, 1.1820427, 105.0606, 105.0473),
}
LINEAR = {"all": DamageCurve([1], [2.5])}


def near(estimate, expected):
    return abs(estimate.value - expected) <= 4 * estimate.standard_error


@pytest.mark.parametrize("partners", CASES)
def test_exact_indices(partners):
    result = assess_agreement(rts_company("1"), [*map(rts_company, partners)], rts_load())
    points = result.load_points["eens_mwh"]
    assert (result.lolp, result.eens_mwh, result.lolf, points["bus 15"], points["bus 16"]) == pytest.approx(
        CASES[partners]
    )
    assert points.sum() == pytest.approx(result.eens_mwh)


def test_sharing_in_proportion():
    result = assess_agreement(rts_company("1"), [], rts_load(), sharing="proportional")
    assert result.load_points.loc["bus 15", "eens_mwh"] == pytest.approx(25820.5460 * 317 / 1253)


@pytest.mark.parametrize("partners", CASES)
def test_sampled_indices(partners):
    result = simulate_agreement(
        rts_company("1"), [*map(rts_company, partners)], rts_load(), damage=LINEAR, tolerance=0.02
    )
    lolp, eens, lolf, bus_15, _ = CASES[partners]
    assert result.converged
    for estimate, expected in [
        (result.lolp, lolp),
        (result.eens_mwh, eens),
        (result.lolf, lolf),
        (result.ecost, 2500 * eens),
    ]:
        assert near(estimate, expected)
        assert estimate.standard_error <= 0.02 * estimate.value
    point = result.load_points.loc["bus 15"]
    assert abs(point["eens_mwh"] - bus_15) <= 4 * point["eens_mwh_standard_error"]
    assert abs(point["ecost"] - 2500 * bus_15) <= 4 * point["ecost_standard_error"]


@pytest.mark.parametrize("seed", range(4))
def test_both_methods_agree_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    owners, units = np.array([0, 0, 1, 2, 3]), random_units(rng, 5, decimals=seed % 2)
    shape = np.array([0.3, 1.0, 0.8, 0.55, 0.8])
    peaks = np.bincount(owners, [unit.installed_mw for unit in units]) * [1.2, 0.95, 0.95, 0.95]
    own, *partners = [
        Company(
            str(c),
            [u for u, o in zip(units, owners, strict=True) if o == c],
            [LoadPoint("a", 2), LoadPoint("b", peak - 2)],
        )
        for c, peak in enumerate(peaks)
    ]

    def shortfall(mw):
        margin = np.bincount(owners, mw) - shape[:, None] * peaks
        return np.maximum(-margin[:, 0] - margin[:, 1:].clip(0).sum(axis=1), 0)

    lolp = eens = lolf = small_point = 0
    for mw, p, moves in system_states(units):
        short = shortfall(mw)
        fine = short < 1e-9
        lolp, eens = lolp + p * (~fine).mean(), eens + p * short.sum()
        small_point += p * np.minimum(short / 2, 2 * shape).sum()
        lolf += p * (fine & ~np.roll(fine, -1)).sum()
        lolf += p * sum(rate * (fine & (shortfall(after) > 1e-9)).sum() for after, rate in moves)
    exact, sampled = (
        assess_agreement(own, partners, shape),
        simulate_agreement(own, partners, shape, tolerance=0.01),
    )
    assert lolp > 0
    assert (exact.lolp, exact.eens_mwh, exact.lolf) == pytest.approx((lolp, eens, lolf))
    assert exact.load_points.loc["a", "eens_mwh"] == pytest.approx(small_point)
    assert near(sampled.lolp, lolp) and near(sampled.eens_mwh, eens) and near(sampled.lolf, lolf)


def test_standard_errors_match_the_scatter_between_seeds():
    company, partners, shape = rts_company("1"), [rts_company("2")], rts_load()
    runs = [
        simulate_agreement(company, partners, shape, seed=seed, tolerance=0.1).eens_mwh for seed in range(25)
    ]
    assert 0.6 < np.std([(run.value - 3116.0046) / run.standard_error for run in runs]) < 1.5
    assert simulate_agreement(company, partners, shape, seed=3, tolerance=0.1).eens_mwh == runs[3]


def test_cost_follows_the_whole_duration():
    # The unit is almost always down and almost never moves, so each interruption is three hours of 10 MW.
    unit = Unit.two_state(10, mttf_hours=1e6, mttr_hours=1e12)
    company = Company("a", [unit], [LoadPoint("p", 10, {"homes": 0.75, "shops": 0.25})])
    damage = {"homes": DamageCurve([1, 2], [1, 5]), "shops": DamageCurve([6], [2])}
    result = simulate_agreement(company, [], [1, 1, 1, 0], damage=damage, tolerance=0.01)
    assert near(result.ecost, 10_000 * (0.75 * 9 + 0.25 * 1))


def test_fine_capacities_take_a_stated_step():
    def company(extra_mw):
        own = rts_company("1")
        return Company("1", [*own.units, Unit.two_state(extra_mw, 0.5)], own.load_points)

    result = assess_agreement(company(1e-4), [], rts_load())
    assert result.step_mw <= 0.1 and result.error_mw > 0 and result.lolf is None
    assert result.eens_mwh == pytest.approx(25820.5460, rel=1e-4)


def test_runs_that_cannot_finish():
    unit = Unit.two_state(10, mttf_hours=100, mttr_hours=1)
    with pytest.raises(NoAnswerError, match="short in every state"):
        simulate_agreement(Company("a", [unit], [LoadPoint("p", 20)]), [], [1.0])
    safe = simulate_agreement(Company("a", [Unit.two_state(10, 0)], [LoadPoint("p", 5)]), [], [1.0])
    assert (safe.converged, safe.lolp.value, safe.lolp.standard_error) == (False, 0, None)
    assert not simulate_agreement(rts_company("1"), [], rts_load(), max_samples=1000).converged


def test_bad_input():
    company = Company("a", [Unit.two_state(10, 0.1, name="old")], [LoadPoint("p", 5)])
    with pytest.raises(InputError, match="failure and repair times of old"):
        simulate_agreement(company, [], [1.0])
    with pytest.raises(InputError, match="shares of all at load point p"):
        simulate_agreement(company, [], [1.0], damage=LINEAR)
    with pytest.raises(InputError, match="twice"):
        assess_agreement(company, [company], [1.0])
    with pytest.raises(InputError, match="must sum to 1"):
        LoadPoint("p", 5, {"homes": 0.5})
