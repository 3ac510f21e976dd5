"""What reliability costs: the cheapest awards at each LOLP, from no cap down to the least attainable."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import pandas as pd

from .. import clearing
from ..clearing.display import Shown
from ..clearing.result import Result
from ..errors import InputError
from ..models.study import Method, Study
from .assess import evaluate_rule
from .rules import LARGEST_UNIT, share_of_load

USUAL_POINTS = 8
USUAL_RULES = (LARGEST_UNIT, "5%")
_FIGURES = ["lolp", "total_reserve_mw", "reserve_cost", "objective", "expected_deficit_mw"]
_SAME_LOLP = 1e-6  # relative
_TRIES_PER_POINT = 2


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Frontier(Shown):
    points: tuple[Result, ...]  # in the order of the caps given, or else from no cap down
    rules: Mapping[str, Result]

    @property
    def loosest_first(self) -> list[Result]:
        return sorted(self.points, key=lambda point: _tightness(point.lolp_cap))

    @property
    def steps(self) -> pd.DataFrame:
        """The points from the loosest cap down, each with what it costs over the one before.

        A step's cost over the LOLP that it removes is the price of one hour less of lost load.
        """
        points = self.loosest_first
        steps = _figures(points, ["lolp_cap", *_FIGURES], pd.RangeIndex(1, len(points) + 1, name="point"))
        answered = steps.loc[steps["objective"].notna()]
        cost, gain = answered["objective"].diff(), -answered["lolp"].diff()
        per_hour = (cost / gain).where(gain > _SAME_LOLP * answered["lolp"])
        return steps.assign(step_cost=cost, cost_per_hour_avoided=per_hour, status=[p.status for p in points])

    @property
    def rule_summary(self) -> pd.DataFrame:
        """Each rule, and what the cheapest point that is at least as reliable would save."""
        rules = _figures(list(self.rules.values()), _FIGURES, pd.Index(list(self.rules), name="rule"))
        steps = self.steps
        cheapest = [
            steps["objective"][steps["lolp"] <= lolp * (1 + _SAME_LOLP)].min() for lolp in rules["lolp"]
        ]
        return rules.assign(market_saves=rules["objective"] - cheapest)

    def _shown(self) -> dict[str, Any]:
        return {"steps": self.steps, "rule_summary": self.rule_summary}


def _tightness(cap: float | None) -> float:
    return -math.inf if cap is None else -cap


def _figures(results: Sequence[Result], names: list[str], index: pd.Index) -> pd.DataFrame:
    rows = [[getattr(result, name) for name in names] for result in results]
    return pd.DataFrame(rows, index=index, columns=names, dtype=float)


def trace_frontier(
    study: Study,
    method: Method = "ex-post",
    *,
    points: int = USUAL_POINTS,
    caps: Sequence[float | None] | None = None,
    rules: Sequence[str] = USUAL_RULES,
    workers: int | None = None,
    progress: Callable[[str], None] | None = None,
    **options: Any,
) -> Frontier:
    """Clear at the given system caps, or else find up to `points` different answers.

    The study's other requirements hold throughout. Other options are those of `clear`.
    """
    if points < 2:
        raise InputError("a frontier needs at least 2 points")
    if any(cap is not None and not 0 <= cap <= 1 for cap in caps or ()):
        raise InputError("an LOLP cap must lie between 0 and 1")
    for rule in rules:
        share_of_load(rule)
    marks = {rule: evaluate_rule(study, rule, method, workers, progress) for rule in rules}
    cleared: dict[float | None, Result] = {}

    def note(line: str) -> None:
        if progress:
            progress(f"point {len(cleared) + 1}: {line}")

    with clearing.Clearer(study, method, workers=workers, progress=note, **options) as clearer:
        if caps:
            for cap in sorted(set(caps), key=_tightness):
                cleared[cap] = clearer.clear(cap)
                if interrupted(cleared[cap]):
                    break
            return Frontier(points=tuple(cleared[cap] for cap in caps if cap in cleared), rules=marks)
        cap = None
        while True:
            latest = cleared[cap] = clearer.clear(cap)
            distinct = _distinct(list(cleared.values()))
            cap = _next_cap(cleared)
            enough = len(distinct) >= points or len(cleared) >= _TRIES_PER_POINT * points
            if cap is None or enough or interrupted(latest):
                return Frontier(points=distinct or (latest,), rules=marks)


def _next_cap(cleared: Mapping[float | None, Result]) -> float | None:
    """The least LOLP first, and then the middle of the widest range of caps that no answer covers yet.

    An answer is the optimum for every cap from its own LOLP up to the cap that it was cleared at.
    """
    loosest = cleared[None]
    if loosest.objective is None or loosest.lolp is None or loosest.least_lolp is None:
        return None
    if len(cleared) == 1:
        return loosest.least_lolp if loosest.least_lolp < loosest.lolp * (1 - _SAME_LOLP) else None
    covered = sorted(
        (1.0 if cap is None else cap, cap if result.objective is None else result.lolp)
        for cap, result in cleared.items()
    )
    gaps = [(min(high or 0.0, loosest.lolp) - low, low) for (low, _), (_, high) in pairwise(covered)]
    width, low = max(gaps)
    return low + width / 2 if width > 2 * _SAME_LOLP * loosest.lolp else None


def _distinct(results: list[Result]) -> tuple[Result, ...]:
    """The first answer found at each LOLP, from the highest down."""
    kept: list[tuple[float, Result]] = []
    for result in results:
        lolp = result.lolp
        if (
            result.objective is not None
            and lolp is not None
            and all(abs(lolp - other) > _SAME_LOLP * lolp for other, _ in kept)
        ):
            kept.append((lolp, result))
    return tuple(result for _, result in sorted(kept, key=lambda pair: -pair[0]))


def interrupted(result: Result) -> bool:
    return result.status == "time_limit" and "interrupt" in (result.cause or "").lower()
