"""A published test system: a case, and the parts of a study that come with it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...common.types import Floats
from ...models.hourly import Hourly, ThermalUnit
from ...models.study import Zone
from ..grids import case as mp
from ..grids.case import Case


@dataclass(frozen=True, kw_only=True, eq=False)
class System:
    case: Case  # the hour of highest load, with every unit on
    hourly: Hourly
    thermal_units: tuple[ThermalUnit, ...]
    zones: tuple[Zone, ...]
    outages: Mapping[str, Any]  # keys of that section, for a study that gives no outages
    reserve: Mapping[str, Any] = field(default_factory=dict)  # keys of that section, where a study has none
    assumptions: tuple[str, ...] = ()


def piecewise_costs(curves: Sequence[Sequence[tuple[float, float]]]) -> Floats:
    """MATPOWER's cost rows for curves of (MW, cost per hour). A curve with no points is free energy."""
    rows = np.zeros((len(curves), mp.COST + 2 * max(map(len, curves))))
    for row, points in zip(rows, curves, strict=True):
        row[mp.MODEL], row[mp.NCOST] = mp.PIECEWISE if points else mp.POLYNOMIAL, len(points)
        row[mp.COST : mp.COST + 2 * len(points)] = np.ravel(points)
    return rows
