"""Who pays for the reserve: load, or whoever may need it. docs/settlement.md states the rules."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from ...common.types import Floats
from ...models.market import Market
from ...models.tolerances import DEFICIT_MW
from ...networks.flows import power_flow
from ...scenarios.scenario import Scenario
from ..result import Result

_LOAD = "load"


def with_bill(result: Result, market: Market, states: Sequence[Scenario], probability: Floats) -> Result:
    """With the reserve charges and the risk premiums. These states are the ones that were settled."""
    settlement, total_mw = result.settlement, result.total_reserve_mw
    if settlement is None or total_mw is None:
        return result
    share = np.zeros(len(market.units))
    if market.study.charge == "causer" and total_mw > DEFICIT_MW:
        share = causer_shares(_lost_by_source(market, states), probability, total_mw)[:-1]
    payers = _payers(result, market, share)
    at_prices, uplift = settlement.totals.loc[["reserve_at_price", "uplift"], "intact"]
    charges = payers.assign(charge=payers["share"] * at_prices + (payers["kind"] == _LOAD) * uplift)
    premiums = {}
    for name in ("generators", "interruptible", "storage"):
        money, awards_mw = getattr(settlement, name), getattr(result, name)["reserve_mw"]
        premium = money["loss_expected"] / awards_mw.where(awards_mw > DEFICIT_MW)
        premiums[name] = money.assign(risk_premium=premium)
    return replace(result, reserve_charges=charges, settlement=replace(settlement, **premiums))


def causer_shares(lost_mw: sparse.csr_array, probability: Floats, reserve_mw: float) -> Floats:
    """By source: its share of the reserve, by the probabilistic runway method. `lost_mw` is state by source.

    Each MW of the reserve goes to the states whose loss passes it, and within a state to those who lose.
    """
    loss_mw = np.clip(lost_mw.sum(axis=1), 0, reserve_mw) * (probability > 0)
    order = np.argsort(loss_mw, kind="stable")
    passing = np.cumsum(probability[order][::-1])[::-1]
    step_mw, of_state = np.diff(loss_mw[order], prepend=0.0), np.empty(len(order))
    of_state[order] = probability[order] * np.cumsum(step_mw / np.where(passing > 0, passing, 1))
    losers = lost_mw.maximum(0)
    return (of_state / np.maximum(losers.sum(axis=1), DEFICIT_MW)) @ losers / reserve_mw


def _lost_by_source(market: Market, states: Sequence[Scenario]) -> sparse.csr_array:
    """State by unit, and last the load. A DC line loses supply only where it is all that joins two grids."""
    units, island = market.units, power_flow(market.study.network).topology.island
    crosses = np.array([len({island[bus] for bus, _ in row.shares}) > 1 for row in units.rows], dtype=bool)
    output_mw = np.where(units.supplies, units.dispatch_mw, abs(units.dispatch_mw) * crosses)
    state, unit, ceiling_mw = units.ceiling_entries(states)
    lost_mw = np.where(ceiling_mw == 0, output_mw[unit], np.maximum(output_mw[unit] - ceiling_mw, 0))
    by_unit = sparse.csr_array((lost_mw, (state, unit)), (len(states), len(units)))
    added_mw = np.array([s.load_change.change_mw.sum() if s.load_change else 0.0 for s in states])
    return sparse.csr_array(sparse.hstack([by_unit, sparse.csr_array(added_mw[:, None])]))


def _payers(result: Result, market: Market, share: Floats) -> pd.DataFrame:
    """By name: those with a share, largest first, and then the load with the rest."""
    kinds = {"generator": result.generators, "storage": result.storage, "dc_line": result.dc_lines}
    rows = []
    for kind, table in kinds.items():
        names = table["name"] if "name" in table else [""] * len(table)
        for id_, name, part in zip(table.index, names, market.units.by_record(kind, share), strict=True):
            rows += [(name, kind, id_, part)] * bool(part > 0)
    uses = Counter([_LOAD, *(name for name, *_ in rows)])

    def label(name: str, kind: str, id_: int) -> str:
        if not name:
            return f"{kind} {id_}"
        return name if uses[name] == 1 else f"{name} ({kind} {id_})"

    rows.sort(key=lambda row: -row[-1])
    rows = [(label(name, kind, id_), kind, id_, part) for name, kind, id_, part in rows]
    rows.append((_LOAD, _LOAD, np.nan, max(1 - share.sum(), 0.0)))
    return pd.DataFrame(rows, columns=["payer", "kind", "id", "share"]).set_index("payer")
