"""Each party's expected money in one hour, from a result alone. What some pay, the others receive."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .result import Result, Settlement

MONEY = ["energy", "after_outages", "reserve", "uplift", "reserve_charge", "net"]
_SELLERS = {"generator": "generators", "interruptible": "interruptible", "storage": "storage"}
_LABELS = ["name", "zone", "owner"]
_COLUMNS = ["kind", "id", "name", "bus", "zone", "owner", *MONEY]
_UNSTATED = {"id": np.nan, "bus": np.nan, "name": "", "owner": ""} | dict.fromkeys(MONEY[:-1], 0.0)
_Parties = dict[str, Any]  # of one kind: columns, or one value for all. A horizon makes them for every hour


def net_positions(result: Result, by: str | None = None) -> pd.DataFrame:
    """A row for each seller, each bus's load and the grid, or their sums by kind, bus, zone or owner.

    A payment is negative. `energy` is that of the intact grid, and `after_outages` is what outages and
    forecast errors are expected to add. The table is empty if the result has no settlement or no charges.
    """
    table = pd.DataFrame(columns=_COLUMNS)
    if (money := result.settlement) is not None and len(result.reserve_charges):
        table = _table(result, [*_sellers(result, money), _loads(result, money), _grid(result, money)])
    return table if by is None else summed_by(table, by)


def summed_by(positions: pd.DataFrame, by: str) -> pd.DataFrame:
    """A party with no bus, zone or owner stands under its kind, so that the sums still balance."""
    own = positions.loc[:, by]
    own = own.astype("Int64").astype("string") if by == "bus" else own
    group = own.where(own.notna() & (own != ""), positions["kind"])
    money = positions.loc[:, [name for name in positions if name not in _COLUMNS[:6]]]
    groups = money.groupby(group.rename(by), sort=False)
    return groups.sum().where(groups.count().eq(groups.size(), axis=0))  # unknown if any part is


def _table(result: Result, kinds: list[_Parties]) -> pd.DataFrame:
    kinds = [_UNSTATED | each for each in kinds]
    columns: dict[str, Any] = {
        name: np.concatenate([np.broadcast_to(each[name], len(each["energy"])) for each in kinds])
        for name in ("kind", *_UNSTATED)
    }
    buses = result.buses
    columns["zone"] = buses["zone"].reindex(columns["bus"]).to_numpy() if "zone" in buses else ""
    columns["net"] = sum(columns[name] for name in MONEY[:-1])
    table = pd.DataFrame({name: columns[name] for name in _COLUMNS})
    return table.assign(**{name: table[name].astype(object).fillna("") for name in _LABELS})


def _sellers(result: Result, settlement: Settlement) -> Iterator[_Parties]:
    for kind, part in _SELLERS.items():
        sellers, money = getattr(result, part), getattr(settlement, part)
        if len(sellers):
            charge = _charges(result, kind)
            yield {name: sellers[name].to_numpy() for name in ("name", "bus", "owner") if name in sellers} | {
                "kind": kind,
                "id": sellers.index.to_numpy(),
                "energy": money["energy_intact"].to_numpy(),
                "after_outages": money["energy_expected"].to_numpy() - money["energy_intact"].to_numpy(),
                "reserve": money["reserve_at_price"].to_numpy(),
                "uplift": money["uplift"].to_numpy(),
                "reserve_charge": [0.0 - charge.get(id_, 0.0) for id_ in sellers.index],
            }


def _loads(result: Result, settlement: Settlement) -> _Parties:
    """Load pays its part of the bill by its MWh. A bus that pays nothing is left out."""
    intact, expected, load_mw = settlement.buses[["energy_intact", "energy_expected", "load_mw"]].to_numpy().T
    drawn_mw, ids = load_mw.clip(0), result.buses.index.to_numpy()
    share = drawn_mw / drawn_mw.sum() if drawn_mw.any() else np.full(len(ids), 1 / len(ids))
    money = {
        "energy": 0.0 - intact,
        "after_outages": intact - expected,
        "reserve_charge": 0.0 - share * sum(_charges(result, "load").values()),
    }
    pays = np.nan_to_num(list(money.values())).any(axis=0)
    columns = money | {"id": ids, "bus": ids, "name": result.buses["name"].to_numpy()}
    return {"kind": "load"} | {name: values[pays] for name, values in columns.items()}


def _grid(result: Result, settlement: Settlement) -> _Parties:
    """Its owner gets the congestion rent, and pays what its DC lines cause."""
    intact, expected = (settlement.totals.at["congestion_rent", name] for name in ("intact", "expected"))
    charge = sum(_charges(result, "dc_line").values())
    return {
        "kind": "grid",
        "energy": [intact],
        "after_outages": expected - intact,
        "reserve_charge": 0.0 - charge,
    }


def _charges(result: Result, kind: str) -> dict[float, float]:
    """By id."""
    rows = zip(*(result.reserve_charges[name].tolist() for name in ("kind", "id", "charge")), strict=True)
    return {id_: charge for own, id_, charge in rows if own == kind}
