"""Offers, outages and buses, by the names and places that people know."""

import pandas as pd

from ...clearing.result import Result


def unit_labels(generators: pd.DataFrame) -> list[str]:
    """The index holds generator ids, or labels such as "interruptible 1"."""
    rows = generators.loc[:, ["name", "bus"]].itertuples()
    return [
        f"{name or (id if isinstance(id, str) else f'generator {id}')} (bus {bus})" for id, name, bus in rows
    ]


def bus_label(bus: int, name: str) -> str:
    return f"{name} (bus {bus})" if name and name.lower() not in (str(bus), f"bus {bus}") else f"bus {bus}"


def located(result: Result, outages: list[str]) -> list[str]:
    """With names and buses: "branch 7" becomes "branch 7 (4-8)", or "branch 7 (North, 4-8)"."""
    tables = [table for table in (result.scenarios, result.multiple_outages) if len(table)]
    labels = {name: str(label) for table in tables for name, label in table["label"].items()}
    return [labels.get(outage, outage) for outage in outages]


def has_coordinates(buses: pd.DataFrame) -> bool:
    places = buses.reindex(columns=["longitude", "latitude"])
    return bool(places.notna().to_numpy().all() and places.nunique().min() > 1)
