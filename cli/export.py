"""The command that writes a model for another solver."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from ..reports.render.text import printable
from .delivery import show
from .failure import exit_status, with_remarks
from .options import (
    CoOptimizeOption,
    LolpOption,
    Method,
    MethodOption,
    StudyArgument,
)
from .progress import showing_progress


@exit_status()
def export(
    study: StudyArgument,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Its name ends in .mps or .lp.")],
    method: MethodOption = Method.EX_POST,
    lolp: LolpOption = None,
    co_optimize: CoOptimizeOption = False,
) -> None:
    """Write the paper's MILP for another solver, as MPS or LP."""
    from ..reports.write.export import check_model_file, export_model

    check_model_file(file)
    with showing_progress() as progress:
        from .. import clearing, inputs
        from ..clearing.clearer import PAPERS_MODEL

        progress("Building the model")
        read = inputs.read_study(study)
        if co_optimize:
            read = replace(read, co_optimize=True)
        if lolp is not None:
            read = replace(read, reliability=replace(read.reliability, lolp=lolp))
        model = clearing.build_model(read, method.value)
        progress("Writing the model")
        export_model(model, file)
    wrote = f"Wrote {file}: {model.nvariables():,} variables, {model.nconstraints():,} constraints."
    notices = [*read.notices, PAPERS_MODEL]
    show(printable(with_remarks(wrote, notices, read.assumptions) + "\n"))
