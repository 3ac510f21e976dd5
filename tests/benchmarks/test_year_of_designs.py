import pytest
from gridreserve import read_study
from gridreserve.benchmarks import designs
from pytest import approx


@pytest.mark.slow
def test_days_are_summed_and_the_cap_is_run_at_the_risk_of_the_rule(tmp_path, monkeypatch):
    monkeypatch.setattr(designs, "_RULES", ("q99",))
    monkeypatch.setattr(designs, "write_report", lambda *_: None)
    table = designs.compare_days(read_study("wind-errors"), ["2025-04-01", "2025-04-14"], tmp_path, hours=1)
    *names, last = table.index
    assert names == ["ex-post", "ex-ante", "q99"] and set(table["answered_hours"]) == {2}
    assert 2 * float(last.removeprefix("cap-")) == approx(table.loc["q99", "all_states_lole_hours"], rel=0.05)
    assert table.loc[last, "all_states_lole_hours"] <= 1.05 * table.loc["q99", "all_states_lole_hours"]
    assert table["promised_lole_hours"].tolist() == approx(table["all_states_lole_hours"].tolist())
