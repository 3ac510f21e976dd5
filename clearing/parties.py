"""Each party's expected money in one hour, from a result alone. What some pay, the others receive."""

import pandas as pd

from .result import Result

MONEY = ["energy", "after_outages", "reserve", "uplift", "reserve_charge", "net"]
_SELLERS = {"generator": "generators", "interruptible": "interruptible", "storage": "storage"}
_LABELS = ["name", "zone", "owner"]
_COLUMNS = ["kind", "id", "name", "bus", "zone", "owner", *MONEY]


def net_positions(result: Result, by: str | None = None) -> pd.DataFrame:
    """A row for each seller, each bus's load and the grid, or their sums by kind, bus, zone or owner.

    A payment is negative. `energy` is that of the intact grid, and `after_outages` is what outages and
    forecast errors are expected to add. The table is empty if the result has no settlement or no charges.
    """
    table = pd.DataFrame(columns=_COLUMNS)
    if result.settlement is not None and len(result.reserve_charges):
        table = pd.concat([*_sellers(result), _loads(result), _grid(result)], ignore_index=True)
        zone = table["bus"].map(result.buses.zone) if "zone" in result.buses else ""
        table = table.assign(zone=zone).reindex(columns=_COLUMNS)
        table[_LABELS] = table[_LABELS].astype(object).fillna("")
        table["net"] = table[MONEY[:-1]].sum(axis=1, skipna=False)
    return table if by is None else summed_by(table, by)


def summed_by(positions: pd.DataFrame, by: str) -> pd.DataFrame:
    """A party with no bus, zone or owner stands under its kind, so that the sums still balance."""
    own = positions.loc[:, by]
    own = own.astype("Int64").astype("string") if by == "bus" else own
    group = own.where(own.notna() & (own != ""), positions["kind"])
    money = positions.loc[:, [name for name in positions if name not in _COLUMNS[:6]]]
    groups = money.groupby(group.rename(by), sort=False)
    return groups.sum().where(groups.count().eq(groups.size(), axis=0))  # unknown if any part is


def _sellers(result: Result) -> list[pd.DataFrame]:
    tables = []
    for kind, part in _SELLERS.items():
        sellers, money = getattr(result, part), getattr(result.settlement, part)
        if len(sellers):
            charges = result.reserve_charges.query("kind == @kind").set_index("id")["charge"]
            table = sellers.reindex(columns=["name", "bus", "owner"]).assign(
                kind=kind,
                energy=money["energy_intact"],
                after_outages=money["energy_expected"] - money["energy_intact"],
                reserve=money["reserve_at_price"],
                uplift=money["uplift"],
                reserve_charge=0.0 - charges.reindex(sellers.index, fill_value=0.0),
            )
            tables.append(table.reset_index())
    return tables


def _loads(result: Result) -> pd.DataFrame:
    """Load pays its part of the bill by its MWh."""
    assert result.settlement is not None
    money, buses = result.settlement.buses, result.buses
    drawn_mw = money.load_mw.clip(lower=0)
    share = drawn_mw / drawn_mw.sum() if drawn_mw.any() else 1 / len(buses)
    table = buses.loc[:, ["name"]].assign(
        kind="load",
        bus=buses.index,
        energy=0.0 - money["energy_intact"],
        after_outages=money["energy_intact"] - money["energy_expected"],
        reserve=0.0,
        uplift=0.0,
        reserve_charge=0.0 - share * _charge(result, "load"),
    )
    return table.loc[table[["energy", "after_outages", "reserve_charge"]].fillna(0).any(axis=1)].reset_index()


def _grid(result: Result) -> pd.DataFrame:
    """Its owner gets the congestion rent, and pays what its DC lines cause."""
    assert result.settlement is not None
    intact, expected = result.settlement.totals.loc["congestion_rent", ["intact", "expected"]]
    money = {"energy": intact, "after_outages": expected - intact, "reserve": 0.0, "uplift": 0.0}
    return pd.DataFrame([{"kind": "grid", **money, "reserve_charge": 0.0 - _charge(result, "dc_line")}])


def _charge(result: Result, kind: str) -> float:
    charges = result.reserve_charges
    return charges.loc[charges["kind"] == kind, "charge"].sum(skipna=False)
