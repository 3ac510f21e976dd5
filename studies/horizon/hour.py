"""Independent hours: each clears its energy market, and then its reserve market by each method."""

import gc
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ... import clearing
from ...clearing.options import GAP, Progress
from ...clearing.result import Dispatch
from ...clearing.shedding import Unserved, unserved_load, without_load
from ...clearing.stopping import raise_interrupt
from ...errors import CheckError, NoAnswerError
from ...models.hourly_study import study_at, with_limits
from ...models.study import Method, Study
from ..running import status_of
from .job import Job, Task
from .rows import Hour, Row, Rows, row_of, with_shed_load

LOW_LOAD = ("commit", "relax", "infeasible")


@dataclass(frozen=True, kw_only=True, eq=False)
class HourlyJob(Job):
    low_load: str

    def resume(self, stored: Iterable[Hour], accept: Callable[[Hour], None]) -> list[Task]:
        missing = set(range(1, self.hour_count + 1))
        for hour in stored:
            missing.discard(hour.number)
            accept(hour)
        return [Task(hours=range(number, number + 1)) for number in sorted(missing)]

    def clear(self, task: Task, progress: Progress) -> list[Hour]:
        gc.collect(1)  # the last hour's Pyomo models lie in cycles, and hold their solvers' memory
        (number,) = task.hours
        hour = study_at(self.study, number - 1)
        try:
            study, energy, unserved = self._energy_market(hour)
            relaxed = study.network.generators is not hour.network.generators
            if relaxed and self.low_load == "commit" and study.weighting != "equal":
                return [Hour(number, tuple(self._committed(number, m, progress) for m in self.methods))]
        except (NoAnswerError, CheckError) as error:
            return self.unanswered(task, status_of(error), str(error))
        if not study.co_optimize and study.dc_lines == "scheduled":  # so that it is not cleared again
            study = replace(
                study,
                dispatch_mw=energy.generators["dispatch_mw"].to_numpy(),
                energy_price=energy.buses["energy_price"].to_numpy(),
            )
        rows = [replace(self._reserve_market(study, m), minimums_relaxed=relaxed) for m in self.methods]
        if unserved:
            price = np.fmax(energy.buses["energy_price"].to_numpy(), unserved.energy_price)
            rows = [with_shed_load(row, hour, unserved.mw, price) for row in rows]
        return [Hour(number, tuple(rows))]

    def notices(self, rows: Rows) -> list[str]:
        hourly, notices = self.study.hourly, []
        if self.study.thermal_units:
            which = "Every unit is on" if hourly is None or hourly.is_on is None else "The given units are on"
            notices.append(
                f"{which}, and start costs, minimum times and ramps between hours are ignored. "
                "To choose the units, leave out --no-commit."
            )
        return notices

    def _energy_market(self, hour: Study) -> tuple[Study, Dispatch, Unserved | None]:
        """Minimum outputs give way before load does. The study that is returned has what was served."""
        generators, studies, refusals = hour.network.generators, [hour], []
        if self.low_load != "infeasible" and (hour.limits_mw[0] > 0).any():
            studies.append(with_limits(hour, np.minimum(generators.min_mw, 0), generators.max_mw))
        for sheds, study in product((False, True), studies):
            try:
                unserved = unserved_load(study) if sheds else None
                served = without_load(study, unserved.mw) if unserved else study
                return served, clearing.dispatch(served), unserved
            except NoAnswerError as error:
                refusals.append(error)
        raise refusals[len(studies) - 1]

    def _reserve_market(self, study: Study, method: Method) -> Row:
        try:
            with clearing.Clearer(study, method, **vars(self.options)) as clearer:
                result, unmet = clearer.clear_at_least_risk()
        except (NoAnswerError, CheckError) as error:
            return Row(method=method, status=status_of(error), cause=str(error))
        raise_interrupt(result.stop_reason)
        return replace(row_of(study, result), misses_cap=bool(unmet), cause=unmet or result.cause)

    def _committed(self, number: int, method: Method, progress: Progress) -> Row:
        """The hour chooses its own units, at no cost for a start and with no tie to another hour."""
        from ...clearing.commitment.window import commit_window
        from .committed_hour import committed_rows
        from .days import default_units

        study, at = replace(self.study, thermal_units=default_units(self.study)), number - 1
        options = replace(self.options, gap=GAP if self.options.gap is None else self.options.gap)
        window = commit_window(study, range(at, number), 1, method, None, options, progress)
        raise_interrupt(window.stop_reason)
        (row,) = committed_rows(study, at, window, 0, [method], None, options)
        cost = (row.energy_cost or 0.0) - row.extra_energy_cost + (row.objective or 0.0)
        gap = max(cost - window.bound, 0.0) / abs(row.objective) if row.objective else None
        notice = "The units' minimum outputs did not fit the load, so the hour chose which of them run."
        status = "time_limit" if window.stop_reason else "optimal"
        return replace(row, status=status, gap=gap, units=None, notices=(*row.notices, notice))
