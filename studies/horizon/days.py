"""Day after day with unit commitment: commit a window, keep its first day, and carry the state on."""

import gc
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import inf
from time import perf_counter
from typing import Any

import numpy as np

from ...clearing.commitment.infeasible import InfeasibleHour
from ...clearing.commitment.window import ClearedWindow, commit_window
from ...clearing.options import Progress
from ...clearing.stopping import CAUSES, Stop, StopReason, despite_interrupt, raise_interrupt, raise_stop
from ...common.lists import shortened
from ...errors import CheckError, InputError, NoAnswerError
from ...models.hourly import ThermalUnit
from ...models.study import Method, Study
from ...models.tolerances import DEFICIT_MW, SOLVER_GAP
from ...risk.rules import RULES_IN_WORDS, Rule, parse_rule
from ..running import labelled, status_of
from .committed_hour import committed_rows
from .job import Interrupted, Job, Task
from .listings import HOURS_A_DAY
from .replay.run import replay_window
from .rows import Hour, Row, Rows, Window
from .state import State, after_row, after_rows, check_rows

LOOK_AHEAD_HOURS = 12
_STALLED = "it reached its default limit of work: give --gap or --time-limit to search for longer"
_WHOLE_HOURS = 48  # a run up to this long is one window, unless it is told how to roll


@dataclass(frozen=True, kw_only=True, eq=False)
class DailyJob(Job):
    rule: Rule | None
    kept_hours: int  # of each window
    look_ahead_hours: int
    stretch_hours: int  # each stretch begins from the study's initial state
    remarks: tuple[str, ...]

    def resume(self, stored: Iterable[Hour], accept: Callable[[Hour], None]) -> list[Task]:
        """A day stands if it is whole, and so are the days before it in its stretch."""
        by_number, ready = {hour.number: hour for hour in stored}, []
        for first in range(1, self.hour_count + 1, self.stretch_hours):
            tasks = [Task(hours=self._hours_from(first))]
            while tasks and all(number in by_number for number in tasks[0].hours):
                hours = [by_number[number] for number in tasks[0].hours]
                for hour in hours:
                    accept(hour)
                tasks = self.after(tasks[0], hours)
            ready += tasks
        return ready

    def after(self, task: Task, hours: list[Hour]) -> list[Task]:
        first = task.hours.stop
        if first > self.hour_count or (first - 1) % self.stretch_hours == 0:
            return []
        carried, replayed, at = {}, {}, task.hours[0] - 1
        for method, rows in zip(self.methods, zip(*(hour.rows for hour in hours), strict=True), strict=True):
            if rows[0].units:
                planned = task.replayed if rows[0].window.from_replay else task.carried
                carried[method] = State.of(after_rows(self._at(planned.get(method)), at, rows))
            if rows[0].replay:
                real = after_rows(self._at(task.replayed.get(method)), at, rows, replayed=True)
                replayed[method] = State.of(real)
        return [Task(hours=self._hours_from(first), carried=carried, replayed=replayed)]

    def clear(self, task: Task, progress: Progress) -> list[Hour]:
        gc.collect()  # the last day's Pyomo models lie in cycles, and hold their solvers' memory
        # A rule does not look at outages, so its commitment serves both methods.
        groups = [self.methods] if self.rule else list(zip(self.methods))
        by_method: list[list[Row]] = []
        with Stop():
            for methods in groups:
                rows, stop_reason = self._day(task, methods, progress)
                by_method += rows
                raise_interrupt(stop_reason)
            return _as_hours(task, by_method)
        if not by_method:
            raise_stop("interrupted")
        for method in self.methods[len(by_method) :]:
            row = Row(method=method, status="time_limit", cause=CAUSES["interrupted"])
            window = Window(
                hours=len(task.hours), look_ahead_hours=0, state_carried=True, status=row.status, seconds=0.0
            )
            by_method.append([replace(row, window=window), *[row] * (len(task.hours) - 1)])
        raise Interrupted(_as_hours(task, by_method))

    def check(self, rows: Rows) -> None:
        """Each unbroken run of days as one schedule, so that the carried state is checked too."""
        for method in self.methods:
            own = [(number, row) for number, row in rows if row.method == method and row.units]
            real, runs = self.study, []
            for number, row in own:
                real = real if row.window is None or row.window.state_carried else self.study
                if not runs or (row.window and (row.window.from_replay or not row.window.state_carried)):
                    runs.append((real, number, []))
                runs[-1][2].append(row)
                real = after_row(real, number - 1, row, replayed=True) if row.replay else real
            for run in runs:
                check_rows(*run)

    def notices(self, rows: Rows) -> list[str]:
        notices = list(self.remarks)
        if fresh := sorted({number for number, row in rows if row.window and not row.window.state_carried}):
            notices.append(
                f"The units' state was not carried into hour {', '.join(map(str, fresh))}. The run begins "
                "there from the initial state again, so minimum times and ramps may be broken at that point."
                + " Each battery begins with its initial energy again."
                * bool(self.study.storage)
            )
        later = [(number, row.window) for number, row in rows if row.window and row.replay and number > 1]
        if unreal := sorted({at for at, window in later if window.state_carried and not window.from_replay}):
            notices.append(
                f"The day from hour {shortened(unreal)} was not planned from the replayed state, from which "
                "no schedule existed. It was planned from the state that the plan before it had left."
            )
        if any(battery.reserve_mw > DEFICIT_MW for _, row in rows for battery in row.storage):
            notices.append(
                "The plan does not draw the energy behind a battery's award, so the same energy may back "
                "the next hour's award too. A replay draws it."
            )
        return notices

    def _hours_from(self, first: int) -> range:
        return range(first, min(first + self.kept_hours, self.hour_count + 1))

    def _at(self, state: State | None) -> Study:
        return self.study if state is None else state.applied_to(self.study)

    def _day(
        self, task: Task, methods: Sequence[Method], progress: Progress
    ) -> tuple[list[list[Row]], StopReason | None]:
        """The rows of each method. The first of them holds the window."""
        started, carried, replayed = (
            perf_counter(),
            task.carried.get(methods[0]),
            task.replayed.get(methods[0]),
        )
        state = replayed or carried
        label = f"hours {task.hours[0]} to {task.hours[-1]} of {self.hour_count}"
        progress = labelled(progress, label if self.rule else f"{label}, {methods[0]}") or progress
        try:
            try:
                cleared = self._cleared(self._at(state), task.hours, methods[0], progress)
            except InfeasibleHour:
                if state is carried:
                    raise
                cleared = self._cleared(self._at(state := carried), task.hours, methods[0], progress)
            rows_of = partial(self._rows, self._at(state), task.hours, cleared, methods)
            by_method, reason = despite_interrupt(lambda _: rows_of(), cleared.stop_reason)
            seconds = perf_counter() - started
            if self.real and reason != "interrupted":
                real = (
                    replayed.applied_to(self.real) if replayed else State.of(self.study).applied_to(self.real)
                )
                first = task.hours[0] - 1
                with Stop() as stop:
                    hours = [
                        *replay_window(
                            real, self._at(state), first, cleared, by_method[0], self.options, progress
                        )
                    ]
                    by_method = [
                        [replace(r, replay=h) for r, h in zip(rows, hours, strict=True)] for rows in by_method
                    ]
                reason = stop.reason or reason
        except (NoAnswerError, CheckError) as error:
            status, cleared, reason, seconds = status_of(error), None, None, perf_counter() - started
            by_method = [[Row(method=m, status=status, cause=str(error))] * len(task.hours) for m in methods]
        for rows in by_method:
            if reason:
                is_given_up = (
                    reason == "stalled" and self.options.gap is None and self.options.time_limit_s is None
                )
                cause = _STALLED if is_given_up else CAUSES[reason]
                rows[:] = [replace(row, status="time_limit", cause=row.cause or cause) for row in rows]
            window = Window(
                hours=len(rows),
                look_ahead_hours=cleared.look_ahead_hours if cleared else 0,
                state_carried=state is not None or task.hours[0] == 1,
                from_replay=state is not carried,
                status=rows[0].status,
                seconds=seconds,
            )
            rows[0] = replace(rows[0], window=self._costed(window, cleared, rows) if cleared else window)
        return by_method, reason

    def _cleared(self, study: Study, kept: range, method: Method, progress: Progress) -> ClearedWindow:
        """The look-ahead stops short of an hour that has no schedule, which is the next day's to report."""
        first, end = kept[0] - 1, min(kept[-1] + self.look_ahead_hours, self.hour_count)
        while True:
            try:
                return commit_window(
                    study, range(first, end), len(kept), method, self.rule, self.options, progress
                )
            except InfeasibleHour as error:
                if error.hour < kept[-1]:
                    raise
                end = error.hour

    def _rows(
        self, study: Study, kept: range, cleared: ClearedWindow, methods: Sequence[Method]
    ) -> list[list[Row]]:
        now, by_hour = study, []
        for t, number in enumerate(kept):
            by_hour.append(committed_rows(now, number - 1, cleared, t, methods, self.rule, self.options))
            now = after_row(now, number - 1, by_hour[-1][0])
        by_method = [list(rows) for rows in zip(*by_hour, strict=True)]
        check_rows(study, kept[0], by_method[0], is_last=not cleared.look_ahead_hours)
        return by_method

    def _costed(self, window: Window, cleared: ClearedWindow, rows: list[Row]) -> Window:
        """All that the window might still save is taken off the hours that are kept."""
        total = sum(map(_total_cost, rows))
        # Under a rule the search does not weigh the outages.
        unweighed = sum(_outage_cost(row) - row.shed_cost for row in rows) if self.rule else 0.0
        whole_cost = total - unweighed + cleared.look_ahead_cost
        may_save, scale = whole_cost - cleared.bound, abs(whole_cost) or 1.0
        if not -SOLVER_GAP * scale <= may_save < inf:  # no bound was found, or the schedule disproves it
            return replace(window, total_cost=total, model_gap=cleared.model_gap)
        may_save = max(may_save, 0.0)
        has_bound = not (self.rule and (self.study.scenarios.elements or self.study.error_source))
        return replace(
            window, total_cost=total, bound=total - may_save if has_bound else None, gap=may_save / scale
        )


def _as_hours(task: Task, by_method: list[list[Row]]) -> list[Hour]:
    return [Hour(*each) for each in zip(task.hours, zip(*by_method, strict=True), strict=True)]


def _outage_cost(row: Row) -> float:
    return (row.objective or 0) - row.extra_energy_cost - (row.reserve_cost or 0)


def _total_cost(row: Row) -> float:
    return (
        (row.energy_cost or 0) + row.start_cost + row.stop_cost + (row.reserve_cost or 0) + _outage_cost(row)
    )


def daily_job(
    shared: dict[str, Any],
    rule: str | None,
    look_ahead: int | None,
    stretch_days: int | None,
) -> DailyJob:
    """`shared` holds the fields of any job."""
    study, count = shared["study"], shared["hour_count"]
    if look_ahead is not None and look_ahead < 0:
        raise InputError(f"the look-ahead must be 0 hours or more, not {look_ahead}")
    if stretch_days is not None and stretch_days < 1:
        raise InputError(f"a stretch must be 1 day or more, not {stretch_days}")
    if study.weighting == "equal":
        raise InputError('a commitment weighs outages by their probability: leave out weighting = "equal"')
    is_zones = rule is not None and rule.strip().lower() == "zones"
    if is_zones and not study.zones:
        raise InputError(
            "the rule zones holds the minimums of the study's zones, and it has no [[reserve.zones]]"
        )
    if is_zones:
        study = replace(study, hourly=replace(study.hourly, zones_are_rule=False))
    _require_final_energy(study, count)
    remarks = _remarks(study)
    study = study if study.thermal_units else replace(study, thermal_units=default_units(study))
    is_whole = count <= _WHOLE_HOURS and look_ahead is None and stretch_days is None
    return DailyJob(
        **(shared | {"study": study}),
        rule=Rule() if is_zones else None if rule is None else _parsed(rule),
        kept_hours=count if is_whole else HOURS_A_DAY,
        look_ahead_hours=LOOK_AHEAD_HOURS if look_ahead is None else look_ahead,
        stretch_hours=count if stretch_days is None else stretch_days * HOURS_A_DAY,
        remarks=remarks,
    )


def _require_final_energy(study: Study, hours: int) -> None:
    for battery in (each for each in study.storage if not each.is_cyclic):
        most_mwh = battery.initial_mwh
        for _ in range(hours):
            most_mwh = replace(battery, initial_mwh=most_mwh).energy_after(-battery.charge_mw)
        if most_mwh < battery.final_mwh - DEFICIT_MW:
            raise InputError(
                f"battery {battery.name} cannot reach its final_mwh of {battery.final_mwh:g} in this "
                f"run of {hours:,} h: at full charge it reaches {most_mwh:.6g} MWh"
            )


def _parsed(rule: str) -> Rule:
    try:
        return parse_rule(rule)
    except InputError:
        raise InputError(f"unknown rule {rule!r}; give zones, {RULES_IN_WORDS}") from None


def default_units(study: Study) -> tuple[ThermalUnit, ...]:
    generators = study.network.generators
    has_fixed_cost = np.array([bid.cost_at_min > 0 for bid in study.active_bids], dtype=bool)
    may_stop = (generators.min_mw > 0) | ((generators.min_mw == 0) & has_fixed_cost)
    return tuple(ThermalUnit(generator=g) for g in np.flatnonzero(may_stop).tolist())


def _remarks(study: Study) -> tuple[str, ...]:
    remarks = []
    if not study.thermal_units:
        remarks.append(
            "The study has no [commitment] table. So each unit with a minimum output or a no-load cost may "
            "start and stop in any hour, at no cost and with no ramp limit."
        )
    if study.hourly and study.hourly.is_on is not None:
        remarks.append(
            "A unit stays off where the study's own commitment has it off. Elsewhere it is chosen anew."
        )
    return tuple(remarks)
