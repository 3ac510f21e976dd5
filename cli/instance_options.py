"""The options with which `benchmark` and `export` make an instance of a study."""

from typing import Annotated

import typer

from .option_groups import Keywords
from .options import CoOptimizeOption, fractions, option


def instance(
    lolp: Annotated[
        str | None, option("CAP|binding", "The system cap. binding finds one that binds, for any grid.")
    ] = None,
    co_optimize: CoOptimizeOption = False,
    commit: Annotated[
        bool, typer.Option("--commit", help="Commit the units over the study's hours.")
    ] = False,
    start: Annotated[str | None, option("DATE", "The first hour: 2020-07-15, or an hour's number.")] = None,
    hours: Annotated[int | None, option("N", "How many hours, up to 48. By default all.", min=1)] = None,
) -> Keywords:
    """`variant` holds the fields of a `Variant`."""
    chosen = {
        "lolp": _cap(lolp),
        "co_optimize": co_optimize,
        "commit": commit,
        "start": start,
        "hours": hours,
    }
    return {"variant": chosen}


def _cap(given: str | None) -> float | str | None:
    if given is None or given.strip().lower() == "binding":
        return given and "binding"
    try:
        return fractions(float(given))
    except (ValueError, typer.BadParameter):
        raise typer.BadParameter(
            f"{given} is not between 0 and 1, or binding.", param_hint="'--lolp'"
        ) from None
