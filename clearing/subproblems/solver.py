"""Solves many scenarios for one set of awards, on several threads, and remembers what it found.

Batches are cut without regard to the number of workers, so the answer does not depend on it.
"""

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from ...common.types import Flags, Floats, Ints
from ...models.market import Market
from ..solvers.arrays import quiet_highs
from ..stopping import Deadline
from .batch import Batch
from .moves import Moves
from .outages import Outages
from .result import SubproblemResult
from .rows import RowCache
from .stages import find_short, solve_stages

Progress = Callable[[str], None]
T = TypeVar("T")
R = TypeVar("R")

_SAMPLE = 96  # scenarios solved first, to learn which rows and columns the rest will need
_COMMON_COLUMNS = 24
_BATCH_CELLS = 400_000


class SubproblemSolver:
    def __init__(self, market: Market, workers: int, progress: Progress) -> None:
        self.moves = Moves(market)
        self.progress = progress
        self.deadline = Deadline()
        self._last: dict[int, SubproblemResult] = {}
        self._pool = ThreadPoolExecutor(workers)
        self._local = threading.local()
        self._batch_size = int(np.clip(_BATCH_CELLS / (self.moves.count + len(self.moves.base)), 16, 128))
        # Once glibc has freed a block this large it keeps smaller ones, which spares page faults.
        np.empty(30 * 2**20, dtype=np.uint8)

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def map(self, job: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        return self._pool.map(job, items)

    def batches(self, items: Sequence[T]) -> list[Sequence[T]]:
        """Even parts, two at least where that is worth a thread."""
        parts = max(-(-len(items) // self._batch_size), min(len(items) // 4, 2), 1)
        return [items[i * len(items) // parts : (i + 1) * len(items) // parts] for i in range(parts) if items]

    def evaluate(
        self,
        scenarios: Sequence[int],
        awards_mw: Floats,
        enforced: Flags,
        label: str = "",
        exact: bool = False,
    ) -> list[SubproblemResult]:
        """`enforced` has a line for each scenario, and `awards_mw` may have.

        The tie-breaks leave a plane a hair loose. `exact` goes without them, for cuts alone.
        """
        awards = np.broadcast_to(awards_mw, (len(scenarios), awards_mw.shape[-1]))
        enforced = np.array(enforced)
        results = [self._last.get(j) for j in scenarios]
        tolerance = (1e-7 if exact else 3e-4) * self.moves.market.price_unit
        stale = [
            i
            for i, outcome in enumerate(results)
            if not _still_best(outcome, awards[i], enforced[i], exact, tolerance)
        ]
        new = [i for i in stale if results[i] is None]
        sample = set(new[:: len(new) // _SAMPLE] if len(new) > 3 * _SAMPLE else ())
        done, common = len(scenarios) - len(stale), self._common([])

        def solve(part: Sequence[int]) -> list[SubproblemResult]:
            lines = list(part)
            shared = awards[: len(lines)] if awards_mw.ndim == 1 else awards[lines]
            batch = self._batch([scenarios[i] for i in lines], shared, *common)
            return solve_stages(self.moves, batch, enforced[lines], exact)

        for wave in (sorted(sample), [i for i in stale if i not in sample]):
            parts = self.batches(wave)
            if parts:
                common = self._common([outcome for outcome in results if outcome is not None])
            for part, solved in zip(parts, self.map(solve, parts), strict=True):
                for i, outcome in zip(part, solved, strict=True):
                    results[i] = self._last[scenarios[i]] = outcome
                done += len(part)
                if label:
                    self.progress(f"{label}: {done:,} of {len(scenarios):,} scenarios")
        return [outcome for outcome in results if outcome is not None]

    def is_short(self, scenarios: Sequence[int], awards_mw: Floats, enforced: Flags) -> list[bool]:
        """Whether each scenario has to break the caps on its line of `enforced`."""

        def solve(part: Sequence[int]) -> list[bool]:
            awards = np.broadcast_to(awards_mw, (len(part), len(awards_mw)))
            batch = self._batch([scenarios[i] for i in part], awards, *self._common([]))
            return find_short(self.moves, batch, enforced[list(part)])

        return [short for part in self.map(solve, self.batches(range(len(scenarios)))) for short in part]

    def _common(self, results: list[SubproblemResult]) -> tuple[Ints, Ints]:
        """The columns and rows that many scenarios have needed."""
        results = results[:: len(results) // 500 + 1]
        if not results:
            return np.zeros(0, dtype=int), np.zeros(0, dtype=int)
        columns = np.bincount(np.concatenate([outcome.useful_columns for outcome in results]))
        rows = np.bincount(np.concatenate([outcome.useful_rows for outcome in results]))
        often = np.flatnonzero(columns > 0.01 * len(results))
        often = often[np.argsort(-columns[often], kind="stable")]
        count = max(_COMMON_COLUMNS, np.count_nonzero(columns > 0.1 * len(results)))
        return often[:count], np.flatnonzero(rows > 0.1 * len(results))

    def _batch(self, positions: list[int], awards_mw: Floats, columns: Ints, rows: Ints) -> Batch:
        self.deadline.remaining_s()
        local, moves = self._local, self.moves
        if not hasattr(local, "cache"):
            local.cache = RowCache(moves)
            local.highs = quiet_highs(
                dual_feasibility_tolerance=1e-9,
                simplex_scale_strategy=0,
                simplex_dual_edge_weight_strategy=1,
                dual_simplex_cost_perturbation_multiplier=0.0,
            )
        scenarios = [moves.market.scenarios[j] for j in positions]
        batch = Batch(moves, local.cache, local.highs, Outages(moves, local.cache, scenarios, awards_mw))
        for s, j in enumerate(positions):
            if (last := self._last.get(j)) is None:
                batch.start_from(s, rows, columns)
            else:
                batch.start_from(s, last.useful_rows, np.append(columns, last.useful_columns))
        return batch


def _still_best(
    outcome: SubproblemResult | None, awards_mw: Floats, enforced: Flags, exact: bool, tolerance: float
) -> bool:
    """True if the last redispatch is still possible, and its duals prove it still the cheapest."""
    if (
        outcome is None
        or outcome.is_exact != exact
        or outcome.feasibility_cut
        or (outcome.breaks & enforced).any()
    ):
        return False
    if outcome.no_shed_cut is not None and (outcome.enforced != enforced).any():
        return False
    if (awards_mw[outcome.needs_units] < outcome.needs_mw - 1e-9).any():
        return False
    plane = outcome.no_shed_cut or outcome.optimality_cut
    return abs(float(plane.per_award_mw @ (awards_mw - outcome.awards_mw))) <= tolerance
