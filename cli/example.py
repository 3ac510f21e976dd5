"""`gridreserve example`."""

from pathlib import Path
from typing import Annotated

import typer

from ..reports.render.text import printable
from .delivery import show
from .failure import exit_status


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
        hint = f"See {folder / 'README.md'} for the data and the commands to try."
        show(printable(f"Copied {', '.join(names)} to {folder}.\n{hint}\n"))
