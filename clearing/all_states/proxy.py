"""A market small enough for the MILP, whose scenarios stand for all states of the grid.

An unlisted state is taken to do what its outages do alone, so each listed scenario *inherits* the probability
of the unlisted states that hold its outage. The sampled states for which that proves wrong become scenarios.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ...common.types import Floats, Ints
from ...models.market import Market
from ...scenarios.sampling import Sample
from ...scenarios.unlisted import UnlistedStates
from .deficits import Deficits
from .estimator import Estimator

_LIKELIEST = 50  # so many states may become scenarios for their probability alone
_LIKELY_SHARE = 1e-3  # of the LOLP: the least probability of those
_RESIDUALS = 100  # scenarios, about, stand for the states that do not follow their outages...
_RESOLUTION = (1e-5, 0.1)  # ...unless each would then stand for a share of the risk outside this range


@dataclass(frozen=True, kw_only=True, eq=False)
class Proxy:
    """Without `unlisted` it is the listed market itself."""

    listed: Market
    unlisted: UnlistedStates | None = None
    sample: Sample | None = None
    importance: Floats | None = None  # by sampled state: the largest share of the risk that it has explained
    seed: int = 0

    @cached_property
    def market(self) -> Market:
        market, unlisted = self.listed, self.unlisted
        if unlisted is None:
            return market
        left, scenarios, (own, weight) = unlisted.unlisted_part_probability, [], self._own
        if self.sample is not None:
            states = self.sample.states[own]
            left, scenarios = np.maximum(left - weight @ states, 0), unlisted.as_scenarios(states, weight)
        added = np.append(left @ outage_share(unlisted), weight)
        probability = np.append(market.probability, np.zeros(len(own))) + added
        if market.study.weighting == "equal":
            added = np.zeros(len(added))
        elif market.is_co_optimized:
            # The cost of the dispatch is convex only while the weights add up to 1 at most.
            added = added * min(max(1 - market.weight.sum(), 0) / (added.sum() or 1), 1)
        return replace(
            market,
            scenarios=(*market.scenarios, *scenarios),
            probability=probability,
            weight=np.append(market.weight, np.zeros(len(own))) + added,
        )

    @property
    def holds_every_state(self) -> bool:
        if self.unlisted is None:
            return not self.listed.study.scenarios.unlisted_probability
        return len(self._own[0]) == self.unlisted.count

    def risk(self, deficits: Deficits) -> tuple[float, float]:
        """The LOLP and the expected deficit that it sees, given the deficits by scenario of `market`."""
        probability = self.market.probability
        return float(probability @ deficits.is_short), float(probability @ deficits.total_mw)

    def widened(self, sample: Sample, sampled: Deficits, listed: Deficits, lolp: float, mw: float) -> "Proxy":
        """With the states that have not followed their outages at some awards, where these are the deficits.

        A state matters by its share of `lolp` or of the expected deficit `mw`, whichever is larger.
        """
        assert self.unlisted is not None
        share = sample.states @ outage_share(self.unlisted)
        missed_lolp = abs(sampled.is_short - share @ listed.is_short)
        missed_mw = abs(sampled.total_mw - share @ listed.total_mw)
        importance = sample.weight * np.maximum(missed_lolp / lolp, missed_mw / mw)
        likeliest = np.argsort(-sample.probability, kind="stable")[:_LIKELIEST]
        importance[likeliest[sample.probability[likeliest] >= _LIKELY_SHARE * lolp]] = np.inf
        if self.importance is not None and len(self.importance) == len(importance):
            importance = np.maximum(importance, self.importance)
        return replace(self, sample=sample, importance=importance)

    def deficits(self, listed: Deficits, sampled: Deficits) -> Deficits:
        """By scenario of `market`."""
        own = self._own[0]
        return listed.followed_by(Deficits(sampled.by_bus_mw[own], sampled.is_solved[own]))

    @cached_property
    def _own(self) -> tuple[Ints, Floats]:
        """The sampled states that are scenarios, and their weights.

        Each would bring a binary, so the less important are thinned out, and those kept weigh more.
        """
        if self.sample is None or self.importance is None:
            return np.zeros(0, dtype=int), np.zeros(0)
        finite = self.importance[np.isfinite(self.importance)]
        resolutions = np.geomspace(*_RESOLUTION, 40)
        counts = np.minimum(finite / resolutions[:, None], 1).sum(axis=1)
        resolution = resolutions[min(np.count_nonzero(counts > _RESIDUALS), len(resolutions) - 1)]
        chance = np.minimum(self.importance / resolution, 1)
        own = np.flatnonzero(np.random.default_rng(self.seed).random(len(chance)) < chance)
        return own, self.sample.weight[own] / chance[own]


def first_proxy(listed: Market, estimator: Estimator) -> Proxy:
    """It knows no sample, so the first awards can be judged on any. A few unlisted states are all in it."""
    if not estimator.can_sample:
        return Proxy(listed=listed)
    proxy = Proxy(listed=listed, unlisted=estimator.unlisted, seed=estimator.options.seed)
    if not estimator.lists_all(0):
        return proxy
    sample = estimator.sample(0, stream=0)
    return replace(proxy, sample=sample, importance=np.full(len(sample), np.inf))


def outage_share(unlisted: UnlistedStates) -> sparse.csr_array:
    """Part by listed scenario. A load level or a wind state is no outage, and is inherited by none."""
    return sparse.csr_array(sparse.diags_array(unlisted.is_outage * 1.0) @ unlisted.listed_share)
