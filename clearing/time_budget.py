"""Shares one time limit among the search, the postsolve and the estimate over all states."""

from time import perf_counter
from timeit import repeat

import numpy as np

from ..models.market import Market
from ..networks.flows import power_flow
from .stopping import Deadline

_ESTIMATE_SHARE = 0.03  # of the limit: what the estimate over all states gets at the least
_MOST_POSTSOLVE_SHARE = 0.5
_POSTSOLVE_FLOWS = 15  # it takes as long as this many power flows for each scenario, and cannot be cut short
_TIMED_FLOWS = 32
_GRACE_S = 1.5  # by which it may pass the limit, since a short limit is better spent on the search


class TimeBudget:
    def __init__(self, limit_s: float | None, workers: int) -> None:
        self._limit_s, self._workers = limit_s, workers
        self._start, self.end = perf_counter(), Deadline(limit_s)

    @property
    def elapsed_s(self) -> float:
        return perf_counter() - self._start

    def search(self, market: Market) -> Deadline:
        """It leaves the time to check and settle an answer of this market."""
        if self._limit_s is None:
            return self.end
        flows = _POSTSOLVE_FLOWS * len(market.scenarios) / min(self._workers, 2)
        postsolve_s = flows * _power_flow_s(market)
        left_s = self._limit_s - self.elapsed_s
        return Deadline(left_s - min(max(postsolve_s - _GRACE_S, 0), _MOST_POSTSOLVE_SHARE * left_s))

    def estimate(self) -> Deadline:
        if self._limit_s is None:
            return self.end
        return Deadline(max(self._limit_s - self.elapsed_s, _ESTIMATE_SHARE * self._limit_s))


def _power_flow_s(market: Market) -> float:
    """On this grid and this machine."""
    grid = power_flow(market.study.network)
    injection_mw = np.ones((grid.bus_count, _TIMED_FLOWS))
    return min(repeat(lambda: grid.response(injection_mw), repeat=3, number=1)) / _TIMED_FLOWS
