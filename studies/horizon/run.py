"""One clearing for each hour of a load profile. The hours are independent of each other."""

from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, NoAnswerError
from ...models.study import METHODS, Method, Study
from ..running import FAILED, LOST
from .hour import LOW_LOAD, Hour, Job
from .journal import Store
from .result import Horizon
from .totals import Tally, total_hours

_MOST_UNASKED_WORKERS = 8  # each holds a grid in memory


def run_horizon(
    study: Study,
    load: pd.DataFrame | pd.Series | Sequence[float],
    method: str = "ex-post",
    *,
    low_load: str = "relax",
    lolp: float | None = None,
    algorithm: str = "auto",
    solver: str = "highs",
    gap: float = 1e-4,
    time_limit_s: float | None = None,
    workers: int | None = 1,
    scheduler: str | None = None,
    store: str | PathLike[str] | None = None,
    restart: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Horizon:
    """Clear each hour ex-post, ex-ante or by "both". `load` is from `read_load_profile`, or totals in MW.

    One worker is this process. More, or None for one a core, start a local Dask cluster, and `scheduler` is
    the address of an existing one. Finished hours go into the folder `store`, from which a run resumes.
    On Ctrl-C, or if the cluster goes away, the hours finished so far are returned.
    """
    if method not in (*METHODS, "both"):
        raise InputError(f"the method is ex-post, ex-ante or both, not {method!r}")
    if low_load not in LOW_LOAD:
        raise InputError(f"the rule for low load is {' or '.join(LOW_LOAD)}, not {low_load!r}")
    if workers is not None and not 1 <= workers <= 256:
        raise InputError(f"the number of workers must be from 1 to 256, not {workers}")
    options = {
        "lolp": lolp,
        "algorithm": algorithm,
        "solver": solver,
        "gap": gap,
        "time_limit_s": time_limit_s,
    }
    methods: tuple[Method, ...] = tuple(each for each in METHODS if method in (each, "both"))
    job = Job(study=study, methods=methods, low_load=low_load, options=options)
    profile, factors = _profile(study, load)
    progress, tally, stopped = progress or (lambda _: None), Tally(), None

    with ExitStack() as stack:
        kept = (
            None if store is None else stack.enter_context(Store(Path(store), _inputs(job, profile), restart))
        )
        for hour in kept.finished() if kept else ():
            tally.add(hour)
        resumed = len(tally.numbers)
        pending = [(at, factor) for at, factor in enumerate(factors, 1) if at not in tally.numbers]
        try:
            with closing(_cleared(job, pending, workers, scheduler, progress)) as hours:
                for hour in hours:
                    if kept and not any(row.status in (FAILED, LOST) for row in hour.rows):
                        kept.add(hour)
                    tally.add(hour)
                    progress(f"{len(tally.numbers):,} of {len(profile):,} hours")
        except (KeyboardInterrupt, NoAnswerError) as error:
            if not tally.numbers:
                raise
            stopped = str(error) or "the run was interrupted"

    table = tally.hours(profile)
    return Horizon(
        study=study.name,
        planned_hours=len(profile),
        resumed_hours=resumed,
        stopped=stopped if len(tally.numbers) < len(profile) else None,
        lolp_cap=study.reliability.lolp if lolp is None else lolp,
        totals=total_hours(table, methods),
        hours=table,
        generators=tally.generators(),
        buses=tally.buses(),
        settings=options | {"low_load": low_load, "version": version("gridreserve")},
        notices=(*_notices(study, profile), *tally.notices()),
        assumptions=study.assumptions,
    )


def _cleared(
    job: Job,
    pending: list[tuple[int, float]],
    workers: int | None,
    scheduler: str | None,
    progress: Callable[[str], None],
) -> Generator[Hour, None, None]:
    if workers is None:
        from dask.system import CPU_COUNT

        workers = min(CPU_COUNT, _MOST_UNASKED_WORKERS)
    workers = min(workers, len(pending))
    if workers > 1 or (scheduler and pending):
        from .cluster import clear_on_cluster

        return clear_on_cluster(job, pending, workers, scheduler, progress)
    return (job.clear_hour(*hour) for hour in pending)


def _profile(study: Study, load: Any) -> tuple[pd.DataFrame, list[float]]:
    """Label and total load by hour, and the factor on every bus's load."""
    if isinstance(load, pd.Series):
        labels = {} if isinstance(load.index, pd.RangeIndex) else {"label": load.index.astype(str)}
        load = pd.DataFrame({"load_factor" if load.name == "load_factor" else "load_mw": load, **labels})
    elif not isinstance(load, pd.DataFrame):
        load = pd.DataFrame({"load_mw": load})
    columns = [name for name in ("load_mw", "load_factor") if name in load]
    if len(columns) != 1 or load.empty:
        raise InputError("a load profile has an hour or more, and either load_mw or load_factor")
    values = np.asarray(pd.to_numeric(load[columns[0]], errors="coerce"), dtype=float)
    for at in np.flatnonzero(~(np.isfinite(values) & (values >= 0))):
        raise InputError(f"{columns[0]} must be a number of 0 or more", place=f"hour {at + 1}")
    base_mw = float(study.network.buses.load_mw.sum())
    if columns == ["load_mw"] and base_mw <= 0:
        raise InputError(f"the case's loads add up to {base_mw:g} MW, so only a load_factor can scale them")
    factors, load_mw = (values / base_mw, values) if columns == ["load_mw"] else (values, values * base_mw)
    labels = list(map(str, load["label"])) if "label" in load else ""
    profile = pd.DataFrame(
        {"label": labels, "load_mw": load_mw}, pd.RangeIndex(1, len(load) + 1, name="hour")
    )
    profile.attrs["notices"] = tuple(load.attrs.get("notices", ()))
    return profile, factors.tolist()


def _inputs(job: Job, profile: pd.DataFrame) -> dict[str, Any]:
    """All that the results depend on, under the names that a refusal to resume gives."""
    study = job.study
    parts = {
        "the grid": (study.network, study.bids),
        "the offers": (study.offers, study.interruptible),
        "the outages": study.scenarios,
        "the load profile": (profile["load_mw"].to_numpy(), profile["label"].tolist()),
        "the method": job.methods,
        "the options": (job.low_load, job.options),
        "the version of gridreserve": version("gridreserve"),
    }
    # The rest is taken whole, so that no field of a study can be forgotten.
    done: dict[str, Any] = dict.fromkeys(("network", "bids", "offers", "interruptible", "scenarios"))
    rest = replace(study, **done, name="", dispatch_source="", notices=(), assumptions=())
    return parts | {"the study's settings": rest}


def _notices(study: Study, profile: pd.DataFrame) -> list[str]:
    notices = [*study.notices, *profile.attrs["notices"]]
    if study.dispatch_mw is not None or study.energy_price is not None:
        notices.append(
            "The study's own dispatch and prices hold for one load only, so they are set aside: "
            "the energy market is cleared anew in each hour."
        )
    if profile["label"].str.extract(r"\d:(\d\d)", expand=False).nunique() > 1:
        notices.append(
            "The labels suggest steps shorter than an hour, but the totals count each row as one hour: "
            "multiply them by the length of a step."
        )
    return notices
