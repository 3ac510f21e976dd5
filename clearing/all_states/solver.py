"""Solves one study's proxies by the usual algorithms, and keeps their cuts from one inner cap to the next."""

from ...models.market import Market
from ..algorithm import Algorithm, choose_algorithm
from ..answer import Verdict
from ..options import GAP, Options, Progress
from ..result import Settings
from ..second_stage import SecondStage
from ..stopping import Deadline
from .proxy import Proxy

# A thinned sample errs by more than these, so a smaller gap would only fit the awards to its noise.
_THINNED_GAP, _SAMPLED_GAP = 0.002, 0.01


class ProxySolver:
    """The first proxy serves every cap of a frontier, and a wider one only the cap that it was made for."""

    def __init__(self, first: Proxy, options: Options, settings: Settings, progress: Progress) -> None:
        self.first, self._options, self._settings, self._progress = first, options, settings, progress
        self._algorithms: dict[Proxy, Algorithm] = {}

    def solve(self, proxy: Proxy, lolp: float | None, deadline: Deadline) -> Verdict:
        return self._algorithm(proxy).solve(proxy.market.with_lolp(lolp), deadline)

    def algorithm_name(self, market: Market) -> str:
        return choose_algorithm(self._options.algorithm, market)

    def sequential_stage(self, proxy: Proxy) -> SecondStage:
        return self._algorithm(proxy).sequential_stage

    def close(self) -> None:
        for algorithm in self._algorithms.values():
            algorithm.close()

    def _algorithm(self, proxy: Proxy) -> Algorithm:
        if proxy not in self._algorithms:
            for earlier in self._algorithms.keys() - {self.first}:
                self._algorithms.pop(earlier).close()
            name, solver, workers = (
                self.algorithm_name(proxy.market),
                self._options.solver,
                self._settings.workers,
            )
            self._algorithms[proxy] = Algorithm(
                proxy.market, name, solver, self._gap(proxy), workers, self._progress
            )
        return self._algorithms[proxy]

    def _gap(self, proxy: Proxy) -> float:
        """A gap that the user has chosen stands."""
        if self._options.gap != GAP or proxy.sample is None or proxy.holds_every_state:
            return self._settings.gap
        return _SAMPLED_GAP if proxy.sample.draws else _THINNED_GAP
