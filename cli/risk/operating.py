"""`gridreserve risk operating`."""

from typing import Annotated

import typer

from ...inputs.file_names import with_short_file_names
from ...reports.document import Document
from ..delivery import deliver
from ..options import RULE, JsonOption, OutOption, option
from ..progress import Progress
from .fleet import Step, Wind


def operating(
    units: Annotated[
        str,
        typer.Argument(
            metavar="UNITS", help="The running units: capacity_mw, and failures_per_year or mttf_hours."
        ),
    ],
    load: Annotated[float, option("MW", "The load.")],
    lead_time: Annotated[float, option("HOURS", "How long until more units can run.")],
    standby: Annotated[
        str | None,
        option("FILE", "Units due sooner: capacity_mw, start_minutes, start_failure_probability."),
    ] = None,
    wind: Wind = None,
    risk: Annotated[float, option("EPS", "The risk level for the least reserve.")] = 0.001,
    rule: Annotated[
        list[str] | None, option(RULE, "A fixed rule to assess. May repeat.  [default: largest-unit and 5%]")
    ] = None,
    step: Step = None,
    as_json: JsonOption = False,
    out: OutOption = None,
) -> None:
    """The PJM risk of a commitment, and the reserve that it needs."""

    @with_short_file_names
    def work(progress: Progress) -> Document:
        from ... import inputs
        from ...reports.risk.operating import operating_document
        from ...risk import operating_risk
        from ...risk.rules import USUAL_RULES

        notices: list[str] = []
        progress("Building the outage tables")
        result = operating_risk(
            inputs.read_committed_units(units, notices),
            load_mw=load,
            lead_time_hours=lead_time,
            standby=inputs.read_standby_units(standby, notices) if standby else (),
            parks=[inputs.read_wind_park(file, notices) for file in wind or ()],
            risk_level=risk,
            rules=rule or USUAL_RULES,
            step_mw=step,
        )
        return operating_document(result, units, notices)

    deliver(work, as_json, out)
