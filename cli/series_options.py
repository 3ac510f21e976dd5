"""The options of every command that reads a time series."""

from collections.abc import Callable
from functools import wraps
from inspect import Parameter, signature
from typing import Annotated, Any

import typer

from ..inputs.series.options import SeriesOptions
from .options import option

LoadColumns = Annotated[
    list[str] | None, option("COL", "The load's header, or a unique part of it. Several add up.")
]

_OPTIONS = {
    "timezone": Annotated[str | None, option("ZONE", "Local time, such as Europe/Berlin.")],
    "clock": Annotated[str | None, option("ZONE", "The stamps' zone if not local time: UTC, UTC-8.")],
    "time": Annotated[list[str] | None, option("COL", "The time column. Repeat it for a date and a time.")],
    "time_format": Annotated[str | None, option("FORMAT", 'How a stamp is written, as in "%Y%j %H%M".')],
    "date_order": Annotated[str | None, option("dmy|mdy|ymd", "How to read a date like 01/02/2024.")],
    "stamps": Annotated[str | None, option("start|end", "Whether a stamp starts or ends its interval.")],
    "where": Annotated[
        list[str] | None, option("COL=VALUE", "Read only these rows; != leaves rows out. May repeat.")
    ],
    "energy": Annotated[
        bool | None, typer.Option("--energy/--no-energy", help="The values are MWh per interval, or are MW.")
    ],
    "zeros": Annotated[str | None, option("missing|keep", "What zeros in a load are.")],
    "repeats": Annotated[str | None, option("first|last|mean", "Which of two values at one time.")],
    "remove_spikes": Annotated[
        bool, typer.Option("--remove-spikes", help="Replace spikes by the median around them.")
    ],
    "encoding": Annotated[str | None, option("NAME", "The text's encoding, such as shift_jis or gbk.")],
}


def reads_series(command: Callable[..., None]) -> Callable[..., None]:
    """Show every series option in place of the command's parameter `reading`, which gets their values."""

    @wraps(command)
    def with_options(**arguments: Any) -> None:
        reading = SeriesOptions(**{name: arguments.pop(name) for name in _OPTIONS})
        command(**arguments, reading=reading)

    options = [
        Parameter(name, Parameter.KEYWORD_ONLY, default=getattr(SeriesOptions, name), annotation=annotation)
        for name, annotation in _OPTIONS.items()
    ]
    parameters = [
        each.replace(kind=Parameter.KEYWORD_ONLY)
        for own in signature(command).parameters.values()
        for each in (options if own.name == "reading" else [own])
    ]
    vars(with_options)["__signature__"] = signature(command).replace(parameters=parameters)
    with_options.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_options
