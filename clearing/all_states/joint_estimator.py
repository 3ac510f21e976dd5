"""The estimator, where the states hold forecast errors.

No state is listed then, so a small cap takes tens of thousands of them to prove. The screen serves nearly
all, and the COPT accounts for those that lack capacity. The LPs go to a second, small sample of what is left.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from math import hypot, sqrt

import numpy as np

from ...common.types import Flags, Floats
from ...models.market import SYSTEM, Market, has_many_error_states
from ...scenarios.error_states import JointStates, joint_states, outages_alone
from ...scenarios.sampling import Sample, Sampler, evenly_spaced, subsample
from ..options import PRECISION, Options, Progress
from ..rota import Rota
from ..stopping import Deadline, Stop
from .deficits import Deficits
from .estimate import Estimate, UnlistedRisk
from .estimator import Estimator, WantedError, rows_in
from .joint_approximation import JointApproximation, first_joint_approximation
from .losses import losses_of, supply_mw
from .screen import Screen

_FIRST_DRAWN = 4000
_ALL_SCREENED = 30_000  # up to so many states, none is drawn
# At most so many are drawn at the default precision, or else so many divided by the least cap...
_MOST_DRAWN, _TO_PROVE = 150_000, 20.0
_MOST_CELLS = 2e8  # ...as far as states times buses stay below this
_USUAL_LIMIT = 2000  # of states to solve
_SPARE = 1.05
_UNSEEN_SHARE = 0.7  # of the wanted error may be room for kinds of state that were never drawn
# At the default precision, so many states are solved of those that lack capacity, and of the others.
_SHORT_STATES, _SERVED_STATES = 120, 200
_LEAST_STATES = 24


def estimator_for(market: Market, options: Options, workers: int, progress: Progress) -> Estimator:
    kind = JointEstimator if has_many_error_states(market.study) else Estimator
    return kind(market, options, workers, progress)


class JointEstimator(Estimator):
    @cached_property
    def unlisted(self) -> JointStates:
        study = self._market.study
        assert study.errors is not None
        return joint_states(outages_alone(study.scenarios), study.errors, study.network.generators.max_mw)

    @cached_property
    def first_approximation(self) -> JointApproximation:
        return first_joint_approximation(self._market, self.unlisted)

    def wanted_error(self, estimate: Estimate, cap: float) -> Floats:
        wanted = np.full(len(estimate.market.caps), np.inf)
        wanted[SYSTEM] = self.options.precision * self._scale(cap, estimate.risks.value[SYSTEM])
        return wanted

    def lists_all(self, count: int = 0) -> bool:
        return self.unlisted.count <= _ALL_SCREENED

    def estimate(
        self,
        market: Market,
        awards_mw: Floats,
        deficits: Deficits,
        rota: Rota,
        deadline: Deadline,
        *,
        wanted_error: WantedError,
        limit: int,
        stream: int = 0,
        may_skip: Callable[[Estimate], bool] = lambda _: False,
        earlier: UnlistedRisk | None = None,
    ) -> Estimate:
        """The precision and the caps decide the size of both samples, before any state is solved."""
        # An outage that is no scenario of the market is predicted to shed nothing.
        listed = deficits.followed_by_served()[rows_in(market, self._scenarios.listed)]
        estimate = Estimate(market=market, awards_mw=awards_mw, listed=listed, unlisted_probability=1.0)
        if not limit:
            return estimate
        with Stop() as stop:
            risk = self._unsampled(estimate)
            drawn = self._drawn(market.limits, float(risk.controls[SYSTEM].mean.fails), limit, stream)
            self._progress(f"estimating the LOLP over all states: {len(drawn):,} samples")
            is_served = Screen(market, self.unlisted, awards_mw).serves(drawn.states, deadline)
            risk, sample = self._second_sample(risk, drawn, is_served, awards_mw, limit)
            risk = self._solved(risk, sample, awards_mw, deficits, rota, deadline)
            return replace(estimate, unlisted=risk)
        return replace(estimate, stop_reason=stop.reason)

    @staticmethod
    def _scale(cap: float, lolp: float) -> float:
        """What the precision is a share of."""
        return max(lolp, cap if cap < 1 else 1e-4)

    def _drawn(self, limits: Floats, lolp: float, limit: int, stream: int) -> Sample:
        """So large that a kind of state which it lacks is too rare to matter. It grows with the `limit`."""
        if self.lists_all():
            return self._every_state
        precision, least = self.options.precision, limits[limits > 0].min(initial=np.inf)
        if limit > (usual := max(_USUAL_LIMIT, len(self._scenarios.listed))):
            precision = min(precision, PRECISION * sqrt(usual / limit))
        others = limits[1:][limits[1:] > 0].min(initial=np.inf)
        wanted = _UNSEEN_SHARE * precision * min(self._scale(limits[SYSTEM], lolp), others)
        most = max(_MOST_DRAWN * PRECISION / precision, _TO_PROVE / least)
        most = int(max(min(most, _MOST_CELLS / len(self._market.voll), 1e6), _FIRST_DRAWN))
        sampler = Sampler(self._mixture, self.options.seed, stream)
        drawn = sampler.of_draws(_FIRST_DRAWN)
        while drawn.resolution > wanted and drawn.draws < most:
            drawn = sampler.of_draws(int(min(_SPARE * drawn.draws * drawn.resolution / wanted, most)))
        return drawn

    def _second_sample(
        self, risk: UnlistedRisk, drawn: Sample, is_served: Flags, awards_mw: Floats, limit: int
    ) -> tuple[UnlistedRisk, Sample]:
        """The states to solve, and the risk with the served states that will stand for the cost."""
        market, effort = risk.market, PRECISION / self.options.precision
        losses, prediction = losses_of(market, self.unlisted), risk.controls[SYSTEM].predict(drawn.states)
        order = np.argsort(drawn.states @ losses.by_part(supply_mw(market, awards_mw)[0]), kind="stable")
        lacks = (prediction.lacks_capacity > 0) & ~is_served
        is_clear = is_served & (prediction.fails == 0)
        short, doubtful, others = (order[kind[order]] for kind in (lacks, ~(lacks | is_clear), is_clear))

        has_bus_caps = any(cap.bus is not None for cap in market.caps)
        count = limit // 2 if has_bus_caps or not drawn.draws else min(_SHORT_STATES * effort, limit // 2)
        short_chance, short_weight = _chances(drawn.weight[short], max(count, min(_LEAST_STATES, limit / 2)))
        chance, weight = _chances(drawn.weight[doubtful], limit - short_chance.sum(), drawn.resolution / 4)
        unseen = hypot(drawn.resolution, 2 * weight, 2 * short_weight * has_bus_caps)
        rows, chance = np.append(short, doubtful), np.append(short_chance, chance)
        sample = subsample(drawn, rows, chance, unseen, self.options.seed)

        count = max(int(_SERVED_STATES * effort), _LEAST_STATES)
        chosen, weight = evenly_spaced(drawn.weight[others], count if drawn.draws else 5 * count)
        return replace(risk, served=(drawn.states[others[chosen]], weight)), sample


def _chances(weight: Floats, count: float, least_weight: float = 0.0) -> tuple[Floats, float]:
    """Of staying, for about so many states. Also the weight that the others then rise to, if any do."""
    if len(weight) > count:
        falling = np.sort(weight)[::-1]
        certain = np.arange(int(np.ceil(count)))
        raised = np.cumsum(falling[::-1])[::-1][certain] / (count - certain)
        least_weight = max(least_weight, float(raised.min(initial=falling.sum())))
    is_thinned = (weight < least_weight).any()
    return (np.minimum(weight / least_weight, 1), least_weight) if is_thinned else (np.ones(len(weight)), 0.0)
