"""Small studies with forecast errors, and the same studies with every state written out as a scenario."""

from dataclasses import replace

import numpy as np
from gridreserve.scenarios import Element, LoadChange, Scenario, list_scenarios
from gridreserve.scenarios.errors import ErrorRows
from grids import hand_study, offer, unit_out, with_reliability
from listable import ring_study


def wind_rows(generator, max_mw, probability):
    return ErrorRows(
        probability=np.array(probability, dtype=float),
        generators=np.array([generator]),
        max_mw=np.array(max_mw, dtype=float)[:, None],
        buses=np.zeros(0, dtype=int),
        load_change_mw=np.zeros((len(max_mw), 0)),
    )


def windy_bus(**reliability):
    """110 MW of load. Wind has 60 MW and falls short by 0, 20 or 50. Coal has 40 MW, and fails with 0.05.

    Gas runs at 10 of 40 MW for 30 and offers at 5. A peaker has 100 MW at 80, and offers at 6.
    """
    units = [(0, 0, 60, 0), (0, 0, 40, 20), (0, 0, 40, 30), (0, 0, 100, 80)]
    reliability = {"voll": 400, "lolp": 0.001, "all_states": True} | reliability
    study = hand_study([110], [], units, [offer(2, 5), offer(3, 6)], [unit_out(1, 0.05)], **reliability)
    return replace(study, errors=wind_rows(0, [60, 40, 10], [0.9, 0.09, 0.01]))


def with_random_errors(study, seed, count, generator, spread_mw=6.0):
    """One unit's output and every load move together, with some noise of their own."""
    rng, load_mw = np.random.default_rng(seed), study.network.buses.load_mw
    common, buses = rng.normal(size=(count, 1)), np.flatnonzero(load_mw > 0)
    noise = common + rng.normal(size=(count, len(buses)))
    rows = ErrorRows(
        probability=rng.dirichlet(np.full(count, 3.0)),
        generators=np.array([generator]),
        max_mw=(study.network.generators.max_mw[generator] - spread_mw * (common + 0.5)).clip(0),
        buses=buses,
        load_change_mw=np.maximum(spread_mw * noise * load_mw[buses] / load_mw[buses].sum(), -load_mw[buses]),
    )
    return with_reliability(replace(study, errors=rows), all_states=True)


def windy_ring(seed=0, rows=6, elements=(0, 3, 5, 6, 7, 8), **reliability):
    """The ring of four buses, with 64 outage states in each row."""
    study = ring_study(0.02, 0.01, **reliability)
    study = replace(study, scenarios=list_scenarios([study.scenarios.elements[e] for e in elements]))
    return with_random_errors(study, seed, rows, 5)


def written_out(study):
    """With no errors, and a scenario for each row in each outage state."""
    rows, states = study.errors, []
    for number, probability in enumerate(rows.probability.tolist()):
        ceilings_mw = tuple(zip(rows.generators.tolist(), rows.max_mw[number].tolist(), strict=True))
        change = LoadChange(rows.buses, rows.load_change_mw[number]) if len(rows.buses) else None
        states.append(
            Scenario(
                name=f"row {number}", probability=probability, ceilings_mw=ceilings_mw, load_change=change
            )
        )
    elements = (*study.scenarios.elements, Element(states=tuple(states)))
    return replace(study, errors=None, scenarios=list_scenarios(elements, len(elements)))
