"""The arguments that commands share."""

import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from .progress import showing_log

RULE = "largest-unit|5%|300MW"
# Files that --out always writes, and that a user's own may be called too.
CLEARING_FILES = tuple(
    f"{name}.csv"
    for name in ("buses", "branches", "generators", "zones", "scenarios", "shedding", "settlement")
)


class Method(StrEnum):
    EX_POST = "ex-post"
    EX_ANTE = "ex-ante"


class Algorithm(StrEnum):
    AUTO = "auto"
    EXTENSIVE = "extensive"
    DECOMPOSED = "decomposed"


def option(metavar: str, text: str, **more: Any) -> Any:
    """An option that takes a value. Its flag is its parameter's name."""
    return typer.Option(metavar=metavar, help=text, **more)


def fractions(given: Any) -> Any:
    """One value or a list of them. A range would let NaN through."""
    for value in given if isinstance(given, list | tuple) else [given]:
        if value is not None and not 0 <= value <= 1:
            raise typer.BadParameter(f"{value:g} is not between 0 and 1.")
    return given


def _seconds(given: float | None) -> float | None:
    if given is not None and not given > 0:
        raise typer.BadParameter(f"{given:g} is not a positive number of seconds.")
    return None if given == math.inf else given


def _precision(given: float) -> float:
    if not 0 < given <= 1:
        raise typer.BadParameter(f"{given:g} is not above 0 and at most 1.")
    return given


def _show_log(context: typer.Context, wanted: bool) -> bool:
    if wanted:
        context.with_resource(showing_log())
    return wanted


JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
OutOption = Annotated[
    Path | None,
    option("DIR", "Write result.json, the tables as CSV, and report.html."),
]
StudyArgument = Annotated[
    str,
    typer.Argument(
        metavar="STUDY",
        help="A study file, an example's name, or a grid in MATPOWER, PSS/E or pandapower form.",
    ),
]
MethodOption = Annotated[
    Method, typer.Option("--method", help="Whether energy is priced after an outage, or before it.")
]
LolpOption = Annotated[
    float | None,
    option("CAP", "The system cap, in place of the study's.", callback=fractions),
]
AlgorithmOption = Annotated[
    Algorithm, typer.Option("--algorithm", help="Solve the MILP whole, or scenario by scenario.")
]
SolverOption = Annotated[str, option("NAME", "highs, scip, cbc, gurobi, cplex or xpress.")]
GapOption = Annotated[
    float | None,
    option(
        "FRACTION",
        "Stop within this fraction of the optimum: 0.0001, or 0.005 for a commitment.",
        callback=fractions,
    ),
]
TimeLimitOption = Annotated[
    float | None,
    option(
        "SECONDS",
        "Stop by then with the best checked answer. Each point, rule or hour gets this long.",
        callback=_seconds,
    ),
]
WorkersOption = Annotated[
    int | None,
    option("N", "Threads for the scenarios. By default one a core, up to 4.", min=1),
]
AllStatesOption = Annotated[
    bool | None,
    typer.Option(
        "--all-states/--no-all-states",
        help="Count all states of the grid (the default), or as in the paper the listed outages only.",
        show_default=False,
    ),
]
CoOptimizeOption = Annotated[
    bool, typer.Option("--co-optimize", help="Clear energy and reserve together, in one market.")
]
PrecisionOption = Annotated[
    float,
    option(
        "FRACTION", "The relative standard error wanted of the LOLP over all states.", callback=_precision
    ),
]
MaxSamplesOption = Annotated[
    int | None, option("N", "The most states to sample. 0 turns sampling off.", min=0)
]
SeedOption = Annotated[int, option("N", "The same seed gives the same sample.", min=0)]
VerboseOption = Annotated[
    bool, typer.Option("--verbose", help="Log each iteration on standard error.", callback=_show_log)
]
