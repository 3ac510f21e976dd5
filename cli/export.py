"""The command that writes a model for another solver."""

from pathlib import Path
from typing import Annotated

import typer

from ..common.assumptions import without
from ..errors import InputError
from ..reports.render.text import printable
from .commands import Keywords, with_options
from .delivery import show
from .failure import with_remarks
from .option_groups import instance, overriding
from .options import AtOption, Method, MethodOption, StudyArgument
from .progress import showing_progress
from .reading import read_hour


@with_options(instance, overriding)
def export(
    study: StudyArgument,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Its name ends in .mps or .lp.")],
    method: MethodOption = Method.EX_POST,
    at: AtOption = None,
    *,
    variant: Keywords,
    overrides: Keywords,
) -> None:
    """Write the paper's MILP for another solver, as MPS or LP."""
    from ..reports.write.export import check_model_file, export_milp

    check_model_file(file)
    if at and variant["commit"]:
        raise InputError("give either --at, for one hour, or --commit")
    with showing_progress() as progress:
        from ..clearing.clearer import PAPERS_MODEL

        lolp = None if variant["lolp"] == "binding" else variant["lolp"]
        read = read_hour(study, overrides, at, progress, lolp=lolp, all_states=False)
        made = export_milp(read, file, method.value, **variant, progress=progress)
    wrote = f"Wrote {file}: {made.rows:,} rows, {made.columns:,} columns and {made.binaries:,} binaries."
    wrote += " There is no system cap." if made.lolp is None else f" The system cap is {made.lolp!r}."
    assumptions = without(read.assumptions, "one hour" if variant["commit"] else "commitment")
    show(printable(with_remarks(wrote, [*made.notices, PAPERS_MODEL], assumptions) + "\n"))
