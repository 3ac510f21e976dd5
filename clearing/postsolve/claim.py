"""An answer in physical terms: all that the check is told, and all that the tables are made from."""

from dataclasses import dataclass

from scipy import sparse

from ...common.types import Flags, Floats
from ...models.study import Method, OperatingPoint, Study


@dataclass(frozen=True, kw_only=True, eq=False)
class Redispatch:
    """What happens after each outage, with a row for each scenario. Units are generators, then demands."""

    change_mw: sparse.csr_array  # by unit, from the dispatch; the cut of a firm load is here too
    deficit_mw: sparse.csr_array  # by bus
    lost_load_mw: sparse.csr_array  # by bus: the deficit, and what firm dispatchable loads are cut by
    curtailed_mw: sparse.csr_array  # by bus
    tie_flow_mw: Floats  # by bus tie
    cost: Floats
    is_solved: Flags


@dataclass(frozen=True, kw_only=True, eq=False)
class Claim:
    study: Study  # with the caps that the answer has to keep
    method: Method
    point: OperatingPoint
    energy_only: OperatingPoint  # `point` itself in the sequential market
    awards_mw: Floats
    awards_are_given: bool  # then a scenario may be unsolved for lack of reserve
    redispatch: Redispatch
    objective: float
    resource_cost: float
    extra_energy_cost: float
    lolp: float
