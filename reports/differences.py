"""The document of results that are set side by side."""

from functools import partial
from typing import Any

import pandas as pd

from ..common import FORMAT
from ..studies.differences import NO_GAP, NOT_COMPARABLE, REAL, SAME, Differences
from .document import Document, Picture, Table
from .render.charts import Figure
from .render.text import MISSING, money, number

_ROWS = {
    "total_cost": ("Total cost", money),
    "gap_cost": ("Its gap", money),
    "cost_change": ("Change in cost", money),
    "cost_difference": ("That change is", str),
    "lolp": ("LOLP, all states", number),
    "lolp_change": ("Change in LOLP", number),
    "lolp_difference": ("That change is", str),
    "reserve_mw": ("Reserve, MW", number),
    "reserve_cost": ("Reserve cost", money),
    "energy_cost": ("Energy cost", money),
    "expected_deficit_mw": ("Expected deficit, MW", number),
    "hours": ("Hours", str),
    "method": ("Method", str),
}
_UNMOVED_MW = 1e-3
_METHOD = (
    "The total cost is that of energy, starts, reserve and outages, with every redispatch at the true bids. "
    "Its gap is the most that its search might still save, summed over the hours or windows of a horizon.",
    "A change in cost is real where it is larger than the gap of the dearer result. "
    "A change in LOLP is real where the 95% intervals do not overlap.",
    "Costs are sums over the hours. The other figures are means.",
)


def differences_document(differences: Differences) -> Document:
    results, units = differences.results, differences.units
    moved_mw = units[["dispatch_change_mw", "reserve_change_mw"]].abs().max(axis=1)
    moved = units.assign(largest_change_mw=moved_mw).loc[moved_mw > _UNMOVED_MW]
    return Document(
        title="Results side by side",
        subject=", ".join(results.index),
        answer=_answer(results),
        payload={"format": FORMAT, **vars(differences)},
        pictures=(Picture(name="cost-and-risk", title="Cost and risk", draw=partial(_draw, results)),),
        tables=(
            _side_by_side(results),
            Table(name="results", title="Results", frame=results, in_report=False),
            Table(
                name="units",
                title=f"Units that change most from {results.index[0]}",
                frame=moved,
                largest_first="largest_change_mw",
                report_columns=tuple(units.columns),
                terminal_rows=6,
                terminal_columns=("result", "unit", "dispatch_change_mw", "reserve_change_mw"),
            ),
        ),
        notices=differences.notices,
        method=_METHOD,
    )


def _side_by_side(results: pd.DataFrame) -> Table:
    columns = {"figure": [label for label, _ in _ROWS.values()]}
    headings = {"figure": " "}
    for at, (name, row) in enumerate(results.iterrows(), 1):
        texts = [
            MISSING if at == 1 and "_change" in key else show(row[key]) for key, (_, show) in _ROWS.items()
        ]
        columns[f"result_{at}"], headings[f"result_{at}"] = [text or MISSING for text in texts], str(name)
    frame = pd.DataFrame(columns)
    return Table(
        name="side_by_side", title="Figures", frame=frame, headings=headings, terminal_rows=len(frame)
    )


def _answer(results: pd.DataFrame) -> str:
    first, others = results.iloc[0], results.iloc[1:]
    if len(others) == 1:
        return _against(others.iloc[0], first)
    real = others.loc[others["cost_difference"] == REAL]
    if real.empty:
        return f"No result is proved to differ in cost from {first.name}."
    changes = ", ".join(f"{name} {_more(change)}" for name, change in real["cost_change"].items())
    rest = " No other difference in cost is proved." if len(real) < len(others) else ""
    return f"Against {first.name}, these differ in cost: {changes}.{rest}"


def _against(other: Any, first: Any) -> str:
    verdict, change = other["cost_difference"], other["cost_change"]
    if verdict == NOT_COMPARABLE:
        return f"The costs of {other.name} and {first.name} cannot be compared. The notice says why."
    share = f" ({abs(change / first['total_cost']):.2%})" if first["total_cost"] else ""
    cost = f"{other.name} costs {_more(change)} than {first.name}{share}"
    if verdict == SAME:
        cost = f"{other.name} costs the same as {first.name}"
    elif verdict != REAL:
        cost += ", but no bound proves that" if verdict == NO_GAP else ", which is within the gaps"
    if other["lolp_difference"] != REAL or pd.isna(other["lolp_change"]):
        risk = "Its LOLP is the same" if other["lolp_difference"] == SAME else "No change in LOLP is proved"
        return f"{cost}. {risk}."
    return (
        f"{cost}. Its LOLP is {number(other['lolp'], digits=2)}, against {number(first['lolp'], digits=2)}."
    )


def _more(change: float) -> str:
    return f"{number(abs(change))} {'more' if change > 0 else 'less'}"


def _draw(results: pd.DataFrame, figure: Figure) -> None:
    cost, risk = figure.subplots(1, 2, sharey=True)
    at, lolp = range(len(results)), results["lolp"].fillna(results["lolp_low"])
    gaps = [results["gap_cost"].fillna(0).clip(lower=0), [0] * len(results)]
    cost.errorbar(results["cost_change"], at, xerr=gaps, fmt="o")
    interval = [(lolp - results["lolp_low"]).clip(lower=0), (results["lolp_high"] - lolp).clip(lower=0)]
    risk.errorbar(lolp, at, xerr=interval, fmt="o")
    cost.set_yticks(at, list(results.index))
    cost.set(xlabel="Change in cost, with the gap", ylim=(len(results) - 0.5, -0.5))
    risk.set_xlabel("LOLP, with its 95% interval")
    for axes in (cost, risk):
        axes.locator_params(axis="x", nbins=3)
