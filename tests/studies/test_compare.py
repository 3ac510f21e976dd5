from dataclasses import replace

import pytest
from gridreserve import clearing
from gridreserve.reports.describe import describe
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


@pytest.fixture(scope="module")
def comparison():
    return compare_methods(three_units(lolp=0))


def test_the_methods_are_compared_at_the_true_bids(comparison):
    """Ex-ante pays unit 3 the price of 20 for every MW, so its objective is the reserve's 200 alone."""
    document = describe(comparison)
    assert list(comparison.summary.loc["objective"]) == approx([229.5, 200])
    assert list(comparison.summary.loc["resource_cost"]) == approx([229.5, 229.5])
    assert "At the true bids both cost 229.50 an hour in all." in document.answer
    (total,) = (figure for figure in document.figures if figure.label == "Total cost")
    assert "200" not in total.value + total.note


@pytest.mark.parametrize(
    ("bound", "words"),
    [
        (199.5, "ex-post costs 229.50 an hour in all, and ex-ante 230.50."),
        (198.5, "both cost 229.50 an hour in all, within the solver's gap."),
        (None, "the difference may not be real"),
    ],
)
def test_a_difference_is_real_only_beyond_the_gaps(comparison, bound, words):
    ex_ante = replace(comparison.ex_ante, resource_cost=230.5, bound=bound)
    assert words in describe(replace(comparison, ex_ante=ex_ante)).answer
