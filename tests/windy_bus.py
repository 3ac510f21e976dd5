"""One bus with a load of 110 MW and two wind farms, for tests of forecast errors. It is synthetic."""

import numpy as np
import pandas as pd
from gridreserve.inputs import build_study

GENERATORS = {
    "name": ["North", "South", "Coal", "Gas"],
    "bus": 1,
    "max_mw": [60, 40, 40, 200],
    "energy_price": [0, 0, 20, 30],
    "fuel": ["Wind", "Wind", "Coal", "Gas"],
}


def series(start="2030-01-01", step="h", **columns):
    table = pd.DataFrame(columns)
    return table.set_axis(pd.date_range(start, periods=len(table), freq=step, name="time"))


def daily(days, **levels):
    """Each of `levels` is a constant, or has a value for each day."""
    return series(
        **{name: np.repeat(np.broadcast_to(mw, days), 24).astype(float) for name, mw in levels.items()}
    )


def windy_bus(forecast=None, actual=None, **settings):
    """`forecast` and `actual` have a column `load`, columns for the farms, or both."""

    def section(table):
        if table is None or isinstance(table, dict):
            return table
        parts = {"load": table.filter(["load"]), "max_mw": table.drop(columns="load", errors="ignore")}
        return {key: part for key, part in parts.items() if part.shape[1]}

    return build_study(
        buses=pd.DataFrame({"id": [1], "load_mw": [110]}),
        **{
            "generators": pd.DataFrame(GENERATORS),
            "outages": pd.DataFrame({"kind": ["generator"], "id": ["Coal"], "probability": [0.05]}),
            "offers": pd.DataFrame({"generator": ["Gas"], "price": [5]}),
            "hourly": section(forecast),
            "actual": section(actual),
            "lead_time_hours": 24,
            "voll": 100,
        }
        | settings,
    )
