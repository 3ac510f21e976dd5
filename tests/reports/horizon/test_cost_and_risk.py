import numpy as np
import pandas as pd
from gridreserve.reports.horizon.design_pictures import cost_and_risk
from gridreserve.reports.render.drawing import render_svg
from matplotlib.figure import Figure

DESIGNS = pd.DataFrame(
    {
        "total_cost": [2e6, 2.5e6, 900.0, np.nan],
        "answered_hours": [24, 24, 1, 0],
        "all_states_lole_hours": [0.03, 3.0, 0.0, np.nan],
    },
    index=["ex-post", "q99", "zones", "5%"],
)


def test_each_design_has_its_cost_and_its_lole_on_a_log_axis():
    cost_and_risk(DESIGNS).draw(figure := Figure())
    cost, risk = figure.axes
    labels = [text.get_text() for text in cost.texts]
    assert labels == ["2 million", "2.5 million  (+25.0%)", "900", "no answer"]
    assert risk.get_xscale() == "log"
    assert list(risk.lines[0].get_xdata()[:3]) == [0.03, 3.0, risk.get_xlim()[0]]


def test_designs_with_no_risk_or_no_answer_can_be_drawn():
    assert b"0 h" in render_svg(cost_and_risk(DESIGNS.tail(2)))
