"""`gridreserve risk var`."""

from typing import Annotated

from ...inputs.file_names import with_short_file_names
from ...reports.document import Document
from ..delivery import deliver
from ..options import JsonOption, OutOption, option
from ..progress import Progress
from .fleet import Step, Units, Wind, long_run_units


def var(
    units: Units,
    load: Annotated[float, option("MW", "The load.")],
    reserve: Annotated[float, option("MW", "A reserve that never fails.")],
    risk: Annotated[float, option("EPS", "The risk level, such as 0.01.")],
    damage: Annotated[str, option("FILE", "A table: shortfall_mw, cost.")],
    wind: Wind = None,
    step: Step = None,
    as_json: JsonOption = False,
    out: OutOption = None,
) -> None:
    """What a reserve takes off the value at risk."""

    @with_short_file_names
    def work(_: Progress) -> Document:
        from ...inputs import read_damage_curve
        from ...reports.risk.value import reserve_value_document
        from ...risk import reserve_value_at_risk

        notices: list[str] = []
        fleet, curve = long_run_units(units, wind, notices), read_damage_curve(damage, notices)
        result = reserve_value_at_risk(
            fleet, load_mw=load, reserve_mw=reserve, risk_level=risk, damage=curve, step_mw=step
        )
        return reserve_value_document(result, units, notices)

    deliver(work, as_json, out)
