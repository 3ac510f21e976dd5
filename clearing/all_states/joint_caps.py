"""One period's caps, where a COPT carries errors and outages into the MILP."""

import numpy as np

from ...common.types import Floats
from ...models.market import Market
from ..answer import Answer
from ..stopping import Deadline
from .caps import PeriodCaps
from .deficits import Deficits
from .estimate import SPARE_ERRORS, Z_95, Estimate
from .estimator import Estimator
from .joint_approximation import JointApproximation
from .joint_estimator import JointEstimator
from .pooling import BusCapPool
from .validation import Trial


def caps_for(listed: Market, estimator: Estimator) -> PeriodCaps:
    return (JointCaps if isinstance(estimator, JointEstimator) else PeriodCaps)(listed, estimator)


class JointCaps(PeriodCaps):
    def __init__(self, listed: Market, estimator: Estimator) -> None:
        super().__init__(listed, estimator)
        self._pool = BusCapPool(np.zeros(len(listed.caps), dtype=bool))  # it adds too few states to need one
        if not self._validator.can_list:  # the first sample will have an error too
            margin = (Z_95 + SPARE_ERRORS) * estimator.options.precision
            self.inner_limits = self.limits * max(1 - margin, 0.5)

    def as_listed(self, answer: Answer, deadline: Deadline) -> Answer:
        """The listed outages, with no error. No MILP has seen them, so they follow the rota."""
        listed = self._validator.answer_at(self.listed_at(answer), answer.awards_mw, deadline)
        return listed.priced_as(answer)

    def _margin(self, estimate: Estimate) -> Floats:
        risks = estimate.risks
        above = risks.high - risks.value + SPARE_ERRORS * risks.error
        to_cap = np.minimum(self.limits / np.maximum(risks.high, 1e-12), 1)  # the error falls with its root
        return np.minimum(above * np.sqrt(to_cap), self.limits / 2)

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
