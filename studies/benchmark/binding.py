"""A cap that binds, for any study. Without one, the market of one hour is only an LP."""

from math import ceil

from ...clearing.clearer import clear
from ...clearing.commitment.window import commit_window, listed_window
from ...clearing.options import COMMITMENT_GAP, Options
from ...clearing.second_stage import SecondStages
from ...clearing.solver import Solver
from ...clearing.stopping import NO_LIMIT, raise_interrupt
from ...errors import NoAnswerError
from ...models.market import SYSTEM
from ...models.study import Study
from .variant import BINDING, Variant, all_hours, with_cap

CAP_SHARE = 0.3  # of the way from the least LOLP to the LOLP with no cap
_GAP = 1e-3  # of the clearing that finds that LOLP
_DECIMALS = range(6, 16)
_SAME = 1e-9  # as a share


def binding_cap(study: Study, *, commit: bool = False, time_limit_s: float | None = None) -> float:
    """A system cap on the listed outages, 30% of the way from the least LOLP to the LOLP with no cap.

    Both are ex-post. With `commit`, each is the highest in any of the study's hours.
    """
    return cap_between(*_lolp_range(study, commit, time_limit_s))


def with_asked_cap(study: Study, variant: Variant, time_limit_s: float | None) -> tuple[Study, str | None]:
    """For a study to which the variant has been applied. Also returns a notice if no cap can bind."""
    if variant.lolp != BINDING:
        return study, None
    least, uncapped = _lolp_range(study, variant.commit, time_limit_s)
    notice = f"No cap can bind: with none, the LOLP is already the least attainable, {least:.6g}."
    cap = cap_between(least, uncapped)
    return with_cap(study, cap), None if cap < uncapped * (1 - _SAME) else notice


def cap_between(least_lolp: float, uncapped_lolp: float) -> float:
    """Rounded up, so that it can be met, to six decimals or to as many more as it needs to bind."""
    exact = least_lolp + CAP_SHARE * max(uncapped_lolp - least_lolp, 0)
    caps = [round(ceil(exact * 10**decimals) / 10**decimals, decimals) for decimals in _DECIMALS]
    return next((cap for cap in caps if cap < uncapped_lolp * (1 - _SAME)), caps[0])


def _lolp_range(study: Study, commit: bool, time_limit_s: float | None) -> tuple[float, float]:
    study = with_cap(study, None)
    if commit:
        return _range_in_commitment(
            study, Options(gap=COMMITMENT_GAP, time_limit_s=time_limit_s, max_samples=0)
        )
    free = clear(study, gap=_GAP, max_samples=0, time_limit_s=time_limit_s)
    if free.status != "optimal" or free.lolp is None or free.least_lolp is None:
        cause = free.cause or "the time limit was reached"
        raise NoAnswerError(f"a binding cap needs a clearing with no cap, but {cause}")
    return free.least_lolp, free.lolp


def _range_in_commitment(study: Study, options: Options) -> tuple[float, float]:
    hours = all_hours(study)
    free = commit_window(study, hours, len(hours), "ex-post", None, options, lambda _: None)
    raise_interrupt(free.stop_reason)
    with SecondStages(1, lambda _: None) as stages:
        problem = listed_window(study, hours, "ex-post", stages)
        solver = Solver(problem, options, COMMITMENT_GAP, stages)
        least = max(solver.unavoidable_risk(period, NO_LIMIT)[SYSTEM] for period in problem.periods)
    return float(least), max(result.lolp or 0.0 for result in free.results)
