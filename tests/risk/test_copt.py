import numpy as np
import pytest
from gridreserve.errors import InputError
from gridreserve.risk import Unit, assess_adequacy, capacity_table, equivalent_unit
from risk_systems import random_units, rts_load, rts_units, system_states


def test_rts79():
    result = assess_adequacy(rts_units(), rts_load())
    assert result.lole_hours == pytest.approx(9.39417549)
    assert result.lolp == pytest.approx(9.39417549 / 8736)
    assert result.lole_days == pytest.approx(1.36886291)
    assert result.eens_mwh == pytest.approx(1176.29846)
    assert result.lolf == pytest.approx(2.01967470)
    assert result.lolf_from_units == pytest.approx(0.34742304)
    assert result.lolf_from_load == pytest.approx(1.67225166)
    assert (result.table.step_mw, result.lole_hours_bounds) == (None, None)


@pytest.mark.parametrize("decimals", [0, 1, 7])
@pytest.mark.parametrize("reduced", [False, True])
def test_table_agrees_with_enumeration(decimals, reduced):
    units = random_units(np.random.default_rng(decimals), 5, decimals)
    states = [(sum(mw), p, [(sum(m), r) for m, r in moves]) for mw, p, moves in system_states(units)]
    table = capacity_table([equivalent_unit(units[:3]), *units[3:]] if reduced else units)
    assert table.step_mw is None
    for level in range(0, len(table.capacity_mw), 3):
        load = table.capacity_mw[level]
        short = [(c, p) for c, p, _ in states if c < load - 1e-9]
        at = [(p, moves) for c, p, moves in states if abs(c - load) < 1e-9]
        falls = sum(p * r for c, p, moves in states for to, r in moves if to < load - 1e-9 <= c)
        leaves = sum(p * r for p, moves in at for to, r in moves if abs(to - load) > 1e-9)
        assert table.probability_below(load) == pytest.approx(sum(p for _, p in short))
        assert table.probability_at_most(load) == pytest.approx(
            sum(p for _, p in short) + sum(p for p, _ in at)
        )
        assert table.expected_shortfall_mw(load) == pytest.approx(sum(p * (load - c) for c, p in short))
        assert table.frequency_below(load) == pytest.approx(falls)
        assert table.frequency_per_hour[level] == pytest.approx(leaves)


def test_printed_table_of_two_units():
    frame = capacity_table([Unit.two_state(10, mttf_hours=90, mttr_hours=10)] * 2).to_frame()
    assert frame.index.tolist() == [0, 10, 20]
    assert frame["cumulative_probability"].tolist() == pytest.approx([1, 0.19, 0.01])
    assert (frame["cumulative_frequency_per_year"] / 8760).tolist() == pytest.approx([0, 0.018, 0.002])


@pytest.mark.parametrize("step_mw", [3, 10, 50])
def test_a_step_keeps_the_mean_and_bounds_its_error(step_mw):
    result = assess_adequacy(rts_units(), rts_load(), step_mw)
    mean_mw = sum(unit.installed_mw * unit.probabilities[0] for unit in rts_units())
    assert result.table.capacity_mw @ result.table.probability == pytest.approx(mean_mw)
    assert result.lole_hours_bounds[0] < 9.39417549 < result.lole_hours_bounds[1]
    assert result.eens_mwh_bounds[0] < 1176.29846 < result.eens_mwh_bounds[1]
    assert result.lole_hours == pytest.approx(9.39417549, rel=step_mw / 200)
    assert result.lolf == pytest.approx(2.0196747, rel=step_mw / 200)


def test_a_table_that_would_explode_takes_a_step():
    capacities = np.random.default_rng(0).uniform(10, 500, 30)
    table = capacity_table(Unit.two_state(mw, 0.05) for mw in capacities.tolist())
    assert 0 < table.step_mw <= table.error_mw < 1
    assert table.probability_below(capacities.sum() - 5) == pytest.approx(1 - 0.95**30)


def test_thirds_add_up_to_the_load():
    result = assess_adequacy([Unit.two_state(100 / 3, 0.1)] * 6, [100.0, -5.0])
    assert result.hourly_lolp.tolist() == pytest.approx([1e-6 + 6 * 0.9e-5 + 15 * 0.81e-4, 0])
    assert (result.lolf, result.lole_days) == (None, None)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Unit.two_state(10, 1.2), "between 0 and 1"),
        (lambda: Unit.two_state(-10, 0.1), "capacity"),
        (lambda: Unit.two_state(10, mttf_hours=-5, mttr_hours=1), "mttf_hours of a unit must be above 0"),
        (lambda: Unit.two_state(10, mttf_hours=5), "needs a forced_outage_rate"),
        (lambda: Unit([10, 0], [0.5, 0.4]), "must sum to 1, not 0.9"),
        (lambda: Unit([10, 0], [1.5, -0.5]), "between 0 and 1"),
        (lambda: Unit([10, 0], [0.5, 0.5], [(0, 1, -1)]), "transition rate"),
        (lambda: capacity_table(rts_units(), 1e-5), "need a step of 0.001 MW"),
        (lambda: assess_adequacy(rts_units(), [1, np.nan]), "no number for hour 2"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(InputError, match=message):
        make()
