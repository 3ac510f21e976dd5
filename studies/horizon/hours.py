"""Independent hours: each clears its energy market, and then its reserve market by each design."""

import gc
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import product
from math import inf
from typing import Any

import numpy as np

from ... import clearing
from ...clearing.commitment.markets import hour_study
from ...clearing.commitment.window import commit_window
from ...clearing.options import GAP, Progress
from ...clearing.result import Dispatch, Result
from ...clearing.shedding import Unserved, unserved_load, without_load
from ...clearing.stopping import raise_interrupt
from ...errors import CheckError, NoAnswerError
from ...models.forecast_errors import without_errors
from ...models.hourly import HOURS_A_DAY, ThermalUnit
from ...models.hourly_study import default_units, study_at, with_limits
from ...models.study import Study
from ..running import FAILED, status_of
from .bill import with_bill
from .designs import Design
from .hour_rows import cleared_row, row_of, with_shed_load
from .job import Job, Task
from .replay.run import replay_alone
from .rows import Hour, Row, Rows
from .timeline import hour_digest
from .window_rows import committed_row

LOW_LOAD = ("commit", "relax", "infeasible")
_NO_HISTORY: dict[str, Any] = {
    name: getattr(ThermalUnit, name)
    for name in ("is_on_before", "hours_before", "output_before_mw", "given_today_mwh")
}


@dataclass(frozen=True, kw_only=True, eq=False)
class HourlyJob(Job):
    low_load: str

    def resume(self, stored: Iterable[Hour], accept: Callable[[Hour], None]) -> list[Task]:
        missing = set(range(1, self.hour_count + 1))
        for hour in stored:
            missing.discard(hour.number)
            accept(hour)
        return [_task(*numbers) for numbers in self._equal_hours(sorted(missing))]

    def after(self, task: Task, hours: list[Hour]) -> list[Task]:
        cleared = {hour.number for hour in hours}
        return [_task(number) for number in task.equal_hours if number not in cleared]

    def clear(self, task: Task, progress: Progress) -> list[Hour]:
        gc.collect(1)  # the last hour's Pyomo models lie in cycles, and hold their solvers' memory
        rows = self._rows(task.hours[0], progress)
        # The cause of a failure names its hour, so each hour then has its own try.
        copies = task.equal_hours if all(row.objective is not None for row in rows) else ()
        return [Hour(number, rows) for number in (*task.hours, *copies)]

    def notices(self, rows: Rows) -> list[str]:
        hourly, notices = self.study.hourly, []
        if self.study.thermal_units:
            which = "Every unit is on" if hourly is None or hourly.is_on is None else "The given units are on"
            notices.append(
                f"{which}, and start costs, minimum times and ramps between hours are ignored. "
                "To choose the units, leave out --no-commit."
            )
        if self.study.storage:
            notices.append(
                "Without a commitment, each battery stands at 0 with its initial energy, and only offers "
                "reserve."
            )
        if any(unit.daily_mwh < inf for unit in self.study.thermal_units):
            notices.append(
                "Without a commitment, a unit with daily_mwh gives at most 1/24 of it in an hour, or "
                "its Pmin if that is more."
            )
        return notices

    def _equal_hours(self, numbers: list[int]) -> Iterable[list[int]]:
        """In groups with the same data. Forecast errors and actuals make each hour unlike the others."""
        assert self.study.hourly is not None
        is_unique, groups = self.study.error_source or self.real, defaultdict(list)
        for number in numbers:
            groups[number if is_unique else hour_digest(self.study.hourly, number - 1)].append(number)
        return groups.values()

    def _rows(self, number: int, progress: Progress) -> tuple[Row, ...]:
        hour = study_at(self.study, number - 1)
        try:
            study, energy, unserved = self._energy_market(hour)
            relaxed = study.network.generators is not hour.network.generators
            if relaxed and self.low_load == "commit" and study.weighting != "equal":
                return tuple(self._committed(number, each, progress) for each in self.designs)
        except (NoAnswerError, CheckError) as error:
            return self.unanswered(_task(number), status_of(error), str(error))[0].rows
        if not study.co_optimize and study.dc_lines == "scheduled":  # so that it is not cleared again
            study = replace(
                study,
                dispatch_mw=energy.generators["dispatch_mw"].to_numpy(),
                energy_price=energy.buses["energy_price"].to_numpy(),
            )
        rows = []
        for design in self.designs:
            row, result = self._reserve_market(number, study, design)
            if unserved:
                price = np.fmax(energy.buses["energy_price"].to_numpy(), unserved.energy_price)
                row = with_shed_load(row, hour, unserved.mw, price)
            row = replace(row, minimums_relaxed=relaxed)
            rows.append(self._replayed(row, number, design, study, result) if result else row)
        return tuple(rows)

    def _energy_market(self, hour: Study) -> tuple[Study, Dispatch, Unserved | None]:
        """Minimum outputs give way before load does. The study that is returned has what was served."""
        studies, refusals = [hour], []
        if self.low_load != "infeasible" and (hour.limits_mw[0] > 0).any():
            studies.append(_relaxed(hour))
        for sheds, study in product((False, True), studies):
            try:
                unserved = unserved_load(study) if sheds else None
                served = without_load(study, unserved.mw) if unserved else study
                return served, clearing.dispatch(served), unserved
            except NoAnswerError as error:
                refusals.append(error)
        raise refusals[len(studies) - 1]

    def _reserve_market(self, number: int, hour: Study, design: Design) -> tuple[Row, Result | None]:
        market = hour = hour.under("ex-post") if design.rule else hour
        if design.rule:
            ruled = hour_study(design.applied_to(self.study), number - 1, design.rule)
            hour = replace(hour, zones=ruled.zones)
            market = replace(without_errors(hour), scenarios=ruled.scenarios, reliability=ruled.reliability)
        try:
            with clearing.Clearer(market, design.method, **vars(self.options)) as clearer:
                result, unmet = clearer.clear_at_least_risk()
            raise_interrupt(result.stop_reason)
            if design.rule and result.objective is not None:
                price = result.buses["energy_price"].to_numpy(float)
                return cleared_row(hour, hour, result, unmet, design, price, self.options), result
        except (NoAnswerError, CheckError) as error:
            return Row(method=design.method, status=status_of(error), cause=str(error)), None
        row = with_bill(row_of(hour, result), result, result)
        return replace(row, misses_cap=bool(unmet), cause=unmet or result.cause), result

    def _replayed(self, row: Row, number: int, design: Design, served: Study, cleared: Result) -> Row:
        if self.real is None or row.objective is None:
            return row
        hours = [study_at(design.applied_to(each), number - 1) for each in (self.real, self.study)]
        actual, forecast = map(_relaxed, hours) if row.minimums_relaxed else hours
        try:
            return replace(row, replay=replay_alone(actual, forecast, served, cleared, row, self.options))
        except (NoAnswerError, CheckError) as error:
            return replace(row, status=FAILED, cause=str(error))

    def _committed(self, number: int, design: Design, progress: Progress) -> Row:
        """The hour chooses its own units, at no cost for a start and with no tie to another hour."""
        own = {unit.generator: unit for unit in self.study.thermal_units}
        units = tuple(
            _with_offline_offer(unit, own.get(unit.generator, unit)) for unit in default_units(self.study)
        )
        storage = tuple(battery.idle() for battery in self.study.storage)
        study, at = replace(design.applied_to(self.study), thermal_units=units, storage=storage), number - 1
        options = replace(self.options, gap=GAP if self.options.gap is None else self.options.gap)
        window = commit_window(study, range(at, number), 1, design.method, design.rule, options, progress)
        raise_interrupt(window.stop_reason)
        row = committed_row(study, at, window, 0, design, options)
        cost = (row.energy_cost or 0.0) - row.extra_energy_cost + (row.objective or 0.0)
        gap = (
            max(cost - window.bound, 0.0) / abs(row.objective) if row.objective and not design.rule else None
        )
        notice = "The units' minimum outputs did not fit the load, so the hour chose which of them run."
        status = "time_limit" if window.stop_reason else "optimal"
        row = replace(row, status=status, gap=gap, units=None, notices=(*row.notices, notice))
        return self._replayed(row, number, design, window.hours[0], window.results[0])


def hourly_job(shared: dict[str, Any], low_load: str) -> HourlyJob:
    """`shared` holds the fields of any job. No hour knows what came before it."""
    study: Study = shared["study"]
    units = tuple(replace(unit, **_NO_HISTORY) for unit in study.thermal_units)
    changes: dict[str, Any] = {
        "thermal_units": units,
        "storage": tuple(replace(b, is_cyclic=False) for b in study.storage),
    }
    if limited := [unit for unit in units if unit.daily_mwh < inf]:
        share_mw = np.full(len(study.bids), inf)
        share_mw[[unit.generator for unit in limited]] = [unit.daily_mwh / HOURS_A_DAY for unit in limited]
        changes["dispatch_range_mw"] = np.full(len(share_mw), -inf), share_mw
    studies = {key: shared[key] and replace(shared[key], **changes) for key in ("study", "real")}
    return HourlyJob(**(shared | studies), low_load=low_load)


def _task(number: int, *equal_hours: int) -> Task:
    return Task(hours=range(number, number + 1), equal_hours=equal_hours)


def _relaxed(hour: Study) -> Study:
    generators = hour.network.generators
    return with_limits(hour, np.minimum(generators.min_mw, 0), generators.max_mw)


def _with_offline_offer(unit: ThermalUnit, own: ThermalUnit) -> ThermalUnit:
    return replace(unit, start_minutes=own.start_minutes, offline_price=own.offline_price)
