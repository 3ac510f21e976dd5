"""What given awards or a fixed rule cost and risk, beside the market at the same LOLP."""

from dataclasses import dataclass, replace
from typing import Any, Unpack

import pandas as pd

from .. import clearing
from ..clearing.options import Keywords, Options, Progress
from ..clearing.result import Result
from ..clearing.stopping import raise_interrupt
from ..common.display import Shown
from ..errors import InputError
from ..models.study import Method, Study
from .figures import attained_cap, side_by_side
from .rules import accepts_every_offer, check_rule, rule_awards
from .running import labelled, with_notices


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
    progress: Progress | None = None,
    model: Any = None,
    **keywords: Unpack[Keywords],
) -> Assessment:
    """Assess awards by generator id, or a rule: "largest-unit", a share of the load such as "5%", "300MW", or
    "all" for every offer.

    Other options are those of `clear`. `lolp` and `model` are for the market beside the awards.
    """
    options = Options(**keywords)
    if model is not None and options.all_states is None:
        options = replace(options, all_states=False)
    if rule is not None and awards_mw is None:
        assessed = evaluate_rule(study, rule, method, options, progress)
    elif awards_mw is not None and rule is None:
        study = replace(study, notices=study.notices + awards_mw.attrs.get("notices", ()))
        with _evaluator(study, method, options, progress) as clearer:
            assessed = clearer.evaluate(awards_mw)
    else:
        raise InputError("give either awards or a rule")
    raise_interrupt(assessed.stop_reason)
    # The awards were held to no other requirement, so the market is not either.
    reliability = replace(
        study.reliability, lolp=attained_cap(assessed), bus_lolp={}, shortfall_cap=None, min_reserve_mw=0.0
    )
    market = clearing.clear(
        replace(study, reliability=reliability, zones=()),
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
    with _evaluator(study, method, options, labelled(progress, rule)) as clearer:
        if accepts_every_offer(rule):
            return clearer.evaluate(None)
        awards_mw, notices = rule_awards(clearer.market, rule)
        return with_notices(clearer.evaluate(awards_mw), *notices)


def _evaluator(study: Study, method: Method, options: Options, progress: Progress | None) -> clearing.Clearer:
    """Fixed awards stand on the energy market's own dispatch."""
    return clearing.Clearer(study, method, progress=progress, **vars(replace(options, co_optimize=False)))
