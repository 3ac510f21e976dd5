"""A sample average approximation: scenarios few enough for the MILP, which stand for all states of the grid.

An unlisted state is taken to do what its outages do alone, so each listed scenario *inherits* the probability
of the unlisted states that hold its outage. The sampled states for which that proves wrong become scenarios.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...common.types import Floats, Ints
from ...models.market import Market
from ...scenarios.sampling import Sample, thinned
from ...scenarios.scenario import Scenario, ScenarioSet
from ...scenarios.unlisted import UnlistedStates
from .deficits import Deficits
from .estimate import UnlistedRisk

_LIKELIEST = 50  # so many states may become scenarios for their probability alone
_LIKELY_SHARE = 1e-3  # of the least cap: the least probability of those
_RESIDUALS = 100  # scenarios, about, stand for the states that do not follow their outages...
_RESOLUTION = (1e-5, 0.1)  # ...unless each would then stand for a share of the risk outside this range
# A thinned sample errs by more than these, so a smaller gap would only fit the awards to its noise.
_THINNED_GAP, _SAMPLED_GAP = 0.002, 0.01


@dataclass(frozen=True, kw_only=True, eq=False)
class Approximation:
    """Without `unlisted` it has the listed scenarios alone."""

    listed: ScenarioSet
    unlisted: UnlistedStates | None = None
    sample: Sample | None = None
    importance: Floats | None = None  # by sampled state: the largest share of the risk that it has explained
    seed: int = 0

    @cached_property
    def scenarios(self) -> tuple[Scenario, ...]:
        if self.unlisted is None or self.sample is None:
            return self.listed.listed
        own, weight = self._own
        return (*self.listed.listed, *self.unlisted.as_scenarios(self.sample.states[own], weight))

    @cached_property
    def _added(self) -> Floats:
        """By scenario: the probability of the unlisted states that it stands for."""
        if self.unlisted is None:
            return np.zeros(len(self.scenarios))
        left, (own, weight) = self.unlisted.unlisted_part_probability, self._own
        if self.sample is not None:
            left = np.maximum(left - weight @ self.sample.states[own], 0)
        return np.append(left @ self.unlisted.outage_share, weight)

    def applied_to(self, listed: Market) -> Market:
        if self.unlisted is None:
            return listed
        added, padding = self._added, (0, len(self._own[0]))
        if listed.study.weighting == "equal":
            added = np.zeros(len(added))
        elif listed.is_co_optimized:
            # The cost of the dispatch is convex only while the weights add up to 1 at most.
            added = added * min(max(1 - listed.weight.sum(), 0) / (added.sum() or 1), 1)
        return replace(
            listed,
            scenarios=self.scenarios,
            probability=np.pad(listed.probability, padding) + self._added,
            weight=np.pad(listed.weight, padding) + added,
        )

    @property
    def holds_every_state(self) -> bool:
        if self.unlisted is None:
            return not self.listed.unlisted_probability
        return len(self._own[0]) == self.unlisted.count

    @property
    def least_gap(self) -> float:
        """That is worth closing."""
        if self.sample is None or self.holds_every_state:
            return 0.0
        return _SAMPLED_GAP if self.sample.draws else _THINNED_GAP

    def widened(self, risk: UnlistedRisk, listed: Deficits, limits: Floats, mw: float) -> "Approximation":
        """With the sampled states that have not followed their outages, whose deficits are `listed`.

        A state matters by its share of a cap's limit or of the expected deficit `mw`, whichever is largest.
        """
        sample, caps, share = risk.sample, risk.market.caps, risk.sample.states @ risk.unlisted.outage_share
        missed = abs(risk.deficits.breaks(caps) - share @ listed.breaks(caps)) / limits
        missed_mw = abs(risk.deficits.total_mw - share @ listed.total_mw)
        importance = sample.weight * np.maximum(missed.max(axis=1), missed_mw / mw)
        likeliest = np.argsort(-sample.probability, kind="stable")[:_LIKELIEST]
        importance[likeliest[sample.probability[likeliest] >= _LIKELY_SHARE * limits.min()]] = np.inf
        if self.importance is not None and len(self.importance) == len(importance):
            importance = np.maximum(importance, self.importance)
        return replace(self, sample=sample, importance=importance)

    def deficits(self, listed: Deficits, sampled: Deficits) -> Deficits:
        """By scenario."""
        return listed.followed_by(sampled[self._own[0]])

    @cached_property
    def _own(self) -> tuple[Ints, Floats]:
        """The sampled states that are scenarios, and their weights. Each brings a binary, so few stay."""
        if self.sample is None or self.importance is None:
            return np.zeros(0, dtype=int), np.zeros(0)
        finite = self.importance[np.isfinite(self.importance)]
        resolutions = np.geomspace(*_RESOLUTION, 40)
        counts = np.minimum(finite / resolutions[:, None], 1).sum(axis=1)
        resolution = resolutions[min(np.count_nonzero(counts > _RESIDUALS), len(resolutions) - 1)]
        return thinned(self.sample, self.importance / resolution, self.seed)
