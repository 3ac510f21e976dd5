"""What every document that rests on a capacity outage table says about it."""

from typing import Any

from ...risk.copt import BOUND_FAILS, CapacityTable
from ..render.text import number

INDEPENDENT_UNITS = "Units fail independently, and the network limits nothing."
MOST_DRAWN = 2000  # points of a curve
LEAST_DRAWN = 1e-9  # on a logarithmic axis


def step_notices(table: CapacityTable) -> tuple[str, ...]:
    if not table.error_mw:
        return ()
    return (
        f"Outages are taken in steps of {number(table.step_mw, 'MW')}. That keeps the mean, and moves "
        f"the capacity by over {number(table.error_mw, 'MW', 3)} with a probability below {BOUND_FAILS:g}.",
    )


def step_fields(table: CapacityTable) -> dict[str, Any]:
    return {"installed_mw": table.installed_mw, "step_mw": table.step_mw, "error_mw": table.error_mw}


def thinned(rows: int) -> slice:
    """Few enough of a curve's points to keep the picture small."""
    return slice(None, None, rows // MOST_DRAWN + 1)
