"""Solves many scenarios for one set of awards, on several threads, and remembers what it found.

Batches are cut without regard to the number of workers, so the answer does not depend on it.
"""

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from dataclasses import replace
from functools import cache
from typing import TypeVar

import numpy as np
from scipy import sparse
from threadpoolctl import ThreadpoolController

from ...common.types import Flags, Floats, Ints
from ...models.market import SYSTEM, Market
from ...models.tolerances import DUAL_FEASIBILITY, ROUNDING_MW
from ...scenarios.scenario import Scenario
from ..options import Progress
from ..solvers.arrays import quiet_highs
from ..stopping import NO_LIMIT, Deadline
from ..tuning import TUNING, Tuning
from .batch import Batch, is_dense
from .moves import Moves, RowCache
from .outages import Outages
from .result import SubproblemResult
from .stages import Stages
from .starts import CommonStart, Solve

T = TypeVar("T")
R = TypeVar("R")


class SubproblemSolver:
    def __init__(self, market: Market, workers: int, progress: Progress, tuning: Tuning = TUNING) -> None:
        self.moves, self.progress, self._tuning = Moves(market), progress, tuning
        self._last: dict[int, SubproblemResult] = {}
        self._common, self.is_dense = CommonStart(), is_dense(self.moves, tuning)
        self._pool = ThreadPoolExecutor(workers)
        self._local = threading.local()
        cells = self.moves.count + len(self.moves.base)
        self._batch_size = int(np.clip(tuning.batch_cells / cells, *tuning.batch_sizes))
        # Once glibc has freed a block this large it keeps smaller ones, which spares page faults.
        np.empty(30 * 2**20, dtype=np.uint8)

    def afresh(self) -> "SubproblemSolver":
        """One on the same threads that remembers nothing, for awards that are far from these."""
        fresh = copy(self)
        fresh._last, fresh._common = {}, CommonStart()
        return fresh

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def map(self, job: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        """BLAS keeps to one thread meanwhile, since its own threads would fight the workers for the cores."""
        with _blas().limit(limits=1):
            yield from self._pool.map(job, items)

    def batches(self, items: Sequence[T]) -> list[Sequence[T]]:
        """Even parts, two at least where that is worth a thread."""
        count = len(items)
        parts = max(-(-count // self._batch_size), min(count // self._tuning.thread_scenarios, 2), 1)
        return [items[i * count // parts : (i + 1) * count // parts] for i in range(parts) if count]

    def evaluate(
        self,
        scenarios: Sequence[int],
        rise_mw: Floats,
        enforced: Flags,
        label: str = "",
        exact: bool = False,
        deadline: Deadline = NO_LIMIT,
    ) -> list[SubproblemResult]:
        """`enforced` has a row for each scenario, and `rise_mw` may have.

        The tie-breaks leave a cut slightly loose. `exact` goes without them, for cuts alone.
        """
        tuning, enforced = self._tuning, np.array(enforced)
        rises = np.broadcast_to(rise_mw, (len(scenarios), rise_mw.shape[-1]))
        results = [self._last.get(j) for j in scenarios]
        stale = [i for i, last in enumerate(results) if not self._holds(last, rises[i], enforced[i], exact)]
        done = len(scenarios) - len(stale)
        self._common = earlier = replace(self._common, beats_own_basis=False)
        solves: list[Solve] = []

        def solve(part: Sequence[int]) -> list[SubproblemResult]:
            own_mw = rise_mw if rise_mw.ndim == 1 else rise_mw[list(part)]
            batch = self._listed_batch([scenarios[i] for i in part], own_mw, self._common, deadline)
            return Stages(self.moves, batch, enforced[list(part)], tuning).solve(exact)

        sizes = self._sample_sizes()
        for wave in _samples_first(stale, sizes, tuning):
            parts = self.batches(wave)
            for part, solved in zip(parts, self.map(solve, parts), strict=True):
                for i, result in zip(part, solved, strict=True):
                    solves.append(((last := results[i]) and last.start, result.start))
                    results[i] = self._last[scenarios[i]] = result
                done += len(part)
                if label:
                    self.progress(f"{label}: {done:,} of {len(scenarios):,} scenarios")
            if len(solves) >= min(sizes[0], tuning.samples[0]):
                self._common = earlier.after(solves, tuning)
        return [result for result in results if result is not None]

    def last_results(self) -> list[SubproblemResult]:
        """By scenario, once all have been solved."""
        return [self._last[j] for j in range(len(self.moves.market.scenarios))]

    def is_short(
        self, scenarios: Ints, rise_mw: Floats, enforced: Flags, deadline: Deadline = NO_LIMIT
    ) -> Flags:
        """Whether each scenario has to break the caps in its row of `enforced`."""

        def solve(part: Sequence[int]) -> list[bool]:
            batch = self._listed_batch(scenarios[list(part)].tolist(), rise_mw, CommonStart(), deadline)
            return Stages(self.moves, batch, enforced[list(part)], self._tuning).is_short().tolist()

        is_short = np.ones(len(scenarios), dtype=bool)
        if self.is_dense:  # LP 1 clears most scenarios, and on the hardest grids it is much quicker than LP 2
            cheapest = self.evaluate(scenarios.tolist(), rise_mw, np.zeros_like(enforced), deadline=deadline)
            is_short[:] = [result.fails(own) for result, own in zip(cheapest, enforced, strict=True)]
        left = np.flatnonzero(is_short).tolist()
        is_short[left] = [short for part in self.map(solve, self.batches(left)) for short in part]
        return is_short

    def lost_load(
        self, states: Sequence[Scenario], rise_mw: Floats, is_likely: Flags, deadline: Deadline = NO_LIMIT
    ) -> tuple[sparse.csr_array, Flags]:
        """For any states, of which nothing is remembered: the MW lost by bus, and whether each is solved.

        A state sheds only if it has to, and then where that costs least. `is_likely` guesses which do.
        """
        moves, common = self.moves, self._common.start

        def solve(part: Sequence[int]) -> tuple[sparse.csr_array, Flags]:
            batch = self._batch([states[i] for i in part], rise_mw, deadline)
            batch.start_from([common] * len(part), common)
            enforced = np.tile(np.arange(len(moves.market.caps)) == SYSTEM, (len(part), 1))
            stages = Stages(moves, batch, enforced, self._tuning)
            moved_mw, is_solved = stages.lost_load(is_likely[list(part)])
            return sparse.csr_array(moved_mw * moves.is_lost_load) @ moves.injection, is_solved

        parts = [(sparse.csr_array((0, moves.grid.bus_count)), np.zeros(0, dtype=bool))]
        by_bus_mw, is_solved = zip(*parts, *self.map(solve, self.batches(range(len(states)))), strict=True)
        return sparse.csr_array(sparse.vstack(by_bus_mw)), np.concatenate(is_solved)

    def priced_with_less_load(
        self,
        scenarios: Sequence[int],
        results: Sequence[SubproblemResult],
        rise_mw: Floats,
        less_load_mw: Floats,
        deadline: Deadline,
    ) -> list[SubproblemResult]:
        """One batch's results, with their duals under no cap and with less load, given by scenario and bus.

        A scenario that cannot take less load keeps its duals.
        """
        market = self.moves.market
        batch = self._batch([market.scenarios[j] for j in scenarios], rise_mw, deadline)
        batch.outages.inject(self.moves, slice(None), less_load_mw)
        batch.start_from([result.start for result in results], self._common.start)
        no_caps = np.zeros((len(results), len(market.caps)), dtype=bool)
        stages = Stages(self.moves, batch, no_caps, self._tuning)
        cheapest, is_solved = stages.cheapest_redispatch(np.arange(len(results)), exact=True)
        return [
            replace(old, rows=np.flatnonzero(dual), duals=dual[dual != 0]) if solved else old
            for old, dual, solved in zip(results, cheapest.dual * market.price_unit, is_solved, strict=True)
        ]

    def _holds(self, last: SubproblemResult | None, rise_mw: Floats, enforced: Flags, exact: bool) -> bool:
        """True if the last redispatch is still possible, and its duals prove it still the cheapest."""
        if last is None or last.is_exact != exact or last.feasibility_cut or (last.breaks & enforced).any():
            return False
        if last.no_shed_cut is not None and (last.enforced != enforced).any():
            return False
        if (rise_mw[last.needs_units] < last.needs_mw - ROUNDING_MW).any():
            return False
        market, change_mw = self.moves.market, rise_mw - last.rise_mw
        if market.is_co_optimized:  # a negative rise has already moved its unit
            is_pushed = np.minimum(rise_mw, last.rise_mw) < 0
            if (abs(change_mw[is_pushed]) > ROUNDING_MW).any():
                return False
        tolerance = self._tuning.exact_tolerance if exact else self._tuning.reuse_tolerance
        cut = last.no_shed_cut or last.optimality_cut
        return abs(float(cut.slopes @ change_mw[cut.units])) <= tolerance * market.price_unit

    def _sample_sizes(self) -> tuple[int, ...]:
        """A dense LP is slow from a poor start, so even one result is worth waiting for."""
        few, many = self._tuning.samples
        if not self.is_dense:
            return (many,)
        return (few, many) if self._common.counted else (1, few, many)

    def _listed_batch(
        self, positions: list[int], rise_mw: Floats, common: CommonStart, deadline: Deadline
    ) -> Batch:
        batch = self._batch([self.moves.market.scenarios[j] for j in positions], rise_mw, deadline)
        own = [self._last[j].start if j in self._last else None for j in positions]
        batch.start_from(list(map(common.for_scenario, own)), common.start)
        return batch

    def _batch(self, scenarios: list[Scenario], rise_mw: Floats, deadline: Deadline) -> Batch:
        deadline.remaining_s()
        local, moves = self._local, self.moves
        if not hasattr(local, "cache"):
            local.cache = RowCache(moves, self._tuning.row_cache_bytes)
            local.highs = quiet_highs(
                dual_feasibility_tolerance=DUAL_FEASIBILITY,
                simplex_scale_strategy=0,
                simplex_dual_edge_weight_strategy=1,
                dual_simplex_cost_perturbation_multiplier=0.0,
            )
        outages = Outages(moves, local.cache, scenarios, rise_mw)
        return Batch(moves, local.cache, local.highs, outages, self._tuning, deadline)


def _samples_first(items: list[int], sizes: Sequence[int], tuning: Tuning) -> Iterator[list[int]]:
    """Samples of these sizes, and then the rest. Each shows the next where to start."""
    for size in sizes:
        if len(items) > tuning.wave_growth * size:
            step = len(items) // size
            yield items[::step]
            items = [item for i, item in enumerate(items) if i % step]
    yield items


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
