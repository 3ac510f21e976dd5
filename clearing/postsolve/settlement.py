"""Who pays whom after each outage, and who bears the risk. docs/settlement.md defines the figures."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from ...common.types import Floats
from ...models.costs import redispatch_curve
from ...models.market import DEFICIT_MW, Market
from ...models.study import Bid
from ..answer import Answer
from ..result import Settlement
from ..subproblems.decode import decode_prices, forced_change_mw
from ..subproblems.result import SubproblemResult
from ..subproblems.solver import SubproblemSolver
from .claim import Redispatch

# The payee's worst case is the least; everyone else's is the most.
_ITEMS = {
    "load_pays": np.argmax,
    "generators_receive": np.argmin,
    "interruptible_receives": np.argmin,
    "congestion_rent": np.argmin,
    "load_exposure": np.argmax,
    "generator_loss": np.argmax,
    "generator_lost_profit": np.argmax,
}
_REPRICED = 200  # scenarios, those in which reserve is worth most
_SHARES = ("unit_energy", "loss", "lost_profit", "bus_energy", "exposure")


@dataclass(frozen=True, kw_only=True, eq=False)
class _Part:
    """What one batch of scenarios adds."""

    totals: Floats  # scenario by item
    price_range: Floats  # scenario by (lowest, highest)
    expected: dict[str, Floats]
    worst: dict[str, Floats]


class Accounts:
    def __init__(
        self, market: Market, subproblems: SubproblemSolver, answer: Answer, redispatch: Redispatch
    ) -> None:
        self._market, self._subproblems, self._answer, self._redispatch = (
            market,
            subproblems,
            answer,
            redispatch,
        )
        study, units = market.study, market.units
        self._first_demand = len(study.network.generators)
        self._priced = self._reprice() if market.method == "ex-post" else []
        self._forced_mw = forced_change_mw(subproblems.moves)
        bids = [
            *market.point.bids,
            *(Bid(edges_mw=(0.0, d.max_mw), prices=(d.energy_price,)) for d in study.interruptible),
        ]
        curves = [redispatch_curve(bid, 0.0, "ex-post") for bid in bids]
        blocks = max((len(curve.slopes) for curve in curves), default=1)
        self._edges_mw, self._bids = np.full((len(units), blocks + 1), np.inf), np.zeros((len(units), blocks))
        for unit, curve in enumerate(curves):
            self._edges_mw[unit, : len(curve.slopes)] = curve.edges_mw[:-1]
            self._bids[unit, : len(curve.slopes)] = curve.slopes

    def _reprice(self) -> list[SubproblemResult]:
        """The results whose duals are the prices.

        The market buys just enough, so some outages use up an award exactly, and any price from that unit's
        bid to VOLL clears them. Solving them with a trace more reserve picks the lowest.
        """
        results, awarded = list(self._answer.results), self._answer.awards_mw > 0
        worth = np.array(
            [(o.no_shed_cut or o.optimality_cut).per_award_mw[awarded].max(initial=0) for o in results]
        )
        doubtful = np.argsort(-worth, kind="stable")[:_REPRICED]
        lines = sorted(doubtful[worth[doubtful] > 0].tolist())
        enforced = np.array([results[j].enforced for j in lines])
        awards_mw = self._answer.awards_mw + awarded * DEFICIT_MW / 2
        for j, outcome in zip(lines, self._subproblems.evaluate(lines, awards_mw, enforced), strict=True):
            results[j] = outcome
        return results

    def prices(self, lines: Sequence[int]) -> Floats:
        """Scenario by bus. An island that serves no load has none, but VOLL where it sheds."""
        market, moves = self._market, self._subproblems.moves
        if market.method == "ex-ante":
            return np.tile(market.point.energy_price, (len(lines), 1))
        prices = decode_prices(moves, [self._priced[j] for j in lines])
        deficit_mw = self._redispatch.deficit_mw[list(lines)].toarray()
        for price, j, deficit in zip(prices, lines, deficit_mw, strict=True):
            scenario = market.scenarios[j]
            island = moves.grid.topology.islands_after(scenario.branches_out)
            if island.any() or deficit.any():
                served = np.bincount(island, np.maximum(market.load_mw(scenario), 0) - deficit)
                dark = np.flatnonzero((served <= DEFICIT_MW)[island])
                price[dark] = np.where(deficit[dark] > DEFICIT_MW, market.voll[dark], np.nan)
        return prices

    def settle(self) -> tuple[Settlement | None, Floats]:
        """The settlement, if there are energy prices, and each scenario's lowest and highest price."""
        market, subproblems, units = self._market, self._subproblems, self._market.units
        solved = np.flatnonzero(self._redispatch.is_solved).tolist()
        parts = list(subproblems.map(self._settle_batch, subproblems.batches(solved)))
        price_range = np.full((len(market.scenarios), 2), np.nan)
        price_range[solved] = np.concatenate([np.zeros((0, 2)), *(part.price_range for part in parts)])
        if np.isnan(market.point.energy_price).all():
            return None, price_range

        no_move = sparse.csr_array((1, len(units)))
        totals, shares = self._payments(
            market.point.energy_price[None], market.point.load_mw[None], no_move, no_move
        )
        rest = 1 - market.probability[solved].sum()  # every state that is not solved is settled as intact
        intact = {name: values[0] for name, values in shares.items()}
        expected = {
            name: rest * intact[name] + sum(part.expected[name] for part in parts) for name in _SHARES
        }
        worst = {
            name: _worst(name, np.array([intact[name], *(part.worst[name] for part in parts)]))
            for name in _SHARES
        }
        totals = np.concatenate([totals, *(part.totals for part in parts)])
        names = ["intact", *(market.scenarios[j].name for j in solved)]
        chance = np.append(rest, market.probability[solved])

        at_price = self._answer.reserve_price * self._answer.awards_mw
        at_price[self._answer.awards_mw == 0] = 0
        as_bid = market.reserve_cost(self._answer.awards_mw)
        rows = {
            "reserve_at_price": (*[at_price.sum()] * 3, "intact"),
            "reserve_as_bid": (*[as_bid.sum()] * 3, "intact"),
        }
        for (item, pick), values in zip(_ITEMS.items(), totals.T, strict=True):
            j = int(pick(values.round(6)))
            rows[item] = (values[0], chance @ values, values[j], names[j])
        by_unit = pd.DataFrame(
            {
                "reserve_at_price": at_price,
                "reserve_as_bid": as_bid,
                "energy_intact": intact["unit_energy"],
                "energy_expected": expected["unit_energy"],
                "energy_worst": worst["unit_energy"],
                "loss_expected": expected["loss"],
                "loss_worst": worst["loss"],
                "lost_profit_expected": expected["lost_profit"],
                "lost_profit_worst": worst["lost_profit"],
            }
        )
        by_bus = {
            "energy_intact": intact["bus_energy"],
            "energy_expected": expected["bus_energy"],
            "energy_worst": worst["bus_energy"],
            "exposure_expected": expected["exposure"],
            "exposure_worst": worst["exposure"],
        }
        generators, demands = split_units(market, by_unit)
        columns = ["intact", "expected", "worst", "worst_scenario"]
        settlement = Settlement(
            totals=pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="item"), columns),
            generators=generators,
            interruptible=demands,
            buses=pd.DataFrame(by_bus, pd.Index(market.study.network.buses.id, name="id")),
            scenarios=pd.DataFrame(totals[1:], pd.Index(names[1:], name="name"), list(_ITEMS)),
        )
        return settlement, price_range

    def _settle_batch(self, lines: Sequence[int]) -> _Part:
        market, redispatch, rows = self._market, self._redispatch, list(lines)
        prices = self.prices(lines)
        served_mw = np.array([market.load_mw(market.scenarios[j]) for j in lines])
        relief = (redispatch.deficit_mw[rows] - redispatch.curtailed_mw[rows]).tocoo()
        served_mw[relief.row, relief.col] -= relief.data
        totals, shares = self._payments(prices, served_mw, redispatch.change_mw[rows], self._forced_mw[rows])
        return _Part(
            totals=totals,
            price_range=np.column_stack([np.fmin.reduce(prices, axis=1), np.fmax.reduce(prices, axis=1)]),
            expected={name: market.probability[rows] @ values for name, values in shares.items()},
            worst={name: _worst(name, values) for name, values in shares.items()},
        )

    def _payments(
        self, prices: Floats, served_mw: Floats, change_mw: sparse.csr_array, forced_mw: sparse.csr_array
    ) -> tuple[Floats, dict[str, Floats]]:
        units, first_demand = self._market.units, self._first_demand
        before = np.nan_to_num(self._market.point.energy_price)
        prices = np.where(np.isnan(prices), before, prices)
        unit_prices = prices[:, units.bus]
        output_mw = units.dispatch_mw + change_mw.toarray()

        # Figure 4 of the paper: area I is output added above the price, and area II output given up below it.
        chosen = (change_mw - forced_mw).tocoo()
        line, unit = chosen.row, chosen.col
        low, high = self._edges_mw[unit, :-1], self._edges_mw[unit, 1:]
        after = output_mw[line, unit, None]
        moved_mw = np.clip(after, low, high)
        moved_mw = np.subtract(
            moved_mw,
            np.clip(after - chosen.data[:, None], low, high),
            where=low < np.inf,
            out=np.zeros(low.shape),
        )
        harm = np.maximum(moved_mw * (self._bids[unit] - unit_prices[line, unit, None]), 0).sum(axis=1)
        loss, lost_profit = np.zeros(output_mw.shape), np.zeros(output_mw.shape)
        loss[line, unit], lost_profit[line, unit] = harm * (chosen.data > 0), harm * (chosen.data < 0)

        shares = {
            "unit_energy": unit_prices * output_mw,
            "loss": loss,
            "lost_profit": lost_profit,
            "bus_energy": prices * served_mw,
            "exposure": (prices - before) * served_mw,
        }
        paid = shares["bus_energy"].sum(axis=1)
        generators, demands = (
            part.sum(axis=1) for part in np.split(shares["unit_energy"], [first_demand], axis=1)
        )
        risks = (shares[name].sum(axis=1) for name in ("exposure", "loss", "lost_profit"))
        return np.column_stack([paid, generators, demands, paid - generators - demands, *risks]), shares


def _worst(name: str, values: Floats) -> Floats:
    return values.min(axis=0) if name == "unit_energy" else values.max(axis=0)


def split_units(market: Market, by_unit: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A table of units as one of generators and one of interruptible demands, each by id."""
    ids = market.study.network.generators.id
    demand_ids = np.arange(1, len(by_unit) - len(ids) + 1)
    return (
        by_unit.iloc[: len(ids)].set_axis(pd.Index(ids, name="id")),
        by_unit.iloc[len(ids) :].set_axis(pd.Index(demand_ids, name="id")),
    )
