"""`gridreserve size`."""

from typing import Annotated, Any

import typer

from ..errors import InputError
from ..reports.document import Document
from .common import JsonOption, OutOption, deliver
from .progress import Progress


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def size(
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE...", help="CSV or .xlsx time series, or net-load for the bundled example."
        ),
    ],
    load: Annotated[list[str], _option("COL", "The load's header, or a unique part of it. Repeat to sum.")],
    renewable: Annotated[list[str] | None, _option("COL", "Wind or solar output. May repeat.")] = None,
    timezone: Annotated[str | None, _option("ZONE", "Local time, such as America/Los_Angeles.")] = None,
    alpha: Annotated[float, _option("A", "The share of days on which the reserve may fall short.")] = 0.00027,
    cutoff: Annotated[
        str, _option("HZ", "What conventional units can follow: in Hz, as a period such as 9h, or auto.")
    ] = "3e-5",
    conventional: Annotated[
        list[str] | None, _option("COL", "Generation for the spectrum and the 3% + 3% rule. May repeat.")
    ] = None,
    other_generation: Annotated[
        list[str] | None, _option("COL", "Generation for the 3% + 3% rule only. May repeat.")
    ] = None,
    reserve_mw: Annotated[float | None, _option("MW", "Find the α that this power achieves.")] = None,
    reserve_mwh: Annotated[float | None, _option("MWH", "Find the α that this energy achieves.")] = None,
    scale_load: Annotated[float | None, _option("FACTOR", "Next year's load over this year's.")] = None,
    scale_renewable: Annotated[
        list[float] | None,
        _option("FACTOR", "Next year's installed capacity over this year's: once, or for each --renewable."),
    ] = None,
    test_from: Annotated[str | None, _option("DATE", "Where the back-test starts. Default: halfway.")] = None,
    period: Annotated[str | None, _option("year|quarter|month", "The periods to correlate over.")] = None,
    installed: Annotated[
        list[str] | None, _option("PERIOD=MW", "A period's renewable capacity, as in 2016=4782. Repeat.")
    ] = None,
    causal: Annotated[
        bool, typer.Option("--causal", help="Filter forward only, as a controller would.")
    ] = False,
    kernel: Annotated[str, _option("gaussian|epanechnikov", "The kernel of the density.")] = "gaussian",
    seed: Annotated[int, _option("N", "The seed of the bootstrap.")] = 0,
    remove_spikes: Annotated[
        bool, typer.Option("--remove-spikes", help="Replace spikes by the median around them.")
    ] = False,
    clock: Annotated[str | None, _option("ZONE", "The stamps' zone if not local time: UTC, UTC-8.")] = None,
    date_order: Annotated[str | None, _option("dmy|mdy|ymd", "How to read a date like 01/02/2024.")] = None,
    time: Annotated[list[str] | None, _option("COL", "The time column, if not found. May repeat.")] = None,
    repeats: Annotated[str | None, _option("first|last|mean", "Which of two values at one time.")] = None,
    tables: Annotated[
        bool, typer.Option("--tables", help="Also print the sweeps, the back-test and the periods.")
    ] = False,
    as_json: JsonOption = False,
    out: OutOption = None,
) -> None:
    """Size power and energy reserve from load and renewable data."""

    def work(progress: Progress) -> Document:
        from ..inputs import read_net_load
        from ..reports.sizing import sizing_document
        from ..risk.sizing import size_reserve

        progress("Reading the time series")
        data = read_net_load(
            files,
            load=load,
            renewable=renewable or (),
            conventional=conventional or (),
            other_generation=other_generation or (),
            timezone=timezone,
            clock=clock,
            date_order=date_order,
            time=time or (),
            repeats=repeats,
            remove_spikes=remove_spikes,
        )
        progress("Sizing")
        sizing = size_reserve(
            data,
            alpha,
            cutoff=cutoff,
            causal=causal,
            kernel=kernel,
            seed=seed,
            reserve_mw=reserve_mw,
            reserve_mwh=reserve_mwh,
            scale_load=scale_load,
            scale_renewable=scale_renewable or None,
            test_from=test_from,
            period=period,
            installed_mw=dict(map(_capacity, installed or ())),
        )
        return sizing_document(sizing, in_full=tables or bool(test_from or period or installed))

    deliver(work, as_json, out)


def _capacity(text: str) -> tuple[str, float]:
    period, _, mw = text.partition("=")
    try:
        return period.strip().upper(), float(mw)
    except ValueError:
        raise InputError(f"--installed is {text!r}; write a period and its MW, as in 2016=4782") from None
