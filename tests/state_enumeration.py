"""Random small sets of elements and every one of their states, by brute force."""

import itertools
import math

import numpy as np
from gridreserve.scenarios import Element, LoadChange, Scenario


def random_elements(seed, units=4):
    rng = np.random.default_rng(seed)
    elements = []
    for e in range(rng.integers(1, 7)):
        count = int(rng.integers(1, 4))
        share = rng.dirichlet(np.ones(count)) * rng.choice([0.01, 0.2, 0.9, 1.0], p=[0.4, 0.3, 0.2, 0.1])
        kind = rng.choice(["branch", "unit", "load"], p=[0.25, 0.55, 0.2])
        states = []
        for s in range(count):
            effect = {
                "branch": {"branches_out": (int(rng.integers(3)),)},
                "unit": {"ceilings_mw": ((int(rng.integers(units)), float(rng.choice([0, 12.5, 60]))),)},
                "load": {"load_change": LoadChange(np.array([0, 1 + s]), rng.uniform(-10, 10, 2))},
            }[kind]
            states.append(Scenario(name=f"e{e}s{s}", probability=min(float(share[s]), 1.0), **effect))
        elements.append(Element(states=tuple(states), counts_toward_order=kind != "load"))
    return elements


def every_state(elements):
    """(name, probability, order, parts) of each possible state. The intact one has no parts."""
    options = []
    for element in elements:
        normal = 1 - sum(state.probability for state in element.states)
        options.append(
            [(None, normal if normal > 1e-12 else 0), *((s, s.probability) for s in element.states)]
        )
    for choice in itertools.product(*options):
        parts = [state for state, _ in choice if state]
        order = sum(e.counts_toward_order for e, (state, _) in zip(elements, choice, strict=True) if state)
        if probability := math.prod(p for _, p in choice):
            yield " + ".join(part.name for part in parts), probability, order, parts
