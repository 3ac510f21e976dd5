"""One period's caps, where a COPT carries errors and outages into the MILP."""

from dataclasses import replace

import numpy as np

from ...common.types import Floats
from ...models.market import Market
from ..answer import Answer, prices_of
from ..stopping import Deadline
from .caps import PeriodCaps, Trial
from .deficits import Deficits
from .estimate import Z_95, Estimate
from .estimator import Estimator
from .joint_approximation import JointApproximation
from .joint_estimator import JointEstimator

_SPARE_ERRORS = 1.0  # the aim lies this far below what would just pass


def caps_for(listed: Market, estimator: Estimator) -> PeriodCaps:
    return (JointCaps if isinstance(estimator, JointEstimator) else PeriodCaps)(listed, estimator)


class JointCaps(PeriodCaps):
    def __init__(self, listed: Market, estimator: Estimator) -> None:
        super().__init__(listed, estimator)
        self._may_pool[:] = False
        if not self._can_list:  # the first sample will have an error too
            self.inner_limits = self.limits * max(
                1 - (Z_95 + _SPARE_ERRORS) * estimator.options.precision, 0.5
            )

    def as_listed(self, answer: Answer, deadline: Deadline) -> Answer:
        """The listed outages, with no error. No MILP has seen them, so they follow the rota."""
        listed = self._answer_at(self.listed_at(answer), answer.awards_mw, deadline)
        return replace(listed, **prices_of(answer))

    def _margin(self, estimate: Estimate) -> Floats:
        risks = estimate.risks
        above = risks.high - risks.value + _SPARE_ERRORS * risks.error
        return np.minimum(
            above * np.sqrt(np.minimum(self.limits / np.maximum(risks.high, 1e-12), 1)), self.limits / 2
        )

    def _widen(self, trial: Trial, deadline: Deadline) -> Deficits | None:
        """From the trial's own sample, since a later trial has a new one."""
        risk, old = trial.estimate.unlisted, self.approximation
        assert risk is not None and isinstance(old, JointApproximation)
        if trial.answer.market.scenarios is not old.applied_to(self._listed).scenarios:
            return None
        self.approximation, sampled = old.with_network_states(risk)
        if self.approximation is old:
            return None
        self._forget_bounds()
        return trial.deficits.followed_by(risk.deficits[sampled])
