"""The options of every command that reads a time series."""

from inspect import signature
from typing import Annotated

import typer

from ..errors import InputError
from ..inputs.series.options import SeriesOptions
from .option_groups import Command, Keywords, with_options
from .options import option

LoadColumns = Annotated[
    list[str] | None, option("COL", "The load's header, or a unique part of it. Several add up.")
]


def series(
    timezone: Annotated[str | None, option("ZONE", "Local time, such as Europe/Berlin.")] = None,
    clock: Annotated[str | None, option("ZONE", "The stamps' zone if not local time: UTC, UTC-8.")] = None,
    time: Annotated[
        list[str] | None, option("COL", "The time column. Repeat it for a date and a time.")
    ] = None,
    time_format: Annotated[str | None, option("FORMAT", 'How a stamp is written, as in "%Y%j %H%M".')] = None,
    date_order: Annotated[str | None, option("dmy|mdy|ymd", "How to read a date like 01/02/2024.")] = None,
    stamps: Annotated[str | None, option("start|end", "Whether a stamp starts or ends its interval.")] = None,
    where: Annotated[
        list[str] | None, option("COL=VALUE", "Read only these rows; != leaves rows out. May repeat.")
    ] = None,
    energy: Annotated[bool, typer.Option("--energy", help="The values are MWh per interval.")] = False,
    no_energy: Annotated[bool, typer.Option("--no-energy", help="They are MW, though labelled MWh.")] = False,
    zeros: Annotated[str | None, option("missing|keep", "What zeros in a load are.")] = None,
    repeats: Annotated[str | None, option("first|last|mean", "Which of two values at one time.")] = None,
    remove_spikes: Annotated[
        bool, typer.Option("--remove-spikes", help="Replace spikes by the median around them.")
    ] = False,
    encoding: Annotated[str | None, option("NAME", "The text's encoding, such as shift_jis or gbk.")] = None,
) -> Keywords:
    if energy and no_energy:
        raise InputError("give either --energy or --no-energy, not both")
    return {"reading": SeriesOptions.among(locals() | {"energy": energy if energy or no_energy else None})}


def reads_series(command: Command) -> Command:
    """Give a command the flags of `series`, in place of its parameter `reading`, which gets their values."""
    own = signature(command)
    others = [each for each in own.parameters.values() if each.name != "reading"]
    vars(command)["__signature__"] = own.replace(parameters=others)
    return with_options(series)(command)
