"""Notices about limits that a dispatch or an award passes."""

from collections.abc import Sequence

import numpy as np

from ...common.types import Floats, Ints
from ...models.energy import angle_flow_bounds
from ...networks.network import Network

ROUNDING_MW = 0.01  # a figure may be this far off without a notice
_BINDING_MW = 1e-6


def label(kind: str, ids: Ints, names: Sequence[str], at: int) -> str:
    """Such as "branch 7", with its name where the case gives one."""
    return f"{kind} {ids[at]}" + (f" ({names[at]})" if names and names[at] else "")


def worst_excess(kind: str, ids: Ints, excess_mw: Floats, names: Sequence[str] = ()) -> str | None:
    """Such as "branch 7 by 12 MW, and 2 more by less". None where nothing is in excess."""
    over = np.flatnonzero(excess_mw > ROUNDING_MW)
    if not len(over):
        return None
    worst = int(over[np.argmax(excess_mw[over])])
    others = f", and {len(over) - 1:,} more by less" if len(over) > 1 else ""
    return f"{label(kind, ids, names, worst)} by {excess_mw[worst]:,.4g} MW{others}"


def angle_notices(network: Network, flow_mw: Floats) -> list[str]:
    """Without this, prices would differ across a grid in which no branch is at its rating."""
    least_mw, most_mw = angle_flow_bounds(network)
    is_held = np.minimum(most_mw - flow_mw, flow_mw - least_mw) < _BINDING_MW
    if not len(held := np.flatnonzero(is_held)):
        return []
    others = f", and on {len(held) - 1:,} more" if len(held) > 1 else ""
    first = label("branch", network.branches.id, network.branches.name, held[0])
    return [f"An angle limit holds back the flow on {first}{others}."]


def outage_rating_notices(network: Network, flow_mw: Floats) -> tuple[str, ...]:
    branches = network.branches
    is_lower = branches.outage_rating_mw < branches.rating_mw
    excess_mw = np.where(is_lower, np.abs(flow_mw) - branches.outage_rating_mw, 0)
    if excess := worst_excess("branch", branches.id, excess_mw, branches.name):
        return (
            f"The intact flow is above the post-outage rating of {excess}. "
            "So even a harmless outage needs redispatch, or sheds load.",
        )
    return ()
