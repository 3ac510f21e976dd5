from dataclasses import replace

import pytest
from commitments import over_hours
from gridreserve.reports.write.export import export_milp
from gridreserve.studies import binding_cap
from gridreserve.studies.benchmark.binding import cap_between
from grids import hand_study, offer, three_unit_study, unit_out
from pytest import approx


def test_the_cap_lies_30_percent_of_the_way_up():
    """At a VOLL of 20 nothing is bought, and both outages shed. With every offer neither does."""
    assert binding_cap(three_unit_study(voll=20, lolp=0)) == approx(0.3 * 0.03, abs=1.1e-6)


def test_a_commitment_counts_the_units_that_could_be_on():
    units = [(0, 0, 100, 10), (0, 10, 100, 50)]
    study = hand_study([1], [], units, [offer(1, 2)], [unit_out(0, 0.01)], voll=60)
    assert binding_cap(over_hours(study, [50, 80], None, {}), commit=True) == approx(0.003, abs=1.1e-6)


@pytest.mark.parametrize(("least", "uncapped", "cap"), [(0.0010001, 0.002, 0.001301), (1e-8, 5e-8, 3e-8)])
def test_rounding_keeps_the_cap_between_its_ends(least, uncapped, cap):
    assert cap_between(least, uncapped) == cap


def test_where_no_cap_can_bind_a_notice_says_so(tmp_path):
    made = export_milp(replace(three_unit_study(), offers=()), tmp_path / "m.lp", lolp="binding")
    assert made.lolp == approx(0.03, abs=1.1e-6) and made.lolp >= 0.03
    assert "No cap can bind" in made.notices[-1]
