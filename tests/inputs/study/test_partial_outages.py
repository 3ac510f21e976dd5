"""Outage tables that name only some of the elements."""

import pandas as pd
from gridreserve import clear
from gridreserve.inputs import build_study
from gridreserve.inputs.grids.references import References
from gridreserve.inputs.study.outage_table import read_outages
from gridreserve.reports.market.clearing import result_document

GRID = {
    "buses": pd.DataFrame({"id": [1], "load_mw": [50]}),
    "generators": pd.DataFrame({"bus": 1, "max_mw": [60, 130, 45], "energy_price": [10, 20, 30]}),
}


def outages(probabilities):
    return pd.DataFrame(
        {"kind": "generator", "id": [*probabilities], "probability": [*probabilities.values()]}
    )


def test_a_later_table_replaces_only_its_own_elements():
    references = References(build_study(**GRID).network, [])
    elements, _ = read_outages([outages({1: 0.1, 2: 0.2, 3: 0.3}), outages({2: 0.05})], references, 1.0)
    assert [element.states[0].probability for element in elements] == [0.1, 0.05, 0.3]


def test_one_row_leaves_the_other_rows_of_rts_gmlc(shared):
    study = build_study(shared / "data/rts-gmlc/RTS_Data", outages=outages({3: 0.25}))
    probabilities = {each.states[0].name: each.states[0].probability for each in study.scenarios.elements}
    assert (len(probabilities), probabilities["generator 3"]) == (214, 0.25)


def test_the_headline_names_the_capacity_that_never_fails():
    def headline(probabilities):
        return result_document(clear(build_study(**GRID, outages=outages(probabilities)))).lead

    assert "175 MW of generation never fail" in headline({1: 0.01, 3: 0})
    assert "never fail" not in headline({1: 0.01, 2: 0.01, 3: 0.01})
