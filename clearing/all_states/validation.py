"""Validates awards against the cap over all states, each time on a sample that no earlier step has seen."""

import logging
from dataclasses import dataclass
from math import inf

from ..answer import Answer
from ..stopping import Deadline
from ..subproblems.moves import Moves
from .deficits import Deficits, result_deficits
from .estimate import Z_95, Estimate
from .estimator import MOST_SAMPLES, Estimator, Finding, WantedError

_LOG = logging.getLogger("gridreserve.benders")
_PLANNING_STREAM = 0  # the first awards are judged on it, and after that it supplies the proxy's scenarios
_PLANNING_SAMPLES = 2000
_ERROR_SHARE = 0.1  # of the precision: the error wanted of an LOLP that is near the cap
_CLEAR_ERRORS = 6.0  # a sample need not grow once the cap is so many errors away
_SPARE_ERRORS = 1.0  # the aim lies this far below what would just pass
_COARSE_ERROR = 0.1  # of the cap
_MOST_TO_DECIDE = MOST_SAMPLES // 6  # before a cap is given up as one that cannot be proved


@dataclass(frozen=True, kw_only=True, eq=False)
class Trial:
    """An answer for a proxy, and what a fresh sample says of its awards."""

    answer: Answer
    deficits: Deficits  # by scenario of the proxy
    stream: int
    finding: Finding
    keeps_cap: bool

    @property
    def listed(self) -> Deficits:
        return self.deficits.first(len(self.answer.market.study.scenarios.listed))


class Validator:
    """`cap` is inf for none."""

    def __init__(self, estimator: Estimator, cap: float) -> None:
        self.cap, self._estimator, self._options = cap, estimator, estimator.options
        self._next_stream, most = _PLANNING_STREAM, self._options.max_samples
        self._limit = max(estimator.sample_limit, _PLANNING_SAMPLES) if most is None else most
        self._planning_samples = min(_PLANNING_SAMPLES, self._limit)
        self._near_error = _ERROR_SHARE * self._options.precision * cap

    @property
    def can_list(self) -> bool:
        """Whether a sample may grow until it holds every state."""
        return self._estimator.lists_all(self._limit)

    def validate(self, answer: Answer, deadline: Deadline) -> Trial:
        """Growing a sample until it passes would flatter the awards, unless it can end with every state."""

        def wanted_error(finding: Finding) -> float:
            is_open = self.can_list and finding.within(self.cap) is None
            return 0.0 if is_open else self._wanted_error(finding)

        return self._trial(answer, wanted_error, self._limit, deadline)

    def decide(self, answer: Answer, deadline: Deadline) -> Trial:
        """For every offer. If the usual sample leaves the cap open, this one and later ones may be larger."""

        def wanted_error(finding: Finding) -> float:
            if finding.within(self.cap) is not None:
                return inf
            return min(abs(finding.lolp - self.cap) / (Z_95 + _SPARE_ERRORS), 0.9 * finding.error)

        trial = self.validate(answer, deadline)
        is_open = trial.finding.within(self.cap) is None and not trial.finding.stop_reason
        if is_open and self._options.max_samples is None:
            most = max(self._limit, _MOST_TO_DECIDE)
            trial = self._trial(answer, wanted_error, most, deadline)
            self._limit = min(max(2 * trial.finding.samples, self._limit), most)
        self._near_error = min(self._near_error, abs(self.cap - trial.finding.lolp) / _CLEAR_ERRORS)
        return trial

    def is_far_from_proof(self, finding: Finding) -> bool:
        return finding.within(self.cap) is False or finding.error > _COARSE_ERROR * self.cap

    def planning_estimate(self, trial: Trial, deadline: Deadline) -> Estimate:
        """Of the trial's awards, on the one sample that is used to choose awards."""
        earlier = trial.finding.estimate if trial.stream == _PLANNING_STREAM else None
        finding = self._estimator.find(
            trial.answer.market,
            trial.answer.awards_mw,
            trial.listed,
            deadline,
            wanted_error=lambda _: 0.0,
            limit=self._planning_samples,
            stream=_PLANNING_STREAM,
            earlier=earlier,
        )
        finding.raise_if_stopped()
        assert finding.estimate is not None
        self._planning_samples = max(self._planning_samples, finding.samples)
        return finding.estimate

    def margin(self, finding: Finding) -> float:
        """How far below the cap to aim, so that the next sample's interval is likely to be within it."""
        if self.can_list or not (finding.samples and finding.error):
            return 0.0
        at_limit = finding.error_at(max(self._limit, finding.samples))
        error = min(max(at_limit, self._near_error), finding.error) * min(self.cap / finding.high, 1)
        return (max((finding.high - finding.lolp) / finding.error, Z_95) + _SPARE_ERRORS) * error

    def _wanted_error(self, finding: Finding) -> float:
        if self.cap == inf:
            return self._estimator.wanted_error(finding, None)
        clear_of_cap = max(self._near_error, abs(finding.lolp - self.cap) / _CLEAR_ERRORS)
        return min(clear_of_cap, self._estimator.wanted_error(finding, self.cap))

    def _trial(self, answer: Answer, wanted_error: WantedError, limit: int, deadline: Deadline) -> Trial:
        stream, self._next_stream = self._next_stream, self._next_stream + 1
        market = answer.market
        deficits = result_deficits(Moves(market), answer.results)
        finding = self._estimator.find(
            market,
            answer.awards_mw,
            deficits.first(len(market.study.scenarios.listed)),
            deadline,
            wanted_error=wanted_error,
            limit=limit,
            stream=stream,
        )
        _LOG.info(
            f"All states: {answer.awards_mw.sum():,.1f} MW at a cost of {answer.objective:,.2f} give an LOLP "
            f"of {finding.lolp:.6g} ± {finding.error:.2g}, from {finding.samples:,} samples"
        )
        keeps_cap = finding.within(self.cap) is True
        return Trial(answer=answer, deficits=deficits, stream=stream, finding=finding, keeps_cap=keeps_cap)
