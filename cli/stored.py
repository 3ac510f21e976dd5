"""The commands that read stored results."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError
from ..reports.document import Document
from .commands import reporting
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


@reporting(tables=("side_by_side", "results", "units"), writes_more=False)
def diff(
    folders: Annotated[
        list[Path], typer.Argument(metavar="FOLDER...", help="As written by --out, or their result.json.")
    ],
    *,
    progress: Progress,
) -> Document:
    """Set stored clearings or horizons side by side, each against the first."""
    from ..inputs.results import read_result
    from ..reports.differences import differences_document
    from ..studies.differences import compare_results

    results: dict[str, Any] = dict(zip(_names(folders), map(read_result, folders), strict=True))
    return differences_document(compare_results(results))


def _names(folders: list[Path]) -> list[str]:
    """As few of each path's last parts as tell them apart, since a report is handed on."""
    parts = [(path.parent if path.name == "result.json" else path).resolve().parts for path in folders]
    for count in range(1, max(map(len, parts)) + 1):
        if len(set(names := ["/".join(each[-count:]) for each in parts])) == len(names):
            return names
    raise InputError("a result is given twice")
