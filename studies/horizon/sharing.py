"""Chooses one window's units for several designs, so that no difference between them is a search's luck.

Each design tries the units that the others found. Ex-ante keeps those of ex-post unless its own are better
by more than the gap.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from ...clearing.commitment.check import check_schedule
from ...clearing.commitment.infeasible import InfeasibleHour
from ...clearing.commitment.schedule import Schedule, switching_costs
from ...clearing.commitment.window import ClearedWindow, commit_window
from ...clearing.options import COMMITMENT_GAP, Options, Progress
from ...clearing.stopping import raise_interrupt
from ...common.types import Flags
from ...errors import CheckError, NoAnswerError
from ...models.forecast_errors import without_errors
from ...models.hourly_study import study_at
from ...models.study import Study
from ...models.tolerances import DEFICIT_MW, SOLVER_GAP
from .designs import Design


@dataclass(kw_only=True, eq=False)
class DesignWindow:
    """One design in one window."""

    design: Design
    starts: list[Study]  # as the window may find it; the first from which it has a schedule is taken
    progress: Progress
    window: ClearedWindow | None = None
    error: NoAnswerError | CheckError | None = None
    units_from: str | None = None  # the design whose search found them
    has_searched: bool = False
    seconds: float = 0.0

    @property
    def study(self) -> Study:
        return self.starts[0]


@dataclass(frozen=True, kw_only=True)
class SharedSearch:
    hours: range  # rows of the hourly data, with the look-ahead
    kept: int
    options: Options

    def run(self, designs: Sequence[DesignWindow]) -> None:
        """Gives each a window or an error. Ctrl-C leaves them with the best that they have."""
        by_name = {each.design.name: each for each in designs}
        post = by_name.get("ex-post")
        ante = by_name.get("ex-ante") if post else None
        rules = [each for each in designs if each.design.rule]
        capped = [each for each in designs if not each.design.rule and each is not ante]
        for each in rules:
            self._search(each)
        # To clear a window under the caps is slow, so their search tries the rules' units by itself.
        for each in capped:
            self._search(each, rules)
        found = [replace(each) for each in (*capped, *rules)]
        for each in (*rules, *(each for each in capped if not each.window or any(each.window.unmet))):
            for rival in found:
                self._try(each, rival)
        if post and ante:
            self._follow(ante, post)

    def _follow(self, ante: DesignWindow, post: DesignWindow) -> None:
        """The two differ only in what they pay for redispatch, and so a search can gain little more."""
        tolerance = COMMITMENT_GAP if self.options.gap is None else self.options.gap
        self._try(ante, post)
        if (shared := ante.window) and post.window:
            ante.window = replace(shared, bound=post.window.bound, model_gap=post.window.model_gap)
            apart = sum(abs((each.objective or 0) - (each.resource_cost or 0)) for each in shared.results)
            # Where a COPT carries the errors, the search weighs no redispatch, and would only be repeated.
            is_alike = post.window.model_gap is not None or apart < tolerance * abs(self._cost(ante))
            if is_alike and ante.study.offers == post.study.offers:
                return
        follower = replace(ante)
        self._search(ante)
        if follower.window and not (ante.window and self._is_better(ante, follower, tolerance)):
            self._adopt(ante, follower)
        else:
            self._try(post, ante)

    def _search(self, each: DesignWindow, rivals: Sequence[DesignWindow] = ()) -> None:
        started, each.has_searched = perf_counter(), True
        guesses = {rival.design.name: rival.window.is_on for rival in rivals if rival.window}
        try:
            each.window = window = self._searched(each, list(guesses.values()))
            same = (name for name, is_on in guesses.items() if np.array_equal(is_on, window.is_on))
            each.units_from = next(same, each.design.name)
        except (NoAnswerError, CheckError) as error:
            each.window, each.error = None, error
        each.seconds += perf_counter() - started
        raise_interrupt(each.window and each.window.stop_reason)

    def _searched(self, each: DesignWindow, guesses: Sequence[Flags]) -> ClearedWindow:
        """The look-ahead stops short of an hour that has no schedule, which is the next day's to report."""
        hours = self.hours
        while True:
            try:
                return self._cleared(each, hours, None, guesses)
            except InfeasibleHour as error:
                if error.hour >= hours.start + self.kept:
                    hours = range(hours.start, error.hour)
                elif len(each.starts) > 1:
                    hours, each.starts = self.hours, each.starts[1:]
                else:
                    raise

    def _cleared(
        self, each: DesignWindow, hours: range, like: ClearedWindow | None, guesses: Sequence[Flags] = ()
    ) -> ClearedWindow:
        method, rule, options = each.design.method, each.design.rule, self.options
        return commit_window(
            each.study, hours, self.kept, method, rule, options, each.progress, like, guesses
        )

    def _try(self, each: DesignWindow, rival: DesignWindow) -> None:
        """It takes the rival's units if they fit its own state, and are better."""
        own, like, started = each.window, rival.window, perf_counter()
        if like is None or self._sheds(rival):
            return
        if own and (len(own.is_on) != len(like.is_on) or np.array_equal(own.is_on, like.is_on)):
            return
        try:
            window = self._cleared(each, self.hours[: len(like.is_on)], like)
            self._check(each.study, window)
        except (NoAnswerError, CheckError):
            window = None
        each.seconds += perf_counter() - started
        trial = replace(each, window=window, units_from=rival.units_from)
        if window and (own is None or self._is_better(trial, each, SOLVER_GAP)):
            self._adopt(each, trial, like)
        raise_interrupt(window and window.stop_reason)

    def _adopt(self, each: DesignWindow, other: DesignWindow, like: ClearedWindow | None = None) -> None:
        """Its own search still gives its bound, and says how that ended."""
        assert other.window is not None
        own = each.window or like or other.window
        reason = other.window.stop_reason or own.stop_reason
        each.window = replace(other.window, bound=own.bound, model_gap=own.model_gap, stop_reason=reason)
        each.has_searched &= each.error is None
        each.units_from, each.error = other.units_from, None

    def _check(self, study: Study, window: ClearedWindow) -> None:
        dispatch_mw, reserve_mw = (
            np.array([result.generators[name] for result in window.results])
            for name in ("dispatch_mw", "reserve_mw")
        )
        schedule = Schedule(is_on=window.is_on[: self.kept], dispatch_mw=dispatch_mw, reserve_mw=reserve_mw)
        check_schedule(study, self.hours.start + 1, schedule, np.nan * dispatch_mw)

    def _sheds(self, each: DesignWindow) -> bool:
        assert each.window is not None
        pairs = zip(self.hours, each.window.hours, strict=False)
        wanted = without_errors(each.study)
        shed_mw = (
            study_at(wanted, t).network.buses.load_mw - hour.network.buses.load_mw for t, hour in pairs
        )
        return any(mw.sum() > DEFICIT_MW for mw in shed_mw)

    def _is_better(self, one: DesignWindow, other: DesignWindow, tolerance: float) -> bool:
        """The load comes first, then the hours that keep their reserve and caps, and then the cost."""
        assert one.window is not None and other.window is not None
        own, others = (
            (self._sheds(each), sum(map(bool, w.unmet)))
            for each, w in ((one, one.window), (other, other.window))
        )
        if own != others:
            return own < others
        return self._cost(one) < self._cost(other) - tolerance * abs(self._cost(other))

    def _cost(self, each: DesignWindow) -> float:
        """As its own search counts it, with the look-ahead."""
        window = each.window
        assert window is not None
        switching = switching_costs(each.study.thermal_units, window.is_on[: self.kept]).sum()
        hours = (
            (r.energy_cost or 0) - (r.extra_energy_cost or 0) + (r.objective or 0) for r in window.results
        )
        return float(sum(hours) + switching + window.look_ahead_cost)
