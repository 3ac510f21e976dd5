"""`gridreserve risk agreements`."""

from typing import Annotated

import typer

from ...inputs.file_names import with_short_file_names
from ...reports.document import Document
from ..delivery import deliver
from ..options import JsonOption, OutOption, option
from ..progress import Progress
from ..series_options import LoadColumns, SeriesOptions, reads_series


@reads_series
def agreements(
    units: Annotated[
        str, typer.Argument(metavar="UNITS", help="A table: company, capacity_mw, mttf_hours, mttr_hours.")
    ],
    points: Annotated[str, option("FILE", "The load points: name, company, peak_mw, and sector shares.")],
    load: Annotated[
        list[str],
        option("FILE", "The shape that every load follows: load_mw a row an hour, or a time series."),
    ],
    company: Annotated[str, option("NAME", "The company whose customers are studied.")],
    partner: Annotated[
        list[str] | None, option("NAME", "A company that lends. May repeat. By default, all others.")
    ] = None,
    damage: Annotated[str | None, option("FILE", "For ECOST: sector, duration_minutes, cost_per_kw.")] = None,
    mix: Annotated[
        list[str] | None, option("SECTOR=SHARE", "For load points with no shares of their own. May repeat.")
    ] = None,
    proportional: Annotated[
        bool, typer.Option("--proportional", help="Shed in proportion to load, not equal MW.")
    ] = False,
    exact_only: Annotated[bool, typer.Option("--exact-only", help="Do not sample.")] = False,
    seed: Annotated[int, option("N", "The seed of the sampling.")] = 0,
    tolerance: Annotated[
        float, option("FRACTION", "Stop at this standard error, relative to each index.")
    ] = 0.05,
    max_samples: Annotated[int, option("N", "Stop here even if it is not reached.")] = 10**9,
    column: LoadColumns = None,
    *,
    reading: SeriesOptions,
    as_json: JsonOption = False,
    out: OutOption = None,
) -> None:
    """A company's risk alone and with reserve from its partners."""

    @with_short_file_names
    def work(progress: Progress) -> Document:
        from ...inputs.risk.loads import parse_mix, read_companies, read_sector_damage
        from ...inputs.series.profile import read_load
        from ...reports.risk.agreements import agreements_document
        from ...risk import compare_agreements

        notices: list[str] = []
        curves = read_sector_damage(damage) if damage else {}
        progress("Assessing the agreements")
        result = compare_agreements(
            read_companies(units, points, notices, sectors=list(curves), mix=parse_mix(mix or ())),
            company,
            read_load(load, notices, column=column, **reading),
            partners=partner or (),
            damage=curves,
            sharing="proportional" if proportional else "equal",
            sample=not exact_only,
            seed=seed,
            tolerance=tolerance,
            max_samples=max_samples,
        )
        return agreements_document(result, units, notices)

    deliver(work, as_json, out)
