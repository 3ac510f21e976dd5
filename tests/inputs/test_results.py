import json
from dataclasses import fields, is_dataclass

import pandas as pd
import pytest
from gridreserve.clearing import clear, dispatch
from gridreserve.errors import InputError
from gridreserve.inputs import read_result, read_study
from gridreserve.reports.describe import describe
from gridreserve.reports.render.data import render_json
from gridreserve.risk import Unit, capacity_table
from gridreserve.studies import assess_awards, compare_methods, run_benchmark, run_horizon, trace_frontier
from three_units import three_units

ZONE = {"name": "north", "buses": [1], "min_mw": 20}
DEMAND = pd.DataFrame({"bus": [1], "price": [1], "max_mw": [5]})


def assert_same(loaded, made):
    if is_dataclass(made):
        assert type(loaded) is type(made)
        for field in fields(made):
            assert_same(getattr(loaded, field.name), getattr(made, field.name))
    elif isinstance(made, pd.DataFrame):
        assert (list(loaded.columns), list(loaded.index)) == (list(made.columns), list(made.index))
        for name, column in made.items():
            assert list(loaded[name].isna()) == list(column.isna())
            assert list(loaded[name].dropna()) == list(column.dropna())
    elif isinstance(made, dict):
        assert_same(tuple(loaded.items()), tuple(made.items()))
    elif isinstance(made, tuple):
        for pair in zip(loaded, made, strict=True):
            assert_same(*pair)
    else:
        assert loaded == made


@pytest.mark.parametrize(
    "make",
    [
        lambda: clear(read_study("eight-bus")),
        lambda: clear(read_study("eight-bus"), lolp=0),
        lambda: clear(three_units(lolp=0.005, zones=[ZONE]), all_states=True, co_optimize=True),
        lambda: clear(three_units(), max_samples=0),
        lambda: dispatch(three_units()),
        lambda: compare_methods(three_units(lolp=0), co_optimize=True),
        lambda: compare_methods(three_units(lolp=0, interruptible=DEMAND)),
        lambda: assess_awards(three_units(), rule="40%"),
        lambda: trace_frontier(three_units(), points=2, rules=["5%"]),
        lambda: run_horizon(three_units(), [90, 100, 1e6], "both"),
        lambda: run_benchmark(["eight-bus"], algorithms=["extensive"], solvers=["highs", "no-such-solver"]),
    ],
    ids=[
        "clear",
        "infeasible",
        "every-option",
        "bounded",
        "dispatch",
        "co-optimized",
        "compare",
        "assess",
        "frontier",
        "horizon",
        "benchmark",
    ],
)
def test_a_result_loads_back_whole_and_shows_in_a_notebook(tmp_path, make):
    made = make()
    (tmp_path / "result.json").write_text(render_json(describe(made).payload))
    loaded = read_result(tmp_path)
    assert_same(loaded, made)
    assert "<table" in loaded._repr_html_()
    assert len(repr(loaded)) < 1000


def test_a_risk_result_shows_as_tables_and_loads_back_key_by_key(tmp_path):
    units = [Unit.two_state(100, 0.1), Unit.two_state(50, 0.2)]
    table = capacity_table(units)
    assert "0.72" in table._repr_html_()  # both are up
    (tmp_path / "result.json").write_text(render_json(describe(table).payload))
    loaded = read_result(tmp_path)
    assert loaded.mean_available_mw == pytest.approx(90 + 40)
    assert sorted(loaded.table["probability"]) == pytest.approx([0.02, 0.08, 0.18, 0.72])
    assert not hasattr(loaded, "lole_hours")


def test_names_stay_text_in_a_notebook():
    shown = dispatch(three_units(name="<script>"))._repr_html_()
    assert "&lt;script&gt;" in shown
    assert "<script>" not in shown


@pytest.fixture(scope="module")
def stored():
    return render_json(describe(clear(three_units())).payload)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "reads format 1, not 2"),
        ({"status": "fine"}, "key status"),
        ({"objective": "high"}, "key objective"),
        ({"settings": {}}, "key settings.algorithm"),
        ({"generators": [{"id": 1}]}, r"key generators\[0\].name"),
        ({"buses": [{"id": "one"}]}, "id must be of type integer"),
        ({"tables": None}, "key tables.generators"),
    ],
)
def test_a_damaged_result_names_the_key(tmp_path, stored, change, message):
    (tmp_path / "result.json").write_text(json.dumps(json.loads(stored) | change))
    with pytest.raises(InputError, match=message):
        read_result(tmp_path)


@pytest.mark.parametrize("text", ["", "{", "[]", '{"lole_hours": 9}', "[" * 100_000], ids=range(5))
def test_other_files_are_refused(tmp_path, text):
    (tmp_path / "other.json").write_text(text)
    with pytest.raises(InputError, match=r"other\.json"):
        read_result(tmp_path / "other.json")
