"""What stands at the top of a report."""

import pandas as pd
from gridreserve import build_study, clear, compare_methods, dispatch
from gridreserve.reports.describe import describe


def test_a_headline_is_short_and_only_the_assumptions_of_the_run_are_printed():
    units = pd.DataFrame({"bus": 1, "max_mw": [100, 100], "energy_price": [20, 60]})
    study = build_study(buses=pd.DataFrame({"bus": [1], "load_mw": [80]}), generators=units, lolp=0.0002)
    assert dispatch(study).assumptions == ()
    for document in (describe(clear(study)), describe(compare_methods(study))):
        assert document.answer.count(". ") == 1
        assert "no reserve offers, so synthetic ones are used" in document.remark
        assert len(document.assumptions) == 4
