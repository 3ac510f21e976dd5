"""Whether an answer keeps its caps over all states, on a sample that no earlier step has seen."""

import logging
from contextlib import closing
from dataclasses import dataclass
from math import inf

import numpy as np

from ...common.types import Flags, Floats
from ...models.market import SYSTEM, Market
from ..answer import Answer
from ..rota import Rota, redispatch_all
from ..stopping import Deadline, raise_stop
from ..subproblems.moves import Moves
from ..subproblems.solver import SubproblemSolver
from .deficits import Deficits, result_deficits
from .estimate import SPARE_ERRORS, Z_95, Estimate
from .estimator import MOST_SAMPLES, Estimator, WantedError

_LOG = logging.getLogger("gridreserve.benders")
_TRAINING_STREAM = 0  # the first awards are validated on it, and after that it supplies the scenarios
_TRAINING_SAMPLES = 2000
_MOST_TO_DECIDE = MOST_SAMPLES // 6  # before a cap is given up as one that cannot be proved
_ERROR_SHARE = 0.1  # of the precision: the error wanted of a risk that is near its cap
_CLEAR_ERRORS = 6.0  # a sample need not grow once the cap is so many errors away
_TINY = 1e-12


@dataclass(frozen=True, kw_only=True, eq=False)
class Trial:
    """An answer, and what a fresh sample says of it."""

    answer: Answer
    deficits: Deficits  # by scenario of the answer's market
    stream: int
    estimate: Estimate
    is_kept: Flags  # by cap

    @property
    def keeps_caps(self) -> bool:
        return bool(self.is_kept.all())


class Validator:
    """For one clearing of `listed`. Each trial draws from a new stream. Arrays are by cap."""

    def __init__(self, listed: Market, estimator: Estimator) -> None:
        self._estimator, self._rota, most = estimator, Rota.by_limit(listed), estimator.options.max_samples
        self._next_stream = _TRAINING_STREAM
        self._most_samples = max(estimator.sample_limit, _TRAINING_SAMPLES) if most is None else most
        self._training_samples = min(_TRAINING_SAMPLES, self._most_samples)
        self.set_limits(listed.limits)

    def set_limits(self, limits: Floats) -> None:
        self.limits, self._near_error = limits, _ERROR_SHARE * self._estimator.options.precision * limits

    @property
    def can_list(self) -> bool:
        """Whether a sample may grow until it holds every state."""
        return self._estimator.lists_all(self._most_samples)

    def answer_at(
        self,
        market: Market,
        awards_mw: Floats,
        deadline: Deadline,
        first: Flags | None = None,
        has_room: Flags | bool = True,
    ) -> Answer:
        """Where no MILP has chosen who sheds. The caps that a scenario has `first` go before the others."""
        rota = Rota(np.minimum(self.limits, 1) * has_room, first)
        with closing(SubproblemSolver(market, self._estimator.workers, lambda _: None)) as subproblems:
            results = redispatch_all(subproblems, awards_mw, rota, deadline, packs=True)
        return Answer.of(market, awards_mw, results)

    def validated(self, answer: Answer, deadline: Deadline) -> Trial:
        def wanted_error(estimate: Estimate) -> Floats:
            # Growing a sample until it passes would flatter the awards, unless it can end with every state.
            if self._is_open(estimate) and self.can_list:
                return np.zeros(len(self.limits))
            distance = abs(estimate.risks.value - self.limits)
            clear_of_cap = np.maximum(self._near_error, distance / _CLEAR_ERRORS)
            return np.minimum(clear_of_cap, self._estimator.wanted_error(estimate, self.limits[SYSTEM]))

        return self._trial(answer, wanted_error, self._most_samples, deadline)

    def decided(self, every_offer: Trial, deadline: Deadline) -> Trial:
        """If the usual sample leaves a cap open, this one and later ones may be larger."""

        def wanted_error(estimate: Estimate) -> Floats:
            risks = estimate.risks
            wanted = np.minimum(abs(risks.value - self.limits) / (Z_95 + SPARE_ERRORS), 0.9 * risks.error)
            return np.where(self._is_open(estimate) & ~risks.keep(self.limits), wanted, inf)

        trial, may_grow = every_offer, self._estimator.options.max_samples is None
        if may_grow and self._is_open(trial.estimate) and not trial.estimate.stop_reason:
            most = max(self._most_samples, _MOST_TO_DECIDE)
            trial = self._trial(trial.answer, wanted_error, most, deadline)
            self._most_samples = min(max(2 * trial.estimate.samples, self._most_samples), most)
        room = abs(self.limits - trial.estimate.risks.value)
        self._near_error = np.minimum(self._near_error, room / _CLEAR_ERRORS)
        return trial

    def shift_rota(self, trial: Trial) -> bool:
        """Give the caps that failed fewer turns, if others have room. Returns whether that was so."""
        if trial.is_kept[1:].all() or not trial.is_kept[1:].any():
            return False
        room = np.minimum(self.limits, 1) / np.maximum(trial.estimate.risks.high, _TINY)
        self._rota = Rota(self._rota.shares * np.minimum(room, 2) ** 2)
        return True

    def margin(self, estimate: Estimate) -> Floats:
        """How far below each cap to aim, so that the next sample's interval is likely to be within it."""
        if self.can_list or not estimate.samples:
            return np.zeros(len(self.limits))
        risks, at_most = estimate.risks, estimate.error_at(max(self._most_samples, estimate.samples))
        error = np.minimum(np.maximum(at_most, self._near_error), risks.error)
        errors = np.maximum((risks.high - risks.value) / np.maximum(risks.error, _TINY), Z_95) + SPARE_ERRORS
        return errors * error * np.minimum(self.limits / np.maximum(risks.high, _TINY), 1)

    def training_estimate(self, trial: Trial, deadline: Deadline) -> Estimate:
        """Of the trial's awards, on the sample that supplies the MILP's scenarios."""
        training = self._estimator.estimate(
            trial.answer.market,
            trial.answer.awards_mw,
            trial.deficits,
            self._rota,
            deadline,
            wanted_error=lambda _: np.zeros(len(self.limits)),
            limit=self._training_samples,
            stream=_TRAINING_STREAM,
            earlier=trial.estimate.unlisted if trial.stream == _TRAINING_STREAM else None,
        )
        raise_stop(training.stop_reason)
        self._training_samples = max(self._training_samples, training.samples)
        return training

    def _trial(self, answer: Answer, wanted_error: WantedError, limit: int, deadline: Deadline) -> Trial:
        stream, self._next_stream = self._next_stream, self._next_stream + 1
        market, awards_mw = answer.market.with_limits(self.limits), answer.awards_mw
        deficits = result_deficits(Moves(market), answer.results)
        if market.study.reliability.all_states:
            estimate = self._estimator.estimate(
                market,
                awards_mw,
                deficits,
                self._rota,
                deadline,
                wanted_error=wanted_error,
                limit=limit,
                stream=stream,
            )
            _LOG.info(
                f"All states: {awards_mw.sum():,.1f} MW at a cost of {answer.objective:,.2f} give an LOLP of "
                f"{estimate.figure(SYSTEM)}, from {estimate.samples:,} samples"
            )
        else:
            estimate = Estimate(market=market, awards_mw=awards_mw, listed=deficits, unlisted_probability=0.0)
        is_kept = estimate.risks.keep(self.limits)
        return Trial(answer=answer, deficits=deficits, stream=stream, estimate=estimate, is_kept=is_kept)

    def _is_open(self, estimate: Estimate) -> bool:
        return not (estimate.risks.keep(self.limits).all() or estimate.risks.exceed(self.limits).any())
