"""Steers the MILP toward awards that keep the system cap over all states.

The MILP solves a proxy under an *inner cap*. What a sample shows of its answer moves the inner cap, and may
widen the proxy.
"""

from math import inf

from ...models.tolerances import DEFICIT_MW
from ..stopping import Deadline
from .deficits import Deficits
from .proxy import Proxy
from .validation import Trial, Validator

# A proxy is widened if it misses more than these shares.
_MISSED_COST = 0.005
_MISSED_LOLP, _MISSED_LOLP_OF_FEW_STATES = 0.015, 0.001  # of the cap
_LEAST_LOOSENING = 0.001  # of the inner cap; less is not worth another MILP
_TINY = 1e-12


class Steering:
    def __init__(self, first: Proxy, validator: Validator) -> None:
        self.proxy, self.inner_cap, self._validator = first, validator.cap, validator
        self._offset = 0.0  # by which the LOLP over all states lay above the proxy's
        self._floor = -inf  # the proxy's LOLP with every offer accepted
        self._ceiling = inf  # just below the least of its LOLPs whose awards have failed

    @property
    def knows_floor(self) -> bool:
        """Then the inner cap can be met."""
        return self._floor > -inf

    def learn(self, trial: Trial, deadline: Deadline) -> bool:
        """Returns whether another round may give better awards."""
        proxy, inner_cap = self.proxy, self.inner_cap
        inner = self._aim(trial, deadline)
        if self.proxy is not proxy:
            return True
        if trial.keeps_cap:
            return self.inner_cap > max(inner_cap, inner) * (1 + _LEAST_LOOSENING) + trial.finding.error
        return inner_cap > max(self._floor, 0)

    def learn_floor(self, every_offer: Trial, deadline: Deadline) -> None:
        self._floor = self._aim(every_offer, deadline)

    def _aim(self, trial: Trial, deadline: Deadline) -> float:
        """Widen the proxy if it misses too much, and move the inner cap. Returns the trial's inner LOLP."""
        finding, cap = trial.finding, self._validator.cap
        inner, _ = self.proxy.risk(trial.deficits)
        offset = finding.lolp - inner
        if self._misses_much(trial) and (deficits := self._widen(trial, deadline)):
            inner, _ = self.proxy.risk(deficits)
            # What is left is the sample's noise, and that shrinks with the LOLP.
            offset = (finding.lolp - inner) * min(cap / max(finding.lolp, _TINY), 1)
        margin = self._validator.margin(finding)
        if not trial.keeps_cap:
            self._ceiling = min(self._ceiling, inner - margin / 3)
        least = inner if trial.keeps_cap else self._floor
        self._offset, self.inner_cap = offset, max(min(cap - margin - offset, self._ceiling), least)
        return inner

    def _scales(self, trial: Trial) -> tuple[float, float]:
        """An LOLP and an expected deficit beside which the proxy's errors are measured."""
        study, cost = trial.answer.market.study, abs(trial.answer.objective)
        mw = inf if study.weighting == "equal" else cost / (study.reliability.voll or _TINY)
        return max(self._validator.cap, _TINY), max(mw, trial.finding.deficit_mw, DEFICIT_MW)

    def _is_much(self, trial: Trial, lolp: float, deficit_mw: float) -> bool:
        """Whether to mind that the proxy misses so much. Its LOLP is good enough while the cap is kept."""
        of_lolp, of_mw = self._scales(trial)
        share = _MISSED_LOLP_OF_FEW_STATES if self._validator.can_list else _MISSED_LOLP
        return deficit_mw > _MISSED_COST * of_mw or (lolp > share * of_lolp and not trial.keeps_cap)

    def _misses_much(self, trial: Trial) -> bool:
        finding, (lolp, deficit_mw) = trial.finding, self.proxy.risk(trial.deficits)
        if finding.estimate is None:
            return False
        missed_mw = finding.deficit_mw - finding.estimate.deficit_mw.error - deficit_mw
        return self._is_much(trial, finding.lolp - finding.error - lolp - self._offset, missed_mw)

    def _widen(self, trial: Trial, deadline: Deadline) -> Deficits | None:
        """The trial's deficits in the wider proxy, unless that would explain too little to be worth it."""
        estimate = self._validator.planning_estimate(trial, deadline)
        wider = self.proxy.widened(estimate.sample, estimate.deficits, trial.listed, *self._scales(trial))
        deficits = wider.deficits(trial.listed, estimate.deficits)
        (lolp, mw), (lolp_before, mw_before) = wider.risk(deficits), self.proxy.risk(trial.deficits)
        if not self._is_much(trial, lolp - lolp_before, mw - mw_before):
            return None
        self.proxy, self._floor, self._ceiling = wider, -inf, inf
        return deficits
