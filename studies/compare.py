"""Both methods on one study: who bears the risk, and where the awards differ."""

from dataclasses import dataclass, replace
from typing import Any, Unpack

import pandas as pd

from .. import clearing
from ..clearing.options import Keywords, Options, Progress
from ..clearing.result import Result
from ..clearing.stopping import CAUSES, Deadline, Stop, raise_interrupt
from ..common.display import Shown
from ..errors import InputError, NoAnswerError
from ..models.costs import energy_cost
from ..models.study import Method, Study
from .co_optimizing import NOTICEABLE_MONEY, moves, saving
from .figures import side_by_side
from .running import LOG, labelled, with_notices

# Shares of the time limit. What one clearing does not use goes to those after it.
_CO_OPTIMIZED_SHARE = 0.7  # these two are the slower ones, and the answer that was asked for
_LEAST_SHARE = 0.02  # for a clearing that starts after the others have used all the time
_SAME_ENERGY_COST = 1e-6  # relative; a dispatch is rounded for its file
_BORNE_BY = {"load": ["load_exposure"], "generators": ["generator_loss", "generator_lost_profit"]}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Comparison(Shown):
    ex_post: Result
    ex_ante: Result
    sequential: "Comparison | None" = None  # if these two are co-optimised: the same without that

    @property
    def results(self) -> dict[Method, Result]:
        return {"ex-post": self.ex_post, "ex-ante": self.ex_ante}

    @property
    def risk(self) -> pd.DataFrame:
        """What an outage costs each party per hour, beyond what the prices before it promised."""
        rows = []
        for method, result in self.results.items():
            if result.settlement is None:
                continue
            for party, items in _BORNE_BY.items():
                costs = result.settlement.scenarios[items].sum(axis=1, skipna=False)
                worst = max(float(costs.max()), 0.0) if len(costs) else 0.0  # NaN where there are no prices
                expected = result.settlement.totals.loc[items, "expected"].sum(skipna=False)
                rows.append(
                    (method, party, expected, worst, costs.idxmax() if worst >= NOTICEABLE_MONEY else None)
                )
        columns = ["method", "borne_by", "expected", "worst", "worst_scenario"]
        return pd.DataFrame(rows, columns=columns).set_index(["method", "borne_by"])

    @property
    def summary(self) -> pd.DataFrame:
        return side_by_side({"ex_post": self.ex_post, "ex_ante": self.ex_ante})

    @property
    def generators(self) -> pd.DataFrame:
        post, ante = self.ex_post.generators, self.ex_ante.generators
        return post.loc[:, ["name", "bus", "dispatch_mw"]].assign(
            ex_post_reserve_mw=post["reserve_mw"],
            ex_ante_reserve_mw=ante["reserve_mw"],
            difference_mw=ante["reserve_mw"] - post["reserve_mw"],
            ex_post_reserve_price=post["reserve_price"],
            ex_ante_reserve_price=ante["reserve_price"],
        )

    @property
    def savings(self) -> pd.DataFrame:
        """What co-optimising saves over the sequential market, by method. Empty if it was not asked for."""
        rows = {method: saving(*pair) for method, pair in self._beside_sequential().items()}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")

    @property
    def moves(self) -> pd.DataFrame:
        """The units whose dispatch co-optimising changes, and why, by method and generator."""
        tables = {method: moves(*pair) for method, pair in self._beside_sequential().items()}
        return pd.concat(tables, names=["method", "generator"]) if tables else pd.DataFrame()

    def _beside_sequential(self) -> dict[Method, tuple[Result, Result]]:
        sequential = self.sequential.results if self.sequential else {}
        return {method: (result, self.results[method]) for method, result in sequential.items()}

    def _shown(self) -> dict[str, Any]:
        co_optimizing = {"savings": self.savings, "moves": self.moves} if self.sequential else {}
        tables = {"risk": self.risk, "summary": self.summary, "generators": self.generators}
        return co_optimizing | tables | vars(self)


def compare_methods(
    study: Study,
    *,
    lolp: float | None = None,
    progress: Progress | None = None,
    **keywords: Unpack[Keywords],
) -> Comparison:
    """Clear by both methods. The options are those of `clear`; the clearings share the time limit.

    A co-optimised comparison also clears the sequential market, to show what co-optimising saves.
    """
    options = Options(**keywords)
    time_limit_s, co_optimize = options.time_limit_s, options.co_optimize
    deadline = Deadline(time_limit_s)
    is_co_optimized = isinstance(study, Study) and (study.co_optimize if co_optimize is None else co_optimize)
    if not is_co_optimized:
        return _clear_both(study, lolp, options, deadline, progress)
    joint_deadline = Deadline(time_limit_s and _CO_OPTIMIZED_SHARE * time_limit_s)
    comparison = _clear_both(study, lolp, options, joint_deadline, progress)
    if comparison.ex_post.stop_reason == "interrupted":
        return comparison
    cause, options = CAUSES["interrupted"], replace(options, co_optimize=False)
    try:
        with Stop():
            study = _on_least_cost_dispatch(study, comparison.ex_post)
            sequential = _clear_both(study, lolp, options, deadline, labelled(progress, "sequential"))
            return replace(comparison, sequential=sequential)
    except (InputError, NoAnswerError) as error:  # the co-optimised answers still stand
        cause = str(error)
    notice = f"The sequential market is left out: {cause}."
    return replace(comparison, ex_post=with_notices(comparison.ex_post, notice))


def _on_least_cost_dispatch(study: Study, joint: Result) -> Study:
    """Both markets start from it, or the saving would not be that of co-optimising. A tie may stay pinned."""
    if study.dispatch_mw is None or joint.energy_cost is None:
        return study
    least = joint.energy_cost - (joint.extra_energy_cost or 0)
    is_least = abs(energy_cost(study, study.dispatch_mw) - least) <= _SAME_ENERGY_COST * abs(least)
    return study if is_least else replace(study, dispatch_mw=None)


def _clear_both(
    study: Study, lolp: float | None, options: Options, deadline: Deadline, progress: Progress | None
) -> Comparison:
    def clear(method: Method, share: float) -> Result:
        LOG.info("%s%s", method, ", sequential" * (options.co_optimize is False))
        within = _with_share_of_time(options, deadline, share)
        result = clearing.clear(study, method, lolp=lolp, progress=labelled(progress, method), **vars(within))
        return replace(result, settings=replace(result.settings, time_limit_s=options.time_limit_s))

    ex_ante = clear("ex-ante", share=0.5)  # it needs more input, so it should be the first to complain
    raise_interrupt(ex_ante.stop_reason)  # one method alone is no comparison
    return Comparison(ex_post=clear("ex-post", share=1), ex_ante=ex_ante)


def _with_share_of_time(options: Options, deadline: Deadline, share: float) -> Options:
    if options.time_limit_s is None:
        return options
    return replace(options, time_limit_s=max(share * deadline.left_s, _LEAST_SHARE * options.time_limit_s))
