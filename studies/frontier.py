"""What reliability costs: the cheapest awards at each LOLP, from no cap down to the least attainable."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Unpack

import numpy as np
import pandas as pd

from .. import clearing
from ..clearing.options import Keywords, Options, Progress
from ..clearing.problem import holds_all_states
from ..clearing.result import Result
from ..clearing.stopping import Stop, raise_interrupt
from ..common.display import Shown
from ..errors import InputError, NoAnswerError
from ..models.forecast_errors import with_fixed_errors
from ..models.study import Method, Study
from ..risk.rules import USUAL_RULES
from .assess import evaluate_rule, rule_levels
from .figures import attained_cap, least_cap, side_by_side
from .running import LOG, with_notices

USUAL_POINTS = 8
_STEP_IN_ERRORS = 3  # two samples of the same awards can differ by this much
_SAME_LOLP = 1e-6  # relative


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Frontier(Shown):
    points: tuple[Result, ...]  # in the order of the caps given, or else from no cap down
    rules: Mapping[str, Result]

    @property
    def loosest_first(self) -> list[Result]:
        return sorted(self.points, key=lambda point: _tightness(point.lolp_cap))

    @property
    def capped(self) -> str:
        """The column of `steps` that the caps are on."""
        return "all_states_lolp" if self.points[0].settings.all_states else "lolp"

    @property
    def steps(self) -> pd.DataFrame:
        """The points from the loosest cap down, each with what it costs over the one before.

        A step's cost over the LOLP that it removes is the price of one hour less of lost load.
        """
        points = self.loosest_first
        steps = _figures(dict(enumerate(points, 1))).rename_axis("point")
        steps.insert(0, "lolp_cap", np.array([point.lolp_cap for point in points], dtype=float))
        answered = steps.loc[steps["objective"].notna()]
        cost, gain = answered["objective"].diff(), -answered[self.capped].diff()
        no_step = gain.abs() <= _SAME_LOLP * answered[self.capped]  # their costs differ only within the gap
        noise = (
            0.0 if self.capped == "lolp" else _STEP_IN_ERRORS * answered["all_states_lolp_error"].fillna(0)
        )
        cost, per_hour = cost.mask(no_step, 0.0), (cost / gain).where(~no_step & (gain > noise))
        return steps.assign(step_cost=cost, cost_per_hour_avoided=per_hour, status=[p.status for p in points])

    @property
    def rule_summary(self) -> pd.DataFrame:
        """Each rule, and what the cheapest point that is at least as reliable saves, if anything."""
        rules, steps = _figures(self.rules).rename_axis("rule"), self.steps
        cheapest = [
            steps["objective"][steps[self.capped] <= lolp * (1 + _SAME_LOLP)].min()
            for lolp in rules[self.capped]
        ]
        saves = (rules["objective"] - cheapest).round(6)
        return rules.assign(market_saves=saves.where(saves >= 0))

    def _shown(self) -> dict[str, Any]:
        return {"steps": self.steps, "rule_summary": self.rule_summary}


def _tightness(cap: float | None) -> float:
    return -math.inf if cap is None else -cap


def _figures(results: Mapping[str, Result] | Mapping[int, Result]) -> pd.DataFrame:
    figures = side_by_side(results).T.rename_axis(columns=None)
    return figures.loc[:, list(dict.fromkeys(["lolp", "total_reserve_mw", *figures.columns]))]


def trace_frontier(
    study: Study,
    method: Method = "ex-post",
    *,
    points: int = USUAL_POINTS,
    caps: Sequence[float | None] | None = None,
    rules: Sequence[str] = USUAL_RULES,
    progress: Progress | None = None,
    **keywords: Unpack[Keywords],
) -> Frontier:
    """Clear at the given system caps, or else at `points` caps from none down to the least LOLP.

    The study's other requirements hold throughout. Other options are those of `clear`: with `all_states` the
    caps hold over all states, and a time limit holds for each point and each rule.
    """
    if points < 2:
        raise InputError("a frontier needs at least 2 points")
    if any(cap is not None and not 0 <= cap <= 1 for cap in caps or ()):
        raise InputError("an LOLP cap must lie between 0 and 1")
    options = Options(**keywords)
    finest = [*(caps or [study.reliability.lolp]), *rule_levels(rules)]
    study = with_fixed_errors(study, finest, holds_all_states(study, options))
    marks, notices = _mark_rules(study, method, rules, options, progress)
    cleared: dict[float | None, Result] = {}

    def note(line: str) -> None:
        if progress:
            progress(f"point {len(cleared) + 1}: {line}")

    given = sorted(set(caps or ()), key=_tightness)
    # The study's own cap would let the estimate of the least LOLP stop at a share of that cap.
    study = replace(study, reliability=replace(study.reliability, lolp=None))
    with clearing.Clearer(study, method, progress=note, **vars(options)) as clearer, Stop() as stop:
        for cap in given or _explore(clearer, cleared, points):
            LOG.info("point %d, cap %s", len(cleared) + 1, "none" if cap is None else f"{cap:g}")
            cleared[cap] = clearer.clear(cap)
            raise_interrupt(cleared[cap].stop_reason)
    if not cleared:
        raise_interrupt(stop.reason)
    if stop.reason:
        notices.insert(0, "The run was interrupted, so some points may be missing.")
    order = caps or sorted(cleared, key=_tightness)
    return Frontier(
        points=tuple(with_notices(cleared[cap], *notices) for cap in order if cap in cleared), rules=marks
    )


def _mark_rules(
    study: Study, method: Method, rules: Sequence[str], options: Options, progress: Progress | None
) -> tuple[dict[str, Result], list[str]]:
    """Each rule's result, and a notice for each that ran out of time."""
    marks, notices = {}, []
    for rule in rules:
        try:
            marks[rule] = evaluate_rule(study, rule, method, options, progress)
        except NoAnswerError as error:
            if error.stop_reason != "time_limit":
                raise
            notices.append(f"The {rule} rule is left out: {error}.")
            continue
        raise_interrupt(marks[rule].stop_reason)
    return marks, notices


def _explore(
    clearer: clearing.Clearer, cleared: Mapping[float | None, Result], points: int
) -> Iterator[float | None]:
    """The caps to clear at, each chosen once `cleared` holds the answer to the one before."""
    yield None
    loosest = cleared[None]
    if loosest.objective is None:
        return
    high, low = attained_cap(loosest), _tightest_cap(clearer, loosest)
    if high is None or low is None or low >= high * (1 - _SAME_LOLP):
        return
    yield low
    while len(cleared) < points and (cap := _least_known(cleared)) is not None:
        yield cap


def _tightest_cap(clearer: clearing.Clearer, loosest: Result) -> float | None:
    if not loosest.settings.all_states:
        return loosest.least_lolp
    try:
        least, rows = least_cap(clearer.evaluate(None)), clearer.market.study.errors
    except NoAnswerError:  # out of time
        return None
    if least is not None and rows and rows.source in ("history", "persistence"):
        return max(least, float(rows.probability.min()))  # the record says nothing of a finer cap
    return least


def _least_known(cleared: Mapping[float | None, Result]) -> float | None:
    """The middle of the stretch between two points that spans the most cost times LOLP.

    An answer is the optimum for every cap from its own LOLP up to its cap, so only the rest is unknown.
    """
    stretches = []
    for looser, tighter in pairwise(cleared[cap] for cap in sorted(cleared, key=_tightness)):
        low, high = tighter.lolp_cap, attained_cap(looser)
        if looser.objective is None or low is None or high is None or low >= high * (1 - _SAME_LOLP):
            continue
        rise = abs(looser.objective if tighter.objective is None else tighter.objective - looser.objective)
        stretches.append((rise * (high - low), (low + high) / 2))
    return max(stretches)[1] if stretches else None
