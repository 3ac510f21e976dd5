"""Independent hours: each clears its energy market, and then its reserve market by each method."""

import gc
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from ... import clearing
from ...clearing.options import Progress
from ...clearing.result import Dispatch
from ...errors import CheckError, NoAnswerError
from ...models.hourly_study import study_at, with_limits
from ...models.study import Method, Study
from ..running import FAILED, interrupted, status_of
from .job import Job, Task
from .rows import Hour, Row, Rows, row_of

LOW_LOAD = ("relax", "infeasible")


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
        try:
            study, energy, relaxed = self._energy_market(study_at(self.study, number - 1))
        except NoAnswerError as error:
            return self.unanswered(task, "infeasible", str(error))
        except CheckError as error:
            return self.unanswered(task, FAILED, str(error))
        if not study.co_optimize and study.dc_lines == "scheduled":  # so that it is not cleared again
            study = replace(
                study,
                dispatch_mw=energy.generators["dispatch_mw"].to_numpy(),
                energy_price=energy.buses["energy_price"].to_numpy(),
            )
        rows = (self._reserve_market(study, method) for method in self.methods)
        return [Hour(number, tuple(replace(row, minimums_relaxed=relaxed) for row in rows))]

    def notices(self, rows: Rows) -> list[str]:
        hourly, notices = self.study.hourly, []
        if self.study.thermal_units:
            which = "Every unit is on" if hourly is None or hourly.is_on is None else "The given units are on"
            notices.append(
                f"{which}, and start costs, minimum times and ramps between hours are ignored. "
                "To choose the units, use --commit."
            )
        return notices

    def _energy_market(self, study: Study) -> tuple[Study, Dispatch, bool]:
        generators = study.network.generators
        try:
            return study, clearing.dispatch(study), False
        except NoAnswerError:
            if self.low_load != "relax" or not (generators.min_mw > 0).any():
                raise
        study = with_limits(study, np.minimum(generators.min_mw, 0), generators.max_mw)
        return study, clearing.dispatch(study), True

    def _reserve_market(self, study: Study, method: Method) -> Row:
        try:
            result = clearing.clear(study, method, **self.options)
        except NoAnswerError as error:
            return Row(method=method, status=status_of(error), cause=str(error))
        except CheckError as error:
            return Row(method=method, status=FAILED, cause=str(error))
        if interrupted(result):
            raise KeyboardInterrupt  # `clear` caught it, but it is meant for the whole run
        return row_of(study, result)
