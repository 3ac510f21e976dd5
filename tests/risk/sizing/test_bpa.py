"""BPA's own files for July 2015 to June 2016, against figures computed separately by the same method."""

import pytest
from gridreserve.inputs import read_net_load
from gridreserve.risk.sizing import size_reserve


def read(shared, **options):
    return read_net_load(
        sorted((shared / "data" / "bpa").glob("*.csv")),
        load="load",
        renewable="wind generation in BPA",
        timezone="America/Los_Angeles",
        **options,
    )


def test_reference_values(shared):
    sizing = size_reserve(read(shared, conventional="thermal", other_generation="hydro"), alpha=0.0043)
    assert len(sizing.days) == 366
    assert sizing.observed_power_mw == pytest.approx(1660.3, rel=1e-3)
    assert sizing.power_mw == pytest.approx(1614.5, rel=1e-3)
    assert sizing.power.reserve(0.00027) == pytest.approx(3042, rel=1e-3)
    assert sizing.energy.reserve(0.005) == pytest.approx(1220.1, rel=1e-3)
    assert sizing.power.alpha(796) == pytest.approx(0.0945, rel=1e-3)
    assert sizing.rules.loc["3% + 3%", "power_mw"] == pytest.approx(775.4, rel=1e-3)
    assert sizing.spectrum.suggested_cutoff_hz == pytest.approx(3e-5, rel=0.25)  # the paper's, read by eye
    rare = sizing.alpha_sweep.loc[0.00027]
    assert rare["beyond_data"] and rare["power_high_mw"] / rare["power_low_mw"] == pytest.approx(2, rel=0.2)
    assert (sizing.data.spikes["column"] == "load").sum() == 8
    assert any("in the tail, the largest among them" in notice for notice in sizing.notices)


def test_without_the_spikes(shared):
    assert size_reserve(read(shared, remove_spikes=True)).observed_power_mw == pytest.approx(1340, rel=1e-3)
