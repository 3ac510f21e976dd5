"""What states shed at fixed awards: read from a result, or found by the scenario LPs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from ...common.types import Flags, Floats
from ...models.market import Market
from ...models.tolerances import DEFICIT_MW
from ...scenarios.scenario import Scenario
from ..result import Result
from ..stopping import Deadline
from ..subproblems.moves import Moves
from ..subproblems.result import SubproblemResult
from ..subproblems.solver import SubproblemSolver


@dataclass(frozen=True, eq=False)
class Deficits:
    """By state. An unsolvable state counts as short, and has no deficit."""

    by_bus_mw: sparse.csr_array
    is_solved: Flags

    def __len__(self) -> int:
        return len(self.is_solved)

    @cached_property
    def total_mw(self) -> Floats:
        return self.by_bus_mw.sum(axis=1)

    @cached_property
    def is_short(self) -> Flags:
        return (self.total_mw > DEFICIT_MW) | ~self.is_solved

    def first(self, count: int) -> "Deficits":
        return Deficits(self.by_bus_mw[:count], self.is_solved[:count])

    def followed_by(self, more: "Deficits") -> "Deficits":
        by_bus_mw = sparse.csr_array(sparse.vstack([self.by_bus_mw, more.by_bus_mw], format="csr"))
        return Deficits(by_bus_mw, np.append(self.is_solved, more.is_solved))


def no_deficits(states: int, buses: int) -> Deficits:
    return Deficits(sparse.csr_array((states, buses)), np.ones(states, dtype=bool))


def listed_deficits(result: Result) -> Deficits:
    scenarios, shed = result.scenarios, result.deficits
    names, buses = pd.Index(shed["scenario"]), pd.Index(shed["bus"])
    places = scenarios.index.get_indexer(names), result.buses.index.get_indexer(buses)
    by_bus_mw = sparse.csr_array((shed["deficit_mw"].to_numpy(), places), (len(scenarios), len(result.buses)))
    return Deficits(by_bus_mw, (scenarios["kind"] != "unsolvable").to_numpy())


def result_deficits(moves: Moves, results: Sequence[SubproblemResult]) -> Deficits:
    by_bus_mw = sparse.lil_array((len(results), moves.grid.bus_count))
    for j, result in enumerate(results):
        if result.is_solved:
            lost = moves.is_lost_load[result.columns]
            for bus, mw in zip(moves.bus[result.columns[lost]], result.moved_mw[lost], strict=True):
                by_bus_mw[j, bus] += mw
    is_solved = np.array([result.is_solved for result in results], dtype=bool)
    return _above_tolerance(sparse.csr_array(by_bus_mw), is_solved)


def solve_states(
    market: Market,
    states: Sequence[Scenario],
    awards_mw: Floats,
    is_suspect: Flags,
    workers: int,
    deadline: Deadline,
) -> Deficits:
    """A state sheds only if it has to, and then where that costs least, as a listed one does."""
    subproblems = SubproblemSolver(market, workers, lambda _: None)
    try:
        by_bus_mw, is_solved = subproblems.lost_load(states, awards_mw, is_suspect, deadline)
    finally:
        subproblems.close()
    return _above_tolerance(by_bus_mw, is_solved)


def _above_tolerance(by_bus_mw: sparse.csr_array, is_solved: Flags) -> Deficits:
    by_bus_mw.data[by_bus_mw.data <= DEFICIT_MW] = 0
    by_bus_mw.eliminate_zeros()
    return Deficits(by_bus_mw, is_solved)
