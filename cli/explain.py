"""The command that says why."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..reports.document import Document
from .option_groups import reporting
from .options import Method, option
from .progress import Progress


@reporting(tables=("explanation",), writes_more=False)
def explain(
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="As written by --out, or its result.json.")
    ],
    generator: Annotated[str | None, option("G", "A unit or a battery, by id or name.")] = None,
    bus: Annotated[str | None, option("B", "A bus, by number or name.")] = None,
    branch: Annotated[str | None, option("K", "A branch, by id or name.")] = None,
    hour: Annotated[str | None, option("H", "An hour of a horizon, by number or time.")] = None,
    method: Annotated[Method | None, typer.Option("--method", help="Where the result has both.")] = None,
    *,
    progress: Progress,
) -> Document:
    """Say why a stored result has an award, a price or a total reserve."""
    from ..inputs.results import read_result
    from ..reports.explain import explanation_document
    from ..studies.explaining.why import explain

    result: Any = read_result(folder)  # `explain` refuses the other kinds
    why = explain(
        result, generator=generator, bus=bus, branch=branch, hour=hour, method=method and method.value
    )
    return explanation_document(why)
