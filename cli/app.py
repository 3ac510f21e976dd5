"""The commands, in the order that --help lists them. Their modules import nothing heavy."""

from typing import Annotated

import typer

from . import files, market, reliability, risk
from .benchmark import benchmark
from .delivery import show
from .horizon import horizon
from .size import size

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
app.command()(market.clear)
app.command()(market.compare)
app.command()(market.dispatch)
app.command()(reliability.assess)
app.command()(reliability.frontier)
app.command()(horizon)
app.command()(benchmark)
app.command()(size)
app.add_typer(risk.app, name="risk")
app.command()(files.export)
app.command()(files.example)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        show(f"gridreserve {version('gridreserve')}\n")
        raise typer.Exit


@app.callback(epilog="Try: gridreserve compare rts24 --out report")
def _gridreserve(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Buy the cheapest reserve that keeps a grid's loss-of-load probability (LOLP) under a cap."""
