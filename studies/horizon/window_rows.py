"""The rows of one design in one window, checked, and with the window's cost and bound."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf

from ...clearing.commitment.window import ClearedWindow
from ...clearing.options import Options
from ...models.study import Study
from ...models.tolerances import SOLVER_GAP
from .committed_hour import committed_row
from .designs import Design
from .rows import Row, Window
from .sharing import Contender
from .state import after_row, check_rows


def window_rows(
    study: Study, kept: range, cleared: ClearedWindow, design: Design, options: Options
) -> list[Row]:
    """`kept` has the hours' numbers, and the study is as the first of them finds it."""
    now, rows = study, []
    for t, number in enumerate(kept):
        rows.append(committed_row(now, number - 1, cleared, t, design, options))
        now = after_row(now, number - 1, rows[-1])
    check_rows(study, kept[0], rows, is_last=not cleared.look_ahead_hours)
    return rows


def costed(window: Window, plan: Contender, rows: Sequence[Row]) -> Window:
    """All that the window might still save is taken off the hours that are kept."""
    if (cleared := plan.window) is None or rows[0].objective is None:
        return window
    total, study = sum(map(_total_cost, rows)), plan.study
    window = replace(window, look_ahead_hours=cleared.look_ahead_hours, total_cost=total)
    has_bound, searched = plan.has_searched, total
    if plan.design.rule:  # its search does not weigh the outages
        has_bound = not (study.scenarios.elements or study.error_source)
        searched -= sum(_outage_cost(row) - row.shed_cost for row in rows)
    elif not plan.has_searched:  # the bound is that of ex-post, and so at the true bids
        searched += sum((row.resource_cost or 0) - (row.objective or 0) for row in rows)
    whole_cost = searched + cleared.look_ahead_cost
    may_save, scale = whole_cost - cleared.bound, abs(whole_cost) or 1.0
    if not -SOLVER_GAP * scale <= may_save < inf:  # no bound was found, or the schedule disproves it
        return replace(window, model_gap=cleared.model_gap)
    may_save = max(may_save, 0.0)
    return replace(window, bound=total - may_save if has_bound else None, gap=may_save / scale)


def _outage_cost(row: Row) -> float:
    return (row.objective or 0) - row.extra_energy_cost - (row.reserve_cost or 0)


def _total_cost(row: Row) -> float:
    return (
        (row.energy_cost or 0) + row.start_cost + row.stop_cost + (row.reserve_cost or 0) + _outage_cost(row)
    )
