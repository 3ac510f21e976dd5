"""What a batch of scenarios does to the rows and columns, before any LP chooses anything."""

from collections.abc import Sequence

import numpy as np

from ...common.types import Flags, Floats, Ints
from ...scenarios.scenario import Scenario
from .moves import Moves, RowCache


class Outages:
    """Arrays have a row for each scenario."""

    def __init__(self, moves: Moves, cache: RowCache, scenarios: Sequence[Scenario], rise_mw: Floats) -> None:
        """`rise_mw` is one for all, or has a row for each scenario."""
        self.scenarios, size = scenarios, len(scenarios)
        self._ceilings_mw = list(map(moves.market.units.ceilings_mw, scenarios))
        self.rise_mw: Floats = np.broadcast_to(rise_mw, (size, rise_mw.shape[-1]))
        self.slope_at_limit: Floats = np.broadcast_to(moves.slope_at(rise_mw), self.rise_mw.shape)
        self.follows_rise: Flags = np.tile(moves.follows_rise, (size, 1))
        self.upper_mw: Floats = np.tile(moves.width_mw, (size, 1))
        self.start: Floats = np.tile(moves.base, (size, 1))  # each row before any move
        self.fixed_cost: Floats = np.zeros(size)
        self.is_out: Flags = np.zeros(self.start.shape, dtype=bool)
        if (rise_mw < 0).any():
            self._back_off(moves, np.atleast_2d(rise_mw))
        self._force(moves)
        self._open(moves, cache)
        awarded_mw = np.maximum(rise_mw[..., moves.unit[moves.up]] - moves.rise_start_mw, 0)
        np.minimum(self.upper_mw[:, moves.up], awarded_mw, out=self.upper_mw[:, moves.up])
        if len(moves.market.units.moving_floors):
            self._raise_floors(moves)

    def _back_off(self, moves: Moves, rise_mw: Floats) -> None:
        """A ceiling below the dispatch pushes its unit down before the LP starts."""
        down, unit = moves.down, moves.unit[moves.down]
        ceiling_mw = moves.market.units.free_ceiling_mw[unit] + rise_mw[:, unit]
        width_mw = moves.width_mw[down]
        pushed_mw = np.clip(moves.low_mw[down] + width_mw - ceiling_mw, 0, width_mw)
        self._push(moves, down, pushed_mw)

    def _raise_floors(self, moves: Moves) -> None:
        """A floor shortens the way down, and one above the dispatch pushes its unit up, unless it fails."""
        units, up, down = moves.market.units, moves.up, moves.down
        floors = slice(len(units), None)
        holds = [[(g, 0) not in each for g in units.moving_floors.tolist()] for each in self._ceilings_mw]
        self.follows_rise[:, floors] = holds
        floor_mw = np.tile(units.floor_mw, (len(holds), 1))
        floor_mw[:, units.moving_floors] -= self.rise_mw[:, floors] * holds
        under_mw = np.clip(floor_mw[:, moves.unit] - moves.low_mw, 0, self.upper_mw[:, : down.stop])
        self.upper_mw[:, down] -= under_mw[:, down]
        self._push(moves, up, under_mw[:, up])

    def _push(self, moves: Moves, columns: slice, pushed_mw: Floats) -> None:
        self.upper_mw[:, columns] -= pushed_mw
        self.fixed_cost += pushed_mw @ moves.cost[columns]
        self.inject(moves, slice(None), pushed_mw @ moves.injection[columns])

    def inject(self, moves: Moves, scenarios: list[int] | slice, injection_mw: Floats) -> None:
        self.start[scenarios, moves.branches] += moves.grid.response(injection_mw.T).T
        self.start[scenarios, moves.islands] += (moves.island_of_bus @ injection_mw.T).T

    def _force(self, moves: Moves) -> None:
        """Apply the ceilings and load changes."""
        market, units = moves.market, moves.market.units
        scenarios = [s for s, each in enumerate(self.scenarios) if self._ceilings_mw[s] or each.load_change]
        if not scenarios:
            return
        forced = np.zeros((len(scenarios), moves.grid.bus_count))
        for s, injection in zip(scenarios, forced, strict=True):
            scenario, upper = self.scenarios[s], self.upper_mw[s]
            for unit, ceiling in self._ceilings_mw[s]:
                awarded_mw = float(units.free_ceiling_mw[unit] + self.rise_mw[s, unit])
                dispatch = min(float(units.dispatch_mw[unit]), awarded_mw)
                columns = moves.columns_of_unit[unit]
                self.follows_rise[s, unit] &= ceiling > max(awarded_mw, 0)
                output = min(dispatch, ceiling) if ceiling else 0.0
                for bus, share in units.rows[unit].shares:
                    injection[bus] += share * (output - dispatch)
                self.fixed_cost[s] += units.curve[unit].change(dispatch, output)
                upper[columns] = np.clip(ceiling - moves.low_mw[columns], 0, upper[columns]) if ceiling else 0
            if scenario.load_change is not None:
                load = market.load_mw(scenario)
                injection += market.point.load_mw - load
                upper[moves.shed] = market.sheddable_mw(load)[moves.shed_bus]
                upper[moves.curtail] = np.maximum(-load[moves.curtail_bus], 0)
                self.start[s, moves.demands] = -market.sheddable_mw(load)[moves.demand_bus]
        self.inject(moves, scenarios, forced)

    def _open(self, moves: Moves, cache: RowCache) -> None:
        """A lost branch's flow is held at 0. Unless that splits an island, a free LODF column reroutes it."""
        topology, rerouted = moves.grid.topology, []
        for s, scenario in enumerate(self.scenarios):
            splitting = topology.splitting(scenario.branches_out)
            for k in scenario.branches_out:
                self.is_out[s, k] = True
                if topology.is_loop_tie[k]:
                    self.upper_mw[s, moves.transfer][np.tile(moves.loop_ties == k, 2)] = 0
                elif k not in splitting or (topology.is_tie[k] and len(moves.loop_ties)):
                    rerouted.append((s, k))
        self.lodf_scenario: Ints = np.array([s for s, _ in rerouted], dtype=int)
        self.lodf: Floats = np.zeros((len(rerouted), len(moves.base)))
        if rerouted:
            self.lodf[:, moves.branches] = cache.lodfs([k for _, k in rerouted])

    def after_single_branches(self) -> tuple[Ints, Floats]:
        """The scenarios that lose just one branch, and their rows if nothing is redispatched."""
        lost = [self.scenarios[s] for s in self.lodf_scenario]
        limits = [self._ceilings_mw[s] for s in self.lodf_scenario]
        single = [i for i, one in enumerate(lost) if len(one.branches_out) == 1 and not limits[i]]
        scenarios = self.lodf_scenario[single]
        lost_mw = self.start[scenarios, [lost[i].branches_out[0] for i in single]]
        return scenarios, self.start[scenarios] + lost_mw[:, None] * self.lodf[single]
