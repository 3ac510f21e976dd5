"""Who pays whom, who bears the risk, and what a unit gives up. docs/settlement.md defines the figures."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from ...common.types import Floats
from ...models.costs import Curve, best_output_mw, refined, unit_cost
from ...models.market import Market
from ...models.resources import form_resources
from ...models.resources.table import Resource, Steps, form_steps
from ...models.study import Bid
from ..answer import Answer
from ..redispatch import Redispatch
from ..result import Settlement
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
        market: Market,
        subproblems: SubproblemSolver,
        answer: Answer,
        redispatch: Redispatch,
        prices: OutagePrices,
    ) -> None:
        self._market, self._subproblems, self._answer = market, subproblems, answer
        self._redispatch, self._prices = redispatch, prices
        self._firm, kinds = firm_loads(market), [row.record[0] for row in market.units.rows]
        self._is_payee = np.array(kinds, dtype=str)[:, None] == _PAYEES
        self._forced_mw = forced_change_mw(subproblems.moves)
        self._edges_mw, self._bids = _bid_blocks(market)

    def settle(self, uplift: Floats) -> tuple[Settlement | None, Floats]:
        """The settlement, if there are energy prices, and each scenario's lowest and highest price."""
        market, subproblems, units = self._market, self._subproblems, self._market.units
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
        rows["uplift"] = (*[uplift.sum()] * 3, "intact")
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
                "uplift": uplift,
            }
        )
        by_bus = {
            "load_mw": market.point.load_mw + units.load_mw(len(market.voll)),
            "energy_intact": intact["bus_energy"],
            "energy_expected": expected["bus_energy"],
            "energy_worst": worst["bus_energy"],
            "exposure_expected": expected["exposure"],
            "exposure_worst": worst["exposure"],
        }
        generators, demands, storage = split_units(market, by_unit)
        unused = [] if market.study.storage else ["storage_receives"]
        columns = ["intact", "expected", "worst", "worst_scenario"]
        settlement = Settlement(
            totals=pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="item"), columns).drop(unused),
            generators=generators,
            interruptible=demands,
            storage=storage,
            buses=pd.DataFrame(by_bus, pd.Index(market.study.network.buses.id, name="id")),
            scenarios=pd.DataFrame(totals[1:], pd.Index(names[1:], name="name"), list(_ITEMS)).drop(
                columns=unused
            ),
        )
        return settlement, price_range

    def _settle_batch(self, scenarios: Sequence[int]) -> _Part:
        market, redispatch, rows = self._market, self._redispatch, list(scenarios)
        prices = self._prices.after(scenarios)
        served_mw = np.array([market.load_mw(market.scenarios[j]) for j in scenarios])
        relief = (redispatch.deficit_mw[rows] - redispatch.curtailed_mw[rows]).tocoo()
        served_mw[relief.row, relief.col] -= relief.data
        highest = self._prices.after(scenarios, highest=True)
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

        # Figure 4 of the paper: area I is output added above the price, and area II output given up below it.
        chosen = (change_mw - forced_mw).tocoo()
        state, unit = chosen.row, chosen.col
        low, high = self._edges_mw[unit, :-1], self._edges_mw[unit, 1:]
        after = output_mw[state, unit, None]
        moved_mw = np.clip(after, low, high)
        moved_mw = np.subtract(
            moved_mw,
            np.clip(after - chosen.data[:, None], low, high),
            where=low < np.inf,
            out=np.zeros(low.shape),
        )
        harm = np.maximum(moved_mw * (self._bids[unit] - unit_prices[state, unit, None]), 0).sum(axis=1)
        loss, lost_profit = np.zeros(output_mw.shape), np.zeros(output_mw.shape)
        loss[state, unit], lost_profit[state, unit] = harm * (chosen.data > 0), harm * (chosen.data < 0)

        loss[:, firm] = lost_profit[:, firm] = 0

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


def forgone_profit(market: Market, awards_mw: Floats, reserve_price: Floats) -> Floats:
    """Two rows by unit: its best profit less its actual one, from energy alone and with reserve.

    These are its opportunity cost and its uplift, or NaN where a price is missing. A unit whose dispatch is
    fixed gives up nothing: its reserve price alone supports its award.
    """
    forgone, study = np.zeros((2, len(market.units))), market.study
    if market.point is market.energy_only:
        return forgone
    units = form_resources(
        study, replace(market.energy_only, bids=study.bids), "ex-post"
    ).with_free_dispatch()
    steps, energy_price = form_steps(units)[0], market.point.energy_price[units.bus]
    for g in np.flatnonzero(units.supplies & (units.highest_dispatch_mw > units.lowest_dispatch_mw)).tolist():
        prices, cleared_mw = (energy_price[g], reserve_price[g]), (market.units.dispatch_mw[g], awards_mw[g])
        is_priced = not np.isnan(prices).any()
        forgone[:, g] = _forgone(units.rows[g], steps, g, *prices, *cleared_mw) if is_priced else np.nan
    return np.where(forgone < market.absolute_gap, 0.0, forgone)


def _forgone(
    row: Resource, steps: Steps, g: int, price: float, reserve_price: float, output_mw: float, award_mw: float
) -> tuple[float, float]:
    """Of one unit as a price taker, in the range that the market could choose from."""
    assert row.dispatch_range_mw
    (lowest_mw, highest_mw), max_mw, own = row.dispatch_range_mw, max(row.max_mw, 0.0), steps.unit == g
    margin, width_mw, least_mw = (
        reserve_price - steps.price[own],
        steps.width_mw[own],
        steps.min_mw[own].sum(),
    )

    def profit(output_mw: float, award_mw: float = 0.0) -> float:
        taken_mw = np.clip(award_mw - steps.start_mw[own], 0, width_mw)
        return price * output_mw - unit_cost(row.bid, output_mw) + float(margin @ taken_mw)

    alone_mw = min(max(best_output_mw(row.bid, price), lowest_mw), highest_mw)
    # With reserve it is concave in the output, so it peaks where an offer step ends or competes with the bid.
    pays = margin > 0
    wanted_mw, top_mw = (
        max(width_mw[pays].sum(), least_mw),
        max(min(highest_mw, max_mw - least_mw), lowest_mw),
    )
    peaks_mw = [best_output_mw(row.bid, price - each) for each in (0, *margin[pays])]
    peaks_mw = np.clip([*peaks_mw, 0.0, *(max_mw - np.cumsum(width_mw[pays]))], lowest_mw, top_mw)
    best = max(profit(mw, min(wanted_mw, max_mw - max(mw, 0))) for mw in set(peaks_mw.tolist()))
    return profit(alone_mw) - profit(output_mw), best - profit(output_mw, award_mw)
