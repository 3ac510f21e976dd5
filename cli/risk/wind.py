"""`gridreserve risk wind`."""

from pathlib import Path
from typing import Annotated

import typer

from ...errors import InputError
from ...inputs.file_names import with_short_file_names
from ...reports.document import Document
from ..delivery import deliver
from ..options import JsonOption, OutOption, option
from ..progress import Progress
from ..series_options import SeriesOptions, reads_series


@reads_series
def wind(
    files: Annotated[
        list[str],
        typer.Argument(metavar="FILE...", help="A park's .toml file, or time series of its measured output."),
    ],
    lead_time: Annotated[float, option("HOURS", "How far to look ahead; inf for the long run.")] = 1.0,
    initial: Annotated[
        str | None, option("LEVEL", "The wind level now. For a series, by default the last.")
    ] = None,
    column: Annotated[
        list[str] | None, option("COL", "The output's header, or a unique part of it. Several add up.")
    ] = None,
    levels: Annotated[
        int | None, option("N", "Levels to fit between no wind and excessive wind.  [default: 5]")
    ] = None,
    capacity: Annotated[
        float | None, option("MW", "Installed. By default, the highest output measured.")
    ] = None,
    *,
    reading: SeriesOptions,
    as_json: JsonOption = False,
    out: OutOption = None,
) -> None:
    """A wind park's output at a lead time, from rates or from data."""

    @with_short_file_names
    def work(progress: Progress) -> Document:
        from ...inputs.risk.wind import read_wind, read_wind_fit, start_from
        from ...reports.risk.wind import wind_document

        notices: list[str] = []
        given = {"levels": levels, "capacity_mw": capacity}
        fitting = {name: value for name, value in given.items() if value is not None}
        if files[0].lower().endswith(".toml"):
            if column or reading or fitting or len(files) > 1:
                raise InputError(
                    "a park's file stands alone; the options of a fit go under its [measured]", files[0]
                )
            park, fit = read_wind(Path(files[0]), notices)
        else:
            progress("Reading the time series")
            fit = read_wind_fit(files, column or ["wind"], reading, fitting, notices)
            park = fit.park
        return wind_document(start_from(park, {initial: 1.0}) if initial else park, lead_time, fit, notices)

    deliver(work, as_json, out)
