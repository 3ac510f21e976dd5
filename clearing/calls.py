"""The public calls that clear or assess one study once."""

from typing import Any

import pandas as pd

from ..errors import InputError
from ..models.study import Method, Study
from .clearer import Clearer
from .options import GAP, PRECISION, Progress
from .result import Result


def clear(
    study: Study,
    method: Method = "ex-post",
    *,
    lolp: float | None = None,
    algorithm: str = "auto",
    solver: str = "highs",
    gap: float = GAP,
    time_limit_s: float | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    model: Any = None,
    co_optimize: bool | None = None,
    all_states: bool | None = None,
    precision: float = PRECISION,
    max_samples: int | None = None,
    seed: int = 0,
) -> Result:
    """Buy the cheapest reserve that keeps the study's caps. `lolp` replaces its system cap.

    The system cap and the cost count all states of the grid. `all_states=False` is the paper's model, which
    counts the listed outages only. So is a `model`: one from `build_model` for the same study and method,
    with any linear constraints added.
    At the time limit or on Ctrl-C, the best checked answer so far is returned.
    """
    if model is not None and (algorithm == "decomposed" or lolp is not None):
        raise InputError(
            "a given model is solved whole and under its own cap: leave out `algorithm` and `lolp`"
        )
    if model is not None and all_states is None and not study.reliability.all_states:
        all_states = False
    with Clearer(
        study,
        method,
        algorithm=algorithm if model is None else "extensive",
        solver=solver,
        gap=gap,
        time_limit_s=time_limit_s,
        workers=workers,
        progress=progress,
        co_optimize=co_optimize,
        all_states=all_states,
        precision=precision,
        max_samples=max_samples,
        seed=seed,
    ) as clearer:
        if model is not None:
            return clearer.clear_model(model)
        return clearer.clear(study.reliability.lolp if lolp is None else lolp)


def build_model(study: Study, method: Method = "ex-post", *, co_optimize: bool | None = None) -> Any:
    """The paper's MILP as a Pyomo model, to export or to add constraints to. docs/model.md names its parts.

    Its caps and its cost count the listed outages only.
    """
    with Clearer(study, method, co_optimize=co_optimize, all_states=False) as clearer:
        return clearer.build_model()


def evaluate(
    study: Study,
    awards_mw: pd.Series | None,
    method: Method = "ex-post",
    *,
    time_limit_s: float | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    all_states: bool | None = None,
    precision: float = PRECISION,
    max_samples: int | None = None,
    seed: int = 0,
) -> Result:
    """The risk and cost of fixed awards. Load is shed only where that cannot be avoided.

    Awards are by generator id, and "demand1", ... for interruptible demand. None accepts every offer.
    """
    with Clearer(
        study,
        method,
        time_limit_s=time_limit_s,
        workers=workers,
        progress=progress,
        co_optimize=False,
        all_states=all_states,
        precision=precision,
        max_samples=max_samples,
        seed=seed,
    ) as clearer:
        return clearer.evaluate(awards_mw)
