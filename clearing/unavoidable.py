"""The risk that no award can remove: what is still short with every offer accepted."""

from collections.abc import Sequence

import numpy as np

from ..common.types import Flags, Floats, Ints
from ..models.market import SYSTEM, Market
from .subproblems.result import SubproblemResult
from .subproblems.solver import SubproblemSolver
from .subproblems.stages import SHORT_MW


class Unavoidable:
    """It is learnt as scenarios turn up short, since one that is served at any award needs no test."""

    def __init__(self, market: Market, subproblems: SubproblemSolver) -> None:
        self._market, self._subproblems = market, subproblems
        count = len(market.scenarios)
        self.forced: Flags = np.zeros((len(market.probability), len(market.caps)), dtype=bool)  # state by cap
        self.unsolvable: Flags = np.zeros(count, dtype=bool)
        self._known: Flags = np.zeros((count, len(market.caps)), dtype=bool)
        self._known_solvable: Flags = np.zeros(count, dtype=bool)
        self._add_stranded_loads()
        for k, band in enumerate(market.bands):
            short_mw = band.lost_mw - market.max_award_mw.sum()
            self.forced[count + k] = [short_mw > cap.above_mw + SHORT_MW for cap in market.caps]

    def _add_stranded_loads(self) -> None:
        """Most forced deficits are loads cut off from enough supply, which the graph shows without an LP."""
        market, units, topology = self._market, self._market.units, self._subproblems.moves.grid.topology
        most_mw = np.maximum(np.minimum(units.max_mw, units.free_ceiling_mw + market.max_award_mw), 0)
        supply_mw = (
            np.bincount(units.bus, most_mw, len(market.voll)) + market.study.network.buses.dc_import_mw
        )
        for j, scenario in enumerate(market.scenarios):
            for buses in topology.cut_off(scenario.branches_out):
                if (market.load_mw(scenario)[buses] - supply_mw[buses]).sum() > SHORT_MW:
                    self.forced[j, SYSTEM] = self._known[j, SYSTEM] = True

    def least_probability(self) -> Floats:
        """By cap, each taken alone. It is complete once the results of all scenarios have been learnt."""
        return self._market.probability @ self.forced

    def learn(self, scenarios: Sequence[int], results: Sequence[SubproblemResult]) -> None:
        doubtful = [j for j, outcome in zip(scenarios, results, strict=True) if not outcome.is_solved]
        doubtful = np.array(
            [j for j in doubtful if not self._known_solvable[j] and not self.unsolvable[j]], dtype=int
        )
        no_caps = np.zeros((len(doubtful), len(self._market.caps)), dtype=bool)
        self.unsolvable[doubtful] = self._is_short(doubtful, no_caps)
        self._known_solvable[doubtful] = ~self.unsolvable[doubtful]
        lost = doubtful[self.unsolvable[doubtful]]
        self.forced[lost] = self._known[lost] = True

        breaks = np.zeros_like(self._known)
        for j, outcome in zip(scenarios, results, strict=True):
            if self._known[j].all() or (outcome.is_solved and not outcome.breaks[SYSTEM]):
                continue
            breaks[j] = outcome.breaks | (not outcome.is_solved)
            plane = outcome.feasibility_cut
            if plane is not None and plane.at(self._market.max_award_mw) > SHORT_MW:
                # The plane alone proves it, as for a load at the end of a lost line.
                self.forced[j, SYSTEM] = self._known[j, SYSTEM] = True
        # Only a scenario that has to shed somewhere can be forced to break any other cap.
        for caps in (slice(0, 1), slice(1, None)):
            untested = np.zeros_like(breaks)
            untested[:, caps] = (breaks & ~self._known)[:, caps]
            tested, cap = np.nonzero(untested)
            self.forced[tested, cap] = self._is_short(tested, np.eye(breaks.shape[1], dtype=bool)[cap])
            self._known[tested, cap] = True
            self._known[self._known[:, SYSTEM] & ~self.forced[: len(breaks), SYSTEM]] = True

    def _is_short(self, scenarios: Ints, enforced: Flags) -> list[bool]:
        return self._subproblems.is_short(scenarios.tolist(), self._market.max_award_mw, enforced)
