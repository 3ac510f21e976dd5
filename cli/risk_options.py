"""The arguments that the risk commands share."""

from typing import Annotated, Any

import typer


def option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


Units = Annotated[
    str,
    typer.Argument(
        metavar="UNITS", help="A table: capacity_mw, and forced_outage_rate or mttf_hours + mttr_hours."
    ),
]
Wind = Annotated[list[str] | None, option("FILE", "A wind park's .toml file. May repeat.")]
Step = Annotated[float | None, option("MW", "A capacity step. By default the table is exact where it fits.")]
HourlyLoad = Annotated[str, option("FILE", "A table: load_mw, a row an hour.")]
LoadColumn = Annotated[
    str | None, option("COL", "Take hourly means of this column of a time series instead.")
]
Timezone = Annotated[str | None, option("ZONE", "The time series' local time, such as Europe/Berlin.")]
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
