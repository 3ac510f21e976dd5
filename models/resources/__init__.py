"""Everything that injects power, in one table. Each kind of resource is one file here."""

from dataclasses import replace

import numpy as np

from ..study import Method, OperatingPoint, Study
from .batteries import Storage
from .dc_links import DcLink
from .firm_loads import FirmLoad
from .generators import Generator
from .interruptible import InterruptibleDemand
from .offline import OfflineUnit
from .table import Resource, Resources

KINDS: tuple[type[Resource], ...] = (Generator, FirmLoad, InterruptibleDemand, Storage, OfflineUnit, DcLink)


def form_resources(study: Study, point: OperatingPoint, method: Method) -> Resources:
    """A row takes the place of an earlier one with its key. So a generator's position is its row's too."""
    rows = list({row.key: row for kind in KINDS for row in kind.rows(study, point)}.values())
    if method == "ex-ante":  # lost load keeps its own value, and a DC line moves for free
        price = np.nan_to_num(point.energy_price).tolist()
        rows = [replace(r, ex_ante_price=price[r.bus]) if r.supplies and not r.is_load else r for r in rows]
    return Resources(rows, len(point.load_mw))
