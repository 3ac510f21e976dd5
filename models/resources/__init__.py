"""Everything that injects power, in one table. Each kind of resource is one file here."""

from collections.abc import Collection, Sequence

import numpy as np

from ...common.types import Floats
from ..study import Bid, Study
from .firm_loads import FirmLoad
from .generators import Generator
from .interruptible import InterruptibleDemand
from .table import Resource, Resources

KINDS: tuple[type[Resource], ...] = (Generator, FirmLoad, InterruptibleDemand)


def form_resources(
    study: Study, bids: Sequence[Bid], dispatch_mw: Floats, ex_ante_price: Floats | None
) -> Resources:
    """At a fixed dispatch. `ex_ante_price` is by bus, and is None ex-post.

    A row takes the place of an earlier one with its key. So a generator's position is its row's too.
    """
    is_ex_post = ex_ante_price is None
    prices = [None] * len(study.network.buses) if is_ex_post else np.nan_to_num(ex_ante_price).tolist()
    rows = {row.key: row for kind in KINDS for row in kind.rows(study, bids, dispatch_mw, prices)}
    return Resources(list(rows.values()))


def with_free_dispatch(units: Resources, committed: Collection[int] = ()) -> Resources:
    """`committed` holds the positions of those that may also be switched off."""
    return Resources([row.with_free_dispatch(g in committed) for g, row in enumerate(units.rows)])
