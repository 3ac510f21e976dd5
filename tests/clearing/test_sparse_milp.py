"""An export has the optimum of the product's own algorithms, and the size that is reported."""

import re
import shutil
import subprocess
from dataclasses import replace
from math import inf

import highspy
import pytest
from commitments import over_hours
from gridreserve import InputError, read_study, run_horizon
from gridreserve.models.study import Battery
from gridreserve.networks.network import DcLine
from gridreserve.reports.write.export import export_milp
from gridreserve.studies.benchmark.instances import describe_instances
from gridreserve.studies.benchmark.variant import Variant
from grids import cleared, hand_study, line_out, objective_of, offer, unit_out, varied_study
from pytest import approx


def by_highs(file):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.setOptionValue("mip_feasibility_tolerance", 1e-9)
    highs.readModel(str(file))
    size = highs.getNumRow(), highs.getNumCol(), sum(map(int, highs.getLp().integrality_))
    highs.run()
    return size, highs.getObjectiveValue() if highs.getModelStatus().name == "kOptimal" else inf


def exported(study, file, method="ex-post", **variant):
    """Its optimum, once the file, the report and a benchmark's count agree on its size."""
    made, chosen = export_milp(study, file, method, **variant), Variant(**variant)
    (counted,) = describe_instances(chosen.applied_to(study), chosen, [method], inf)
    size, optimum = by_highs(file)
    assert (
        size == (made.rows, made.columns, made.binaries) == (counted.rows, counted.columns, counted.binaries)
    )
    return optimum


@pytest.mark.parametrize("seed", range(4))
def test_an_hour_has_the_optimum_of_the_decomposition(seed, tmp_path):
    study, method = varied_study(seed, co_optimize=seed % 2 == 1), ("ex-post", "ex-ante")[seed // 2 % 2]
    expected = objective_of(cleared(study, method, "decomposed", all_states=False))
    file = tmp_path / ("m.lp" if seed % 3 else "m.mps")
    assert exported(study, file, method) == approx(expected, rel=1e-5, abs=1e-4)


def every_kind():
    """A battery and an offline turbine stand with the load, behind a line and a DC link."""
    units, offers = (
        [(0, 20, 150, 20), (1, 30, 110, 90), (1, 0, 40, 60)],
        [offer(0, 1), offer(1, 1), offer(2, 5)],
    )
    outages = [unit_out(0, 0.001), line_out(0, 0.002), unit_out(2, 0.003)]
    study = hand_study([0, 1], [(0, 1, 0.1, 70)], units, offers, outages, lolp=0.0015)
    link = DcLine(id=1, from_bus=0, to_bus=1, flow_mw=0, min_mw=-30, max_mw=30, loss_mw=0, loss_per_mw=0.02)
    sizes = {"discharge_mw": 20, "charge_mw": 20, "energy_mwh": 30, "initial_mwh": 10, "final_mwh": 10}
    study = replace(
        study,
        network=replace(study.network, dc_lines=(link,)),
        dc_lines="dispatched",
        storage=(Battery(name="B", bus=1, reserve_price=0.5, charge_efficiency=0.9, **sizes),),
    )
    turbine = {"start_minutes": 10, "offline_price": 1, "start_costs": ((0, 100),)}
    return over_hours(study, [50, 125, 80], None, turbine)


@pytest.mark.parametrize("method", ["ex-post", "ex-ante"])
def test_a_commitment_of_every_kind_has_the_cost_of_the_horizon(method, tmp_path):
    horizon = run_horizon(every_kind(), None, method, commit=True, gap=0, all_states=False, max_samples=0)
    assert horizon.hours["cap_met"].all()
    optimum = exported(every_kind(), tmp_path / "m.mps", method, commit=True)
    assert optimum == approx(horizon.totals["total_cost"].item(), rel=1e-6)


@pytest.mark.skipif(not shutil.which("cbc"), reason="no CBC")
@pytest.mark.parametrize("name", ["m.lp", "m.mps"])
def test_cbc_keeps_the_binaries(name, tmp_path):
    """A cap with room for one outage of 0.01 and half of another: the relaxation would save more."""
    two = (
        [(0, 0, 60, 10), (0, 0, 40, 10), (0, 0, 200, 20)],
        [offer(2, 50)],
        [unit_out(0, 0.01), unit_out(1, 0.01)],
    )
    export_milp(hand_study([100], [], *two, lolp=0.015, voll=100), tmp_path / name)
    words = ["cbc", "-import", name, "-solve", "-quit"]
    log = subprocess.run(words, cwd=tmp_path, input="", capture_output=True, text=True, timeout=60).stdout
    # 40 MW at 50. Each outage moves 40 MW from 10 to 20, and the larger sheds 20 MW too.
    expected = 2000 + 0.01 * (2 * 400 + 20 * (100 - 10))
    assert float(re.findall(r"Objective value: +(\S+)", log)[0]) == approx(expected)


@pytest.mark.parametrize(
    ("study", "variant", "message"),
    [
        ("eight-bus", {"commit": True}, "no hourly data"),
        ("two-days", {"hours": 2}, "belong to --commit"),
        ("eight-bus", {"lolp": "tight"}, "or binding"),
    ],
)
def test_a_slip_is_refused(study, variant, message, tmp_path):
    with pytest.raises(InputError, match=message):
        export_milp(read_study(study), tmp_path / "m.mps", **variant)
    assert not list(tmp_path.iterdir())
