"""The risk over all states, from the listed scenarios, the COPT and one solved sample.

Each figure is: its listed part + the exact mean of a prediction + the sample's sum of (truth - prediction).
"""

from dataclasses import dataclass
from functools import cached_property
from math import floor, log10

import numpy as np
import pandas as pd
from scipy import sparse

from ...common.types import Flags, Floats
from ...models.market import SYSTEM, Market, has_many_error_states
from ...models.tolerances import CAP_SLACK
from ...scenarios.sampling import Sample
from ...scenarios.subjects import Subjects
from ...scenarios.unlisted import UnlistedStates
from ..stopping import StopReason
from .control_variates import ControlVariate, Prediction
from .deficits import Deficits

Z_95 = 1.96
SPARE_ERRORS = 1.0  # an inner limit aims so many standard errors below what would just pass
_NAMED_STATES = 10
_NAMED_PARTS = 6


@dataclass(frozen=True, eq=False)
class Risks:
    """By cap: the probability of what it counts, with a standard error and a 95% interval."""

    value: Floats
    error: Floats
    low: Floats
    high: Floats

    def keep(self, limits: Floats) -> Flags:
        return self.high <= limits * (1 + CAP_SLACK)

    def exceed(self, limits: Floats) -> Flags:
        return self.low > limits * (1 + CAP_SLACK)


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimate:
    """The risk of one set of awards. Without `unlisted`, each unlisted state counts against every cap."""

    market: Market
    awards_mw: Floats
    listed: Deficits
    unlisted_probability: float
    unlisted: "UnlistedRisk | None" = None
    stop_reason: StopReason | None = None

    @cached_property
    def listed_probability(self) -> Floats:
        """A listed outage has no forecast error, and so weighs nothing where every state has one."""
        return self.market.study.scenarios.probability * (not has_many_error_states(self.market.study))

    @cached_property
    def listed_risk(self) -> Floats:
        """By cap."""
        return self.listed_probability @ self.listed.breaks(self.market.caps)

    @cached_property
    def risks(self) -> Risks:
        most = np.full(len(self.market.caps), self.unlisted_probability)
        rest = self.unlisted.risks if self.unlisted else Risks(most, most / 2, 0 * most, most)
        value, low, high = np.minimum(self.listed_risk + np.array([rest.value, rest.low, rest.high]), 1)
        return Risks(value, rest.error, low, high)

    @property
    def deficit_mw(self) -> tuple[float, float]:
        """The expected deficit and its error."""
        unlisted_mw, error_mw = self.unlisted.deficit_mw if self.unlisted else (0.0, 0.0)
        return float(self.listed_probability @ self.listed.total_mw) + unlisted_mw, error_mw

    @property
    def is_known(self) -> bool:
        """Else there are only bounds."""
        return self.unlisted is not None or not self.unlisted_probability

    @property
    def samples(self) -> int:
        return self.unlisted.sample.screened or len(self.unlisted.sample) if self.unlisted else 0

    def error_at(self, samples: int) -> Floats:
        """Of a larger sample. The variance seen falls with its size, and the room for the unseen faster."""
        error, share = self.risks.error, self.samples / samples
        unseen = np.minimum(self.unlisted.sample.resolution if self.unlisted else 0.0, error)
        return np.sqrt((error**2 - unseen**2) * share + (unseen * share) ** 2)

    def figure(self, cap: int) -> str:
        """That cap's risk, with as many digits as its error supports."""
        value, error = float(self.risks.value[cap]), float(self.risks.error[cap])
        if not error:
            return f"{value:.6g}"
        if not self.samples:
            return f"at least {self.risks.low[cap]:.6g}"
        decimals = -floor(log10(error / 3))
        return f"{round(value, decimals):g} ± {round(error, decimals):g}"


@dataclass(frozen=True, kw_only=True, eq=False)
class UnlistedRisk:
    """What the unlisted states add."""

    market: Market
    unlisted: UnlistedStates
    controls: list[ControlVariate]  # by cap
    local_mw: sparse.csr_array  # part by bus
    sample: Sample
    deficits: Deficits  # of the sample
    # Where the sample was screened: some of the states that the screen served, and their weights.
    served: tuple[sparse.csr_array, Floats] | None = None

    @cached_property
    def risks(self) -> Risks:
        breaks = self.deficits.breaks(self.market.caps).T.astype(float)
        value, error, low, high = np.array([self._risk(*each) for each in enumerate(breaks)]).T
        value, low, high = (np.minimum(each, each[SYSTEM]) for each in (value, low, high))
        return Risks(value, error, low, high)

    def _risk(self, cap: int, breaks: Floats) -> tuple[float, float, float, float]:
        sample, (prediction, mean) = self.sample, self._control(cap, breaks)
        residual, least = breaks - prediction, float(sample.probability @ breaks)
        most = least + sample.rest_probability
        value = float(np.clip(mean + sample.weight @ residual, least, most))
        error = min(float(sample.error(sample.variance(residual))), sample.rest_probability / 2)
        if not (len(sample) or sample.screened):
            return value, error, least, most
        # A sum of a few rare jumps more often falls short of its mean than beyond it (Cornish and Fisher).
        shift = (2 * Z_95**2 + 1) / 6 * sample.skew(residual)
        low, high = value - Z_95 * error + min(shift, 0), value + Z_95 * error + max(shift, 0)
        return value, error, max(low, least), min(high, most)

    def _control(self, cap: int, breaks: Floats) -> tuple[Floats, Floats]:
        """A prediction by state, and its mean. A bus takes only a share of a shortage, which is fitted."""
        prediction, mean = self.controls[cap].predict(self.sample.states), self.controls[cap].mean
        if self.market.caps[cap].bus is None:
            return prediction.fails, mean.fails
        strata = np.array([prediction.fails_alone, prediction.fails - prediction.fails_alone])
        seen = strata @ self.sample.weight
        share = np.divide(strata @ (self.sample.weight * breaks), seen, out=np.ones(2), where=seen > 0)
        return share @ strata, share @ [mean.fails_alone, mean.fails - mean.fails_alone]

    @cached_property
    def deficit_mw(self) -> tuple[float, float]:
        """The value and its error."""
        sample, total_mw = self.sample, self.deficits.total_mw
        seen_mw = float(sample.probability @ total_mw)
        if not sample.rest_probability:
            return seen_mw, 0.0
        local_mw = self.local_mw.sum(axis=1)
        difference = total_mw - self._prediction.shortage_mw - sample.states @ local_mw
        mean_mw = self.controls[SYSTEM].mean.shortage_mw + self.unlisted.unlisted_part_probability @ local_mw
        error = float(sample.error(sample.variance(difference), self._typical_deficit_mw))
        return max(float(mean_mw + sample.weight @ difference), seen_mw), error

    def bus_lolp(self, is_at_risk: Flags) -> tuple[Floats, Floats]:
        """Values and errors. An unsolvable state has no place of its own, so it counts at every load."""
        unsolvable = sparse.csr_array(~self.deficits.is_solved[:, None] * 1.0)
        sheds = (self.deficits.by_bus_mw > 0) + unsolvable @ sparse.csr_array(is_at_risk[None] * 1.0)
        lacking = self._prediction.lacks_capacity, self.controls[SYSTEM].mean.lacks_capacity
        value, variance = self._by_bus(sheds, (self.local_mw > 0) * 1.0, *lacking)
        error = self.sample.error(variance, is_at_risk.astype(float))
        for c, cap in enumerate(self.market.caps):
            if cap.bus is not None:
                value[cap.bus], error[cap.bus] = self.risks.value[c], self.risks.error[c]
        most_error = self.sample.rest_probability / 2
        return np.minimum(value, self.risks.value[SYSTEM]), np.minimum(error, most_error)

    def bus_deficit_mw(self) -> tuple[Floats, Floats]:
        """Values, which add up to the system's wherever a place is known, and errors."""
        shortage_mw = self._prediction.shortage_mw, self.controls[SYSTEM].mean.shortage_mw
        value, variance = self._by_bus(self.deficits.by_bus_mw, self.local_mw, *shortage_mw)
        error = self.sample.error(variance, np.clip(self.market.point.load_mw, 0, self._typical_deficit_mw))
        return value * (self.deficit_mw[0] / (value.sum() or 1)), error

    def multiple_outages(self, subjects: Subjects) -> pd.DataFrame:
        """The likeliest solved states that shed, though none of their outages does alone."""
        states, unlisted = self.sample.states, self.unlisted
        found = np.flatnonzero(self.deficits.is_short & (self._prediction.fails_alone == 0))
        log_together = states[found] @ np.log(unlisted.part_probability)
        order = np.argsort(-log_together, kind="stable")[:_NAMED_STATES]
        found = found[order]
        runs = [states.indices[states.indptr[s] : states.indptr[s + 1]].tolist() for s in found]
        return outage_table(
            [_name([unlisted.parts[part].name for part in run]) for run in runs],
            [_name(subjects.labels([unlisted.parts[part] for part in run])) for run in runs],
            [len(run) for run in runs],
            np.exp(log_together[order]),
            np.where(self.deficits.is_solved[found], self.deficits.total_mw[found], np.nan),
        )

    @cached_property
    def _prediction(self) -> Prediction:
        return self.controls[SYSTEM].predict(self.sample.states)

    @cached_property
    def _typical_deficit_mw(self) -> float:
        """What a shedding state that the sample missed is taken to shed."""
        weight = self.sample.weight * (self.deficits.total_mw > 0)
        loads_mw = self.market.point.load_mw[self.market.point.load_mw > 0]
        if weight.any():
            return float(np.average(self.deficits.total_mw, weights=weight))
        return float(loads_mw.mean()) if len(loads_mw) else 0.0

    def _by_bus(
        self, truth: sparse.csr_array, local: sparse.csr_array, shortage: Floats, mean_shortage: Floats
    ) -> tuple[Floats, Floats]:
        """Values and variances. A bus's prediction is its own outages, and its fitted share of a shortage."""
        sample = self.sample
        seen = sample.probability @ truth
        if not sample.rest_probability:
            return seen, np.zeros(len(seen))
        rest = truth - sample.states @ local
        weighted = sample.weight * shortage
        share = weighted @ rest / (weighted @ shortage or 1)
        value = self.unlisted.unlisted_part_probability @ local + sample.weight @ rest
        value += share * (mean_shortage - weighted.sum())
        spread = sample.variance_weight * shortage
        explained = share * (2 * spread @ rest - share * (spread @ shortage))
        variance = sample.variance_weight @ rest**2 - explained
        return np.maximum(value, seen), np.maximum(variance, 0)


def outage_table(
    names: list[str], labels: list[str], outages: list[int], probability: Floats, deficit_mw: Floats
) -> pd.DataFrame:
    columns = {"outages": np.array(outages, dtype=int), "probability": probability, "deficit_mw": deficit_mw}
    columns["label"] = pd.array(labels, dtype=str)
    table = pd.DataFrame(columns, pd.Index(names, name="name", dtype=str))
    return table.loc[~table.index.duplicated()]


def _name(parts: list[str]) -> str:
    more = [f"{len(parts) - _NAMED_PARTS:,} more"] if len(parts) > _NAMED_PARTS else []
    return " + ".join([*parts[:_NAMED_PARTS], *more])
