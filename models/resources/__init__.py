"""Everything that injects power, in one table. Each kind of resource is one file here."""

from dataclasses import replace

import numpy as np

from ..study import Method, OperatingPoint, Study
from .firm_loads import FirmLoad
from .generators import Generator
from .interruptible import InterruptibleDemand
from .table import Resource, Resources

KINDS: tuple[type[Resource], ...] = (Generator, FirmLoad, InterruptibleDemand)


def form_resources(study: Study, point: OperatingPoint, method: Method) -> Resources:
    """A row takes the place of an earlier one with its key. So a generator's position is its row's too."""
    rows = list({row.key: row for kind in KINDS for row in kind.rows(study, point)}.values())
    if method == "ex-ante":  # lost load keeps its own value
        price = np.nan_to_num(point.energy_price).tolist()
        rows = [row if row.is_load else replace(row, ex_ante_price=price[row.bus]) for row in rows]
    return Resources(rows)
