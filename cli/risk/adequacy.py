"""`gridreserve risk adequacy`."""

from typing import Annotated

from ...inputs.file_names import with_short_file_names
from ...reports.document import Document
from ..delivery import deliver
from ..options import JsonOption, OutOption, option
from ..progress import Progress
from ..series_options import LoadColumns, SeriesOptions, reads_series
from .fleet import Step, Units, Wind, long_run_units


@reads_series
def adequacy(
    units: Units,
    load: Annotated[list[str], option("FILE", "load_mw a row an hour, or a time series. Several join.")],
    wind: Wind = None,
    step: Step = None,
    column: LoadColumns = None,
    *,
    reading: SeriesOptions,
    as_json: JsonOption = False,
    out: OutOption = None,
) -> None:
    """LOLP, LOLE, EENS and LOLF against a load over time."""

    @with_short_file_names
    def work(_: Progress) -> Document:
        from ...inputs.series.profile import read_load
        from ...reports.risk.adequacy import adequacy_document
        from ...risk import assess_adequacy

        notices: list[str] = []
        fleet = long_run_units(units, wind, notices)
        load_mw = read_load(load, notices, column=column, **reading)
        return adequacy_document(assess_adequacy(fleet, load_mw, step), units, notices)

    deliver(work, as_json, out)
