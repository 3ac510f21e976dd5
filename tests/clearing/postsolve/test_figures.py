"""Figures of a result that have to count every kind of resource."""

from dataclasses import replace

from gridreserve.models.study import Battery
from grids import cleared, hand_study, line_out, offer
from pytest import approx


def test_an_unsolvable_state_counts_at_a_firm_load_over_all_states_too():
    """Without its line, bus 3 cannot pass on the 5 MW that it imports. Bus 2 has only a dispatchable load."""
    lines, units = [(0, 1, 0.1, 99), (0, 2, 0.1, 99)], [(0, 0, 99, 10), (1, -10, 0, 500)]
    study = hand_study([20, 0, 0], lines, units, [], [line_out(1, 0.01)], dc_import_mw=[0, 0, 5])
    buses = cleared(replace(study, dispatchable_loads="firm")).buses
    assert buses.lolp.tolist() == buses.all_states_lolp.tolist() == approx([0.01, 0.01, 0])


def test_a_battery_can_be_the_largest_unit_that_sets_the_reserve():
    """It gives 60 MW. The units hold 20 and 40 MW, more than either's own loss needs."""
    offers = [offer(0, 1), offer(1, 2)]
    study = hand_study([70], [], [(0, 0, 30, 10), (0, 0, 99, 20)], offers, cover_largest_unit=True)
    sizes = {"discharge_mw": 60, "charge_mw": 60, "energy_mwh": 99, "initial_mwh": 99, "final_mwh": 0}
    result = cleared(replace(study, storage=(Battery(name="b", bus=0, dispatch_mw=60, **sizes),)))
    assert (result.total_reserve_mw, result.reserve_set_by) == (60, "the rule to cover the largest unit")
