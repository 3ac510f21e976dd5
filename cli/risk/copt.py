"""`gridreserve risk copt`."""

from ...inputs.file_names import with_short_file_names
from ...reports.document import Document
from ..delivery import deliver
from ..options import JsonOption, OutOption
from ..progress import Progress
from .fleet import Step, Units, Wind, long_run_units


def copt(
    units: Units, wind: Wind = None, step: Step = None, as_json: JsonOption = False, out: OutOption = None
) -> None:
    """The capacity outage probability table, with frequencies."""

    @with_short_file_names
    def work(_: Progress) -> Document:
        from ...reports.risk.copt import copt_document
        from ...risk import capacity_table

        notices: list[str] = []
        return copt_document(capacity_table(long_run_units(units, wind, notices), step), units, notices)

    deliver(work, as_json, out)
