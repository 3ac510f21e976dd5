"""The options of every command that reads a time series."""

from inspect import Parameter, Signature, signature
from typing import Annotated, Any

import typer

from ..errors import InputError
from ..inputs.series.options import OPTIONS, Names, SeriesOptions, Where, checked, flag
from .option_groups import Command, Keywords, with_options
from .options import option

__all__ = ["LoadColumns", "SeriesOptions", "reads_series"]

LoadColumns = Annotated[
    list[str] | None, option("COL", "The load's header, or a unique part of it. Several add up.")
]


_NoEnergy = Annotated[bool, typer.Option("--no-energy", help="They are MW, though labelled MWh.")]


def series(no_energy: bool, **given: Any) -> Keywords:
    if given["energy"] and no_energy:
        raise InputError("give either --energy or --no-energy, not both")
    return {"reading": checked(given | {"energy": False if no_energy else given["energy"] or None})}


def _flag(name: str, kind: Any, form: str, text: str) -> Parameter:
    if form:
        hint = Annotated[list[str] | None if kind in (Names, Where) else kind, option(form, text)]
    else:
        hint = Annotated[bool, typer.Option(flag(name), help=text)]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=None if form else False, annotation=hint)


vars(series)["__signature__"] = Signature(
    [
        *(_flag(name, *declared) for name, declared in OPTIONS.items()),
        Parameter("no_energy", Parameter.KEYWORD_ONLY, default=False, annotation=_NoEnergy),
    ]
)


def reads_series(command: Command) -> Command:
    """Give a command the flags of `series`, in place of its parameter `reading`, which gets their values."""
    own = signature(command)
    others = [each for each in own.parameters.values() if each.name != "reading"]
    vars(command)["__signature__"] = own.replace(parameters=others)
    return with_options(series)(command)
