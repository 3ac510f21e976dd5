"""The commands, in the order that --help lists them. Their modules import nothing heavy."""

from typing import Annotated

import typer

from ..common import VERSION
from . import risk
from .assess import assess
from .benchmark import benchmark
from .clear import clear
from .compare import compare
from .delivery import show
from .dispatch import dispatch
from .example import example
from .export import export
from .frontier import frontier
from .horizon import horizon
from .repeats import RefusingRepeats
from .size import size

app = typer.Typer(
    cls=RefusingRepeats,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
app.command()(clear)
app.command()(compare)
app.command()(dispatch)
app.command()(assess)
app.command()(frontier)
app.command()(horizon)
app.command()(benchmark)
app.command()(size)
app.add_typer(risk.app, name="risk")
app.command()(export)
app.command()(example)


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
