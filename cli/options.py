"""The arguments that commands share."""

import math
from collections.abc import Callable
from enum import StrEnum
from typing import Annotated, Any

import typer

RULE = "largest-unit|5%|300MW|q99"


class Method(StrEnum):
    EX_POST = "ex-post"
    EX_ANTE = "ex-ante"


def option(metavar: str, text: str, **more: Any) -> Any:
    """An option that takes a value. Its flag is its parameter's name."""
    return typer.Option(metavar=metavar, help=text, **more)


def _numbers(fits: Callable[[float], bool], wanted: str) -> Callable[[Any], Any]:
    """A callback that checks one value or a list of them. Typer's own ranges would let NaN through."""

    def check(given: Any) -> Any:
        for value in given if isinstance(given, list | tuple) else [given]:
            if value is not None and not fits(value):
                raise typer.BadParameter(f"{value:g} is not {wanted}.")
        return given

    return check


fractions = _numbers(lambda value: 0 <= value <= 1, "between 0 and 1")
positive_fractions = _numbers(lambda value: 0 < value <= 1, "above 0 and at most 1")
not_negative = _numbers(lambda value: value >= 0, "0 or more")
positive = _numbers(lambda value: value > 0, "above 0")


def _seconds(given: float | None) -> float | None:
    return None if given == math.inf else positive(given)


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
AtOption = Annotated[
    str | None,
    option(
        "TIME",
        "That hour of the hourly data, with units committed for it: '2020-07-15 17:00', or its number.",
    ),
]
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
        "Stop by then with the best checked answer. Each point, rule or hour gets this long. "
        "By default a search that has an answer ends after 600.",
        callback=_seconds,
    ),
]
WorkersOption = Annotated[
    int | None,
    option("N", "Threads for the scenarios. By default one a core, up to 4.", min=1),
]
CoOptimizeOption = Annotated[
    bool, typer.Option("--co-optimize", help="Clear energy and reserve together, in one market.")
]
MaxSamplesOption = Annotated[
    int | None, option("N", "The most states to sample. 0 turns sampling off.", min=0)
]
LoadColumns = Annotated[
    list[str] | None, option("COL", "The load's header, or a unique part of it. Several add up.")
]


StartOption = Annotated[str | None, option("DATE", "The first hour: 2020-07-15, or an hour's number.")]
