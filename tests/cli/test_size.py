import pytest
from gridreserve.examples import example_folder
from gridreserve.inputs import read_net_load
from gridreserve.risk.sizing import size_reserve

EXAMPLE = "size net-load --load load --renewable wind --renewable solar --timezone Europe/Berlin"


def test_the_example_in_json_and_as_files(run, tmp_path):
    options = "--alpha 0.01 --reserve-mw 70 --reserve-mwh 80 --scale-renewable 1.5 --scale-renewable 2 --json"
    found = run(f"{EXAMPLE} {options} --out .")
    file = example_folder("net-load") / "net-load.csv"
    data = read_net_load(file, load="load_mw", renewable=["wind_mw", "solar_mw"], timezone="Europe/Berlin")
    sizing = size_reserve(data, 0.01)
    for key in ("power_mw", "energy_mwh", "observed_power_mw"):
        assert found[key] == pytest.approx(getattr(sizing, key))
    assert found["given_energy"]["alpha"] == pytest.approx(sizing.energy.alpha(80))
    assert found["rules"][-1]["alpha"] == found["given_power"]["alpha"]
    assert found["next_year"]["power_mw"] > found["power_mw"]
    assert len(found["days"]) == 120 and found["days_left_out"] == []
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    for picture in ("spectrum", "filtered_net_load", "fitted_tail", "reserve_against_alpha"):
        assert "<svg" in (tmp_path / f"{picture}.svg").read_text(encoding="utf-8")
    assert "3% + 3%" in (tmp_path / "reserve_against_alpha.svg").read_text(encoding="utf-8")
    assert "Back-test" in report and "wind_mw" in report


def test_the_terminal_shows_the_answer_and_the_rules(run):
    installed = [f"--installed=2025-0{month}={300 + month}" for month in range(1, 5)]
    text = " ".join(run(EXAMPLE, *installed).split())
    for words in ("95% interval", "observed maximum", "5% of load", "beyond the 120 days", "installed_mw"):
        assert words in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--conventional mw", "matches 4 columns: 'load_mw', 'wind_mw'"),
        ("--conventional hydro", "matches no column"),
        ("--cutoff 20min", "Nyquist"),
        ("--installed 300", "as in 2016=4782"),
    ],
)
def test_bad_input_exits_2(run, options, message):
    assert message in run(f"{EXAMPLE} {options}", status=2)
