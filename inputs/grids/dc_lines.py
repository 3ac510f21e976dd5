"""From a case's rows to the DC lines in service."""

from collections.abc import Mapping

import numpy as np

from ...common.types import Floats
from ...networks.network import DcLine
from ..wording import listed_ids
from . import case as mp
from .case import Matrix


def build_dc_lines(rows: Matrix, position: Mapping[float, int], notices: list[str]) -> tuple[DcLine, ...]:
    on, (start, end) = rows.in_service(mp.DC_STATUS, (mp.F_BUS, mp.T_BUS), position)
    has_losses = rows.has(mp.LOSS1)
    used = (mp.PF, mp.LOSS0, mp.LOSS1) if has_losses else (mp.PF, mp.PT)
    rows.require_finite(on, dict.fromkeys(used, "a DC line's flow or loss"))
    scheduled_mw = rows[mp.PF]
    low, high = (rows[limit] if rows.has(mp.DC_PMAX) else scheduled_mw for limit in (mp.DC_PMIN, mp.DC_PMAX))
    rows.require(
        ~on | ((low <= high) & (low < np.inf) & (high > -np.inf)),
        lambda row: f"DC line {rows.ids[row]} cannot run between Pmin {low[row]:g} and Pmax {high[row]:g}",
    )
    flow_mw = scheduled_mw.clip(low, high)
    if (clipped := on & (flow_mw != scheduled_mw)).any():
        notices.append(
            f"The schedule of DC line {listed_ids(rows.ids[clipped])} lies outside its limits: "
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
            loss_mw=rows[mp.LOSS0].item(row)
            if has_losses
            else scheduled_mw.item(row) - rows[mp.PT].item(row),
            loss_per_mw=rows[mp.LOSS1].item(row) if has_losses else 0.0,
        )
        for row in np.flatnonzero(on).tolist()
    )


def scheduled_import_mw(lines: tuple[DcLine, ...], buses: int) -> Floats:
    import_mw = np.zeros(buses)
    for line in lines:
        import_mw[line.from_bus] -= line.flow_mw
        import_mw[line.to_bus] += line.flow_mw - _lost_mw(line)
    return import_mw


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
