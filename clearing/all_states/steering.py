"""Steers one hour's MILP toward awards that keep the system cap over all states.

The MILP solves a proxy under an *inner cap*. Each answer is judged on a sample that no earlier step has seen.
What the sample shows then moves the inner cap, and may widen the proxy.
"""

from dataclasses import dataclass, replace
from math import inf

import numpy as np

from ...common.types import Floats
from ...models.market import SYSTEM, Market
from ...models.tolerances import DEFICIT_MW
from ..options import Options
from ..stopping import Deadline, OutOfTime
from .deficits import Deficits
from .estimate import Z_95
from .estimator import FEW_STATES, MOST_SAMPLES, Estimator, Finding
from .proxy import Proxy

_PLANNING_STREAM = 0  # the first answer is judged on it, and after that it supplies the proxy's scenarios
_PLANNING_SAMPLES = 2000
_ERROR_SHARE = 0.1  # of the precision: the error wanted of an LOLP that is near the cap
_CLEAR_ERRORS = 6.0  # a sample need not grow once the cap is so many errors away
_SPARE_ERRORS = 1.0  # the aim lies this far below what would just pass
_WORTH_WIDENING = 0.015  # a share of the LOLP or of the cost that the proxy misses...
_SMALL_STUDY, _WORTH_WIDENING_SMALL = 100, 0.001  # ...and for so few scenarios, whose MILP is quick
_LEAST_LOLP = 1e-12


@dataclass(frozen=True, kw_only=True, eq=False)
class Trial:
    """Awards that the MILP has chosen, and what a fresh sample says of them."""

    market: Market  # the proxy, with its dispatch fixed
    awards_mw: Floats
    deficits: Deficits  # by scenario of `market`
    cost: float
    stream: int
    finding: Finding
    keeps_cap: bool


class Steering:
    """`market` has the cap that is to hold over all states, and no bands."""

    def __init__(self, market: Market, estimator: Estimator, options: Options) -> None:
        self._estimator, self._options, self._cap = estimator, options, market.caps[SYSTEM].limit
        self._listed_count, self._next_stream = len(market.scenarios), _PLANNING_STREAM
        self._limit = options.max_samples
        if self._limit is None:
            self._limit = max(estimator.sample_limit, _PLANNING_SAMPLES)
        self._planning_samples = min(_PLANNING_SAMPLES, self._limit)
        self._proxy, self.inner_cap, self._offset = self._first_proxy(market), self._cap, 0.0
        is_small = self._listed_count <= _SMALL_STUDY
        self._worth_widening = _WORTH_WIDENING_SMALL if is_small else _WORTH_WIDENING

    @property
    def proxy(self) -> Market:
        """It is the same object for as long as only the inner cap moves, so a MILP can keep its cuts."""
        return self._proxy.market

    @property
    def market(self) -> Market:
        """What the MILP is to solve next."""
        return self.proxy.with_lolp(None if self.inner_cap == inf else float(np.clip(self.inner_cap, 0, 1)))

    def judge(
        self, market: Market, awards_mw: Floats, deficits: Deficits, cost: float, deadline: Deadline
    ) -> Trial:
        stream, self._next_stream = self._next_stream, self._next_stream + 1
        finding = self._estimator.find(
            market,
            awards_mw,
            deficits.first(self._listed_count),
            deadline,
            wanted_error=self._wanted_error,
            limit=self._limit,
            stream=stream,
        )
        return Trial(
            market=market,
            awards_mw=awards_mw,
            deficits=deficits,
            cost=cost,
            stream=stream,
            finding=finding,
            keeps_cap=self._cap == inf or finding.within(self._cap) is True,
        )

    def learn(self, trial: Trial, deadline: Deadline) -> float:
        """Widen the proxy if it misses too much, and aim again. Returns the trial's LOLP in the proxy."""
        finding, inner = trial.finding, float(trial.market.probability @ trial.deficits.is_short)
        offset = finding.lolp - inner
        if self._misses_much(trial, offset - self._offset) and (deficits := self._widen(trial, deadline)):
            inner = float(self.proxy.probability @ deficits.is_short)
            # What is left is the sample's noise, and that shrinks with the LOLP.
            offset = (finding.lolp - inner) * min(self._cap / max(finding.lolp, _LEAST_LOLP), 1)
        self._offset, self.inner_cap = offset, self._cap - self._margin(finding) - offset
        if trial.keeps_cap:
            self.inner_cap = max(self.inner_cap, inner)
        return inner

    def sample_more(self) -> bool:
        """Allow larger samples, which narrows the margin below the cap. False if they may not grow."""
        most = self._options.max_samples
        before, self._limit = self._limit, min(4 * self._limit, MOST_SAMPLES // 6) if most is None else most
        self._limit = max(self._limit, before)
        return self._limit > before

    def _first_proxy(self, market: Market) -> Proxy:
        unlisted = self._estimator.unlisted
        if not (market.study.scenarios.unlisted_probability and self._limit and unlisted.is_described):
            return Proxy(listed=market)
        proxy = Proxy(listed=market, unlisted=unlisted, seed=self._options.seed)
        if unlisted.count > min(FEW_STATES, self._limit):
            return proxy
        sample = self._estimator.sample(FEW_STATES, _PLANNING_STREAM)
        return replace(proxy, sample=sample, importance=np.full(len(sample), inf))

    def _wanted_error(self, finding: Finding) -> float:
        reported = self._options.precision * finding.lolp
        if self._cap == inf:
            return reported
        return max(self._near_error(), min(abs(finding.lolp - self._cap) / _CLEAR_ERRORS, reported))

    def _near_error(self) -> float:
        return _ERROR_SHARE * self._options.precision * self._cap

    def _margin(self, finding: Finding) -> float:
        """How far below the cap to aim, so that the next sample's whole interval is likely to be within it."""
        if not (finding.samples and finding.error):
            return 0.0
        at_limit = finding.error * np.sqrt(finding.samples / max(self._limit, finding.samples))
        error = min(max(at_limit, self._near_error()), finding.error) * min(self._cap / finding.high, 1)
        reach = max((finding.high - finding.lolp) / finding.error, Z_95)
        return float((reach + _SPARE_ERRORS) * error)

    def _scales(self, trial: Trial) -> tuple[float, float]:
        """An LOLP and an expected deficit beside which the proxy's errors are measured."""
        study = trial.market.study
        mw = inf if study.weighting == "equal" else abs(trial.cost) / (study.reliability.voll or _LEAST_LOLP)
        deficit_mw = trial.finding.deficit_mw
        return max(self._cap, _LEAST_LOLP), max(mw, deficit_mw, DEFICIT_MW)

    def _misses_much(self, trial: Trial, missed_lolp: float) -> bool:
        estimate, (lolp, mw) = trial.finding.estimate, self._scales(trial)
        if estimate is None or self._proxy.unlisted is None:
            return False
        missed_mw = trial.finding.deficit_mw - float(trial.market.probability @ trial.deficits.total_mw)
        return (
            missed_lolp > self._worth_widening * lolp + trial.finding.error
            or missed_mw > self._worth_widening * mw + estimate.deficit_mw.error
        )

    def _widen(self, trial: Trial, deadline: Deadline) -> Deficits | None:
        """The trial's deficits in the wider proxy, unless that would explain too little to be worth it."""
        listed, (lolp, mw) = trial.deficits.first(self._listed_count), self._scales(trial)
        finding = self._estimator.find(
            trial.market,
            trial.awards_mw,
            listed,
            deadline,
            wanted_error=lambda _: 0.0,
            limit=self._planning_samples,
            stream=_PLANNING_STREAM,
            earlier=trial.finding.estimate if trial.stream == _PLANNING_STREAM else None,
        )
        if finding.stop_reason or (estimate := finding.estimate) is None:
            raise KeyboardInterrupt if finding.stop_reason == "interrupted" else OutOfTime
        self._planning_samples = max(self._planning_samples, len(estimate.sample))
        wider = self._proxy.widened(estimate.sample, estimate.deficits, listed, lolp, mw)
        deficits, before = wider.deficits(listed, estimate.deficits), trial.market.probability
        more_lolp = wider.market.probability @ deficits.is_short - before @ trial.deficits.is_short
        more_mw = wider.market.probability @ deficits.total_mw - before @ trial.deficits.total_mw
        if max(more_lolp / lolp, more_mw / mw) <= self._worth_widening:
            return None
        self._proxy = wider
        return deficits
