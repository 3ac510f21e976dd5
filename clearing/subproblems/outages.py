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
        self._ceilings = moves.market.units.ceiling_entries(scenarios)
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
        (s, unit, ceiling_mw), survives = (
            self._ceilings,
            np.ones((len(self.scenarios), len(units)), dtype=bool),
        )
        survives[s, unit] = ceiling_mw != 0
        self.follows_rise[:, floors] = holds = survives[:, units.moving_floors]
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
        market, units, (s, unit, ceiling_mw) = moves.market, moves.market.units, self._ceilings
        changed = [at for at, each in enumerate(self.scenarios) if each.load_change]
        if not len(scenarios := np.union1d(s, changed).astype(int)):
            return
        awarded_mw = units.free_ceiling_mw[unit] + self.rise_mw[s, unit]
        before_mw = np.minimum(units.dispatch_mw[unit], awarded_mw)
        after_mw = np.where(ceiling_mw == 0, 0.0, np.minimum(before_mw, ceiling_mw))
        self.follows_rise[s, unit] &= ceiling_mw > np.maximum(awarded_mw, 0)
        np.add.at(self.fixed_cost, s, units.redispatch_cost(unit, before_mw, after_mw))
        entry, column = moves.columns_of(unit)
        left_mw = np.maximum(ceiling_mw[entry] - moves.low_mw[column], 0) * (ceiling_mw[entry] != 0)
        self.upper_mw[s[entry], column] = np.minimum(self.upper_mw[s[entry], column], left_mw)

        change_mw = np.zeros((len(scenarios), len(units)))
        change_mw[np.searchsorted(scenarios, s), unit] = after_mw - before_mw
        forced_mw = change_mw @ units.injection
        if changed:
            load_mw = np.array([market.load_mw(self.scenarios[at]) for at in changed])
            sheddable_mw = market.sheddable_mw(load_mw)
            forced_mw[np.searchsorted(scenarios, changed)] += market.point.load_mw - load_mw
            self.upper_mw[changed, moves.shed] = sheddable_mw[:, moves.shed_bus]
            self.upper_mw[changed, moves.curtail] = np.maximum(-load_mw[:, moves.curtail_bus], 0)
            self.start[changed, moves.demands] = -sheddable_mw[:, moves.demand_bus]
        self.inject(moves, scenarios.tolist(), forced_mw)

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
        limits = np.isin(self.lodf_scenario, self._ceilings[0])
        single = [i for i, one in enumerate(lost) if len(one.branches_out) == 1 and not limits[i]]
        scenarios = self.lodf_scenario[single]
        lost_mw = self.start[scenarios, [lost[i].branches_out[0] for i in single]]
        return scenarios, self.start[scenarios] + lost_mw[:, None] * self.lodf[single]
