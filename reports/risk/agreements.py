"""The document of a company's reserve agreements."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...common import FORMAT
from ...errors import InputError
from ...risk import Company, capacity_table, equivalent_unit
from ...risk.agreements.cases import AgreementCases, Case
from ...risk.agreements.sampling import Estimate
from ..document import Document, KeyFigure, Picture, Table
from ..render.charts import BLUE, INK, ORANGE, Figure, legend_above
from ..render.text import count, heading, number, plus_minus

_INDICES = ("lolp", "eens_mwh", "lolf", "ecost")
_MOST_POINTS_DRAWN = 20


def agreements_document(
    result: AgreementCases, subject: str = "companies", notices: Sequence[str] = ()
) -> Document:
    notices, name = (*notices, *result.notices), result.company.name
    alone, together = result.cases[0], result.cases[-1]
    unserved = f"{_shown(alone, 'eens_mwh')} MWh unserved in {count(result.hours, 'hour')}"
    answer = f"Alone, company {name} is expected to leave {unserved}."
    if together.partners:
        lenders = f"{'company' if len(together.partners) == 1 else 'companies'} {_label(together)}"
        answer += f" With reserve from {lenders}, it leaves {_shown(together, 'eens_mwh')} MWh."
    seeds = {case.sampled.seed for case in result.cases if case.sampled}
    assumptions = (
        "A partner serves its own load first and lends all that is left, free of network limits.",
        "Load points shed equal MW."
        if result.sharing == "equal"
        else "Load points shed in proportion to their load.",
    )
    return Document(
        title="Reserve agreements",
        subject=subject,
        answer=answer,
        payload={
            "format": FORMAT,
            "company": name,
            "sharing": result.sharing,
            "hours": result.hours,
            "cases": [{"partners": c.partners, "exact": c.exact, "sampled": c.sampled} for c in result.cases],
            "notices": notices,
            "assumptions": assumptions,
        },
        figures=tuple(
            KeyFigure(
                heading(index),
                _shown(together, index),
                f"alone {_shown(alone, index)}" if together.partners else "",
            )
            for index in _INDICES
            if together.best(index)
        ),
        pictures=(
            Picture(
                name="cases",
                title="The risk under each agreement",
                draw=lambda figure: _draw_cases(figure, result.cases),
                caption="Bars are exact where they can be. Dots are sampled, with two standard errors.",
                wide=True,
                height_inches=min(1.2 + 0.4 * len(result.cases), 9),
            ),
            Picture(
                name="by_load_point",
                title="Energy not served by load point",
                draw=lambda figure: _draw_points(figure, alone, together),
                wide=True,
                height_inches=3,
            ),
        ),
        tables=tuple(table for table in _tables(result) if len(table.frame)),
        notices=notices,
        assumptions=assumptions,
        method=(
            "Totals are over the load series, which every load follows.",
            *(
                f"Pseudo-sequential Monte Carlo with seed {seed}: states are drawn independently, and each "
                "that loses load is followed forward and back to the ends of its interruption."
                for seed in seeds
            ),
        ),
    )


def _tables(result: AgreementCases) -> list[Table]:
    exact, sampled, readable = {}, {}, {}
    for case in result.cases:
        if case.exact:
            exact[_label(case)] = {
                i: getattr(case.exact, i) for i in ("lolp", "lole_hours", "eens_mwh", "lolf")
            }
        if case.sampled:
            sampled[_label(case)] = _sampled_row(case)
            readable[_label(case)] = {i: _with_error(e) for i in _INDICES if (e := getattr(case.sampled, i))}
    points = pd.concat({_label(case): case.load_points for case in result.cases}, names=["partners"])
    companies = (result.company, *result.partners)
    levels = pd.concat({c.name: capacity_table(c.units).to_frame() for c in companies}, names=["company"])
    moves = pd.DataFrame(
        [move for company in companies for move in _moves(company)],
        columns=["name", "capacity_mw", "to_mw", "rate_per_hour"],
    )
    return [
        Table(name="exact", title="Exact", frame=_by_case(exact), terminal_rows=10),
        Table(name=None, title="Sampled, with standard errors", frame=_by_case(readable), terminal_rows=10),
        Table(name="sampled", title="Sampled", frame=_by_case(sampled)),
        Table(
            name="by_load_point",
            title="Load points",
            frame=points,
            note="Each has the company's LOLP and LOLF.",
        ),
        Table(name="equivalents", title="Each company as one multi-state unit", frame=levels),
        Table(
            name="equivalent_rates",
            title="Rates between its levels",
            frame=moves,
            note="A company with too many levels is left out.",
        ),
    ]


def _moves(company: Company) -> list[tuple[str, float, float, float]]:
    try:
        unit = equivalent_unit(company.units)
    except InputError:
        return []
    return [
        (company.name, unit.capacities_mw[i], unit.capacities_mw[j], rate)
        for i, j, rate in unit.transitions or ()
    ]


def _label(case: Case) -> str:
    return " + ".join(case.partners) or "none"


def _by_case(rows: dict[str, dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="partners"))


def _with_error(estimate: Estimate) -> str:
    return plus_minus(estimate.value, estimate.standard_error)


def _shown(case: Case, index: str) -> str:
    estimate = case.best(index)
    return _with_error(estimate) if estimate else number(None)


def _sampled_row(case: Case) -> dict[str, Any]:
    row = {}
    for index in _INDICES:
        if estimate := getattr(case.sampled, index):
            row |= {index: estimate.value, f"{index}_standard_error": estimate.standard_error}
    return row | {name: getattr(case.sampled, name) for name in ("samples", "failed_samples", "converged")}


def _draw_cases(figure: Figure, cases: Sequence[Case]) -> None:
    indices = [index for index in _INDICES if any(case.best(index) for case in cases)]
    panels = figure.subplots(1, len(indices), sharey=True, squeeze=False)[0]
    for axes, index in zip(panels, indices, strict=True):
        scale = 1e6 if index == "ecost" else 1
        for row, case in enumerate(cases):
            if best := case.best(index):
                axes.barh(row, best.value / scale, color=BLUE if case.partners else ORANGE, height=0.6)
            if drawn := getattr(case.sampled, index, None):
                error = 2 * (drawn.standard_error or 0) / scale
                axes.errorbar(
                    drawn.value / scale, row, xerr=error, fmt="o", color=INK, markersize=3, linewidth=1
                )
        axes.set_title("ECOST, millions" if index == "ecost" else heading(index))
        axes.locator_params(axis="x", nbins=4)
    panels[0].set_yticks(range(len(cases)), [_label(case)[:40] for case in cases])
    panels[0].set(ylabel="Partners", ylim=(len(cases) - 0.5, -0.5))


def _draw_points(figure: Figure, alone: Case, together: Case) -> None:
    before, after = (case.load_points["eens_mwh"].to_numpy() for case in (alone, together))
    worst = np.argsort(-before, kind="stable")[:_MOST_POINTS_DRAWN]
    axes, places = figure.subplots(), np.arange(len(worst))
    axes.bar(places - 0.2, before[worst], 0.4, color=ORANGE, label="Alone")
    if together.partners:
        axes.bar(places + 0.2, after[worst], 0.4, color=BLUE, label="With all partners")
    axes.set_xticks(
        places,
        [str(name)[:12] for name in alone.load_points.index[worst]],
        rotation=30 if len(worst) > 10 else 0,
    )
    axes.set(ylabel="EENS, MWh")
    legend_above(axes)
