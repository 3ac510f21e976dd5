"""The public calls that clear or assess one study: a problem with one period."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Self, Unpack

import numpy as np
import pandas as pd

from ..common.machine import usable_cores
from ..common.types import Floats
from ..errors import InputError
from ..models.in_service import in_service
from ..models.market import Market
from ..models.study import Method, Study, require_cap, require_study
from . import extensive
from .all_states.estimator import lolp_of
from .assembly import assessed_result, refused_result, results_of
from .bus_caps import as_protected, asks_protection, protecting_caps, with_bus_caps, with_cap_costs
from .driver import Driver, Outcome
from .energy import operating_point
from .least_risk import with_most_reserve
from .options import Keywords, Options, Progress
from .postsolve.check import check_dispatch
from .postsolve.tables import dispatch_result, offering_rows
from .problem import Problem, open_market
from .result import Dispatch, Result
from .second_stage import SecondStages
from .solvers.models import find_solver
from .stopping import NO_LIMIT, OutOfTime, answered_in_time, raise_interrupt
from .time_budget import TimeBudget

PAPERS_MODEL = "This is the paper's MILP: its caps and its cost count the listed outages only."
_ROUNDED_MW = 1e-3  # by which an award that was rounded for a file may pass its offer


class Clearer:
    """Clears one study under one system cap after another, reusing its cuts. Use it in `with`."""

    def __init__(
        self,
        study: Study,
        method: Method = "ex-post",
        *,
        progress: Progress | None = None,
        **options: Unpack[Keywords],
    ) -> None:
        require_study(study)
        self._options = chosen = Options(**options)
        find_solver(chosen.solver)
        self._stages = SecondStages(chosen.workers or min(usable_cores(), 4), progress or (lambda _: None))
        self._first_budget: TimeBudget | None = TimeBudget(chosen.time_limit_s, self._stages.workers)
        self._study, self._anew = study, partial(Clearer, method=method, progress=progress, **options)
        self._own_caps = study.reliability.bus_lolp if asks_protection(study) else None
        if self._own_caps:
            half_s = chosen.time_limit_s and chosen.time_limit_s / 2
            with self._anew(with_bus_caps(study, {}), time_limit_s=half_s) as free:
                without_caps = free.clear_at_least_risk()[0]
            raise_interrupt(without_caps.stop_reason)
            study = with_bus_caps(study, protecting_caps(study, without_caps) | dict(self._own_caps))
        self._stages.progress("clearing the energy market")
        self._market = open_market(study, method, chosen, self._first_budget.end)
        self._driver = Driver(Problem([self._market]), chosen, self._stages)
        self._sequential_stage = self._stages.of(self.market)  # kept, with what it learns

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stages.__exit__()

    @property
    def market(self) -> Market:
        """The study at the dispatch of its energy market."""
        return self._market.sequential

    def clear(self, lolp: float | None) -> Result:
        """Clear under this system cap, or under none. The study's other caps stay."""
        if self._own_caps and lolp != self._study.reliability.lolp:  # the protected risks depend on it
            with self._anew(_with_system_cap(self._study, lolp)) as clearer:
                return clearer.clear(lolp)
        return self._cleared(self._market.with_lolp(lolp), None)

    def clear_at_least_risk(self) -> tuple[Result, str | None]:
        """A minimum or a cap that cannot be met gives way. Also returns why, if one had to."""
        time_budget, market, lacks = self._budget(), self._market, ""
        deadline = time_budget.search(market)
        reliability = market.study.reliability
        has_minimums = reliability.min_reserve_mw or reliability.cover_largest_unit or market.study.zones
        if market.unmet_minimums() or (has_minimums and market.is_co_optimized):
            with suppress(OutOfTime):
                if eased := with_most_reserve(self._driver.problem, self._options, self._stages, deadline):
                    self._driver, (lacks,) = Driver(eased[0], self._options, self._stages), eased[1]
        outcome = self._driver.clear(self._driver.problem.periods, deadline, eases=True)
        unmet = "; ".join(filter(None, [lacks, outcome.periods[0].unmet]))
        return self._result(outcome, time_budget), unmet or None

    def build_model(self) -> Any:
        """The whole MILP, as from the function `build_model`."""
        return extensive.build_extensive(self._market, self._stages.of(self._market), NO_LIMIT)

    def clear_model(self, model: Any) -> Result:
        """Clear a model from `build_model`, which is left as it is. The algorithm has to be "extensive"."""
        if self._market.study.reliability.all_states:
            raise InputError("a given model caps the listed outages only: clear it with all_states=False")
        return self._cleared(self._market, model.clone()).with_notices(PAPERS_MODEL)

    def evaluate(self, awards_mw: pd.Series | None = None) -> Result:
        """The risk and cost of fixed awards, as from the function `evaluate`."""
        (given_mw, notices), time_budget = _read_awards(self.market, awards_mw), self._budget()
        market = replace(self.market, notices=(*self.market.notices, *notices))
        cause = "the time ran out while the awards were assessed"
        with answered_in_time(cause, notices=market.notices, assumptions=market.study.assumptions):
            result = assessed_result(self._driver, market, given_mw, time_budget)
        return replace(result, seconds=time_budget.elapsed_s)

    def lolp(self, awards_mw: pd.Series | None = None) -> float | None:
        """Of fixed awards, over all states, and no more of what `evaluate` gives. None if it is not known."""
        given_mw, (estimator,) = _read_awards(self.market, awards_mw)[0], self._driver.estimators
        with answered_in_time("the time ran out while the awards were assessed"):
            return lolp_of(self.market, given_mw, estimator, self._budget().end)

    def _cleared(self, market: Market, model: Any) -> Result:
        time_budget = self._budget()
        outcome = self._driver.clear([market], time_budget.search(market), model=model)
        return self._result(outcome, time_budget, model)

    def _result(self, outcome: Outcome, time_budget: TimeBudget, model: Any = None) -> Result:
        if outcome.is_answered:
            (result,) = results_of(self._driver, outcome, time_budget, model)
        else:
            result = refused_result(self._driver, outcome, self.market, time_budget)
        result = as_protected(result, self._own_caps) if self._own_caps else result
        return replace(result, seconds=time_budget.elapsed_s)

    def _budget(self) -> TimeBudget:
        """The first clearing's time includes that of the energy market."""
        first, self._first_budget = self._first_budget, None
        return first or TimeBudget(self._options.time_limit_s, self._stages.workers)


def clear(
    study: Study,
    method: Method = "ex-post",
    *,
    lolp: float | None = None,
    progress: Progress | None = None,
    model: Any = None,
    price_caps: bool = False,
    **options: Unpack[Keywords],
) -> Result:
    """Buy the cheapest reserve that keeps the study's caps. `lolp` replaces its system cap.

    The caps and the cost count all states of the grid. `all_states=False` is the paper's model, which counts
    the listed outages only. So is a `model`: one from `build_model` for the same study and method, with any
    linear constraints added. At the time limit or on Ctrl-C, the best checked answer so far is returned.
    `price_caps` also finds what each bus cap costs and whom they harm, by one more clearing for each.
    """
    require_study(study)
    if price_caps:
        if model is not None:
            raise InputError("a given model has its caps built in, so they cannot be priced")
        again = partial(clear, method=method, lolp=lolp, progress=progress, **options)
        return with_cap_costs(again(study), study, again)
    if model is not None:
        if options.get("algorithm") == "decomposed" or lolp is not None:
            raise InputError(
                "a given model is solved whole and under its own cap: leave out `algorithm` and `lolp`"
            )
        options["algorithm"] = "extensive"
        if options.get("all_states") is None and not study.reliability.all_states:
            options["all_states"] = False
    if lolp is not None:
        study = _with_system_cap(study, lolp)  # it decides the like hours of errors, and the protected risks
    with Clearer(study, method, progress=progress, **options) as clearer:
        if model is not None:
            return clearer.clear_model(model)
        return clearer.clear(study.reliability.lolp)


def dispatch(study: Study) -> Dispatch:
    """Clear the energy market alone."""
    study = in_service(study)
    point = operating_point(study, NO_LIMIT)
    check_dispatch(replace(study, co_optimize=False), point)
    return dispatch_result(study, point)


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
    progress: Progress | None = None,
    **options: Unpack[Keywords],
) -> Result:
    """The risk and cost of fixed awards. Load is shed only where that cannot be avoided.

    Awards are by generator id, "demand1", ... for interruptible demand, and "storage1", ... for batteries.
    None accepts every offer.
    """
    require_study(study)
    study, options["co_optimize"] = with_bus_caps(study, study.reliability.bus_lolp), False
    with Clearer(study, method, progress=progress, **options) as clearer:
        return clearer.evaluate(awards_mw)


def _with_system_cap(study: Study, lolp: float | None) -> Study:
    require_cap(lolp)
    return replace(study, reliability=replace(study.reliability, lolp=lolp))


def _read_awards(market: Market, awards_mw: pd.Series | None) -> tuple[Floats, list[str]]:
    """By unit, and any notice about them."""
    if awards_mw is None:
        return market.max_rise_mw, []
    awards_mw, file = pd.Series(awards_mw), getattr(awards_mw, "attrs", {}).get("file")
    if unknown := [key for key in awards_mw.index if key not in market.units.key]:
        raise InputError(f"{_unit_name(unknown[0])} has an award but is not in service")
    given = awards_mw.reindex(market.units.key, fill_value=0.0).to_numpy(float, copy=True)
    for g, row in enumerate(offering_rows(market).tolist()):
        if row != g:  # it is off, so its award is an offline one
            given[row], given[g] = given[row] + given[g], 0.0
    for unit in np.flatnonzero(~((given >= 0) & (given <= market.max_rise_mw + _ROUNDED_MW))):
        raise InputError(
            f"the award of {_unit_name(market.units.key[unit])} is {given[unit]:g} MW, "
            f"but its offer and its headroom allow 0 to {market.max_rise_mw[unit]:g} MW",
            file,
        )
    notice = "The assessed awards are the generators' alone: interruptible demand holds no reserve."
    lacks_demand = market.study.interruptible and not any("demand" in str(key) for key in awards_mw.index)
    return np.minimum(given, market.max_rise_mw), [notice] if lacks_demand else []


def _unit_name(key: object) -> str:
    name = str(key).removeprefix("offline")
    return name if name.startswith(("demand", "storage")) else f"generator {name}"
