"""The uncapped reserve market as a stochastic PyPSA network: pypsa_market.py MARKET.json OBJECTIVE.txt

It imports nothing of gridreserve, so its time is PyPSA's own. peer.py writes its input.
"""

import json
import sys
from pathlib import Path

import pandas as pd
import pypsa
import xarray as xr

UNLIMITED_MW = 1e6


def build(
    buses: pd.DataFrame, units: pd.DataFrame, blocks: pd.DataFrame, branches: pd.DataFrame
) -> pypsa.Network:
    """A unit's cost blocks feed a bus of its own. Two links lead on: its dispatch, and its reserve."""
    n = pypsa.Network()

    def add(kind: str, prefix: str, table: pd.DataFrame, **columns: object) -> None:
        values = {name: getattr(column, "values", column) for name, column in columns.items()}
        n.add(kind, named(prefix, table.index), **values)

    add("Bus", "bus", buses)
    add("Bus", "unit", units)
    loads = buses[buses.load_mw > 0]
    add("Load", "load", loads, bus=named("bus", loads.index), p_set=loads.load_mw)
    add(
        "Generator",
        "shed",
        loads,
        bus=named("bus", loads.index),
        p_nom=loads.load_mw,
        marginal_cost=loads.voll,
    )
    add(
        "Generator",
        "block",
        blocks,
        bus=named("unit", blocks.unit),
        p_nom=blocks.mw,
        marginal_cost=blocks.price,
    )
    ends = {"bus0": named("unit", units.index), "bus1": named("bus", units.bus)}
    add("Link", "dispatch", units, **ends, p_nom=units.dispatch_mw)
    add(
        "Link",
        "reserve",
        units,
        **ends,
        p_nom_extendable=True,
        p_nom_max=units.offer_mw,
        capital_cost=units.price,
    )
    ends = {"bus0": named("bus", branches.start), "bus1": named("bus", branches.end)}
    add("Line", "branch", branches, **ends, x=branches.x, s_nom=branches.rating_mw.fillna(UNLIMITED_MW))
    add("Link", "cancel", branches, **ends, p_nom=UNLIMITED_MW, p_max_pu=0)
    return n


def add_outages(n: pypsa.Network, outages: pd.DataFrame, blocks: pd.DataFrame) -> None:
    """PyPSA cannot switch a branch off by scenario, and a reactance by scenario gives a wrong optimum.

    So the branch loses its rating, and a link beside it carries its flow back.
    """
    names = named("outage", outages.index)
    n.set_scenarios(
        dict(zip(names, outages.probability, strict=True)) | {"rest": 1 - outages.probability.sum()}
    )
    n.generators.loc["rest", "marginal_cost"] = (
        0.0  # the weights must add up to 1, but this one costs nothing
    )
    for name, outage in zip(names, outages.itertuples(), strict=True):
        for block in named("block", blocks.index[blocks.unit.isin(outage.units)]):
            n.generators.loc[(name, block), "p_max_pu"] = 0.0
        for branch in outage.branches:
            n.lines.loc[(name, f"branch {branch}"), "s_nom"] = UNLIMITED_MW
            n.links.loc[(name, f"cancel {branch}"), ["p_min_pu", "p_max_pu"]] = -1.0, 1.0


def cancel_flows(n: pypsa.Network, outages: pd.DataFrame) -> None:
    out = outages.branches.explode().dropna()

    def picked(variable: str, prefix: str) -> object:
        labels = {"scenario": named("outage", out.index), "name": named(prefix, out)}
        return n.model[variable].sel({key: xr.DataArray(each, dims="out") for key, each in labels.items()})

    flow, back = picked("Line-s", "branch"), picked("Link-p", "cancel")
    n.model.add_constraints(
        flow.to_linexpr().drop_vars("name") + back.to_linexpr().drop_vars("name") == 0, name="branch-out"
    )


def named(prefix: str, numbers: pd.Index | pd.Series) -> list[str]:
    return [f"{prefix} {number}" for number in numbers]


if __name__ == "__main__":
    tables = {name: pd.DataFrame(rows) for name, rows in json.loads(Path(sys.argv[1]).read_bytes()).items()}
    outages = tables.pop("outages")
    network = build(**tables)
    add_outages(network, outages, tables["blocks"])
    network.optimize(
        solver_name="highs", io_api="direct", extra_functionality=lambda n, _: cancel_flows(n, outages)
    )
    # gridreserve counts each outage's cost from that of the dispatch.
    objective = network.objective - outages.probability.sum() * tables["units"].cost.sum()
    Path(sys.argv[2]).write_text(repr(float(objective)), "utf-8")
