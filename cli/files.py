"""Commands whose product is a file."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from ..reports.render.text import printable
from .delivery import show
from .failure import exit_status
from .options import LolpOption, Method, MethodOption, StudyArgument
from .progress import showing_progress


def example(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Leave it out to list them.")] = None,
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="By default, NAME.")] = None,
) -> None:
    """Copy a bundled example, as a start for your own study."""
    from ..examples import example_folder, list_examples
    from ..reports.write.files import copy_folder

    with exit_status():
        if name is None:
            examples = list_examples()
            width = max(map(len, examples))
            show("".join(f"{known:{width}}  {description}\n" for known, description in examples.items()))
            return
        folder = folder or Path(name)
        names = copy_folder(example_folder(name), folder)
        hint = (
            f"Try: gridreserve clear {folder / 'study.toml'}"
            if "study.toml" in names
            else f"See {folder / 'README.md'}."
        )
        show(printable(f"Copied {', '.join(names)} to {folder}.\n{hint}\n"))


def export(
    study: StudyArgument,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Its name ends in .mps or .lp.")],
    method: MethodOption = Method.EX_POST,
    lolp: LolpOption = None,
) -> None:
    """Write the MILP for another solver, as MPS or LP."""
    from ..reports.write.export import check_model_file, export_model

    with exit_status():
        check_model_file(file)
        with showing_progress() as progress:
            from .. import clearing, inputs

            progress("Building the model")
            read = inputs.read_study(study)
            if lolp is not None:
                read = replace(read, reliability=replace(read.reliability, lolp=lolp))
            model = clearing.build_model(read, method.value)
            progress("Writing the model")
            export_model(model, file)
        show(
            printable(
                f"Wrote {file}: {model.nvariables():,} variables, {model.nconstraints():,} constraints.\n"
            )
        )
