"""Many hours of one study: each by itself, or day after day with unit commitment."""

import logging
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

from ...clearing.options import COMMITMENT_GAP, GAP, Keywords, Options, Progress
from ...clearing.problem import holds_all_states
from ...common import VERSION
from ...common.machine import usable_cores
from ...errors import InputError, NoAnswerError
from ...models.forecast_errors import check_errors, rule_mw, with_actuals
from ...models.hourly_study import actual_study, study_at
from ...models.in_service import in_service
from ...models.study import METHODS, Study, require_cap, require_study
from ..running import FAILED, LOST
from .days import daily_job
from .designs import Design
from .earlier_releases import FIELDS, as_begun, mixed_versions_notice
from .fingerprint import Fingerprint, version_in
from .hours import LOW_LOAD, hourly_job
from .job import Interrupted, Job, Task
from .journal import Journal, stored_inputs
from .result import Horizon
from .rows import Hour
from .tables import horizon_of
from .tally import Tallies
from .timeline import Load, Start, Timeline, choose_hours

_MOST_UNASKED_WORKERS = 8  # each holds a grid in memory
_LOG = logging.getLogger(__name__)


class RunKeywords(Keywords, total=False):
    """Those of `run_horizon`, but for its rule."""

    start: Start | None
    hours: int | None
    commit: bool | None
    look_ahead: int | None
    stretch_days: int | None
    low_load: str | None
    lolp: float | None
    replay: bool
    scheduler: str | None
    store: str | PathLike[str] | None
    restart: bool
    progress: Progress | None


def run_horizon(
    study: Study,
    load: Load | None = None,
    method: str = "ex-post",
    *,
    rule: str | None = None,
    **keywords: Unpack[RunKeywords],
) -> Horizon:
    """Clear each hour ex-post, ex-ante or by "both".

    `load` is from `read_load_profile`, or totals in MW; without it the study's hourly data count.
    `start` is a date or an hour's number. With `commit` the run also chooses which units are on, as it does
    by default if the study has a table of units or batteries. With `rule` it does so for a fixed requirement
    in place of the cap. `gap` is 0.0001, or 0.005 for a commitment. With `replay`, each planned hour is then
    run against the study's actual series.

    One worker is this process. More, or None for one a core, start a local Dask cluster, and `scheduler` is
    the address of an existing one. Finished hours go into the folder `store`, from which a run resumes.
    On Ctrl-C, or if the cluster goes away, the hours finished so far are returned.
    """
    if method not in (*METHODS, "both"):
        raise InputError(f"the method is ex-post, ex-ante or both, not {method!r}")
    if keywords.get("commit") is False and rule is not None:
        raise InputError("a rule commits the units, so leave out --no-commit")
    designs = [Design(each, rule) for each in METHODS if method in (each, "both")]
    return run_designs(study, load, [designs], **keywords)[0]


def run_designs(
    study: Study,
    load: Load | None,
    groups: Sequence[Sequence[Design]],
    *,
    start: Start | None = None,
    hours: int | None = None,
    commit: bool | None = None,
    look_ahead: int | None = None,
    stretch_days: int | None = None,
    low_load: str | None = None,
    lolp: float | None = None,
    replay: bool = False,
    scheduler: str | None = None,
    store: str | PathLike[str] | None = None,
    restart: bool = False,
    progress: Progress | None = None,
    **keywords: Unpack[Keywords],
) -> list[Horizon]:
    """All designs in one run, and a horizon for each group. A group has one rule, or none."""
    require_study(study)
    if low_load is not None and low_load not in LOW_LOAD:
        raise InputError(f"the rule for low load is {', '.join(LOW_LOAD)}, not {low_load!r}")
    designs, rules = tuple(each for group in groups for each in group), [each[0].rule_text for each in groups]
    stored = None if store is None or restart else stored_inputs(Path(store))
    has_old_defaults = stored is not None and version_in(stored) in FIELDS
    low_load = low_load or ("relax" if has_old_defaults else "commit")
    if commit is None:
        commit = any(each.rule for each in designs) or (
            bool(study.thermal_units or study.storage) and not has_old_defaults
        )
    if not commit and (look_ahead is not None or stretch_days is not None):
        raise InputError("--look-ahead and --stretch-days belong to --commit")
    keywords.setdefault("workers", 1)
    options = Options(**keywords)
    days: dict[str, Any] = {"look_ahead": look_ahead, "stretch_days": stretch_days}
    settings = _settings(options, lolp, commit, rules, days, replay)
    methods = tuple(each.method for each in designs)
    timeline = choose_hours(study if has_old_defaults else in_service(study), load, start, hours)
    chosen = with_actuals(timeline.study) if replay else replace(timeline.study, actuals=None)
    timeline = replace(timeline, study=chosen)
    inputs = Fingerprint(given=study, timeline=timeline, methods=methods, low_load=low_load, options=settings)
    if stored is not None and has_old_defaults:
        inputs = inputs.as_of(stored)
        begun = as_begun(replace(inputs.given, hourly=chosen.hourly, actuals=chosen.actuals))
        timeline = replace(timeline, study=in_service(begun))
    shared = _shared(timeline, designs, options, lolp)
    job = daily_job(shared, **days) if commit else hourly_job(shared, low_load)

    progress, notices = progress or (lambda _: None), [*timeline.notices]
    tally = Tallies([len(group) for group in groups])
    with ExitStack() as stack:
        journal = None if store is None else stack.enter_context(Journal(Path(store), inputs, restart))
        tasks = job.resume(journal.finished() if journal else (), tally.add)
        if (resumed := len(tally)) and stored and version_in(stored) != VERSION:
            notices.append(mixed_versions_notice(version_in(stored), study))
        cleared = _cleared(job, tasks, options.workers, scheduler, progress)
        stopped = _collect(cleared, job, tally, journal, progress)
    settings |= {"co_optimize": job.study.co_optimize, "all_states": job.study.reliability.all_states}
    settings |= {"low_load": low_load, "version": VERSION}
    timeline = replace(timeline, notices=tuple(notices))
    horizons = []
    for group, own, rule in zip(groups, tally.groups, rules, strict=True):
        own_job = replace(job, designs=tuple(group))
        own_job.check(own.rows())
        horizons.append(horizon_of(own_job, timeline, own, settings | {"rule": rule}, resumed, stopped))
    return horizons


def _settings(
    options: Options,
    lolp: float | None,
    commit: bool,
    rules: list[str | None],
    days: dict[str, Any],
    replay: bool,
) -> dict[str, Any]:
    """The options that the results depend on, as the journal's digest and the result state them."""
    gap = (COMMITMENT_GAP if commit else GAP) if options.gap is None else options.gap
    settings = {"lolp": lolp, **vars(options), "gap": gap, "commit": commit, "rule": rules[0], **days}
    settings["work_limit"] = commit and options.gap is None and options.time_limit_s is None
    del settings["workers"]
    # The digests of earlier releases lack these keys.
    return settings | {key: value for key, value in {"replay": replay, "rules": rules[2:]}.items() if value}


def _shared(
    timeline: Timeline, designs: tuple[Design, ...], options: Options, lolp: float | None
) -> dict[str, Any]:
    """The fields of any job. Options that a study can hold go into the study."""
    study, given = timeline.study, {"lolp": lolp, "all_states": holds_all_states(timeline.study, options)}
    require_cap(lolp)
    reliability = replace(
        study.reliability, **{key: value for key, value in given.items() if value is not None}
    )
    co_optimize = study.co_optimize if options.co_optimize is None else options.co_optimize
    check_errors(study := replace(study, reliability=reliability, co_optimize=co_optimize))
    for design in designs:  # so that a rule that cannot be held is refused before any work
        if (own := design.applied_to(study)) and design.rule:
            rule_mw(design.rule, study_at(own, 0))
    return {
        "study": study,
        "real": study.actuals and actual_study(study),
        "hour_count": len(timeline.profile),
        "designs": designs,
        "options": replace(options, workers=1, co_optimize=None, all_states=None),
    }


def _cleared(
    job: Job, tasks: list[Task], workers: int | None, scheduler: str | None, progress: Progress
) -> Generator[list[Hour], None, None]:
    workers = min(workers or min(usable_cores(), _MOST_UNASKED_WORKERS), len(tasks))
    if workers > 1 or (scheduler and tasks):
        from .cluster import clear_on_cluster

        yield from clear_on_cluster(job, tasks, workers, scheduler, progress)
        return
    ready = deque(tasks)
    while ready:
        task = ready.popleft()
        hours = job.clear(task, progress)
        ready.extendleft(job.after(task, hours))
        yield hours


def _collect(
    cleared: Generator[list[Hour], None, None],
    job: Job,
    tally: Tallies,
    journal: Journal | None,
    progress: Progress,
) -> str | None:
    """Store and add up the hours as they finish. Returns why the run was cut short, if it was."""
    try:
        with closing(cleared):
            for hours in cleared:
                if journal and not any(row.status in (FAILED, LOST) for hour in hours for row in hour.rows):
                    journal.add(hours)
                for hour in hours:
                    tally.add(hour)
                _LOG.info(line := f"{len(tally):,} of {job.hour_count:,} hours")
                progress(line)
    except (KeyboardInterrupt, NoAnswerError) as error:
        is_cut_short = len(tally) < job.hour_count
        for hour in error.hours if isinstance(error, Interrupted) else ():
            tally.add(hour)
        if not len(tally):
            raise
        return (str(error) or "the run was interrupted") if is_cut_short else None
    return None
