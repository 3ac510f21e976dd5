"""The test systems of the risk calculations, built without the file readers."""

import csv
import itertools
import math

import numpy as np
from gridreserve.examples import example_folder
from gridreserve.risk import Company, LoadPoint, Unit


def _rows(name):
    with open(example_folder("rts79") / name, newline="") as file:
        return list(csv.DictReader(file))


def rts_units(company=None):
    return [
        Unit.two_state(
            float(r["capacity_mw"]), mttf_hours=float(r["mttf_hours"]), mttr_hours=float(r["mttr_hours"])
        )
        for r in _rows("units.csv")
        for _ in range(int(r["count"]))
        if company in (None, r["company"])
    ]


def rts_load():
    return np.array([float(row["load_mw"]) for row in _rows("load.csv")])


def rts_company(name):
    points = [
        LoadPoint(row["name"], float(row["peak_mw"]), {"all": 1.0})
        for row in _rows("load-points.csv")
        if row["company"] == name
    ]
    return Company(name, rts_units(name), points)


def random_units(rng, count, decimals=0):
    """Units of two or three states with any transitions, so most are not reversible."""
    return [
        Unit.from_rates(rng.uniform(0, 40, n).round(decimals).tolist(), rng.uniform(0, 0.2, (n, n)) ** 2 * 5)
        for n in rng.integers(2, 4, count)
    ]


def system_states(units):
    """Each state's capacities by unit, its probability, and its moves as (capacities after, rate)."""
    for state in itertools.product(*(range(len(unit.capacities_mw)) for unit in units)):
        mw = [unit.capacities_mw[s] for unit, s in zip(units, state, strict=True)]
        moves = [
            ([*mw[:i], unit.capacities_mw[end], *mw[i + 1 :]], rate)
            for i, unit in enumerate(units)
            for start, end, rate in unit.transitions or ()
            if start == state[i]
        ]
        yield mw, math.prod(unit.probabilities[s] for unit, s in zip(units, state, strict=True)), moves
