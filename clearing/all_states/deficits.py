"""What states shed at fixed awards: read from a result, or found by the scenario LPs."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from ...common.types import Flags, Floats, Ints
from ...models.market import Cap, Market
from ...models.tolerances import DEFICIT_MW
from ..result import Result
from ..rota import Rota, redispatch_short
from ..stopping import Deadline
from ..subproblems.decode import decode_lost_load
from ..subproblems.moves import Moves
from ..subproblems.result import SubproblemResult
from ..subproblems.solver import SubproblemSolver


@dataclass(frozen=True, eq=False)
class Deficits:
    """By state. An unsolvable state breaks every cap, and has no deficit."""

    by_bus_mw: sparse.csr_array
    is_solved: Flags

    def __len__(self) -> int:
        return len(self.is_solved)

    def __getitem__(self, rows: slice | Ints) -> "Deficits":
        return Deficits(self.by_bus_mw[rows], self.is_solved[rows])

    @cached_property
    def total_mw(self) -> Floats:
        return self.by_bus_mw.sum(axis=1)

    @cached_property
    def is_short(self) -> Flags:
        return (self.total_mw > DEFICIT_MW) | ~self.is_solved

    def breaks(self, caps: Sequence[Cap]) -> Flags:
        """State by cap: it sheds what the cap counts."""
        shed_mw = self.by_bus_mw[:, [cap.bus or 0 for cap in caps]].toarray()
        shed_mw[:, [cap.bus is None for cap in caps]] = self.total_mw[:, None]
        return (shed_mw > [cap.above_mw + DEFICIT_MW for cap in caps]) | ~self.is_solved[:, None]

    def followed_by(self, more: "Deficits") -> "Deficits":
        by_bus_mw = sparse.csr_array(sparse.vstack([self.by_bus_mw, more.by_bus_mw], format="csr"))
        return Deficits(by_bus_mw, np.append(self.is_solved, more.is_solved))

    def followed_by_served(self) -> "Deficits":
        """With one more state, which sheds nothing."""
        nothing = sparse.csr_array(np.zeros_like(self.by_bus_mw.sum(axis=0))[None])
        return self.followed_by(Deficits(nothing, np.ones(1, dtype=bool)))


def listed_deficits(result: Result) -> Deficits:
    scenarios, shed = result.scenarios, result.deficits
    names, buses = pd.Index(shed["scenario"]), pd.Index(shed["bus"])
    places = scenarios.index.get_indexer(names), result.buses.index.get_indexer(buses)
    by_bus_mw = sparse.csr_array((shed["deficit_mw"].to_numpy(), places), (len(scenarios), len(result.buses)))
    return Deficits(by_bus_mw, (scenarios["kind"] != "unsolvable").to_numpy())


def result_deficits(moves: Moves, results: Sequence[SubproblemResult]) -> Deficits:
    is_solved = np.array([result.is_solved for result in results], dtype=bool)
    return _above_tolerance(decode_lost_load(moves, results), is_solved)


def solve_states(
    market: Market, awards_mw: Floats, rota: Rota, is_likely_short: Flags, workers: int, deadline: Deadline
) -> Deficits:
    """By scenario of the market, as from `redispatch_all`, but with fewer LPs since no cost is needed."""
    with closing(SubproblemSolver(market, workers, lambda _: None)) as subproblems:
        lost_mw, is_solved = subproblems.lost_load(market.scenarios, awards_mw, is_likely_short, deadline)
        found = _above_tolerance(lost_mw, is_solved)
        again = np.flatnonzero(found.breaks(market.caps)[:, 1:].any(axis=1) & found.is_solved)
        results = redispatch_short(subproblems, again.tolist(), awards_mw, rota, deadline)
    rows = np.arange(len(found))
    rows[again] = len(found) + np.arange(len(again))
    return found.followed_by(result_deficits(subproblems.moves, results))[rows]


def _above_tolerance(by_bus_mw: sparse.csr_array, is_solved: Flags) -> Deficits:
    by_bus_mw.data[by_bus_mw.data <= DEFICIT_MW] = 0
    by_bus_mw.eliminate_zeros()
    return Deficits(by_bus_mw, is_solved)
