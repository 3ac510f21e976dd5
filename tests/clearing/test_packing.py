"""Many bus caps, where the loop starts from a greedy packing."""

import pytest
from grids import cleared, hand_study, objective_of, offer, oracle_for, unit_out, varied_study
from pytest import approx


def eight_loads(cap):
    """Each of eight units of 10 MW fails with a chance of 0.01. The loads' VOLLs are 22 to 29."""
    units, lines = [(0, 0, 10, 10)] * 8 + [(0, 0, 10, 15)], [(0, b, 0.1, 999) for b in range(1, 9)]
    outages, buses = [unit_out(g, 0.01) for g in range(8)], range(2, 10)
    by_bus = {"bus_lolp": dict.fromkeys(buses, cap), "bus_voll": {bus: 20.0 + bus for bus in buses}}
    return hand_study([0] + [10] * 8, lines, units, [offer(8, 5)], outages, **by_bus)


@pytest.mark.parametrize(
    ("cap", "mean_voll", "lolp"),
    [(0.08, 22, [0.08] + [0] * 7), (0.025, 23.5, [0.02] * 4 + [0] * 4), (0.01, 25.5, [0.01] * 8)],
)
def test_the_cheapest_loads_are_shed_until_their_caps_are_full(cap, mean_voll, lolp):
    result = cleared(eight_loads(cap), algorithm="decomposed")
    assert result.objective == approx(0.08 * 10 * (mean_voll - 10)) and result.gap <= 1e-6
    assert result.buses.lolp.tolist() == approx([0, *lolp])


def test_reserve_is_bought_where_no_outage_fits_under_a_cap():
    result = cleared(eight_loads(0.009), algorithm="decomposed")
    assert (result.objective, result.lolp) == approx((10 * 5 + 0.08 * 10 * (15 - 10), 0))


@pytest.mark.slow
@pytest.mark.parametrize("co_optimize", [False, True])
def test_the_start_changes_no_optimum(co_optimize, monkeypatch):
    monkeypatch.setattr("gridreserve.clearing.packing._MANY_BUS_CAPS", 1)
    studies = [s for seed in range(12) if (s := varied_study(seed, co_optimize)).reliability.bus_lolp]
    found = [objective_of(cleared(study, algorithm="decomposed")) for study in studies]
    assert len(found) >= 4
    assert found == approx([oracle_for(study, "ex-post").optimum() for study in studies], rel=3e-6, abs=1e-5)
