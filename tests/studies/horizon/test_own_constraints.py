"""A user's own constraints over hours."""

import pytest
from commitments import over_hours
from gridreserve import InputError, add_constraints, run_horizon
from grids import hand_study, offer, unit_out
from pytest import approx


def two_sellers(**rules):
    """Unit 1 serves 60 MW, and its loss has to be covered by units 2 and 3."""
    units, offers = [(0, 0, 60, 10), (0, 0, 100, 20), (0, 0, 100, 20)], [offer(1, 2), offer(2, 5)]
    return add_constraints(hand_study([60], [], units, offers, [unit_out(0, 0.01)], lolp=0), rules)


def two_hours(**rules):
    units = [(0, 0, 100, 10), (0, 20, 100, 50), (0, 10, 100, 60)]
    return add_constraints(over_hours(hand_study([1], [], units), [60, 80], None, {}, {}), rules)


def test_a_commitment_keeps_it_in_every_hour():
    study = two_hours(one_on=lambda m: m.on[2] + m.on[3] >= 1, coal=lambda m: m.dispatch[1] <= 55)
    horizon = run_horizon(study, gap=0)
    assert horizon.schedule["dispatch_mw"].tolist() == approx([50, 0, 10, 55, 25, 0])
    assert horizon.constraints.query("name == 'coal'")["dual"].tolist() == approx([0, 40])
    causes = run_horizon(two_hours(never=lambda m: m.on[2] >= 2)).hours["cause"]
    assert "keep the constraint never" in causes.iloc[0]


def test_in_a_horizon_the_cap_gives_way_to_it():
    study = two_sellers(little=lambda m: m.total_reserve <= 30)
    hours = run_horizon(study, [60, 20]).hours
    assert hours["cap_met"].tolist() == [False, True] and hours["total_reserve_mw"].max() <= 30 + 1e-6


def test_a_resumed_horizon_notices_a_changed_constraint(tmp_path):
    def run(least_mw):
        return run_horizon(two_sellers(mine=lambda m: m.award[3] >= least_mw), [60], store=tmp_path)

    assert run(20).constraints.equals((again := run(20)).constraints) and again.resumed_hours == 1
    with pytest.raises(InputError, match="the study's settings"):
        run(21)


@pytest.mark.slow
def test_it_reaches_the_workers_of_a_cluster():
    horizon = run_horizon(two_sellers(mine=lambda m: m.award[3] >= 20), [60, 50], workers=2)
    assert horizon.constraints["dual"].tolist() == approx([3, 3])
