"""Decides which unlisted states to solve for one set of awards: all of them, none, or a growing sample."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from math import ceil

import numpy as np
from scipy import sparse

from ...common.types import Floats, Ints
from ...models.market import SYSTEM, Market
from ...scenarios.sampling import Mixture, Sample, Sampler, exact_sample
from ...scenarios.scenario import Scenario
from ...scenarios.unlisted import FEW_STATES, UnlistedStates
from ..options import PRECISION, Options, Progress
from ..rota import Rota
from ..stopping import Deadline, Stop, raise_stop
from .approximation import Approximation
from .control_variates import control_variates, lost_mw
from .deficits import Deficits, solve_states
from .estimate import Estimate, UnlistedRisk
from .screen import Screen

MOST_SAMPLES = 200_000  # unless the user allows more
_FIRST_SAMPLES = 100
_USUAL_LIMIT = 1000  # at the default precision; a study with more scenarios than this may take as many
_GROWTHS = np.geomspace(1.3, 4.0, 12).tolist()  # of a sample from one round to the next
_SPARE = 0.95  # a round aims at this share of the error that is wanted

WantedError = Callable[[Estimate], Floats]  # by cap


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

    @cached_property
    def first_approximation(self) -> Approximation:
        """It holds no sample, so any can validate the first awards. If states are few, it holds all."""
        if not (self._market.study.reliability.all_states and self.can_sample):
            return Approximation(listed=self._scenarios)
        first = Approximation(listed=self._scenarios, unlisted=self.unlisted, seed=self.options.seed)
        if not self.lists_all(0):
            return first
        return replace(first, sample=self._every_state, importance=np.full(self.unlisted.count, np.inf))

    def wanted_error(self, estimate: Estimate, cap: float) -> Floats:
        """Of the LOLP alone. Far below the cap, a share of it is out of reach: the cap's will do."""
        precision, risks = self.options.precision, estimate.risks
        is_default = self.options.max_samples is None and precision >= PRECISION
        wanted = np.full(len(risks.value), np.inf)
        is_far = is_default and risks.high[SYSTEM] < cap / 2 < np.inf
        wanted[SYSTEM] = precision * (cap / 2 if is_far else risks.value[SYSTEM])
        return wanted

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
        """Solve more states until the errors are as wanted, or `limit` states are solved, or the time is up.

        `deficits` are by scenario of the market. `earlier` is of the same awards and stream, to go on from.
        """
        estimate = Estimate(
            market=market,
            awards_mw=awards_mw,
            listed=deficits[: len(self._scenarios.listed)],
            unlisted_probability=self._scenarios.unlisted_probability,
        )
        if not (limit and self.can_sample):
            return estimate
        with Stop() as stop:
            risk = earlier or self._unsampled(estimate)
            if not self._are_few and may_skip(estimate):
                return replace(estimate, unlisted=risk)
            count = max(min(_FIRST_SAMPLES, limit), len(risk.sample))
            screen = None if self._are_few else Screen(market, self.unlisted, awards_mw)
            while True:
                self._progress(f"estimating the LOLP over all states: {count:,} samples")
                sample = self.sample(count, stream)
                risk = self._solved(risk, sample, awards_mw, deficits, rota, deadline, screen)
                estimate = replace(estimate, unlisted=risk)
                if (estimate.risks.error <= (wanted := wanted_error(estimate))).all() or count >= limit:
                    return estimate
                sizes = [ceil(count * growth) for growth in _GROWTHS]
                enough = [size for size in sizes if (estimate.error_at(size) <= _SPARE * wanted).all()]
                count = min(*enough, sizes[-1], limit)
        return replace(estimate, stop_reason=stop.reason)

    @cached_property
    def _mixture(self) -> Mixture:
        market = self._market
        return Mixture(self.unlisted, lost_mw(market, self.unlisted, market.units.dispatch_mw))

    @cached_property
    def _every_state(self) -> Sample:
        return exact_sample(self.unlisted, self.unlisted.every_state(), 0.0)

    def _unsampled(self, bounds: Estimate) -> UnlistedRisk:
        unlisted = self.unlisted
        controls = control_variates(bounds.market, unlisted, bounds.awards_mw, bounds.listed)
        return UnlistedRisk(
            market=bounds.market,
            unlisted=unlisted,
            controls=controls,
            local_mw=controls[SYSTEM].local_mw(bounds.listed),
            sample=exact_sample(
                unlisted, sparse.csr_array((0, len(unlisted.parts))), bounds.unlisted_probability
            ),
            deficits=bounds.listed[:0],
        )

    def _solved(
        self,
        risk: UnlistedRisk,
        sample: Sample,
        awards_mw: Floats,
        known: Deficits,
        rota: Rota,
        deadline: Deadline,
        screen: Screen | None = None,
    ) -> UnlistedRisk:
        """A state that is a scenario of the market sheds as is `known`, and any other follows the rota."""
        if sample is risk.sample:
            return risk
        market, before = risk.market, risk.deficits if sample.draws else risk.deficits[:0]
        states = sample.states[len(before) :]  # a larger sample begins with the smaller one
        scenarios = self.unlisted.as_scenarios(states, sample.probability[len(before) :])
        rows = rows_in(market, scenarios)
        is_new, known = rows == len(market.scenarios), known.followed_by_served()
        if screen is not None:
            is_new &= ~screen.serves(states, deadline)
        if len(new := np.flatnonzero(is_new)):
            states, rows[new] = states[new], len(known) + np.arange(len(new))
            if not self._are_few:  # as the approximation takes it, a state sheds where its outages do alone
                fails_alone = np.column_stack([control.fails_alone for control in risk.controls])
                rota = replace(rota, first=states @ fails_alone > 0)
            fails = risk.controls[SYSTEM].predict(states).fails > 0
            market = replace(market, scenarios=tuple(scenarios[s] for s in new))
            known = known.followed_by(solve_states(market, awards_mw, rota, fails, self.workers, deadline))
        return replace(risk, sample=sample, deficits=before.followed_by(known[rows]))


def rows_in(market: Market, states: Sequence[Scenario]) -> Ints:
    """Each state's place among the market's scenarios, or one past the last if it is none of them."""
    place = {scenario.name: j for j, scenario in enumerate(market.scenarios)}
    return np.array([place.get(state.name, len(market.scenarios)) for state in states], dtype=int)


def lolp_of(listed: Market, awards_mw: Floats, estimator: Estimator, deadline: Deadline) -> float | None:
    """Over all states."""
    market = estimator.first_approximation.applied_to(replace(listed, caps=listed.caps[:1]))
    rota, is_likely = Rota.by_limit(market), np.zeros(len(market.scenarios), dtype=bool)
    estimate = estimator.estimate(
        market,
        awards_mw,
        solve_states(market, awards_mw, rota, is_likely, estimator.workers, deadline),
        rota,
        deadline,
        wanted_error=lambda estimate: estimator.wanted_error(estimate, market.limits[SYSTEM]),
        limit=estimator.sample_limit,
    )
    raise_stop(estimate.stop_reason)
    return float(estimate.risks.value[SYSTEM]) if estimate.is_known else None
