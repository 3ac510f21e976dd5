"""The risk over all states, from the listed scenarios, the COPT and one solved sample.

Each figure is: its listed part + the exact mean of a forecast + the sample's sum of (truth - forecast).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from ...common.types import Flags, Floats
from ...scenarios.sampling import Sample
from ...scenarios.subjects import Subjects
from ...scenarios.unlisted import UnlistedStates
from .deficits import Deficits
from .suspects import Forecast, Suspects

Z_95 = 1.96
_NAMED_STATES = 10
_NAMED_PARTS = 6


@dataclass(frozen=True)
class Figure:
    value: float
    error: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimate:
    """Of the unlisted states alone."""

    unlisted: UnlistedStates
    suspects: Suspects
    sample: Sample
    deficits: Deficits  # of the sample
    load_mw: Floats  # by bus

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """Between these the LOLP lies for certain."""
        seen = float(self.sample.probability @ self.deficits.is_short)
        return seen, seen + self.sample.rest_probability

    @cached_property
    def lolp(self) -> Figure:
        value = np.clip(self.suspects.unlisted.suspect + self.sample.weight @ self._residual, *self.bounds)
        error = float(self.sample.error(self.sample.variance(self._residual)))
        return Figure(float(value), min(error, self.sample.rest_probability / 2))

    @cached_property
    def interval(self) -> tuple[float, float]:
        if not len(self.sample):
            return self.bounds
        reach = Z_95 * self.lolp.error
        # A sum of a few rare jumps more often falls short of its mean than beyond it (Cornish and Fisher).
        shift = (2 * Z_95**2 + 1) / 6 * self.sample.skew(self._residual)
        low, high = self.lolp.value - reach + min(shift, 0), self.lolp.value + reach + max(shift, 0)
        return max(low, self.bounds[0]), min(high, self.bounds[1])

    @cached_property
    def deficit_mw(self) -> Figure:
        sample, suspects, total_mw = self.sample, self.suspects, self.deficits.total_mw
        seen_mw = float(sample.probability @ total_mw)
        if not sample.rest_probability:
            return Figure(seen_mw, 0.0)
        local_mw = suspects.local_mw.sum(axis=1)
        difference = total_mw - self._forecast.shortage_mw - sample.states @ local_mw
        forecast_mw = suspects.unlisted.shortage_mw + self.unlisted.unlisted_part_probability @ local_mw
        error = float(sample.error(sample.variance(difference), self._typical_deficit_mw))
        return Figure(max(float(forecast_mw + sample.weight @ difference), seen_mw), error)

    def bus_lolp(self, is_at_risk: Flags) -> tuple[Floats, Floats]:
        """Values and errors. An unsolvable state has no place of its own, so it counts at every load."""
        unsolvable = sparse.csr_array(~self.deficits.is_solved[:, None] * 1.0)
        sheds = (self.deficits.by_bus_mw > 0) + unsolvable @ sparse.csr_array(is_at_risk[None] * 1.0)
        value, variance = self._by_bus(
            sheds,
            (self.suspects.local_mw > 0) * 1.0,
            self._forecast.lacks_capacity,
            self.suspects.unlisted.lacks_capacity,
        )
        error = self.sample.error(variance, is_at_risk.astype(float))
        return np.minimum(value, self.lolp.value), np.minimum(error, self.sample.rest_probability / 2)

    def bus_deficit_mw(self) -> tuple[Floats, Floats]:
        """Values, which add up to the system's wherever a place is known, and errors."""
        suspects = self.suspects
        value, variance = self._by_bus(
            self.deficits.by_bus_mw,
            suspects.local_mw,
            self._forecast.shortage_mw,
            suspects.unlisted.shortage_mw,
        )
        error = self.sample.error(variance, np.clip(self.load_mw, 0, self._typical_deficit_mw))
        return value * (self.deficit_mw.value / (value.sum() or 1)), error

    def multiple_outages(self, subjects: Subjects) -> pd.DataFrame:
        """The likeliest solved states that shed, though none of their outages does alone."""
        states, unlisted = self.sample.states, self.unlisted
        found = np.flatnonzero(self.deficits.is_short & ~self.suspects.holds_shedding_outage(states))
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
    def _forecast(self) -> Forecast:
        return self.suspects.forecast(self.sample.states)

    @cached_property
    def _residual(self) -> Floats:
        """By state: 1 if it sheds and is not suspect, -1 if it is suspect and does not shed, else 0."""
        return self.deficits.is_short - self._forecast.suspect

    @cached_property
    def _typical_deficit_mw(self) -> float:
        """What a shedding state that the sample missed is taken to shed."""
        weight = self.sample.weight * (self.deficits.total_mw > 0)
        loads_mw = self.load_mw[self.load_mw > 0]
        if weight.any():
            return float(np.average(self.deficits.total_mw, weights=weight))
        return float(loads_mw.mean()) if len(loads_mw) else 0.0

    def _by_bus(
        self, truth: sparse.csr_array, local: sparse.csr_array, shortage: Floats, mean_shortage: Floats
    ) -> tuple[Floats, Floats]:
        """Values and variances. A bus's forecast is its own outages, and its fitted share of a shortage."""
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
        variance = sample.variance_weight @ rest**2 - share * (
            2 * spread @ rest - share * (spread @ shortage)
        )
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
