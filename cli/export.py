"""The command that writes a model for another solver."""

from pathlib import Path
from typing import Annotated

import typer

from ..reports.render.text import printable
from .delivery import show
from .failure import exit_status, with_remarks
from .instance_options import instance
from .option_groups import Keywords, overriding, with_options
from .options import Method, MethodOption, StudyArgument
from .progress import showing_progress


@with_options(instance, overriding)
def export(
    study: StudyArgument,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Its name ends in .mps or .lp.")],
    method: MethodOption = Method.EX_POST,
    *,
    variant: Keywords,
    overrides: Keywords,
) -> None:
    """Write the paper's MILP for another solver, as MPS or LP."""
    from ..reports.write.export import check_model_file, export_milp

    with exit_status():
        check_model_file(file)
        with showing_progress() as progress:
            from .. import inputs
            from ..clearing.clearer import PAPERS_MODEL

            read = inputs.read_study(study, **overrides)
            made = export_milp(read, file, method.value, **variant, progress=progress)
        wrote = f"Wrote {file}: {made.rows:,} rows, {made.columns:,} columns and {made.binaries:,} binaries."
        wrote += " There is no system cap." if made.lolp is None else f" The system cap is {made.lolp!r}."
        show(printable(with_remarks(wrote, [*made.notices, PAPERS_MODEL], read.assumptions) + "\n"))
