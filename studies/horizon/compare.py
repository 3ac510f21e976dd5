"""Both methods and any number of fixed rules over the same hours, side by side at the true bids."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Unpack

import pandas as pd

from ...common.display import Shown
from ...models.study import METHODS, Study
from ..differences import compare_results
from .designs import Design
from .result import Horizon
from .run import RunKeywords, run_designs
from .timeline import Load

_PAYMENTS = ("reserve_payment", "uplift", "make_whole", "load_pays", "load_exposure", "generator_exposure")
_REPLAYED = ("replay_cost", "replay_lole_hours", "replay_lole_low_hours", "replay_lole_high_hours")
_REPLAYED += ("replay_shed_mwh", "replay_verdict")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DesignComparison(Shown):
    """docs/designs.md explains the columns."""

    study: str
    hour_count: int
    stopped: str | None  # why some hours were not cleared
    lolp_cap: float | None
    designs: pd.DataFrame  # by design: "ex-post", "ex-ante", or the rule as it was typed
    hours: pd.DataFrame  # these five are those of a horizon, with a column `design` in place of `method`
    windows: pd.DataFrame
    positions: pd.DataFrame
    reserve_charges: pd.DataFrame
    replay: pd.DataFrame
    settings: dict[str, Any]
    notices: tuple[str, ...]
    assumptions: tuple[str, ...]
    why_no_errors: str = ""
    has_default_offers: bool = False
    horizons: Mapping[str, Horizon] = field(default_factory=dict)  # whole, by design; they are not stored


def compare_designs(
    study: Study, load: Load | None = None, *, rules: Sequence[str] = (), **keywords: Unpack[RunKeywords]
) -> DesignComparison:
    """Clear ex-post and ex-ante under the study's caps, and under each rule in their place.

    Each design tries the units that the others found. The other options are those of `run_horizon`.
    """
    rules = [rules] if isinstance(rules, str) else list(dict.fromkeys(rules))
    designs = [*map(Design, METHODS), *(Design("ex-post", rule) for rule in rules)]
    whole = run_designs(study, load, [[design] for design in designs], **keywords)
    horizons = {design.name: horizon for design, horizon in zip(designs, whole, strict=True)}
    return DesignComparison(
        study=whole[0].study,
        hour_count=whole[0].planned_hours,
        stopped=whole[0].stopped,
        lolp_cap=whole[0].lolp_cap,
        designs=design_table(horizons),
        **{
            name: _joined(horizons, name)
            for name in ("hours", "windows", "positions", "reserve_charges", "replay")
        },
        settings=whole[0].settings,
        notices=_notices(horizons),
        assumptions=whole[0].assumptions,
        why_no_errors=whole[0].why_no_errors,
        has_default_offers=whole[0].has_default_offers,
        horizons=horizons,
    )


def design_table(horizons: Mapping[str, Horizon]) -> pd.DataFrame:
    """A row for each method of each horizon. Costs are set against the first."""
    results = compare_results(horizons).results
    totals = pd.concat([each.totals for each in horizons.values()]).set_axis(results.index)
    table = pd.DataFrame(
        {
            "total_cost": results["total_cost"],
            "bound": results["total_cost"] - results["gap_cost"],
            "cost_change": results["cost_change"],
            "cost_difference": results["cost_difference"],
            "answered_hours": totals["answered_hours"],
            "all_states_lole_hours": results["lolp"] * results["hours"],
            "headroom_lole_hours": totals.get("headroom_lole_hours"),
            "hours_over_cap": totals.get("hours_over_cap"),
            "mean_reserve_mw": results["reserve_mw"],
        }
    )
    more = totals.reindex(columns=[*_PAYMENTS, *(name for name in _REPLAYED if name in totals)])
    return table.join(more).rename_axis("design")


def _joined(horizons: Mapping[str, Horizon], name: str) -> pd.DataFrame:
    tables = {design: getattr(horizon, name) for design, horizon in horizons.items()}
    tables = {
        design: table.reset_index(drop=table.index.name is None)
        for design, table in tables.items()
        if len(table)
    }
    if not tables:
        return pd.DataFrame()
    return (
        pd.concat(tables, names=["design"])
        .drop(columns="method")
        .reset_index("design")
        .reset_index(drop=True)
    )


def _notices(horizons: Mapping[str, Horizon]) -> tuple[str, ...]:
    """One that is not of every design names its own."""
    every = dict.fromkeys(notice for horizon in horizons.values() for notice in horizon.notices)
    owners = {text: [name for name, horizon in horizons.items() if text in horizon.notices] for text in every}
    return tuple(
        text if len(names) == len(horizons) else f"{text} ({', '.join(names)})"
        for text, names in owners.items()
    )
