"""The units and wind parks that the risk commands share."""

from typing import Annotated, Any

import typer

from ..options import option

Units = Annotated[
    str,
    typer.Argument(
        metavar="UNITS", help="A table: capacity_mw, and forced_outage_rate or mttf_hours + mttr_hours."
    ),
]
Wind = Annotated[list[str] | None, option("FILE", "A wind park's .toml file. May repeat.")]
Step = Annotated[float | None, option("MW", "A capacity step. By default the table is exact where it fits.")]


def long_run_units(units: str, wind: list[str] | None, notices: list[str]) -> list[Any]:
    from ... import inputs

    return inputs.read_units(units, notices) + [
        inputs.read_wind_park(file, notices).long_run() for file in wind or ()
    ]
