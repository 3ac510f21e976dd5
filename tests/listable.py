"""Studies with too many states to solve them all by default, but few enough for a test to list them."""

from dataclasses import replace

import numpy as np
import pandas as pd
from gridreserve.scenarios import Element, LoadChange, Scenario, list_scenarios
from grids import hand_study, line_out, offer, unit_out

LOADS_MW = (0, 70, 90, 40)
LINES = ((0, 1, 0.1, 110), (0, 2, 0.1, 110), (1, 2, 0.1, 60), (2, 3, 0.1, 45), (1, 3, 0.2, 45))
# bus, Pmin, Pmax, bid. The last is a wind park.
UNITS = ((0, 0, 90, 10), (0, 0, 80, 14), (1, 0, 70, 20), (2, 0, 75, 26), (3, 0, 50, 33), (2, 0, 21.7, 0))
OFFERS = (offer(1, 3), offer(2, 4), offer(3, 5), offer(4, 7))


def ring_study(unit_chance=0.04, line_chance=0.01, *, every_kind=False, order=1, **reliability):
    """Four buses in a ring with a chord, and 1,024 states. With every kind of element it has 3,456."""
    lines = [Element(states=(line_out(k, line_chance * (1 + k / 5)),)) for k in range(len(LINES))]
    units = [Element(states=(unit_out(g, unit_chance * (1.5 - g / 5)),)) for g in range(5)]
    elements = [*lines, *units]
    if every_kind:
        storm = Scenario(name="storm", probability=line_chance, branches_out=(0, 3), ceilings_mw=((2, 0.0),))
        derated = Element(states=(unit_out(0, unit_chance), unit_out(0, 2 * unit_chance, 41.3)))
        wind = Element(states=(unit_out(5, 0.1), unit_out(5, 0.25, 9.4)), counts_toward_order=False)
        levels = tuple(
            Scenario(name=name, probability=p, load_change=LoadChange(np.array([1, 2]), np.array(mw)))
            for name, p, mw in (("low load", 0.5, [-9.0, -6.5]), ("high load", 0.3, [7.7, 4.0]))
        )
        others = [Element(states=(storm,)), derated, wind, Element(states=levels, counts_toward_order=False)]
        elements = [*lines[1:4], *units[1:4], *others]
    study = hand_study(LOADS_MW, LINES, UNITS, OFFERS, **reliability)
    return replace(study, scenarios=list_scenarios(elements, order))


def fully_listed(study):
    elements = study.scenarios.elements
    return replace(study, scenarios=list_scenarios(elements, len(elements)))


def awards(*mw):
    """For the units that offer."""
    return pd.Series(mw, [each.generator + 1 for each in OFFERS], dtype=float)


def one_bus(sizes_mw, load_mw, chance, offers, order=1, **reliability):
    """The units are loaded in their order, and each fails with this chance."""
    units = [(0, 0, mw, 10 + g / 1000) for g, mw in enumerate(sizes_mw)]
    elements = [Element(states=(unit_out(g, chance),)) for g in range(len(units))]
    study = hand_study([load_mw], [], units, offers, **reliability)
    return replace(study, scenarios=list_scenarios(elements, order))


def two_running_and_a_spare(**reliability):
    """With 100 MW on the spare, load is lost if the spare is out with either of the others."""
    return one_bus([50, 50, 100], 100, 0.05, [offer(2, 2)], **reliability)
