"""`gridreserve dispatch`."""

from ..reports.document import Document
from .delivery import deliver
from .options import JsonOption, OutOption, StudyArgument
from .progress import Progress


def dispatch(study: StudyArgument, as_json: JsonOption = False, out: OutOption = None) -> None:
    """Clear the energy market alone: outputs, prices and flows."""

    def work(_: Progress) -> Document:
        from .. import clearing, inputs
        from ..reports.market.dispatch import dispatch_document

        return dispatch_document(clearing.dispatch(inputs.read_study(study)))

    deliver(work, as_json, out, ("buses.csv", "branches.csv", "generators.csv"), writes_more=False)
