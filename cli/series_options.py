"""The options of every command that reads a time series."""

from typing import Annotated, Any

import typer

from .options import option

Timezone = Annotated[str | None, option("ZONE", "Local time, such as Europe/Berlin.")]
DateOrder = Annotated[str | None, option("dmy|mdy|ymd", "How to read a date like 01/02/2024.")]
Clock = Annotated[str | None, option("ZONE", "The stamps' zone if not local time: UTC, UTC-8.")]
TimeColumns = Annotated[list[str] | None, option("COL", "The time column, if not found. May repeat.")]
Repeats = Annotated[str | None, option("first|last|mean", "Which of two values at one time.")]
RemoveSpikes = Annotated[
    bool, typer.Option("--remove-spikes", help="Replace spikes by the median around them.")
]


def given(**options: Any) -> dict[str, Any]:
    """The options that the user set."""
    return {name: value for name, value in options.items() if value is not None and value is not False}
