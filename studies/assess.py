"""What given awards or a fixed rule cost and risk, beside the market at the same LOLP."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from .. import clearing
from ..clearing.options import Keywords, Options, Progress
from ..clearing.problem import holds_all_states
from ..clearing.result import Result
from ..clearing.solvers.models import solve
from ..clearing.stopping import NO_LIMIT, raise_interrupt
from ..common.display import Shown
from ..common.types import Floats
from ..errors import InputError
from ..models.algebra import pyo
from ..models.first_stage import build_first_stage
from ..models.forecast_errors import rule_mw, with_fixed_errors
from ..models.market import Market
from ..models.study import Method, Study
from ..risk.rules import parse_rule
from .figures import attained_cap, side_by_side
from .running import labelled, with_notices

EVERY_OFFER = "all"
_ROUNDING_MW = 1e-6
_TOTAL_TIE_BREAK = 1e-5  # in price units per MW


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
    """Assess awards by generator id, or a rule: "largest-unit", a share of the load such as "5%", "300MW", a
    quantile of the net forecast error such as "q99", or "all" for every offer.

    Other options are those of `clear`. `lolp` and `model` are for the market beside the awards.
    """
    options = Options(**keywords)
    if model is not None and options.all_states is None:
        options = replace(options, all_states=False)
    caps = [study.reliability.lolp if lolp is None else lolp, *rule_levels([rule] if rule else [])]
    study = with_fixed_errors(study, caps, holds_all_states(study, options))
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
    market = clearing.clear(
        _held_only_to(study, lolp=attained_cap(assessed)),
        method,
        lolp=lolp,
        model=model,
        progress=labelled(progress, "market"),
        **vars(options),
    )
    return Assessment(rule=rule, assessed=assessed, market=market)


def _held_only_to(study: Study, lolp: float | None = None, cover_largest_unit: bool = False) -> Study:
    """With these in place of its own caps and rules for reserve."""
    reliability = replace(
        study.reliability,
        lolp=lolp,
        bus_lolp={},
        shortfall_cap=None,
        min_reserve_mw=0.0,
        cover_largest_unit=cover_largest_unit,
    )
    return replace(study, reliability=reliability, zones=(), spinning_share=0.0)


def evaluate_rule(
    study: Study, rule: str, method: Method, options: Options, progress: Progress | None
) -> Result:
    with _evaluator(study, method, options, labelled(progress, rule)) as clearer:
        if accepts_every_offer(rule):
            return clearer.evaluate(None)
        awards_mw, notices = rule_awards(clearer.market, rule)
        return with_notices(clearer.evaluate(awards_mw), *notices)


def _evaluator(study: Study, method: Method, options: Options, progress: Progress | None) -> clearing.Clearer:
    """Fixed awards stand on the energy market's own dispatch."""
    return clearing.Clearer(study, method, progress=progress, **vars(replace(options, co_optimize=False)))


def accepts_every_offer(rule: str | None) -> bool:
    return rule is not None and rule.strip().lower() == EVERY_OFFER


def check_rule(rule: str) -> None:
    try:
        if not accepts_every_offer(rule):
            parse_rule(rule)
    except InputError as error:
        raise InputError(f"{error.cause}; or {EVERY_OFFER}, to accept every offer") from None


def rule_levels(rules: Sequence[str]) -> list[float]:
    """The probabilities that their quantiles of the error leave uncovered."""
    for rule in rules:
        check_rule(rule)
    quantiles = [parse_rule(rule).error_quantile for rule in rules if not accepts_every_offer(rule)]
    return [1 - each for each in quantiles if each is not None]


def rule_awards(market: Market, rule: str) -> tuple[pd.Series, tuple[str, ...]]:
    """What a rule buys, by unit, and a notice if that is less than it asks for."""
    parsed, units = parse_rule(rule), market.units
    if parsed.largest_units:
        output_mw = np.maximum(units.dispatch_mw * units.supplies, 0)
        awards_mw, sellers = _cover_each_unit(market, output_mw), "the other sellers"
        left_mw = awards_mw.sum() - awards_mw
        worst = np.argmax(output_mw - left_mw)
        wanted_mw, held_mw = output_mw[worst], left_mw[worst]
    else:
        wanted_mw = rule_mw(parsed, market.study, load_mw=market.point.load_mw)
        awards_mw, sellers = _merit_order(market, wanted_mw, market.steps.width_mw), "the sellers"
        held_mw = awards_mw.sum()
    notice = f"The {rule} rule asks for {wanted_mw:,.1f} MW; {sellers} offer only {held_mw:,.1f} MW."
    awards = pd.Series(awards_mw, index=pd.Index(units.key, name="id"), name="reserve_mw")
    return awards, (notice,) if held_mw < wanted_mw - _ROUNDING_MW else ()


def _cover_each_unit(market: Market, output_mw: Floats) -> Floats:
    """The cheapest awards of which the others' cover each unit's output: its own reserve is lost with it."""
    study = replace(_held_only_to(market.study, cover_largest_unit=True), constraints=())
    steps, m = market.steps, build_first_stage(replace(market, study=study))
    offered_mw = market.by_unit(np.clip(output_mw.max(initial=0), steps.min_mw, steps.width_mw))
    covered_mw, h = np.minimum(output_mw, offered_mw.sum() - offered_mw), m.hour[0]
    h.free_ceiling.store_values(dict(zip(market.units.key, covered_mw.tolist(), strict=True)))
    # A trace of cost on the total keeps free reserve out.
    m.objective.expr = h.reserve_cost / market.price_unit + _TOTAL_TIE_BREAK * h.total_reserve
    solve(m, "highs", NO_LIMIT).require_finished()
    total_mw: Any = pyo.value(h.total_reserve)
    most_mw = (total_mw - covered_mw)[steps.unit] - steps.start_mw
    return _merit_order(market, total_mw, np.clip(most_mw, steps.min_mw, steps.width_mw))


def _merit_order(market: Market, wanted_mw: float, width_mw: Floats) -> Floats:
    """Awards by unit: the offers' minimums, then the cheapest steps. Equal prices share pro rata."""
    steps = market.steps
    taken_mw = steps.min_mw.copy()
    for price in np.unique(steps.price):
        missing_mw = wanted_mw - taken_mw.sum()
        if missing_mw <= _ROUNDING_MW:
            break
        room_mw = np.where(steps.price == price, width_mw - steps.min_mw, 0.0)
        room_mw[np.isinf(room_mw)] = missing_mw
        taken_mw += room_mw * missing_mw / max(room_mw.sum(), missing_mw)
    return market.by_unit(taken_mw)
