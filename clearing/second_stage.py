"""What happens after each outage of one market: its subproblems, and the risk that no award can remove."""

from collections.abc import Sequence
from typing import Self
from weakref import WeakValueDictionary

import numpy as np

from ..common.types import Flags, Floats, Ints
from ..models.market import SYSTEM, Market
from ..models.tolerances import SHORT_MW
from .options import Progress
from .stopping import NO_LIMIT, Deadline
from .subproblems.result import SubproblemResult
from .subproblems.solver import SubproblemSolver
from .tuning import TUNING, Tuning


class SecondStage:
    """It does not depend on the caps' limits. Close it to end its threads."""

    def __init__(self, market: Market, workers: int, progress: Progress, tuning: Tuning = TUNING) -> None:
        self.market = market
        self.subproblems = SubproblemSolver(market, workers, progress, tuning)
        self.residual_risk = ResidualRisk(market, self.subproblems)

    @property
    def solvable_weight(self) -> float:
        return float(self.market.weight @ ~self.residual_risk.unsolvable)

    def close(self) -> None:
        self.subproblems.close()


class SecondStages:
    """Gives each market its second stage, which lives as long as someone holds it. Use it in `with`."""

    def __init__(self, workers: int, progress: Progress, tuning: Tuning = TUNING) -> None:
        self.workers, self.progress, self._tuning = workers, progress, tuning
        self._known: WeakValueDictionary[object, SecondStage] = WeakValueDictionary()

    def of(self, market: Market) -> SecondStage:
        by_state = market.probability.tobytes(), market.weight.tobytes()
        key = id(market.units), id(market.scenarios), *by_state, market.copt is None
        if (stage := self._known.get(key)) is None:
            stage = self._known[key] = SecondStage(market, self.workers, self.progress, self._tuning)
        return stage

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for stage in list(self._known.values()):
            stage.close()


class ResidualRisk:
    """It is learnt as scenarios turn up short, since one that is served at any award needs no test."""

    def __init__(self, market: Market, subproblems: SubproblemSolver) -> None:
        self._market = market
        # A dense LP is slow from a basis that was found at other awards.
        self._subproblems = subproblems.afresh() if subproblems.is_dense else subproblems
        count = len(market.scenarios)
        self.forced: Flags = ~market.every_cap  # state by cap: has to be allowed to shed
        self.unsolvable: Flags = np.zeros(count, dtype=bool)
        self._known: Flags = self.forced.copy()
        self._is_tried: Flags = np.zeros(count, dtype=bool)  # for being unsolvable
        self._add_stranded_loads()

    def _add_stranded_loads(self) -> None:
        """Most forced deficits are loads cut off from enough supply, which the graph shows without an LP."""
        market, topology = self._market, self._subproblems.moves.grid.topology
        units, ceiling_mw = market.units, market.ceiling_mw(market.max_rise_mw).clip(0)
        supply_mw = ceiling_mw @ units.injection.maximum(0) + units.floor_mw @ units.injection.minimum(0)
        supply_mw += market.point.dc_import_mw
        for j, scenario in enumerate(market.scenarios):
            for buses in topology.cut_off(scenario.branches_out):
                if (market.load_mw(scenario)[buses] - supply_mw[buses]).sum() > SHORT_MW:
                    self.forced[j, SYSTEM] = self._known[j, SYSTEM] = True

    def least_probability(self) -> Floats:
        """By cap, each taken alone. It is complete once the results of all scenarios have been learnt."""
        return self._market.probability @ self.forced

    def find_unsolvable(self, scenarios: Sequence[int], deadline: Deadline) -> None:
        untried = np.array([j for j in scenarios if not self._is_tried[j]], int)
        no_caps = np.zeros((len(untried), len(self._market.caps)), dtype=bool)
        self.unsolvable[untried] = self._is_short(untried, no_caps, deadline)
        self._is_tried[untried] = True
        lost = untried[self.unsolvable[untried]]
        self.forced[lost] = self._known[lost] = True

    def learn(
        self, scenarios: Sequence[int], results: Sequence[SubproblemResult], deadline: Deadline = NO_LIMIT
    ) -> None:
        unsolved = [j for j, result in zip(scenarios, results, strict=True) if not result.is_solved]
        self.find_unsolvable(unsolved, deadline)
        breaks = np.zeros_like(self._known)
        for j, result in zip(scenarios, results, strict=True):
            if self._known[j].all() or (result.is_solved and not result.breaks[SYSTEM]):
                continue
            breaks[j] = result.breaks | (not result.is_solved)
            cut = result.feasibility_cut
            if cut is not None and cut.at(self._market.max_rise_mw) > SHORT_MW:
                # The cut alone proves it, as for a load at the end of a lost branch.
                self.forced[j, SYSTEM] = self._known[j, SYSTEM] = True
        # Only a scenario that has to shed somewhere can be forced to break any other cap.
        for caps in (slice(0, 1), slice(1, None)):
            untested = np.zeros_like(breaks)
            untested[:, caps] = (breaks & ~self._known)[:, caps]
            tested, cap = np.nonzero(untested)
            alone = np.eye(breaks.shape[1], dtype=bool)[cap]
            self.forced[tested, cap] = self._is_short(tested, alone, deadline)
            self._known[tested, cap] = True
            self._known[self._known[:, SYSTEM] & ~self.forced[:, SYSTEM]] = True

    def _is_short(self, scenarios: Ints, enforced: Flags, deadline: Deadline) -> Flags:
        return self._subproblems.is_short(scenarios, self._market.max_rise_mw, enforced, deadline)
