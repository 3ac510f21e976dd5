"""Clearings or horizons side by side, and which of their differences the gaps could explain."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import isnan, nan
from typing import Any

import numpy as np
import pandas as pd

from ..clearing.result import Result
from ..common.display import Shown
from ..errors import InputError
from .compare import Comparison
from .horizon.result import Horizon

REAL, WITHIN_GAPS, WITHIN_ERROR = "real", "within the gaps", "within the sampling error"
NO_GAP, NOT_COMPARABLE, SAME = "no gap is proved", "not comparable", "none"
_ROUNDING = 1e-8  # relative


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Differences(Shown):
    """Each change is from the first result. docs/what-if.md explains the columns."""

    results: pd.DataFrame  # by name
    units: pd.DataFrame  # result, unit, dispatch_mw, reserve_mw, dispatch_change_mw, reserve_change_mw
    notices: tuple[str, ...] = ()

    def __str__(self) -> str:
        table = self.results.drop(columns=["lolp_low", "lolp_high"]).map(_text).T.to_string()
        return "\n".join([table, *self.notices])


def _text(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return "-" if isnan(value) else f"{value:,.2f}" if abs(value) >= 1 else f"{value:.3g}"


@dataclass(frozen=True, kw_only=True, eq=False)
class _Run:
    """One method of a result. Costs are sums over its hours, and the other figures are means."""

    figures: dict[str, Any]
    units: pd.DataFrame  # by id: name, dispatch_mw, reserve_mw
    hours: tuple[str, ...] | None  # the labels of those with an answer; None for one clearing
    is_of_outages_alone: bool
    is_committed: bool = False


def compare_results(results: Mapping[str, Result | Comparison | Horizon]) -> Differences:
    """Set results side by side, each against the first. One with both methods counts as two."""
    if not isinstance(results, Mapping):
        raise InputError('give the results by name, as in {"today": first, "retired": second}')
    runs: dict[str, _Run] = {}
    for name, result in results.items():
        own = [*_runs(str(name), result)]
        runs |= {f"{name} ({run.figures['method']})" if len(own) > 1 else str(name): run for run in own}
    if len(runs) < 2:
        raise InputError("two or more results are needed")
    if len({run.hours is None for run in runs.values()}) > 1:
        raise InputError("a clearing of one hour cannot be set beside a horizon: give all of one kind")
    first, rows = next(iter(runs.values())), []
    for run in runs.values():
        cost, lolp = (run.figures[name] - first.figures[name] for name in ("total_cost", "lolp"))
        verdicts = ("", "") if run is first else (_cost_verdict(first, run), _risk_verdict(first, run))
        changes = {"cost_change": cost, "cost_difference": verdicts[0]}
        rows.append(run.figures | changes | {"lolp_change": lolp, "lolp_difference": verdicts[1]})
    table = pd.DataFrame(rows, pd.Index(list(runs), name="result"))
    return Differences(results=table, units=_units(runs), notices=tuple(_notices(runs)))


def _runs(name: str, result: object) -> Iterator[_Run]:
    if isinstance(result, Comparison):
        yield from map(_of_clearing, (result.ex_post, result.ex_ante))
    elif isinstance(result, Result):
        yield _of_clearing(result)
    elif isinstance(result, Horizon):
        yield from (_of_horizon(result, str(method)) for method in result.totals.index)
    else:
        raise InputError(f"{name} is no result of clear, compare or horizon")


def _numbers(**figures: float | None) -> dict[str, float]:
    return {name: nan if value is None else float(value) for name, value in figures.items()}


def _of_clearing(result: Result) -> _Run:
    risk = result.known_risk
    energy, extra, resources, objective, bound = np.array(
        [result.energy_cost, result.extra_energy_cost, result.resource_cost, result.objective, result.bound],
        dtype=float,
    )
    figures = _numbers(
        total_cost=energy - extra + resources,
        gap_cost=objective - bound,
        energy_cost=energy,
        reserve_cost=result.reserve_cost,
        reserve_mw=result.total_reserve_mw,
        lolp=risk.lolp,
        expected_deficit_mw=risk.expected_deficit_mw,
        lolp_low=risk.lolp_low,
        lolp_high=risk.lolp_high,
    )
    return _Run(
        figures={"study": result.study, "method": result.method, "hours": 1} | figures,
        units=result.sellers.reindex(columns=["name", "dispatch_mw", "reserve_mw"]),
        hours=None,
        is_of_outages_alone=bool(result.why_no_errors),
    )


def _of_horizon(horizon: Horizon, method: str) -> _Run:
    answered = horizon.hours_by(method).dropna(subset="objective")
    total, hours = horizon.totals.loc[method].to_dict(), len(answered) or nan
    risk = horizon.risk(method).mean_lolp if len(answered) else {}
    gap_cost = total.get("total_cost", nan) - total.get("bound", nan)
    if len(windows := horizon.windows):
        own = windows.loc[windows["method"] == method, ["total_cost", "bound", "gap"]].astype(float)
        by_window = (own["total_cost"] - own["bound"]).fillna(own["gap"] * own["total_cost"].abs())
        gap_cost = by_window.sum(skipna=False)
    at_true_bids = total.get("resource_cost", total["objective"] if method == "ex-post" else nan)
    figures = _numbers(
        total_cost=total.get("total_cost", nan) - total["objective"] + at_true_bids,
        gap_cost=gap_cost,
        energy_cost=total["energy_cost"],
        reserve_cost=total["reserve_cost"],
        reserve_mw=total["reserve_mwh"] / hours,
        lolp=risk.get("lolp"),
        expected_deficit_mw=total.get("all_states_eens_mwh", nan) / hours,
        lolp_low=risk.get("low"),
        lolp_high=risk.get("high"),
    )
    return _Run(
        figures={"study": horizon.study, "method": method, "hours": len(answered)} | figures,
        units=_mean_outputs(horizon, method, hours),
        hours=tuple(str(label or f"hour {number}") for number, label in answered["label"].fillna("").items()),
        is_of_outages_alone=bool(horizon.why_no_errors),
        is_committed=horizon.commit,
    )


def _mean_outputs(horizon: Horizon, method: str, hours: float) -> pd.DataFrame:
    """Without a commitment, a horizon keeps only the awards."""
    if len(schedule := horizon.schedule):
        rows = schedule.loc[schedule["method"] == method].astype({"generator": str}).groupby("generator")
        return (rows[["dispatch_mw", "reserve_mw"]].sum() / hours).assign(name=rows["name"].first())
    awards = horizon.generators.loc[horizon.generators["method"] == method]
    names = horizon.grid_generators.reindex(columns=["generator", "name"]).set_index("generator")["name"]
    table = pd.DataFrame({"name": names.reindex(awards.index), "reserve_mw": awards["reserve_mwh"] / hours})
    return table.assign(dispatch_mw=nan).rename(index=str)


def _cost_verdict(first: _Run, other: _Run) -> str:
    """Real only where the dearer result, less all that its search might still save, is above the cheaper."""
    cheap, dear = sorted((first.figures, other.figures), key=lambda figures: figures["total_cost"])
    change = dear["total_cost"] - cheap["total_cost"]
    if isnan(change) or first.hours != other.hours:
        return NOT_COMPARABLE
    if change <= _ROUNDING * abs(dear["total_cost"]):
        return SAME
    return NO_GAP if isnan(dear["gap_cost"]) else REAL if change > dear["gap_cost"] else WITHIN_GAPS


def _risk_verdict(first: _Run, other: _Run) -> str:
    """Real where the 95% intervals do not overlap."""
    low, high = sorted((first.figures, other.figures), key=lambda figures: figures["lolp_low"])
    if isnan(low["reserve_mw"] + high["reserve_mw"]) or first.hours != other.hours:
        return NOT_COMPARABLE
    if abs(high["lolp"] - low["lolp"]) <= _ROUNDING * high["lolp"]:
        return SAME
    return REAL if high["lolp_low"] > low["lolp_high"] else WITHIN_ERROR


def _units(runs: Mapping[str, _Run]) -> pd.DataFrame:
    """A unit is known by its name if no other has that, since an edited table may shift the ids."""
    tables = {}
    for name, run in runs.items():
        names = run.units["name"].astype(object).fillna("")
        ids = [key if key.startswith("storage") else f"generator {key}" for key in run.units.index]
        keys = names.where((names != "") & ~names.duplicated(keep=False), ids)
        tables[name] = run.units[["dispatch_mw", "reserve_mw"]].set_axis(pd.Index(keys, name="unit"))
    every = pd.Index(dict.fromkeys(key for table in tables.values() for key in table.index), name="unit")
    tables = {name: table.reindex(every, fill_value=0.0) for name, table in tables.items()}
    first = next(iter(tables.values()))
    changed = {
        name: table.join((table - first).rename(columns=lambda column: column.replace("_mw", "_change_mw")))
        for name, table in tables.items()
    }
    return pd.concat(changed, names=["result"]).reset_index()


def _notices(runs: Mapping[str, _Run]) -> Iterator[str]:
    (first_name, first), *others = runs.items()
    for name, run in others:
        if run.hours != first.hours:
            yield f"{name} has answers for other hours than {first_name}, so their totals cannot be compared."
        if run.is_committed != first.is_committed:
            yield f"Only one of {name} and {first_name} chose its units, and that is a part of the change."
    for name in (name for name, run in runs.items() if isnan(run.figures["total_cost"])):
        yield f"{name} has no total cost: it has no answer, or an earlier release did not store that cost."
    alone = [name for name, run in runs.items() if run.is_of_outages_alone]
    if alone:
        yield f"The LOLP is that of outages alone, without forecast errors, in {', '.join(alone)}."
