"""Day after day with unit commitment: commit a window, keep its first day, and carry the state on."""

import gc
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ...clearing.options import Progress
from ...clearing.stopping import CAUSES, Stop, StopReason, despite_interrupt, raise_stop
from ...common.lists import shortened
from ...errors import CheckError, InputError, NoAnswerError
from ...models.hourly import HOURS_A_DAY
from ...models.hourly_study import for_commitment
from ...models.study import Study
from ...models.tolerances import DEFICIT_MW
from ..running import labelled, status_of
from .designs import Design
from .job import Interrupted, Job, Task
from .replay.run import replay_window
from .rows import Hour, ReplayedHour, Row, Rows, Window
from .sharing import DesignWindow, SharedSearch
from .state import State, after_row, after_rows, check_rows
from .window_rows import costed, window_rows

LOOK_AHEAD_HOURS = 12
_WHOLE_HOURS = 48  # a run up to this long is one window, unless it is told how to roll


@dataclass(frozen=True, kw_only=True, eq=False)
class DailyJob(Job):
    kept_hours: int  # of each window
    look_ahead_hours: int
    stretch_hours: int  # each stretch begins from the study's initial state
    remarks: tuple[str, ...]

    def resume(self, stored: Iterable[Hour], accept: Callable[[Hour], None]) -> list[Task]:
        """A day stands if it is whole, and so are the days before it in its stretch."""
        firsts, waiting = range(1, self.hour_count + 1, self.stretch_hours), {}
        stretches = [[Task(hours=self._hours_from(first))] for first in firsts]
        # Each day is accepted as soon as it can be, since a year's stored rows would fill the memory.
        for hour in (each for each in stored if each.number <= self.hour_count):
            waiting[hour.number], tasks = hour, stretches[(hour.number - 1) // self.stretch_hours]
            while tasks and all(number in waiting for number in tasks[0].hours):
                hours = [waiting.pop(number) for number in tasks[0].hours]
                for each in hours:
                    accept(each)
                tasks[:] = self.after(tasks[0], hours)
        return [task for tasks in stretches for task in tasks]

    def after(self, task: Task, hours: list[Hour]) -> list[Task]:
        first = task.hours.stop
        if first > self.hour_count or (first - 1) % self.stretch_hours == 0:
            return []
        carried, replayed, at = {}, {}, task.hours[0] - 1
        for design, rows in zip(self.designs, zip(*(hour.rows for hour in hours), strict=True), strict=True):
            if rows[0].units:
                planned = task.replayed if rows[0].window.from_replay else task.carried
                carried[design] = State.of(after_rows(self._at(planned.get(design)), at, rows))
            if rows[0].replay:
                real = after_rows(self._at(task.replayed.get(design)), at, rows, replayed=True)
                replayed[design] = State.of(real)
        return [Task(hours=self._hours_from(first), carried=carried, replayed=replayed)]

    def clear(self, task: Task, progress: Progress) -> list[Hour]:
        gc.collect()  # the last day's Pyomo models lie in cycles, and hold their solvers' memory
        # A rule does not look at outages, so its window and its replay serve both methods.
        plans = {each.name: self._design_window(task, each, progress) for each in self.designs}
        hours = range(task.hours[0] - 1, min(task.hours[-1] + self.look_ahead_hours, self.hour_count))
        with Stop() as stop:
            SharedSearch(hours=hours, kept=len(task.hours), options=self.options).run([*plans.values()])
        if not any(plan.window or plan.error for plan in plans.values()):
            raise_stop("interrupted")
        by_design, replays, is_interrupted = [], {}, bool(stop.reason)
        for design in self.designs:
            plan = plans[design.name]
            rows, reason = self._rows(task, design, plan, None if is_interrupted else replays)
            is_interrupted |= reason == "interrupted"
            by_design.append(self._with_window(task, plan, rows, reason))
        hours = [Hour(*each) for each in zip(task.hours, zip(*by_design, strict=True), strict=True)]
        if is_interrupted:
            raise Interrupted(hours)
        return hours

    def check(self, rows: Rows) -> None:
        """Each unbroken run of days as one schedule, so that the carried state is checked too."""
        for design in self.designs:
            own = [(number, row) for number, row in rows if row.method == design.method and row.units]
            real, runs = (study := design.applied_to(self.study)), []
            for number, row in own:
                real = real if row.window is None or row.window.state_carried else study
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

    def _design_window(self, task: Task, design: Design, progress: Progress) -> DesignWindow:
        """It starts from the replayed state if it can, and else from that of its plan."""
        states = [each[design] for each in (task.replayed, task.carried) if design in each] or [None]
        label = f"hours {task.hours[0]} to {task.hours[-1]} of {self.hour_count}, {design.name}"
        starts = [design.applied_to(self._at(state)) for state in states]
        return DesignWindow(design=design, starts=starts, progress=labelled(progress, label) or progress)

    def _rows(
        self, task: Task, design: Design, plan: DesignWindow, replays: dict[str, list[ReplayedHour]] | None
    ) -> tuple[list[Row], StopReason | None]:
        """`replays` keeps those that were made, by design. With None, none is made."""
        try:
            if (cleared := plan.window) is None:
                raise plan.error or NoAnswerError(CAUSES["interrupted"], stop_reason="interrupted")
            rows_of = partial(window_rows, plan.study, task.hours, cleared, design, self.options)
            rows, reason = despite_interrupt(lambda _: rows_of(), cleared.stop_reason)
            if self.real is None or replays is None or reason == "interrupted":
                return rows, reason
            real = (task.replayed.get(design) or State.of(self.study)).applied_to(self.real)
            hours = replay_window(
                real, plan.study, task.hours[0] - 1, cleared, rows, self.options, plan.progress
            )
            with Stop() as stop:
                replays[design.name] = replays.get(design.name) or [*hours]
                rows = [
                    replace(row, replay=hour) for row, hour in zip(rows, replays[design.name], strict=True)
                ]
            return rows, stop.reason or reason
        except (NoAnswerError, CheckError) as error:
            return [Row(method=design.method, status=status_of(error), cause=str(error))] * len(
                task.hours
            ), None

    def _with_window(
        self, task: Task, plan: DesignWindow, rows: list[Row], reason: StopReason | None
    ) -> list[Row]:
        """The first row holds it."""
        if reason:
            rows = [replace(row, status="time_limit", cause=row.cause or CAUSES[reason]) for row in rows]
        window = Window(
            hours=len(rows),
            look_ahead_hours=0,
            state_carried=plan.design in task.carried or task.hours[0] == 1,
            from_replay=len(plan.starts) > 1,
            units_from=plan.units_from,
            status=rows[0].status,
            seconds=plan.seconds,
        )
        return [replace(rows[0], window=costed(window, plan, rows)), *rows[1:]]


def daily_job(
    shared: dict[str, Any],
    look_ahead: int | None,
    stretch_days: int | None,
) -> DailyJob:
    """`shared` holds the fields of any job."""
    study, count = shared["study"], shared["hour_count"]
    if look_ahead is not None and look_ahead < 0:
        raise InputError(f"the look-ahead must be 0 hours or more, not {look_ahead}")
    if stretch_days is not None and stretch_days < 1:
        raise InputError(f"a stretch must be 1 day or more, not {stretch_days}")
    _require_final_energy(study, count)
    remarks = _remarks(study)
    study = for_commitment(study)
    is_whole = count <= _WHOLE_HOURS and look_ahead is None and stretch_days is None
    shared = shared | {"study": study}
    return DailyJob(
        **shared,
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
