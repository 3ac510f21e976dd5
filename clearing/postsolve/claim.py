"""An answer in physical terms: all that the check is told, and all that the tables are made from."""

from dataclasses import dataclass

from scipy import sparse

from ...common.types import Flags, Floats
from ...models.study import Bid, Method, Study
from ...scenarios.scenario import Band


@dataclass(frozen=True, kw_only=True, eq=False)
class Redispatch:
    """What happens after each outage, with a line for each scenario. Units are generators, then demands."""

    change_mw: sparse.csr_array  # by unit, from the dispatch
    deficit_mw: sparse.csr_array  # by bus
    curtailed_mw: sparse.csr_array  # by bus
    tie_flow_mw: Floats  # by bus tie
    cost: Floats
    is_solved: Flags


@dataclass(frozen=True, kw_only=True, eq=False)
class Claim:
    study: Study  # with the caps that the answer has to keep
    method: Method
    dispatch_mw: Floats
    load_mw: Floats
    energy_price: Floats
    bids: tuple[Bid, ...]  # the blocks that redispatch was priced by
    bands: tuple[Band, ...]
    awards_mw: Floats
    redispatch: Redispatch
    objective: float
    lolp: float
