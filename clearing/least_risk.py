"""The most that a problem can attain, where it cannot keep its minimums of reserve or its caps.

Reserve requirements are met as far as they can be, and the caps after that.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..common.types import Floats
from ..models.commitment import minimise_cap_excess, minimise_missing_reserve
from ..models.market import Market
from ..models.study import Study
from ..models.tolerances import DEFICIT_MW
from .answer import Found
from .options import GAP, Options
from .problem import Problem
from .second_stage import SecondStages
from .solver import Solver
from .stopping import Deadline, raise_stop

_MW_SCALE = 1e3  # in price units: lifts an objective in MW well above the solvers' tolerances


def _without_scenarios(problem: Problem) -> Problem:
    nothing = np.zeros(0)
    bare = (
        replace(each, scenarios=(), probability=nothing, weight=nothing, copt=None)
        for each in problem.periods
    )
    return problem.with_periods([each.with_limits(np.full(len(each.caps), np.inf)) for each in bare])


def best_first_stage(
    problem: Problem, aim: Any, options: Options, stages: SecondStages, deadline: Deadline, gap: float = GAP
) -> Found:
    """By another aim than the cost. Only the end of such a search is of use."""
    found = Solver(problem, options, gap, stages).search(problem.periods, deadline, aim=aim, prices=False)
    if found.stop_reason == "interrupted" or not found.solutions:
        raise_stop(found.stop_reason)
    return found


def with_most_reserve(
    problem: Problem, options: Options, stages: SecondStages, deadline: Deadline
) -> tuple[Problem, list[str]] | None:
    """With its minimums cut by the least in sum, and by period what is missing. None if that is no help."""
    scale = _MW_SCALE * problem.periods[0].price_unit
    found = best_first_stage(
        _without_scenarios(problem), lambda m: minimise_missing_reserve(m, scale), options, stages, deadline
    )
    if not found.solutions:
        return None
    periods, causes, blocks = [], [], list(found.model.hour.values())
    uncovered_mw = np.array([max(h.uncovered_loss.value or 0.0, 0.0) for h in blocks])
    for period, h, largest_mw in zip(problem.periods, blocks, uncovered_mw, strict=True):
        study = period.study
        missing_mw = [h.missing[z].value if z in h.missing else 0.0 for z in range(len(study.zones) + 1)]
        periods.append(replace(period, study=_less_reserve(study, missing_mw, float(largest_mw))))
        names = ["the required reserve", *(f"the reserve of zone {zone.name}" for zone in study.zones)]
        short = zip([*names, "the reserve for the largest unit"], [*missing_mw, largest_mw], strict=True)
        causes.append(
            "; ".join(
                f"the units that can run are {mw:,.6g} MW short of {what}"
                for what, mw in short
                if mw > DEFICIT_MW
            )
        )
    return replace(problem, periods=periods), causes


def _less_reserve(study: Study, missing_mw: Sequence[float], uncovered_mw: float) -> Study:
    least_mw = max(study.reliability.min_reserve_mw - missing_mw[0], 0.0)
    zones = (
        replace(z, min_mw=max(z.min_mw - mw, 0.0)) for z, mw in zip(study.zones, missing_mw[1:], strict=True)
    )
    uncovered_mw += study.reliability.uncovered_mw
    reliability = replace(study.reliability, min_reserve_mw=least_mw, uncovered_mw=uncovered_mw)
    return replace(study, reliability=reliability, zones=tuple(zones))


def with_least_risk(
    solver: Solver, periods: Sequence[Market], options: Options, stages: SecondStages, deadline: Deadline
) -> Iterator[list[Market]]:
    """Periods with higher limits to try in turn, where these have no answer.

    First each cap rises to what no reserve can avoid. Then they rise by the least in sum that lets them be
    kept together, within the units' minimum outputs, times and ramps.
    """
    periods = solver.problem.with_periods(periods).periods
    raised = [_raised(period, solver.unavoidable_risk(period, deadline)) for period in periods]
    if any((new.limits > old.limits).any() for old, new in zip(periods, raised, strict=True)):
        yield raised
    costless = solver.problem.with_periods(
        [replace(each, weight=np.zeros_like(each.weight), copt=None) for each in raised]
    )
    found = best_first_stage(costless, lambda m: minimise_cap_excess(m, raised), options, stages, deadline)
    if found.solutions:
        yield [
            _raised(each, each.probability @ ~at.enforced)
            for each, at in zip(raised, found.solutions, strict=True)
        ]


def _raised(period: Market, risk: Floats) -> Market:
    is_over = risk > period.budgets
    return period.with_limits(np.where(is_over, np.minimum(risk, 1.0), period.limits))
