"""Decides which unlisted states to solve for one set of awards: all of them, none, or a growing sample."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, sqrt

import numpy as np
from scipy import sparse

from ...common.types import Floats
from ...models.market import Market
from ...models.tolerances import CAP_SLACK
from ...scenarios.sampling import Mixture, Sample, Sampler, exact_sample
from ...scenarios.unlisted import FEW_STATES, UnlistedStates
from ..options import PRECISION, Options, Progress
from ..stopping import Deadline, OutOfTime, StopReason, stop_reason
from .deficits import Deficits, no_deficits, solve_states
from .estimate import Estimate
from .result import AllStates
from .suspects import Suspects, lost_mw

MOST_SAMPLES = 200_000  # unless the user allows more
_FIRST_SAMPLES = 100
_USUAL_LIMIT = 1000  # at the default precision; a study with more scenarios than this may take as many
_GROWTHS = np.geomspace(1.3, 4.0, 12).tolist()  # of a sample from one round to the next
_SPARE = 0.95  # a round aims at this share of the error that is wanted


@dataclass(frozen=True, kw_only=True, eq=False)
class Finding:
    """The risk of one set of awards over all states. Without an estimate there are only bounds."""

    listed_lolp: float
    listed_deficit_mw: float
    unlisted_probability: float
    estimate: Estimate | None = None
    stop_reason: StopReason | None = None

    @property
    def lolp(self) -> float:
        """Without an estimate, the most that it can be."""
        return min(self.listed_lolp + self.estimate.lolp.value, 1.0) if self.estimate else self.high

    @property
    def error(self) -> float:
        return self.estimate.lolp.error if self.estimate else self.unlisted_probability / 2

    @property
    def low(self) -> float:
        return min(self.listed_lolp + (self.estimate.interval[0] if self.estimate else 0.0), 1.0)

    @property
    def high(self) -> float:
        unlisted = self.estimate.interval[1] if self.estimate else self.unlisted_probability
        return min(self.listed_lolp + unlisted, 1.0)

    @property
    def deficit_mw(self) -> float:
        return self.listed_deficit_mw + (self.estimate.deficit_mw.value if self.estimate else 0.0)

    @property
    def is_known(self) -> bool:
        """Else there are only bounds."""
        return self.estimate is not None or not self.error

    @property
    def samples(self) -> int:
        return len(self.estimate.sample) if self.estimate else 0

    def error_at(self, samples: int) -> float:
        """Of a larger sample. The variance seen falls with its size, and the room for the unseen faster."""
        unseen = min(self.estimate.sample.resolution, self.error) if self.estimate else 0.0
        share = self.samples / samples
        return sqrt((self.error**2 - unseen**2) * share + (unseen * share) ** 2)

    def within(self, cap: float | None) -> bool | None:
        if cap is None or self.low <= cap * (1 + CAP_SLACK) < self.high:
            return None
        return bool(self.high <= cap * (1 + CAP_SLACK))

    def raise_if_stopped(self) -> None:
        if self.stop_reason:
            raise KeyboardInterrupt if self.stop_reason == "interrupted" else OutOfTime

    def record(self, cap: float | None, seed: int) -> AllStates:
        deficit, is_known = self.estimate and self.estimate.deficit_mw, self.is_known
        return AllStates(
            lolp=self.lolp if is_known else None,
            lolp_error=self.error if is_known else None,
            lolp_low=self.low,
            lolp_high=self.high,
            within_cap=self.within(cap),
            expected_deficit_mw=self.deficit_mw if is_known else None,
            expected_deficit_error_mw=(deficit.error if deficit else 0.0) if is_known else None,
            samples=self.samples,
            seed=seed,
            basis="exact" if not self.error else "sampled" if self.samples else "bounded",
        )


WantedError = Callable[[Finding], float]


class Estimator:
    """For one study. Every set of awards is judged on the same states, unless it asks for another stream."""

    def __init__(self, market: Market, options: Options, workers: int, progress: Progress) -> None:
        self._market, self.options, self.workers, self._progress = market, options, workers, progress
        self._scenarios = market.study.scenarios
        self._samplers: dict[int, Sampler] = {}
        if options.max_samples is not None and market.study.reliability.all_states and self._are_few:
            self.options = replace(options, max_samples=None)  # listing them is no sample

    @cached_property
    def unlisted(self) -> UnlistedStates:
        return UnlistedStates(self._scenarios)

    @property
    def _are_few(self) -> bool:
        return self.unlisted.count <= FEW_STATES

    @property
    def sample_limit(self) -> int:
        if self.options.max_samples is not None:
            return self.options.max_samples
        effort = max(PRECISION / self.options.precision, 1) ** 2
        return int(min(max(_USUAL_LIMIT, len(self._scenarios.listed)) * effort, MOST_SAMPLES))

    @property
    def can_sample(self) -> bool:
        return bool(self._scenarios.unlisted_probability and self.sample_limit and self.unlisted.is_described)

    def wanted_error(self, finding: Finding, cap: float | None) -> float:
        """Far below the cap, a share of the LOLP can be out of reach. By default that of the cap will do."""
        precision = self.options.precision
        is_default = self.options.max_samples is None and precision >= PRECISION
        return precision * (cap / 2 if cap and is_default and finding.high < cap / 2 else finding.lolp)

    def lists_all(self, count: int) -> bool:
        """Whether there are not many more unlisted states than this."""
        most = MOST_SAMPLES if self.options.max_samples is None else self.options.max_samples
        return self.unlisted.count <= min(max(2 * count, FEW_STATES), most)

    def sample(self, count: int, stream: int) -> Sample:
        """About so many unlisted states."""
        if self.lists_all(count):
            return self._every_state
        if stream not in self._samplers:
            self._samplers[stream] = Sampler(self._mixture, self.options.seed, stream)
        return self._samplers[stream].first(count)

    def find(
        self,
        market: Market,
        awards_mw: Floats,
        listed: Deficits,
        deadline: Deadline,
        *,
        wanted_error: WantedError,
        limit: int,
        stream: int = 0,
        may_skip: Callable[[Finding], bool] = lambda _: False,
        earlier: Estimate | None = None,
    ) -> Finding:
        """Solve more states until the error is as wanted, or `limit` states are solved, or the time is up.

        `earlier` is an estimate of the same awards on the same stream, to go on from.
        """
        probability = np.array([scenario.probability for scenario in self._scenarios.listed], dtype=float)
        finding = Finding(
            listed_lolp=float(probability @ listed.is_short),
            listed_deficit_mw=float(probability @ listed.total_mw),
            unlisted_probability=self._scenarios.unlisted_probability,
        )
        if not (limit and self.can_sample):
            return finding
        try:
            estimate = earlier or self._unsampled(market, awards_mw, listed)
            if not self._are_few and may_skip(finding):
                return replace(finding, estimate=estimate)
            count = max(min(_FIRST_SAMPLES, limit), len(estimate.sample))
            while True:
                self._progress(f"estimating the LOLP over all states: {count:,} samples")
                estimate = self._solved(estimate, self.sample(count, stream), market, awards_mw, deadline)
                finding = replace(finding, estimate=estimate)
                if finding.error <= (wanted := wanted_error(finding)) or count >= limit:
                    return finding
                sizes = [ceil(count * growth) for growth in _GROWTHS]
                enough = [size for size in sizes if finding.error_at(size) <= _SPARE * wanted]
                count = min(*enough, sizes[-1], limit)
        except (OutOfTime, KeyboardInterrupt) as stop:
            return replace(finding, stop_reason=stop_reason(stop))

    @cached_property
    def _mixture(self) -> Mixture:
        market = self._market
        return Mixture(self.unlisted, lost_mw(market, self.unlisted, market.units.dispatch_mw))

    @cached_property
    def _every_state(self) -> Sample:
        return exact_sample(self.unlisted, self.unlisted.every_state(), 0.0)

    def _unsampled(self, market: Market, awards_mw: Floats, listed: Deficits) -> Estimate:
        unlisted = self.unlisted
        nothing = sparse.csr_array((0, len(unlisted.parts)))
        return Estimate(
            unlisted=unlisted,
            suspects=Suspects(market, unlisted, awards_mw, listed),
            sample=exact_sample(unlisted, nothing, self._scenarios.unlisted_probability),
            deficits=no_deficits(0, len(market.voll)),
            load_mw=market.point.load_mw,
        )

    def _solved(
        self, estimate: Estimate, sample: Sample, market: Market, awards_mw: Floats, deadline: Deadline
    ) -> Estimate:
        """A larger sample begins with the smaller one, whose states need no second solve."""
        if sample is estimate.sample:
            return estimate
        known = estimate.deficits if sample.draws else no_deficits(0, len(market.voll))
        new = sample.states[len(known) :]
        states = self.unlisted.as_scenarios(new, sample.probability[len(known) :])
        is_suspect = estimate.suspects.forecast(new).suspect > 0
        found = solve_states(market, states, awards_mw, is_suspect, self.workers, deadline)
        return replace(estimate, sample=sample, deficits=known.followed_by(found))
