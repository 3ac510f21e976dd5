"""The commands, in the order that --help lists them. Their modules import nothing heavy."""

from pathlib import Path
from typing import Annotated

import typer

from ..common import VERSION
from ..reports.render.text import printable
from . import market, risk
from .benchmark import benchmark
from .compare import compare
from .delivery import show
from .export import export
from .horizon import horizon
from .repeats import RefusingRepeats
from .size import size
from .stored import diff, explain

app = typer.Typer(
    cls=RefusingRepeats,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
risk_app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Risk indices of generating capacity and forecast errors, with no network.",
    epilog="For files to try them on: gridreserve example rts79 (or reserve-value, operating-risk)",
)
for command in (market.clear, compare, market.dispatch, market.assess, market.frontier):
    app.command()(command)
for command in (horizon, explain, diff, benchmark, size, export):
    app.command()(command)
for command in (risk.copt, risk.adequacy, risk.var, risk.operating, risk.wind, risk.agreements, risk.errors):
    risk_app.command()(command)
app.add_typer(risk_app, name="risk")


@app.command()
def example(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Leave it out to list them.")] = None,
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="By default, NAME.")] = None,
) -> None:
    """Copy a bundled example, as a start for your own study."""
    from ..examples import example_folder, list_examples
    from ..reports.write.files import copy_folder

    if name is None:
        examples = list_examples()
        width = max(map(len, examples))
        show("".join(f"{known:{width}}  {description}\n" for known, description in examples.items()))
        return
    folder = folder or Path(name)
    names = copy_folder(example_folder(name), folder)
    hint = f"See {folder / 'README.md'} for the data and the commands to try."
    show(printable(f"Copied {', '.join(names)} to {folder}.\n{hint}\n"))


def _show_version(wanted: bool) -> None:
    if wanted:
        show(f"gridreserve {VERSION}\n")
        raise typer.Exit


@app.callback(epilog="Try: gridreserve compare rts24 --out report")
def _gridreserve(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Buy the cheapest reserve that keeps a grid's loss-of-load probability (LOLP) under a cap."""
