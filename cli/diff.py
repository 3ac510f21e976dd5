"""The command that sets stored results side by side."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError
from ..reports.document import Document
from .option_groups import reporting
from .progress import Progress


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
