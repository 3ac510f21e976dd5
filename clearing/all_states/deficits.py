"""What states shed at fixed awards: read from a result, or found by the scenario LPs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ...common.types import Flags, Floats
from ...models.market import DEFICIT_MW, SYSTEM, Market
from ...scenarios.scenario import Scenario
from ..result import Result
from ..stopping import Deadline
from ..subproblems.decode import decode_redispatch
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

    def followed_by(self, more: "Deficits") -> "Deficits":
        by_bus_mw = sparse.csr_array(sparse.vstack([self.by_bus_mw, more.by_bus_mw], format="csr"))
        return Deficits(by_bus_mw, np.append(self.is_solved, more.is_solved))


def no_deficits(states: int, buses: int) -> Deficits:
    return Deficits(sparse.csr_array((states, buses)), np.ones(states, dtype=bool))


def listed_deficits(result: Result) -> Deficits:
    """Of a result's scenarios, without its bands."""
    scenarios, shed = result.scenarios[result.scenarios["kind"] != "band"], result.deficits
    places = scenarios.index.get_indexer(shed["scenario"]), result.buses.index.get_indexer(shed["bus"])
    by_bus_mw = sparse.csr_array((shed["deficit_mw"].to_numpy(), places), (len(scenarios), len(result.buses)))
    return Deficits(by_bus_mw, (scenarios["kind"] != "unsolvable").to_numpy())


def solve_states(
    market: Market,
    states: Sequence[Scenario],
    awards_mw: Floats,
    is_suspect: Flags,
    workers: int,
    deadline: Deadline,
) -> Deficits:
    """A state sheds only if it has to, and then where that costs least, as a listed one does."""
    study = replace(market.study, scenarios=replace(market.study.scenarios, listed=tuple(states)))
    market = replace(market, study=study, bands=(), caps=market.caps[: SYSTEM + 1])
    subproblems, enforced = SubproblemSolver(market, workers, lambda _: None), np.ones((len(states), 1), bool)
    subproblems.deadline = deadline
    try:
        # Whether a state sheds takes one small LP. What it sheds takes more, so the first is a sieve.
        is_short, others = is_suspect.copy(), np.flatnonzero(~is_suspect)
        is_short[others] = subproblems.is_short(others.tolist(), awards_mw, enforced[others])
        short = np.flatnonzero(is_short)
        results = subproblems.evaluate(short.tolist(), awards_mw, enforced[short])
    finally:
        subproblems.close()
    study = replace(study, scenarios=replace(study.scenarios, listed=tuple(states[s] for s in short)))
    subproblems.moves.market = replace(market, study=study)
    redispatch = decode_redispatch(subproblems.moves, results)
    shed = redispatch.deficit_mw.tocoo()
    real = shed.data > DEFICIT_MW
    is_solved = np.ones(len(states), dtype=bool)
    is_solved[short] = redispatch.is_solved
    shape = len(states), len(market.voll)
    return Deficits(
        sparse.csr_array((shed.data[real], (short[shed.row[real]], shed.col[real])), shape), is_solved
    )
