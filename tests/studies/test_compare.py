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
