"""Shares one time limit among the search, the postsolve and the estimate over all states."""

from time import perf_counter

from ..models.market import Market
from .stopping import Deadline

_ESTIMATE_SHARE = 0.03  # of the limit: what the estimate over all states gets at the least
_MOST_POSTSOLVE_SHARE = 0.5
_POSTSOLVE_S = 1.5e-7  # for each scenario and each bus or branch; it cannot be cut short
_GRACE_S = 1.5  # by which it may pass the limit, since a short limit is better spent on the search


class Timetable:
    def __init__(self, limit_s: float | None) -> None:
        self._limit_s, self._start, self.end = limit_s, perf_counter(), Deadline(limit_s)

    @property
    def elapsed_s(self) -> float:
        return perf_counter() - self._start

    def search(self, market: Market) -> Deadline:
        """It leaves the time to check and settle an answer of this market."""
        if self._limit_s is None:
            return self.end
        network = market.study.network
        postsolve_s = _POSTSOLVE_S * len(market.scenarios) * (len(network.buses) + len(network.branches))
        left_s = self._limit_s - self.elapsed_s
        return Deadline(left_s - min(max(postsolve_s - _GRACE_S, 0), _MOST_POSTSOLVE_SHARE * left_s))

    def estimate(self) -> Deadline:
        if self._limit_s is None:
            return self.end
        return Deadline(max(self._limit_s - self.elapsed_s, _ESTIMATE_SHARE * self._limit_s))
