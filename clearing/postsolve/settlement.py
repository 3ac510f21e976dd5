"""Who pays whom, and who bears the risk. docs/settlement.md defines the figures."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from ...common.types import Floats
from ...models.costs import Curve, refined
from ...models.market import Market
from ...models.study import Bid
from ..answer import Answer
from ..redispatch import Redispatch
from ..result import Settlement
from ..stopping import Deadline
from ..subproblems.decode import forced_change_mw
from ..subproblems.solver import SubproblemSolver
from .prices import OutagePrices
from .risk import firm_loads

# The payee's worst case is the least; everyone else's is the most.
_ITEMS = {
    "load_pays": np.argmax,
    "generators_receive": np.argmin,
    "interruptible_receives": np.argmin,
    "storage_receives": np.argmin,
    "congestion_rent": np.argmin,
    "load_exposure": np.argmax,
    "generator_loss": np.argmax,
    "generator_lost_profit": np.argmax,
    "load_exposure_high": np.argmax,
}
_PAYEES = ("generator", "interruptible", "storage")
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
        self,
        subproblems: SubproblemSolver,
        answer: Answer,
        redispatch: Redispatch,
        deadline: Deadline,
    ) -> None:
        self._market = market = answer.market
        self._subproblems, self._answer, self._redispatch = subproblems, answer, redispatch
        self.prices = OutagePrices(subproblems, answer, redispatch, deadline)
        self._firm, kinds = firm_loads(market), [row.record[0] for row in market.units.rows]
        self._is_payee = np.array(kinds, dtype=str)[:, None] == _PAYEES
        self._forced_mw = forced_change_mw(subproblems.moves)
        self._edges_mw, self._bids = _bid_blocks(market)

    def settle(self, uplift: Floats) -> tuple[Settlement | None, Floats]:
        """The settlement, if there are energy prices, and each scenario's lowest and highest price."""
        market, subproblems, answer, units = self._market, self._subproblems, self._answer, self._market.units
        solved = np.flatnonzero(self._redispatch.is_solved).tolist()
        parts = list(subproblems.map(self._settle_batch, subproblems.batches(solved)))
        price_range = np.full((len(market.scenarios), 2), np.nan)
        price_range[solved] = np.concatenate([np.zeros((0, 2)), *(part.price_range for part in parts)])
        if np.isnan(market.point.energy_price).all():
            return None, price_range

        no_move = sparse.csr_array((1, len(units)))
        price = market.point.energy_price[None]
        totals, shares = self._payments(price, price, market.point.load_mw[None], no_move, no_move)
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

        at_price = np.where(answer.awards_mw == 0, 0.0, answer.reserve_price * answer.awards_mw)
        reserve = {"reserve_at_price": at_price, "reserve_as_bid": market.reserve_cost(answer.awards_mw)}
        by_unit = reserve | {
            "energy_intact": intact["unit_energy"],
            "energy_expected": expected["unit_energy"],
            "energy_worst": worst["unit_energy"],
            "loss_expected": expected["loss"],
            "loss_worst": worst["loss"],
            "lost_profit_expected": expected["lost_profit"],
            "lost_profit_worst": worst["lost_profit"],
            "uplift": uplift,
        }
        by_bus = {
            "load_mw": market.point.load_mw + units.load_mw(len(market.voll)),
            "energy_intact": intact["bus_energy"],
            "energy_expected": expected["bus_energy"],
            "energy_worst": worst["bus_energy"],
            "exposure_expected": expected["exposure"],
            "exposure_worst": worst["exposure"],
        }
        generators, demands, storage = split_units(market, pd.DataFrame(by_unit))
        by_state = pd.DataFrame(totals, pd.Index(names, name="name"), list(_ITEMS))
        by_state = by_state.drop(columns=[] if market.study.storage else ["storage_receives"])
        settlement = Settlement(
            totals=_totals(by_state, chance, reserve, uplift),
            generators=generators,
            interruptible=demands,
            storage=storage,
            buses=pd.DataFrame(by_bus, pd.Index(market.study.network.buses.id, name="id")),
            scenarios=by_state.iloc[1:],
        )
        return settlement, price_range

    def _settle_batch(self, scenarios: Sequence[int]) -> _Part:
        market, redispatch, rows = self._market, self._redispatch, list(scenarios)
        prices = self.prices.after(scenarios)
        served_mw = np.array([market.load_mw(market.scenarios[j]) for j in scenarios])
        relief = (redispatch.deficit_mw[rows] - redispatch.curtailed_mw[rows]).tocoo()
        served_mw[relief.row, relief.col] -= relief.data
        highest = self.prices.after(scenarios, highest=True)
        totals, shares = self._payments(
            prices, highest, served_mw, redispatch.change_mw[rows], self._forced_mw[rows]
        )
        return _Part(
            totals=totals,
            price_range=np.column_stack([np.fmin.reduce(prices, axis=1), np.fmax.reduce(prices, axis=1)]),
            expected={name: market.probability[rows] @ values for name, values in shares.items()},
            worst={name: _worst(name, values) for name, values in shares.items()},
        )

    def _payments(
        self,
        prices: Floats,
        highest: Floats,
        served_mw: Floats,
        change_mw: sparse.csr_array,
        forced_mw: sparse.csr_array,
    ) -> tuple[Floats, dict[str, Floats]]:
        units = self._market.units
        before = np.nan_to_num(self._market.point.energy_price)
        prices = np.where(np.isnan(prices), before, prices)
        unit_prices = prices[:, units.bus] * units.supplies  # what a DC line earns is congestion rent
        output_mw = units.dispatch_mw + change_mw.toarray()
        if len(firm := self._firm):  # they pay as load does
            served_mw = served_mw.copy()
            np.subtract.at(served_mw.T, units.bus[firm], output_mw.T[firm])
            output_mw[:, firm] = 0

        loss, lost_profit = self._harm(unit_prices, output_mw, change_mw - forced_mw)
        shares = {
            "unit_energy": unit_prices * output_mw,
            "loss": loss,
            "lost_profit": lost_profit,
            "bus_energy": prices * served_mw,
            "exposure": (prices - before) * served_mw,
        }
        paid = shares["bus_energy"].sum(axis=1)
        received = shares["unit_energy"] @ self._is_payee
        risks = (shares[name].sum(axis=1) for name in ("exposure", "loss", "lost_profit"))
        most = ((np.where(np.isnan(highest), before, highest) - before) * served_mw).sum(axis=1)
        return np.column_stack([paid, received, paid - received.sum(axis=1), *risks, most]), shares

    def _harm(self, prices: Floats, output_mw: Floats, chosen_mw: sparse.csr_array) -> tuple[Floats, Floats]:
        """Scenario by unit: the loss on output added above the price, and the profit on that given up below.

        These are areas I and II in figure 4 of the paper.
        """
        chosen = chosen_mw.tocoo()
        state, unit = chosen.row, chosen.col
        low, high = self._edges_mw[unit, :-1], self._edges_mw[unit, 1:]
        after = output_mw[state, unit, None]
        ends_mw = (np.clip(mw, low, high) for mw in (after, after - chosen.data[:, None]))
        moved_mw = np.subtract(*ends_mw, where=low < np.inf, out=np.zeros(low.shape))
        harm = np.maximum(moved_mw * (self._bids[unit] - prices[state, unit, None]), 0).sum(axis=1)
        loss, lost_profit = np.zeros(output_mw.shape), np.zeros(output_mw.shape)
        loss[state, unit], lost_profit[state, unit] = harm * (chosen.data > 0), harm * (chosen.data < 0)
        loss[:, self._firm] = lost_profit[:, self._firm] = 0
        return loss, lost_profit


def _totals(
    by_state: pd.DataFrame, chance: Floats, reserve: dict[str, Floats], uplift: Floats
) -> pd.DataFrame:
    """By item. The first state is the intact one. Reserve and uplift are paid whatever happens."""

    def certain(by_unit: Floats) -> tuple[object, ...]:
        return (*[by_unit.sum()] * 3, "intact")

    rows = {item: certain(by_unit) for item, by_unit in reserve.items()}
    for item, values in zip(by_state.columns, by_state.to_numpy().T, strict=True):
        j = int(_ITEMS[item](values.round(6)))
        rows[item] = (values[0], chance @ values, values[j], by_state.index[j])
    rows["uplift"] = certain(uplift)
    columns = ["intact", "expected", "worst", "worst_scenario"]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="item"), columns)


def with_expected_of(listed: Settlement, unlisted: Settlement) -> Settlement:
    """Each has settled the other's states as intact, so their differences from that add up."""
    return _with_expected(listed, unlisted, 1.0)


def as_if_intact(settlement: Settlement) -> Settlement:
    """In every expected figure."""
    return _with_expected(settlement, settlement, -1.0)


def _with_expected(own: Settlement, other: Settlement, sign: float) -> Settlement:
    def added(table: pd.DataFrame, more: pd.DataFrame) -> pd.DataFrame:
        names = [name for name in table.columns if name.endswith("expected")]
        intact = {name: more.get(name.replace("expected", "intact"), 0.0) for name in names}
        return table.assign(**{name: table[name] + sign * (more[name] - intact[name]) for name in names})

    tables = ("totals", "generators", "interruptible", "storage", "buses")
    return replace(own, **{name: added(getattr(own, name), getattr(other, name)) for name in tables})


def _bid_blocks(market: Market) -> tuple[Floats, Floats]:
    """Unit by block: the edges in MW, which are inf beyond a unit's last block, and the prices."""
    bids, dispatch_mw = market.point.bids, market.point.dispatch_mw
    if market.method == "ex-ante":  # no LP has priced these blocks, so they can be as narrow as any
        reach_mw = float(np.abs(dispatch_mw).sum())
        bids = [refined(bid, mw, 0.0, reach_mw) for bid, mw in zip(bids, dispatch_mw.tolist(), strict=True)]
    curves = [_down_to_zero(bid) for bid in (*bids, *market.units.bid[len(bids) :])]
    blocks = max((len(curve.slopes) for curve in curves), default=1)
    edges_mw, prices = np.full((len(curves), blocks + 1), np.inf), np.zeros((len(curves), blocks))
    for unit, curve in enumerate(curves):
        edges_mw[unit, : len(curve.slopes)] = curve.edges_mw[:-1]
        prices[unit, : len(curve.slopes)] = curve.slopes
    return edges_mw, prices


def _down_to_zero(bid: Bid) -> Curve:
    """Output below Pmin costs its average there, and at least the first block's price."""
    if (min_mw := bid.edges_mw[0]) <= 0:
        return Curve(bid.edges_mw, bid.prices)
    return Curve((0.0, *bid.edges_mw), (max(bid.cost_at_min / min_mw, bid.prices[0]), *bid.prices))


def _worst(name: str, values: Floats) -> Floats:
    return values.min(axis=0) if name == "unit_energy" else values.max(axis=0)


def split_units(market: Market, by_unit: pd.DataFrame) -> list[pd.DataFrame]:
    """A table of amounts by unit as those of the generators, interruptible demands and batteries, by id."""
    study, amounts = market.study, by_unit.to_numpy(float)
    numbered = (np.arange(1, len(each) + 1) for each in (study.interruptible, study.storage))
    return [
        pd.DataFrame(market.units.by_record(kind, amounts), pd.Index(ids, name="id"), by_unit.columns)
        for kind, ids in zip(_PAYEES, (study.network.generators.id, *numbered), strict=True)
    ]
