"""`gridreserve size`."""

from typing import Annotated

import typer

from ..errors import InputError
from ..inputs.series.options import SeriesOptions
from ..reports.document import Document
from .commands import reporting
from .option_groups import series
from .options import option
from .progress import Progress


@reporting(series)
def size(
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE...", help="Time series as CSV or workbooks, or net-load for the bundled example."
        ),
    ],
    load: Annotated[list[str], option("COL", "The load's header, or a unique part of it. May repeat.")],
    renewable: Annotated[list[str] | None, option("COL", "Wind or solar output. May repeat.")] = None,
    alpha: Annotated[float, option("A", "The share of days on which the reserve may fall short.")] = 0.00027,
    cutoff: Annotated[
        str, option("HZ", "What conventional units can follow: in Hz, as a period such as 9h, or auto.")
    ] = "3e-5",
    conventional: Annotated[
        list[str] | None, option("COL", "Generation for the spectrum and the 3% + 3% rule. May repeat.")
    ] = None,
    other_generation: Annotated[
        list[str] | None, option("COL", "Generation for the 3% + 3% rule only. May repeat.")
    ] = None,
    reserve_mw: Annotated[float | None, option("MW", "Find the α that this power achieves.")] = None,
    reserve_mwh: Annotated[float | None, option("MWH", "Find the α that this energy achieves.")] = None,
    scale_load: Annotated[float | None, option("FACTOR", "Next year's load over this year's.")] = None,
    scale_renewable: Annotated[
        list[float] | None,
        option("FACTOR", "Next year's installed capacity over this year's: once, or for each --renewable."),
    ] = None,
    test_from: Annotated[
        str | None, option("DATE", "Where the back-test starts. By default, halfway.")
    ] = None,
    period: Annotated[str | None, option("year|quarter|month", "The periods to correlate over.")] = None,
    installed: Annotated[
        list[str] | None, option("PERIOD=MW", "A period's renewable capacity, as in 2016=4782. May repeat.")
    ] = None,
    causal: Annotated[
        bool, typer.Option("--causal", help="Filter forward only, as a controller would.")
    ] = False,
    kernel: Annotated[str, option("gaussian|epanechnikov", "The kernel of the density.")] = "gaussian",
    seed: Annotated[int, option("N", "The seed of the bootstrap.")] = 0,
    tables: Annotated[
        bool, typer.Option("--tables", help="Also print the sweeps, the back-test and the periods.")
    ] = False,
    *,
    progress: Progress,
    reading: SeriesOptions,
) -> Document:
    """Size power and energy reserve from load and renewable data."""
    from ..inputs import read_net_load
    from ..reports.risk.sizing import sizing_document
    from ..risk.sizing import size_reserve

    progress("Reading the time series")
    data = read_net_load(
        files,
        load=load,
        renewable=renewable or (),
        conventional=conventional or (),
        other_generation=other_generation or (),
        **reading,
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
        installed_mw=_capacities(installed or []),
    )
    return sizing_document(sizing, in_full=tables or bool(test_from or period or installed))


def _capacities(texts: list[str]) -> dict[str, float]:
    installed_mw = dict(map(_capacity, texts))
    if len(installed_mw) < len(texts):
        raise InputError("--installed gives one period twice")
    return installed_mw


def _capacity(text: str) -> tuple[str, float]:
    period, _, mw = text.partition("=")
    try:
        return period.strip().upper(), float(mw)
    except ValueError:
        raise InputError(f"--installed is {text!r}; write a period and its MW, as in 2016=4782") from None
