from dataclasses import replace

import pandas as pd
from gridreserve.scenarios import Scenario
from gridreserve.scenarios.scenario import combine
from gridreserve.scenarios.subjects import Subjects
from grids import hand_study


def test_an_element_is_known_by_what_is_out_and_not_by_the_name():
    network = hand_study(
        [0, 50], [(0, 1, 0.1, 90), (0, 1, 0.1, 90)], [(0, 0, 80, 10), (1, 0, 80, 20)]
    ).network
    network = replace(network, generators=replace(network.generators, name=("", "Mill")))
    line = Scenario(name="branch 2", probability=0.1, branches_out=(1,))
    unit = Scenario(name="generator 2", probability=0.1, ceilings_mw=((1, 0.0),))
    states = [
        line,
        unit,
        combine([line, unit], 0.01),
        replace(unit, name="branch 1"),
        replace(unit, name="generator 2 at 30 MW", ceilings_mw=((1, 30.0),)),
        replace(line, name="storm", branches_out=(0, 1)),
    ]
    table = pd.DataFrame(Subjects(network).columns(states)).fillna(0)
    assert table["generator"].tolist() == [0, 2, 0, 2, 0, 0]
    assert table["branch"].tolist() == [2, 0, 0, 0, 0, 0]
    assert table["label"].tolist()[:4] == [
        "branch 2 (1-2)",
        "generator 2 (Mill, bus 2)",
        "branch 2 (1-2) + generator 2 (Mill)",
        "branch 1",
    ]
