"""The columns and rows that every scenario LP draws on, written as changes from the dispatch."""

from collections.abc import Iterable
from itertools import pairwise
from math import inf

import numpy as np
from scipy import sparse

from ...common.types import Flags, Floats, Ints
from ...models.costs import redispatch_curve
from ...models.market import Market, has_many_error_states
from ...models.tolerances import MOVE_TIE_BREAK, SHED_TIE_BREAK
from ...networks.flows import power_flow
from ...risk.numbers import spread
from ...scenarios.scenario import Scenario

_UNLIMITED_MW = 1e6
_ROWS_AT_ONCE = 16
_Block = tuple[int, float, float, float, float]  # unit, from, to, slope, bid


class Moves:
    """A column is a block of MW from 0 to its width: a unit up or down, load shed, an injection curtailed,
    a transfer over a loop tie, or the shortfall above its cap.

    A row is a branch, an island's balance, the load at a bus that a resource relieves, or the shortfall.
    """

    def __init__(self, market: Market) -> None:
        self.market, self.grid = market, power_flow(market.study.network)
        self._add_columns()
        self._add_limits()
        self._add_rows()
        self._add_caps()

    def _add_columns(self) -> None:
        market, units, load = self.market, self.market.units, self.market.point.load_mw
        ups, downs = _unit_blocks(market)
        unit, self.low_mw, high_mw, slope, bids = np.array(ups + downs, dtype=float).reshape(-1, 5).T
        self.unit: Ints = unit.astype(int)

        lowest_mw, highest_mw = load_range_mw(market)
        network, shed = market.study.network, np.flatnonzero(market.sheddable_mw(highest_mw) > 0)
        self.shed_bus: Ints = shed[np.lexsort((network.buses.id[shed], -load[shed]))]
        self.curtail_bus: Ints = np.flatnonzero(lowest_mw < 0)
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
        loads_mw = market.sheddable_mw(load)[self.shed_bus], np.maximum(-load[self.curtail_bus], 0)
        others_mw = np.tile(transfer_mw, 2), [_UNLIMITED_MW] * has_excess
        self.width_mw: Floats = np.concatenate([high_mw - self.low_mw, *loads_mw, *others_mw])
        self.is_lost_load: Flags = np.zeros(self.count, dtype=bool)
        self.is_lost_load[self.up], self.is_lost_load[self.shed] = units.is_load[self.unit[self.up]], True

        self.sign: Floats = np.repeat([1.0, -1.0, 1.0, -1.0], sizes[:4])
        self.bus: Ints = np.concatenate([units.bus[self.unit], self.shed_bus, self.curtail_bus])
        of_loads = sparse.csr_array(sparse.eye_array(len(load)))[self.bus[len(self.unit) :]]
        at_buses = sparse.vstack([units.injection[self.unit], of_loads]).T @ sparse.diags_array(self.sign)
        over_ties = self.grid.incidence[self.loop_ties].T
        nowhere = sparse.coo_array((len(load), int(has_excess)))
        # Column by bus: the injection that one MW of each column makes.
        self.injection = sparse.csr_array(sparse.hstack([at_buses, -over_ties, over_ties, nowhere]).T)

    def _add_limits(self) -> None:
        """The limits are the entries of a `rise_mw`: each ceiling, and then each moving floor."""
        market, units, floors = self.market, self.market.units, self.market.units.moving_floors
        count, ups = len(units), self.unit[self.up]
        self.rise_start_mw: Floats = self.low_mw[self.up] - units.free_ceiling_mw[ups]  # by column up
        self.limit_sign: Floats = np.where(market.is_ceiling, 1.0, -1.0)
        self.first_up: Ints = np.searchsorted(ups, np.append(np.arange(count), floors))  # by limit
        # By limit: whether a higher rise would let its resource move further.
        self.follows_rise: Flags = np.append((units.max_mw >= 0) & ~units.is_load, np.ones(len(floors), bool))
        order = np.lexsort((self.low_mw, self.unit))
        self._by_unit, self._first_of_unit = order, np.searchsorted(self.unit[order], np.arange(count + 1))
        # Each limit's blocks from the lowest up: where each starts, from the limit at no rise, and its slope.
        again = order[np.isin(self.unit[order], floors)]
        columns = np.append(order, again)
        limit = np.append(self.unit[order], count + np.searchsorted(floors, self.unit[again]))
        start_mw = self.low_mw[columns] - np.append(units.free_ceiling_mw, units.floor_mw[floors])[limit]
        first = np.searchsorted(limit, np.arange(count + len(floors)))
        self._blocks = first, limit, start_mw, self.cost[columns] * self.sign[columns]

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
        level, surplus_mw = np.zeros(len(topology.reference)), market.surplus_mw(units.dispatch_mw)
        most_mw = np.append(np.zeros(len(self.demand_bus)), above_mw)
        self.upper: Floats = np.concatenate([rating, level, most_mw])
        self.lower: Floats = np.concatenate([-rating, level, most_mw - inf])
        flow_mw = self.grid.response(surplus_mw) + self.grid.shifter_flow_mw
        sides_mw = -market.sheddable_mw(point.load_mw)[self.demand_bus], np.zeros(len(above_mw))
        self.base: Floats = np.concatenate([flow_mw, self.island_of_bus @ surplus_mw, *sides_mw])

    def _add_caps(self) -> None:
        """Cap by column: what a scenario may not use unless it may shed under that cap."""
        market, placed = self.market, slice(len(self.bus))
        self.capped: Flags = np.zeros((len(market.caps), self.count), dtype=bool)
        for row, cap in zip(self.capped, market.caps, strict=True):
            if cap.kind == "shortfall":
                row[self.excess] = True
            else:
                row[placed] = self.is_lost_load[placed] & (cap.bus is None or self.bus == cap.bus)

    def columns_of(self, units: Ints) -> tuple[Ints, Ints]:
        """Each column of each of these units: its unit's place among them, and the column."""
        place, at = spread(self._first_of_unit[units], np.diff(self._first_of_unit)[units])
        return place, self._by_unit[at]

    def slope_at(self, rise_mw: Floats) -> Floats:
        """By limit: its resource's cost per MW there."""
        first, limit, start_mw, slope = self._blocks
        if not len(first):
            return np.zeros(rise_mw.shape)
        has_started = start_mw <= (self.limit_sign * rise_mw)[..., limit]
        reached = np.add.reduceat(has_started, first, axis=-1, dtype=int)
        return slope[first + np.maximum(reached - 1, 0)]

    def rows(self, rows: Ints) -> Floats:
        """How far one MW of each column moves each of these rows, which are in rising order."""
        branches, others = np.split(rows, [np.searchsorted(rows, self.branches.stop)])
        flows = (self.injection @ self.grid.ptdfs(branches)).T
        if not len(others):
            return flows
        return np.vstack([flows, self._side_rows[others - self.branches.stop].toarray()])

    def prices(self, duals: sparse.csr_array) -> Floats:
        """`duals @ rows`, by one power flow for each set of duals, however many rows have one."""
        by_flows = (self.injection @ self.grid.weighted_ptdf(duals[:, self.branches]).T).T
        return np.ascontiguousarray(by_flows) + duals[:, self.branches.stop :] @ self._side_rows


class RowCache:
    """The rows met so far, since each costs a sparse solve. Each worker has its own."""

    def __init__(self, moves: Moves, budget_bytes: float) -> None:
        self._moves = moves
        self._slot = np.full(len(moves.base), -1)
        self._used = 0
        self._room = max(int(budget_bytes / 8 / max(moves.count, 1)), 64)
        self.table: Floats = np.empty((min(self._room, len(moves.base)), moves.count))

    def lodfs(self, branches: list[int]) -> Floats:
        """A row of LODFs for each lost branch. Its own row comes from the same solve, and will be needed."""
        ptdfs, lodfs = self._moves.grid.sensitivities(branches)
        self._make_room(len(branches))
        lost, first = np.unique(branches, return_index=True)
        is_new = self._slot[lost] < 0
        self._store(lost[is_new], (self._moves.injection @ ptdfs).T[first[is_new]])
        return lodfs.T

    def _make_room(self, rows: int) -> None:
        if self._used + rows > len(self.table) < len(self._slot):
            self._slot[:], self._used = -1, 0
            if rows > len(self.table):
                self.table = np.empty((2 * rows, self._moves.count))

    def slots(self, rows: Ints) -> Ints:
        """Where these rows stand in `table`, until the next call."""
        missing = np.unique(rows[self._slot[rows] < 0])
        if self._used + len(missing) > len(self.table):
            missing = np.unique(rows)
            self._make_room(len(missing))
        for first in range(0, len(missing), _ROWS_AT_ONCE):
            block = missing[first : first + _ROWS_AT_ONCE]
            self._store(block, self._moves.rows(block))
        return self._slot[rows]

    def _store(self, rows: Ints, values: Floats) -> None:
        first, self._used = self._used, self._used + len(rows)
        self.table[first : self._used], self._slot[rows] = values, np.arange(first, self._used)


def load_range_mw(market: Market) -> tuple[Floats, Floats]:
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
    if (rows := market.study.errors) and has_many_error_states(market.study):
        summed_mw[:, rows.buses] += (
            rows.load_change_mw.min(0, initial=0),
            rows.load_change_mw.max(0, initial=0),
        )
    return load_mw + np.minimum(listed_mw[0], summed_mw[0]), load_mw + np.maximum(listed_mw[1], summed_mw[1])


def _unit_blocks(market: Market) -> tuple[list[_Block], list[_Block]]:
    """The blocks above the dispatch, and those below it. Neither slope nor bid changes within one."""
    units, tops_mw, ups, downs = market.units, market.ceiling_mw(market.max_rise_mw).tolist(), [], []
    for unit, (row, curve, top) in enumerate(zip(units.rows, units.curve, tops_mw, strict=True)):
        at_bid = curve if market.method == "ex-post" else redispatch_curve(units.bid[unit])
        # A floor may push its resource up, but never into a block that needs an award.
        lifted = max(row.dispatch_mw, min(top, row.floor_mw + row.floor_lift_mw))
        down, pushed, up = (
            [
                (unit, low, high, slope, bid)
                for start, end, slope in curve.blocks(*stretch)
                for low, high, bid in at_bid.blocks(start, end)
            ]
            for stretch in pairwise([row.floor_mw, row.dispatch_mw, lifted, top])
        )
        # A unit that cannot rise keeps an empty block, from which its reserve price is read.
        empty = (unit, row.dispatch_mw, row.dispatch_mw, curve.slope_above(row.dispatch_mw), 0.0)
        ups += pushed + up or [empty]
        downs += down
    return ups, downs
