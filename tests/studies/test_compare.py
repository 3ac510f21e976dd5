import pytest
from gridreserve import clearing
from gridreserve.studies import compare_methods
from pytest import approx
from three_units import three_units


def test_ex_post_exposes_load_and_ex_ante_generators():
    # With a spare MW on unit 3, either outage lifts the price from 20 to its bid of 30.
    study = three_units({"generator": [3], "price": [2], "min_mw": [110]}, lolp=0)
    risk = compare_methods(study).risk
    assert list(risk.loc["ex-post", "load"][:2]) == approx([0.0296 * 150 * 10, 150 * 10])
    assert list(risk.loc["ex-ante", "generators"]) == [
        approx(0.0098 * 100 * 10 + 0.0198 * 50 * 10),
        approx(100 * 10),
        "generator 1",
    ]
    assert risk["worst"]["ex-post", "generators"] == approx(0)
    assert risk["worst"]["ex-ante", "load"] == approx(0)


@pytest.mark.parametrize(("co_optimize", "limits_s"), [(False, [50, 50]), (True, [35, 35, 15, 15])])
def test_the_clearings_share_the_time_limit(monkeypatch, co_optimize, limits_s):
    result, used_s = clearing.clear(three_units()), []

    def use_all_the_time(*_, time_limit_s, **__):
        used_s.append(time_limit_s)
        return result

    monkeypatch.setattr(clearing, "clear", use_all_the_time)
    monkeypatch.setattr("gridreserve.clearing.stopping.monotonic", lambda: sum(used_s))
    comparison = compare_methods(three_units(), time_limit_s=100, co_optimize=co_optimize)
    assert used_s == approx(limits_s)
    assert comparison.ex_ante.settings.time_limit_s == 100
