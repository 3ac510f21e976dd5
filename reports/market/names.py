"""Offers, outages and buses, by the names and places that people know."""

import pandas as pd

from ...clearing.result import Result
from ...studies.outages import AND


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
    branches = result.branches.reindex(columns=["name", "from_bus", "to_bus"], fill_value="")
    units = result.generators.loc[:, ["name", "bus"]]
    places = {f"branch {id}": (name, f"{start}-{end}") for id, name, start, end in branches.itertuples()}
    places |= {f"generator {id}": (name, f"bus {bus}") for id, name, bus in units.itertuples()}

    def locate(outage: str) -> str:
        parts = outage.split(AND)
        most = 2 if len(parts) == 1 else 1  # among several outages, a name stands for the place too
        details = [", ".join(list(filter(None, places.get(part, ())))[:most]) for part in parts]
        return AND.join(
            f"{part} ({detail})" if detail else part for part, detail in zip(parts, details, strict=True)
        )

    return [locate(outage) if isinstance(outage, str) else outage for outage in outages]


def has_coordinates(buses: pd.DataFrame) -> bool:
    places = buses.reindex(columns=["longitude", "latitude"])
    return bool(places.notna().to_numpy().all() and places.nunique().min() > 1)
