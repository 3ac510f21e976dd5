"""The arguments that the market commands share."""

import math
from enum import StrEnum
from typing import Annotated, Any

import typer

GRID_FILES = ("buses.csv", "branches.csv", "generators.csv")  # written by --out, and likely names for input


class Method(StrEnum):
    EX_POST = "ex-post"
    EX_ANTE = "ex-ante"


class Algorithm(StrEnum):
    AUTO = "auto"
    EXTENSIVE = "extensive"
    DECOMPOSED = "decomposed"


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


StudyArgument = Annotated[
    str, typer.Argument(metavar="STUDY", help="A study file, a bundled example's name, or a MATPOWER case.")
]
MethodOption = Annotated[
    Method, typer.Option("--method", help="Whether energy is priced after an outage, or before it.")
]
LolpOption = Annotated[
    float | None,
    typer.Option(
        "--lolp", metavar="CAP", callback=fractions, help="The system cap, in place of the study's."
    ),
]
AlgorithmOption = Annotated[
    Algorithm, typer.Option("--algorithm", help="Solve the MILP whole, or scenario by scenario.")
]
SolverOption = Annotated[
    str, typer.Option("--solver", metavar="NAME", help="highs, scip, cbc, gurobi, cplex or xpress.")
]
GapOption = Annotated[
    float,
    typer.Option(
        "--gap", metavar="FRACTION", callback=fractions, help="Stop within this fraction of the optimum."
    ),
]
TimeLimitOption = Annotated[
    float | None,
    typer.Option(
        "--time-limit",
        metavar="SECONDS",
        callback=_seconds,
        help="End each clearing by then, with its best checked answer.",
    ),
]
WorkersOption = Annotated[
    int | None,
    typer.Option(
        "--workers", metavar="N", min=1, help="Processes to use. By default, what the grid's size repays."
    ),
]
