"""Each step against a hand calculation or an independent method."""

import numpy as np
import pandas as pd
import pytest
from gridreserve.errors import InputError
from gridreserve.risk.sizing import NetLoad, size_reserve
from gridreserve.risk.sizing.distribution import energy_index, fit_needs
from gridreserve.scenarios.net_load import split_intervals
from scipy import integrate, stats
from series_files import daily_pulses, net_load

HOURS = np.arange(60 * 96) / 4


def pareto(days, seed=0):
    """Needs above x MW have probability (100 / x)^4."""
    return 100 * np.random.default_rng(seed).random(days) ** -0.25


@pytest.mark.parametrize("causal", [False, True])
def test_a_sine_at_the_cutoff_keeps_half_its_size_or_half_its_power(causal):
    data = net_load(5000 + 200 * np.sin(2 * np.pi * HOURS / 8))
    day = size_reserve(data, cutoff="8h", causal=causal).days.iloc[30]
    amplitude = 200 / np.sqrt(2) if causal else 100
    assert day["power_mw"] == pytest.approx(amplitude, rel=1e-3)
    assert day["energy_mwh"] == pytest.approx(amplitude * 8 / (2 * np.pi), rel=0.01)


def test_renewables_that_follow_the_load_leave_no_need():
    swing = 100 * np.sin(HOURS)
    sizing = size_reserve(net_load(5000 + swing, wind=200 + swing))
    assert sizing.power_mw == pytest.approx(0, abs=1e-6)
    assert sizing.energy_mwh == pytest.approx(0, abs=1e-6)


def test_the_suggested_cutoff_lies_just_above_what_conventional_units_do():
    conventional = 300 * np.sin(2 * np.pi * HOURS / 24) + 200 * np.sin(2 * np.pi * HOURS / 6)
    data = net_load(daily_pulses(pareto(60)), conventional_mw=2000 + conventional)
    assert size_reserve(data, cutoff="auto").cutoff_hz == pytest.approx(1 / (6 * 3600), rel=0.04)


def test_the_body_is_scipys_kernel_density_and_the_tail_is_hills():
    needs = pareto(300)
    fitted, density = fit_needs(needs), stats.gaussian_kde(needs)
    for alpha in (0.1, 0.3, 0.9):
        assert density.integrate_box_1d(fitted.reserve(alpha), np.inf) == pytest.approx(alpha, rel=1e-4)
    exponent, _, _ = stats.pareto.fit(needs[needs > fitted.threshold], floc=0, fscale=fitted.threshold)
    assert fitted.exponent == pytest.approx(exponent)
    for alpha in (0.5, 0.1, 0.01, 1e-6):
        assert fitted.alpha(fitted.reserve(alpha)) == pytest.approx(alpha, rel=1e-4)


def test_the_epanechnikov_body_by_integration():
    needs = pareto(100)
    reach = np.sqrt(5) * needs.std(ddof=1) * 100**-0.2
    x = np.linspace(fit_needs(needs, "epanechnikov").threshold, needs.max() + reach, 5000)
    density = (0.75 / reach * np.maximum(1 - ((x[:, None] - needs) / reach) ** 2, 0)).mean(axis=1)
    assert integrate.trapezoid(density, x) == pytest.approx(0.1, rel=1e-3)


def test_a_known_tail_is_recovered_within_its_interval():
    needs = pareto(1500)
    sizing = size_reserve(net_load(daily_pulses(needs)), alpha=0.001)
    np.testing.assert_allclose(sizing.days["power_mw"], needs, rtol=0.01)
    low, high = sizing.power_interval_mw
    assert low < 100 * 0.001**-0.25 < high < 1.6 * low


def test_intervals_cover_the_truth_about_as_often_as_they_say():
    bounds = np.array([fit_needs(pareto(365, seed)).intervals(0.005)[0] for seed in range(30)])
    truth = 100 * 0.005**-0.25
    assert ((bounds[:, 0] < truth) & (truth < bounds[:, 1])).sum() >= 25


def test_a_seed_fixes_the_interval():
    fitted = fit_needs(pareto(50))
    assert (fitted.intervals([0.3, 0.01], 1) == fitted.intervals([0.3, 0.01], 1)).all()
    assert (fitted.intervals([0.3, 0.01], 1) != fitted.intervals([0.3, 0.01], 2)).all()


def test_energy_index_by_hand():
    assert energy_index(np.array([10.0, 20, 30, 40]), 25) == pytest.approx(1 - (5 + 15) / 100)


def test_rules_by_hand():
    load = np.full(40 * 288, 1000.0)
    load[3000:3012] = [1600, 1400, *[1000] * 10]  # an hour's mean of 1083.3, ten minutes' of 1500
    data = net_load(load, minutes=5, wind=100.0, conventional_mw=700.0, other_generation_mw=400.0)
    rules = size_reserve(data).rules["power_mw"]
    assert rules["3% + 3%"] == pytest.approx(0.03 * (1000 + 1000 / 12) + 0.03 * 1200)
    assert rules["5% of load"] == pytest.approx(75)
    assert size_reserve(net_load(load, minutes=5)).rules["power_mw"]["3% + 3%"] == pytest.approx(65)


def test_days_are_local_and_those_with_a_gap_are_listed():
    load = daily_pulses(pareto(40))
    load[96 * 5 + 10 : 96 * 6 + 20] = np.nan
    sizing = size_reserve(net_load(load, zone="Asia/Tokyo", start="2023-01-01 00:00"))
    assert len(sizing.days) == 38
    assert any("(2): 2023-01-06 to 2023-01-07" in notice for notice in sizing.notices)
    late_start = size_reserve(net_load(daily_pulses(pareto(40)), start="2023-01-01 03:00"))
    assert str(late_start.days.index[0].date()) == "2023-01-02"


def test_next_year_scales_each_source():
    wind = 5000 - daily_pulses(pareto(60))
    sizing = size_reserve(net_load(np.full(len(wind), 900.0), wind=wind), scale_load=1.1, scale_renewable=1.5)
    assert sizing.next_year.power_mw == pytest.approx(1.5 * sizing.power_mw)
    assert sizing.next_year.energy_mwh == pytest.approx(1.5 * sizing.energy_mwh)


def test_the_back_test_sizes_on_the_early_days_and_counts_the_late_ones():
    needs = np.r_[pareto(100), [50] * 17, [5000] * 3]
    test = size_reserve(net_load(daily_pulses(needs)), alpha=0.05, test_from="2023-04-11").back_test
    row = test.table.loc[0.05]
    assert (test.sizing_days, test.test_days, row["power_days_exceeded"], row["days_expected"]) == (
        100,
        20,
        3,
        1,
    )
    assert row["power_mw"] == pytest.approx(fit_needs(needs[:100]).reserve(0.05), rel=0.01)
    assert row["power_p_value"] == pytest.approx(stats.binomtest(3, 20, 0.05, "greater").pvalue)


def test_need_correlates_with_the_capacity_that_drives_it():
    year = pareto(365)
    data = net_load(daily_pulses(np.r_[year, 2 * year, 4 * year], 60), minutes=60, start="2021-01-01")
    sizing = size_reserve(data, alpha=0.01, installed_mw={"2021": 1, "2022": 2, "2023": 3})
    expected = np.corrcoef([1, 2, 4], [1, 2, 3])[0, 1]
    assert sizing.correlations.loc["installed_mw", "with_power"] == pytest.approx(expected, rel=1e-3)
    assert any("too coarse" in notice and "2 to 9.26 hours" in notice for notice in sizing.notices)


def test_the_cutoff_sweep_is_a_sizing_at_each_cutoff():
    data = net_load(5000 + np.random.default_rng(0).normal(0, 20, len(HOURS)).cumsum())
    sweep = size_reserve(data, alpha=0.01).cutoff_sweep.set_index("period_hours")
    assert sweep.index.min() == pytest.approx(1)  # half an hour is the Nyquist period
    assert sweep.loc[3, "power_mw"] == pytest.approx(size_reserve(data, alpha=0.01, cutoff="3h").power_mw)


def test_market_states_never_understate_a_rise_and_keep_the_largest():
    fast = np.random.default_rng(0).standard_t(4, len(HOURS))
    intervals = split_intervals(net_load(fast), fast, hours=1)
    hourly = np.array([max(fast[at : at + 4]) for at in range(0, len(fast), 4)])
    levels, probabilities = intervals.states(5)
    assert len(levels) == 5 and levels[-1] == fast.max()
    for reserve in np.linspace(0, fast.max(), 50):
        assert probabilities[levels > reserve].sum() >= (hourly > reserve).mean() - 1e-12
    for reserve in (0, *levels):
        assert probabilities[levels > reserve].sum() == pytest.approx((hourly > reserve).mean())
    assert (1 - intervals.if_independent(0.01)) ** 24 == pytest.approx(0.99)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cutoff": 0.001}, r"Nyquist frequency of 15-minute data. Choose a cutoff below 0.000556 Hz"),
        ({"cutoff": 1e-9}, "longer than the data"),
        ({"cutoff": "fast"}, "a period such as 9h"),
        ({"cutoff": -1}, "a positive frequency"),
        ({"alpha": 0}, "between 0 and 1"),
        ({"alpha": float("nan")}, "between 0 and 1"),
        ({"kernel": "box"}, "gaussian or epanechnikov"),
        ({"reserve_mw": -1}, "0 or more, not -1"),
        ({"scale_renewable": [1, 2]}, "2 renewable scale factors for 1"),
        ({"test_from": "2023-01-05"}, "has 4 days to size on"),
        ({"test_from": "May"}, "write a date"),
        ({"period": "week"}, "year, quarter, month"),
        ({"installed_mw": {"2023-01": 5}}, "2023-01, 2023-02"),
    ],
)
def test_a_bad_setting_names_the_choices(options, message):
    with pytest.raises(InputError, match=message):
        size_reserve(net_load(daily_pulses(pareto(60))), **options)


def test_too_few_days():
    with pytest.raises(InputError, match=r"10 complete days, and sizing needs at least 28"):
        size_reserve(net_load(daily_pulses(pareto(10))))


def test_an_uneven_index_is_refused():
    load = pd.Series(1.0, pd.to_datetime(["2023-01-01", "2023-01-02", "2023-01-04"]))
    with pytest.raises(InputError, match="evenly spaced"):
        NetLoad(load_mw=load, renewable_mw=load.to_frame())
