"""The columns and rows that every scenario LP draws on, written as changes from the dispatch."""

from collections.abc import Iterable
from math import inf

import numpy as np
from scipy import sparse

from ...common.types import Flags, Floats, Ints
from ...models.costs import Curve, redispatch_curve
from ...models.market import Market
from ...models.tolerances import MOVE_TIE_BREAK, SHED_TIE_BREAK
from ...networks.flows import power_flow
from ...scenarios.scenario import Scenario

_UNLIMITED_MW = 1e6


class Moves:
    """A column is a block of MW from 0 to its width: a unit up or down, load shed, an injection curtailed,
    a transfer over a loop tie, or the shortfall above its cap.

    A row is a branch, an island's balance, the load at a bus that a resource relieves, or the shortfall.
    """

    def __init__(self, market: Market) -> None:
        self.market, self.grid = market, power_flow(market.study.network)
        self._add_columns()
        self._add_rows()
        self._add_caps()

    def _add_columns(self) -> None:
        market, units, load = self.market, self.market.units, self.market.point.load_mw
        ups, downs, tops_mw = [], [], market.ceiling_mw(market.max_rise_mw).tolist()
        for unit, (curve, bid) in enumerate(zip(units.curve, units.bid, strict=True)):
            at_bid = curve if market.method == "ex-post" else redispatch_curve(bid)
            dispatch = float(units.dispatch_mw[unit])
            top = tops_mw[unit]
            # A unit that cannot rise keeps an empty block, from which its reserve price is read.
            empty = (dispatch, dispatch, curve.slope_above(dispatch), 0.0)
            rises = _blocks(curve, at_bid, dispatch, top) or [empty]
            ups += [(unit, *block) for block in rises]
            downs += [
                (unit, *block) for block in _blocks(curve, at_bid, float(units.floor_mw[unit]), dispatch)
            ]
        unit, self.low_mw, high_mw, slope, bids = np.array(ups + downs, dtype=float).reshape(-1, 5).T
        self.unit: Ints = unit.astype(int)

        lowest_mw, highest_mw = _load_range_mw(market)
        may_draw, may_inject = highest_mw > 0, lowest_mw < 0
        network = market.study.network
        shed = np.flatnonzero(may_draw)
        self.shed_bus: Ints = shed[np.lexsort((network.buses.id[shed], -load[shed]))]
        self.curtail_bus: Ints = np.flatnonzero(may_inject)
        self.ties: Ints = np.flatnonzero(self.grid.topology.is_tie)
        self.loop_ties: Ints = np.flatnonzero(self.grid.topology.is_loop_tie)
        has_excess = any(cap.kind == "shortfall" for cap in market.caps)

        sizes = [len(ups), len(downs), len(shed), len(self.curtail_bus), 2 * len(self.loop_ties), has_excess]
        ends = np.cumsum(sizes).tolist()
        self.up, self.down, self.shed, self.curtail, self.transfer, self.excess = map(slice, [0, *ends], ends)
        self.count: int = ends[-1]

        self.cost: Floats = np.zeros(self.count)
        self.cost[self.up], self.cost[self.down] = slope[self.up], -slope[self.down]
        self.cost[self.shed] = market.voll[self.shed_bus]
        self.tie_break: Floats = np.full(self.count, MOVE_TIE_BREAK)
        if market.method == "ex-ante":
            # All blocks at one price cost the same to move, so they move in the order of their bids.
            rank = np.unique(bids, return_inverse=True)[1]
            merit = rank / max(rank.max(initial=0), 1)
            self.tie_break[self.up] *= 1 + merit[self.up]
            self.tie_break[self.down] *= 2 - merit[self.down]
        self.tie_break[self.shed] += SHED_TIE_BREAK * np.arange(1, len(shed) + 1)
        transfer_mw = np.minimum(network.branches.outage_rating_mw[self.loop_ties], _UNLIMITED_MW)
        self.width_mw: Floats = np.concatenate(
            [
                high_mw - self.low_mw,
                np.maximum(load[self.shed_bus], 0),
                np.maximum(-load[self.curtail_bus], 0),
                np.tile(transfer_mw, 2),
                [_UNLIMITED_MW] * has_excess,
            ]
        )
        self.rise_start_mw: Floats = self.low_mw[self.up] - units.free_ceiling_mw[self.unit[self.up]]
        # Whether a higher award would raise the unit's ceiling.
        self.follows_rise: Flags = (units.max_mw >= 0) & ~units.is_load
        self.first_up: Ints = np.searchsorted(self.unit[self.up], np.arange(len(units)))
        order = np.lexsort((self.low_mw, self.unit))
        first = np.searchsorted(self.unit[order], np.arange(len(units)))
        self.columns_of_unit = np.split(order, first[1:])
        # Each unit's blocks from the lowest up: the award at which each starts, and its slope.
        self._blocks = (
            first,
            self.unit[order],
            (self.low_mw - units.free_ceiling_mw[self.unit])[order],
            slope[order],
        )
        self.is_lost_load: Flags = np.zeros(self.count, dtype=bool)
        self.is_lost_load[self.up], self.is_lost_load[self.shed] = units.is_load[self.unit[self.up]], True

        self.sign: Floats = np.repeat([1.0, -1.0, 1.0, -1.0], sizes[:4])
        self.bus: Ints = np.concatenate([units.bus[self.unit], self.shed_bus, self.curtail_bus])
        at_buses = sparse.coo_array(
            (self.sign, (self.bus, np.arange(len(self.bus)))), (len(load), len(self.bus))
        )
        over_ties = self.grid.incidence[self.loop_ties].T
        nowhere = sparse.coo_array((len(load), int(has_excess)))
        # Column by bus: the injection that one MW of each column makes.
        self.injection = sparse.csr_array(sparse.hstack([at_buses, -over_ties, over_ties, nowhere]).T)

    def _add_rows(self) -> None:
        market, topology = self.market, self.grid.topology
        network, units, point = market.study.network, market.units, market.point
        buses = np.arange(len(network.buses))
        self.island_of_bus = sparse.csr_array((np.ones(len(buses)), (topology.island, buses)))
        self.demand_bus: Ints = np.unique(units.bus[units.relieves_load])
        relieves = np.zeros(self.count, dtype=bool)
        relieves[self.up], relieves[self.shed] = units.relieves_load[self.unit[self.up]], True
        relief = self.injection.T.tocsr()[self.demand_bus] @ sparse.diags_array(relieves.astype(float))
        above_mw = [cap.above_mw for cap in market.caps if cap.kind == "shortfall"]
        shortfall = np.zeros((len(above_mw), self.count))
        shortfall[:, self.is_lost_load], shortfall[:, self.excess] = 1, -1
        self._side_rows = sparse.csr_array(
            sparse.vstack([self.island_of_bus @ self.injection.T, relief, sparse.coo_array(shortfall)])
        )
        self.side_columns = sparse.csr_array(self._side_rows.T)  # column by row, for all but the branches

        ends = np.cumsum([len(network.branches), len(topology.reference), len(self.demand_bus)]).tolist()
        self.branches, self.islands, self.demands = map(slice, [0, *ends], ends)
        rating = np.where(topology.is_loop_tie, 0, network.branches.outage_rating_mw)
        level = np.zeros(len(topology.reference))
        self.upper: Floats = np.concatenate([rating, level, np.zeros(len(self.demand_bus)), above_mw])
        self.lower: Floats = np.concatenate(
            [-rating, level, np.full(len(self.demand_bus) + len(above_mw), -inf)]
        )
        injection = np.bincount(units.bus, units.dispatch_mw, len(buses)) - point.load_mw + point.dc_import_mw
        self.base: Floats = np.concatenate(
            [
                self.grid.response(injection) + self.grid.shifter_flow_mw,
                self.island_of_bus @ injection,
                -np.maximum(point.load_mw[self.demand_bus], 0),
                np.zeros(len(above_mw)),
            ]
        )

    def _add_caps(self) -> None:
        """Cap by column: what a scenario may not use unless it may shed under that cap."""
        market, placed = self.market, slice(len(self.bus))
        self.capped: Flags = np.zeros((len(market.caps), self.count), dtype=bool)
        for row, cap in zip(self.capped, market.caps, strict=True):
            if cap.kind == "shortfall":
                row[self.excess] = True
            else:
                row[placed] = self.is_lost_load[placed] & (cap.bus is None or self.bus == cap.bus)

    def slope_at(self, rise_mw: Floats) -> Floats:
        """Each unit's cost per MW at the ceiling that its award gives."""
        first, unit, start_mw, slope = self._blocks
        if not len(first):
            return np.zeros(rise_mw.shape)
        reached = np.add.reduceat(start_mw <= rise_mw[..., unit], first, axis=-1, dtype=int)
        return slope[first + np.maximum(reached - 1, 0)]

    def rows(self, rows: Ints) -> Floats:
        """How far one MW of each column moves each of these rows, which are in rising order."""
        branches, others = np.split(rows, [np.searchsorted(rows, self.branches.stop)])
        flows = (self.injection @ self.grid.ptdfs(branches)).T
        if not len(others):
            return flows
        return np.vstack([flows, self._side_rows[others - self.branches.stop].toarray()])

    def worth(self, duals: sparse.csr_array) -> Floats:
        """`duals @ rows`, by one power flow for each set of duals, however many rows have one."""
        by_flows = (self.injection @ self.grid.weighted_ptdf(duals[:, self.branches]).T).T
        return np.ascontiguousarray(by_flows) + duals[:, self.branches.stop :] @ self._side_rows


def _load_range_mw(market: Market) -> tuple[Floats, Floats]:
    """By bus, over all states, so that listed and sampled scenarios have the same columns."""
    load_mw, scenarios = market.point.load_mw, market.study.scenarios

    def extremes(states: Iterable[Scenario]) -> Floats:
        change_mw = np.zeros((2, len(load_mw)))
        for change in {state.load_change for state in states}:
            if change is not None:
                np.minimum.at(change_mw[0], change.buses, change.change_mw)
                np.maximum.at(change_mw[1], change.buses, change.change_mw)
        return change_mw

    listed_mw = extremes(scenarios.listed)
    changing = [e for e in scenarios.elements if any(state.load_change for state in e.states)]
    summed_mw = sum((extremes(element.states) for element in changing), np.zeros(listed_mw.shape))
    return load_mw + np.minimum(listed_mw[0], summed_mw[0]), load_mw + np.maximum(listed_mw[1], summed_mw[1])


def _blocks(curve: Curve, at_bid: Curve, low_mw: float, high_mw: float) -> list[tuple[float, ...]]:
    """(from, to, slope, bid) of each stretch between two outputs in which neither changes."""
    return [
        (low, high, slope, bid)
        for start, end, slope in curve.blocks(low_mw, high_mw)
        for low, high, bid in at_bid.blocks(start, end)
    ]
