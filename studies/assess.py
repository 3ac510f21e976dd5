"""What given awards or a fixed rule cost and risk, beside the market at the same LOLP."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from .. import clearing
from ..clearing.energy import operating_point
from ..clearing.options import GAP, PRECISION, Options, Progress
from ..clearing.result import Result
from ..clearing.stopping import Deadline
from ..common.display import Shown
from ..errors import InputError
from ..models.market import form_market
from ..models.study import Method, Study
from .compare import side_by_side
from .rules import check_rule, rule_awards
from .running import labelled


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Assessment(Shown):
    rule: str | None  # None for given awards
    assessed: Result
    market: Result  # cleared with the assessed LOLP as its only requirement

    @property
    def summary(self) -> pd.DataFrame:
        return side_by_side({"assessed": self.assessed, "market": self.market})

    def _shown(self) -> dict[str, Any]:
        return {"summary": self.summary, **vars(self)}


def assess_awards(
    study: Study,
    awards_mw: pd.Series | None = None,
    *,
    rule: str | None = None,
    method: Method = "ex-post",
    lolp: float | None = None,
    algorithm: str = "auto",
    solver: str = "highs",
    gap: float = GAP,
    time_limit_s: float | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    model: Any = None,
    precision: float = PRECISION,
    max_samples: int | None = None,
    seed: int = 0,
) -> Assessment:
    """Assess awards by generator id, or a rule: "largest-unit", a share of the load such as "5%", or "300MW".

    Other options are those of `clear`, for the market.
    """
    options = Options(
        algorithm=algorithm,
        solver=solver,
        gap=gap,
        time_limit_s=time_limit_s,
        workers=workers,
        precision=precision,
        max_samples=max_samples,
        seed=seed,
    )
    if rule is not None and awards_mw is None:
        assessed = evaluate_rule(study, rule, method, options, progress)
    elif awards_mw is not None and rule is None:
        study = replace(study, notices=study.notices + awards_mw.attrs.get("notices", ()))
        assessed = clearing.evaluate(study, awards_mw, method, workers=workers, progress=progress)
    else:
        raise InputError("give either awards or a rule")
    # The awards were held to no other requirement, so the market is not either.
    alike = replace(
        study.reliability, lolp=assessed.lolp, bus_lolp={}, shortfall_cap=None, min_reserve_mw=0.0
    )
    market = clearing.clear(
        replace(study, reliability=alike),
        method,
        lolp=lolp,
        model=model,
        progress=labelled(progress, "market"),
        **vars(options),
    )
    return Assessment(rule=rule, assessed=assessed, market=market)


def evaluate_rule(
    study: Study, rule: str, method: Method, options: Options, progress: Progress | None
) -> Result:
    check_rule(rule)  # a misspelt rule should not wait for the dispatch
    point = operating_point(study, Deadline())
    awards_mw, notices = rule_awards(form_market(study, point, method), rule)
    result = clearing.evaluate(
        study, awards_mw, method, workers=options.workers, progress=labelled(progress, rule)
    )
    return replace(result, notices=(*notices, *result.notices))
