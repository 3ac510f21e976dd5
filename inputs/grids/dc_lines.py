"""From a case's rows to the DC lines in service."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from ...common.lists import shortened
from ...common.types import Floats
from ...errors import InputError
from ...networks.network import DcLine
from ..tables.faults import all_faults
from . import case as mp
from .case import Case, Matrix

Mode = Literal["scheduled", "dispatched"]


def build_dc_lines(rows: Matrix, position: Mapping[float, int], notices: list[str]) -> tuple[DcLine, ...]:
    has_losses, scheduled_mw = rows.has(mp.LOSS1), rows[mp.PF]
    low, high = (rows[limit] if rows.has(mp.DC_PMAX) else scheduled_mw for limit in (mp.DC_PMIN, mp.DC_PMAX))
    with all_faults(), np.errstate(invalid="ignore"):
        on, (start, end) = rows.in_service(mp.DC_STATUS, [mp.F_BUS, mp.T_BUS], position)
        used = (mp.PF, mp.LOSS0, mp.LOSS1) if has_losses else (mp.PF, mp.PT)
        rows.require_finite(on, dict.fromkeys(used, "a DC line's flow or loss"))
        rows.require(
            ~on | ((low <= high) & (low < np.inf) & (high > -np.inf)),
            lambda at: f"DC line {rows.ids[at]} cannot run between Pmin {low[at]:g} and Pmax {high[at]:g}",
        )
        loss_mw = rows[mp.LOSS0] if has_losses else scheduled_mw - rows[mp.PT]
        loss_per_mw = rows[mp.LOSS1] if has_losses else np.zeros(len(rows))
        rows.require(
            ~on | ((loss_mw >= 0) & (loss_per_mw >= 0) & (loss_per_mw <= 1)),
            lambda at: f"the loss of DC line {rows.ids[at]} is negative, or more than its flow",
        )
    flow_mw = scheduled_mw.clip(low, high)
    if (clipped := on & (flow_mw != scheduled_mw)).any():
        notices.append(
            f"The schedule of DC line {shortened(rows.ids[clipped])} lies outside its limits: "
            f"{abs(scheduled_mw[clipped]).sum():g} MW is read as {abs(flow_mw[clipped]).sum():g} MW."
        )
    return tuple(
        DcLine(
            id=rows.ids.item(row),
            from_bus=start.item(row),
            to_bus=end.item(row),
            flow_mw=flow_mw.item(row),
            min_mw=low.item(row),
            max_mw=high.item(row),
            loss_mw=loss_mw.item(row),
            loss_per_mw=loss_per_mw.item(row),
        )
        for row in np.flatnonzero(on).tolist()
    )


def scheduled_import_mw(lines: tuple[DcLine, ...], buses: int) -> Floats:
    import_mw = np.zeros(buses)
    for line in lines:
        import_mw[line.from_bus] -= line.flow_mw
        import_mw[line.to_bus] += line.flow_mw - _lost_mw(line)
    return import_mw


def dc_line_mode(case: Case, chosen: Mode | None) -> Mode:
    mode = chosen or ("dispatched" if case.dispatches_dc_lines else "scheduled")
    if mode == "dispatched" and case.prices_dc_lines:
        cause = 'the market cannot count the costs of DC lines: remove them, or set dc_lines = "scheduled"'
        raise InputError(cause, case.file)
    return mode


def dc_line_notice(lines: tuple[DcLine, ...], *, dispatched: bool) -> str:
    if dispatched:
        return (
            f"DC lines carry what the energy market chooses, keep that flow after an outage, and never fail: "
            f"{len(lines)} in service."
        )
    return (
        f"DC lines are held at their scheduled flow and never fail: {len(lines)} in service, carrying "
        f"{sum(abs(line.flow_mw) for line in lines):g} MW and losing {sum(map(_lost_mw, lines)):g} MW."
    )


def _lost_mw(line: DcLine) -> float:
    return line.loss_mw + line.loss_per_mw * abs(line.flow_mw)
