"""`gridreserve risk`: the classical indices of generating capacity."""

import typer

from .adequacy import adequacy
from .agreements import agreements
from .copt import copt
from .operating import operating
from .var import var
from .wind import wind

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Risk indices of generating capacity, with no network.",
    epilog="For files to try them on: gridreserve example rts79 (or reserve-value, operating-risk)",
)

for command in (copt, adequacy, var, operating, wind, agreements):
    app.command()(command)
