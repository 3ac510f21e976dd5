"""A study of one hour, spread over several."""

from dataclasses import replace

import numpy as np
import pandas as pd
from gridreserve.models.hourly import Hourly, ThermalUnit


def over_hours(study, loads_mw, *units, no_load_costs=(), **hourly):
    """Each unit is a dict of a ThermalUnit's fields, or None for a generator that is always on."""
    costs = [*no_load_costs, *[0.0] * (len(study.bids) - len(no_load_costs))]
    bids = [
        replace(bid, cost_at_min=cost + bid.prices[0] * bid.edges_mw[0])
        for bid, cost in zip(study.bids, costs, strict=True)
    ]
    factors = np.array(loads_mw, dtype=float) / study.network.buses.load_mw.sum()
    return replace(
        study,
        bids=tuple(bids),
        hourly=Hourly(time=pd.RangeIndex(1, len(loads_mw) + 1), load_factor=factors, **hourly),
        thermal_units=tuple(ThermalUnit(generator=g, **u) for g, u in enumerate(units) if u is not None),
    )
