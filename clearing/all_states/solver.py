"""Solves one study's approximations, and keeps their cuts from one set of inner limits to the next."""

from ...models.market import Market
from ..algorithm import Algorithm, choose_algorithm
from ..answer import Verdict
from ..options import GAP, Options, Progress
from ..result import Settings
from ..stopping import Deadline
from .approximation import Approximation
from .caps import PeriodCaps


class ApproximationSolver:
    """The first approximation serves every cap of a frontier, and a wider one only its own cap."""

    def __init__(
        self, first: Approximation, options: Options, settings: Settings, progress: Progress
    ) -> None:
        self.first, self._options, self._settings, self._progress = first, options, settings, progress
        self._algorithms: dict[Approximation, Algorithm] = {}

    def solve(self, caps: PeriodCaps, deadline: Deadline) -> Verdict:
        approximation, market, options = caps.approximation, caps.market, self._options
        if approximation not in self._algorithms:
            for earlier in self._algorithms.keys() - {self.first}:
                self._algorithms.pop(earlier).close()
            gap = max(self._settings.gap, approximation.least_gap if options.gap == GAP else 0.0)
            self._algorithms[approximation] = Algorithm(
                market,
                self.algorithm_name(market),
                options.solver,
                gap,
                self._settings.workers,
                self._progress,
            )
        return self._algorithms[approximation].solve(market, deadline)

    def algorithm_name(self, market: Market) -> str:
        return choose_algorithm(self._options.algorithm, market)

    def close(self) -> None:
        for algorithm in self._algorithms.values():
            algorithm.close()
