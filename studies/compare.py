"""Both methods on one study: who bears the risk, and where the awards differ."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from .. import clearing
from ..clearing.options import GAP, PRECISION, Options, Progress
from ..clearing.result import Result
from ..common.display import Shown
from ..models.study import METHODS, Method, Study
from .running import interrupted, labelled

_FIGURES = ("reserve_cost", "total_reserve_mw", "objective", "lolp", "expected_deficit_mw")
_BORNE_BY = {"load": ["load_exposure"], "generators": ["generator_loss", "generator_lost_profit"]}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Comparison(Shown):
    ex_post: Result
    ex_ante: Result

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
                worst = float(costs.max()) if len(costs) else 0.0  # NaN where there are no prices
                expected = result.settlement.totals.loc[items, "expected"].sum(skipna=False)
                rows.append((method, party, expected, worst, costs.idxmax() if worst >= 0.005 else None))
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

    def _shown(self) -> dict[str, Any]:
        return {"risk": self.risk, "summary": self.summary, "generators": self.generators, **vars(self)}


def side_by_side(results: dict[str, Result]) -> pd.DataFrame:
    """The main figures, with a column for each result."""
    columns = {name: [getattr(result, figure) for figure in _FIGURES] for name, result in results.items()}
    return pd.DataFrame(columns, index=pd.Index(_FIGURES, name="figure"), dtype=float)


def compare_methods(
    study: Study,
    *,
    lolp: float | None = None,
    algorithm: str = "auto",
    solver: str = "highs",
    gap: float = GAP,
    time_limit_s: float | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    co_optimize: bool | None = None,
    all_states: bool | None = None,
    precision: float = PRECISION,
    max_samples: int | None = None,
    seed: int = 0,
) -> Comparison:
    """Clear by both methods. The options are those of `clear`; a time limit holds for each method."""
    options = Options(
        algorithm=algorithm,
        solver=solver,
        gap=gap,
        time_limit_s=time_limit_s,
        workers=workers,
        co_optimize=co_optimize,
        all_states=all_states,
        precision=precision,
        max_samples=max_samples,
        seed=seed,
    )
    results = {}
    for method in reversed(METHODS):  # ex-ante needs more input, so it should be the first to complain
        results[method] = clearing.clear(
            study, method, lolp=lolp, progress=labelled(progress, method), **vars(options)
        )
        if len(results) == 1 and interrupted(results[method]):
            raise KeyboardInterrupt  # one method alone is no comparison
    return Comparison(ex_post=results["ex-post"], ex_ante=results["ex-ante"])
