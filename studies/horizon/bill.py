"""Who pays for the reserve over many hours, and each party's net position. See docs/settlement.md."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from ...clearing.parties import MONEY, net_positions
from ...clearing.result import Result
from ...models.hourly_study import mean_load_mw
from ...models.study import Study
from .rows import Party, Row

LOAD = "load"
PARTY = ["kind", "id", "name", "bus", "zone", "owner"]
_TABLES = ("generators", "interruptible", "storage", "buses")


def with_bill(row: Row, cleared: Result, assessed: Result, committed: Collection[int] = ()) -> Row:
    """Under a rule, `cleared` has the prices and `assessed` the outages. Otherwise they are one result.

    The generators at the positions `committed` get no uplift, since they are made whole by the day.
    """
    paid, risk = cleared.settlement, assessed.settlement
    if paid is None or risk is None or not len(assessed.reserve_charges):
        return row
    tables = {
        name: own.assign(
            energy_expected=own["energy_intact"] + other["energy_expected"] - other["energy_intact"]
        )
        for name in _TABLES
        for own, other in [(getattr(paid, name), getattr(risk, name))]
    }
    tables["generators"]["uplift"] *= ~np.isin(range(len(paid.generators)), [*committed])
    uplift = float(sum(tables[name]["uplift"].sum() for name in _TABLES[:-1]))
    intact, added = paid.totals["intact"], risk.totals["expected"] - risk.totals["intact"]
    shares = assessed.reserve_charges
    charges = shares.assign(
        charge=shares["share"] * intact["reserve_at_price"] + (shares["kind"] == LOAD) * uplift
    )
    settlement = replace(paid, totals=paid.totals.assign(expected=intact + added), **tables)
    positions = net_positions(replace(cleared, settlement=settlement, reserve_charges=charges))
    if positions["net"].isna().to_numpy().any():  # an award has no price
        return row
    labels = positions[PARTY].astype(object).where(positions[PARTY].notna(), None).to_numpy().tolist()
    money, expected = positions[MONEY[:-1]].to_numpy(float).tolist(), risk.totals["expected"].to_dict()
    return replace(
        row,
        uplift=uplift,
        load_pays=-float(positions.loc[positions["kind"] == LOAD, "net"].sum()),
        load_exposure=float(expected["load_exposure"]),
        generator_exposure=float(expected["generator_loss"] + expected["generator_lost_profit"]),
        charges={str(payer): charge for payer, charge in charges["charge"].items()},
        positions=[(_party(*party), own) for party, own in zip(labels, money, strict=True) if any(own)],
    )


def _party(kind: str, id_: float | None, name: str, bus: float | None, zone: object, owner: str) -> Party:
    return kind, None if id_ is None else int(id_), name, None if bus is None else int(bus), str(zone), owner


def with_make_whole(
    study: Study, positions: pd.DataFrame, charges: pd.DataFrame, make_whole: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Load pays those payments, by its MWh over the run. Both tables are by method."""
    if positions.empty:
        return pd.DataFrame(), pd.DataFrame()
    paid = make_whole.reindex(columns=["method", "generator", "name", "make_whole"]).query("make_whole > 0")
    load_mw = pd.Series(mean_load_mw(study), study.network.buses.id).clip(lower=0)
    bus_of = dict(
        zip(study.network.generators.id, study.network.buses.id[study.network.generators.bus], strict=True)
    )
    parts = [positions.assign(make_whole=0.0)]
    for method, own in paid.groupby("method"):
        total, buses = own["make_whole"].sum(), load_mw.loc[load_mw > 0].index
        units = {
            "kind": "generator",
            "id": own["generator"],
            "bus": [bus_of[key] for key in own["generator"]],
        }
        loads = {
            "kind": LOAD,
            "id": buses,
            "bus": buses,
            "reserve_charge": -total * load_mw[buses] / load_mw.sum(),
        }
        parts += [own.drop(columns="generator").assign(**units), pd.DataFrame(loads).assign(method=method)]
        charges.loc[(charges["method"] == method) & (charges["payer"] == LOAD), "charge"] += total
    money = [*MONEY[:-2], "make_whole", MONEY[-2]]
    how = dict.fromkeys(PARTY[2:], "first") | dict.fromkeys(money, "sum")
    table = pd.concat(parts).groupby(["method", *PARTY[:2]], dropna=False, sort=False).agg(how).reset_index()
    table = table.fillna(dict.fromkeys(("name", "zone", "owner"), "")).astype({"id": float, "bus": float})
    return table.assign(net=table[money].sum(axis=1)), charges
