"""Files of format 1 stay readable.

The market is that of three_units.py at 50 MW of reserve, with 10 MW of it from demand at 1 instead of 2.
"""

import json
from pathlib import Path

from gridreserve.cli import main
from gridreserve.inputs import read_result
from pytest import approx

FOLDER = Path(__file__).parents[1] / "format1"


def keys_of(value, path=""):
    if isinstance(value, list):
        return set().union(*(keys_of(item, path) for item in value))
    if isinstance(value, dict):
        return {path}.union(*(keys_of(item, f"{path}.{key}") for key, item in value.items()))
    return {path}


def test_a_stored_result_loads():
    result = read_result(FOLDER / "result.json")
    assert (result.objective, result.lolp) == approx((144.2 - 10, 0.0098))
    assert (result.generators["reserve_mw"][3], result.interruptible["reserve_mw"][1]) == approx((40, 10))
    assert result.settlement.totals["expected"]["reserve_as_bid"] == approx(90)


def test_a_stored_study_clears_and_its_result_has_lost_no_key(capsys):
    assert main(["clear", str(FOLDER / "study.toml"), "--no-all-states", "--json"]) == 0
    today = json.loads(capsys.readouterr().out)
    assert today["objective"] == approx(144.2 - 10)
    assert keys_of(today) >= keys_of(json.loads((FOLDER / "result.json").read_text()))
