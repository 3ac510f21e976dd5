import runpy
import shutil
import subprocess

import numpy as np
import pytest
from gridreserve import InputError, calibrate_errors, read_study, write_report
from gridreserve.examples import example_folder
from gridreserve.models.forecast_errors import rule_mw
from gridreserve.models.hourly_study import study_at
from gridreserve.risk.rules import parse_rule
from pytest import approx
from windy_bus import daily, series, windy_bus


def test_a_bad_spell_that_no_other_day_foretells_is_counted():
    """Synthetic. The wind is 5 MW short, but 30 MW on two days too close to learn from each other."""
    actual_mw = np.where(np.isin(np.arange(20), (9, 10)), 20, 45)
    result = calibrate_errors(windy_bus(daily(20, North=50), daily(20, North=actual_mw)), [0.2, 0.001])
    (level,) = result.levels.to_dict("records")
    assert (level["trials"], level["passed"], level["mean_reserve_mw"], level["fixed_reserve_mw"]) == (
        480,
        48,
        5,
        5,
    )
    assert "too short to test a level of 0.001" in result.notices[0]
    with pytest.raises(InputError, match="no actuals"):
        calibrate_errors(windy_bus())


def test_a_known_law_is_recovered_with_the_reserve_that_the_clearing_would_take(tmp_path):
    """Synthetic. The error is uniform within half the forecast, so its 90% quantile is 0.4 of that."""
    random = np.random.default_rng(3)
    forecast_mw = random.choice([10.0, 40.0], 24 * 80)
    actual_mw = forecast_mw * random.uniform(0.5, 1.5, len(forecast_mw))
    study = windy_bus(series(North=forecast_mw), series(North=actual_mw))
    result = calibrate_errors(study, [0.1])
    reserve_mw, level = result.trials["reserve_at_0.1_mw"], result.levels.iloc[0]
    assert reserve_mw.to_numpy() == approx(0.4 * forecast_mw, rel=0.1)
    assert level["passed_low"] < 0.1 < level["passed_high"] < 0.13
    assert level["mean_reserve_mw"] < level["fixed_reserve_mw"]
    for t in (0, 700, 1500):
        assert rule_mw(parse_rule("q90"), study_at(study, t)) == approx(reserve_mw[t], abs=1e-3)
    assert (
        "The 10% level was exceeded about as often as stated"
        in write_report(result, tmp_path / "out").read_text()
    )


def test_the_examples_script_gives_its_series(tmp_path):
    bundled, names = example_folder("wind-errors"), ("forecast.csv", "actual.csv")
    copy = shutil.copytree(bundled, tmp_path / "copy", ignore=shutil.ignore_patterns(*names))
    runpy.run_path(str(copy / "make_series.py"))
    assert all((copy / name).read_text() == (bundled / name).read_text() for name in names)


@pytest.mark.slow
def test_rts_gmlc_passes_each_level_within_a_quarter_of_its_rate(shared, tmp_path):
    subprocess.run(["sh", shared / "data/rts-gmlc/with-real-time", tmp_path], check=True)
    levels = calibrate_errors(read_study(tmp_path, lead_time_hours=24), [0.05, 0.025, 0.01]).levels
    assert levels["passed_share"].tolist() == approx([0.05, 0.025, 0.01], rel=0.25)
    assert (levels["mean_reserve_mw"] < levels["fixed_reserve_mw"]).all()
