"""The grid in service. Arrays are by position; `id` holds the user's own numbers."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..common.types import Flags, Floats, Ints


@dataclass(frozen=True, kw_only=True, eq=False)
class Buses:
    id: Ints
    name: tuple[str, ...]  # "" where the case gives none
    load_mw: Floats  # Pd + Gs; negative for an injection that may be curtailed
    dc_import_mw: Floats  # net scheduled arrival over DC lines, which nothing may change
    area: Ints | None = None  # None where the case has no areas
    coordinates: Floats | None = None  # a longitude and a latitude for each bus

    def __len__(self) -> int:
        return len(self.id)


@dataclass(frozen=True, kw_only=True, eq=False)
class Branches:
    id: Ints  # 1-based row in the case
    from_bus: Ints  # position in Buses
    to_bus: Ints
    reactance_pu: Floats  # x times tap; 0 is a bus tie
    shift_rad: Floats
    rating_mw: Floats  # inf for no limit
    outage_rating_mw: Floats  # after an outage; inf for no limit
    name: tuple[str, ...] = ()  # empty where the case names none
    # On the angle at from_bus less that at to_bus, in the intact grid; -inf and inf for no limit.
    min_angle_rad: Floats | None = None
    max_angle_rad: Floats | None = None

    def __len__(self) -> int:
        return len(self.id)


@dataclass(frozen=True, kw_only=True, eq=False)
class Generators:
    id: Ints  # 1-based row in the case
    name: tuple[str, ...]
    bus: Ints  # position in Buses
    min_mw: Floats
    max_mw: Floats
    ramp_10_mw: Floats | None = None  # in ten minutes; NaN where none is given
    ramp_agc_mw_per_min: Floats | None = None  # likewise
    ramp_30_mw: Floats | None = None  # counts only for a unit with neither of those
    fuel: tuple[str, ...] = ()  # empty where the case names none
    stated_mw: Floats | None = None  # outputs of a case with no costs; NaN for a unit that takes the balance

    def __len__(self) -> int:
        return len(self.id)

    def label(self, g: int) -> str:
        """Its name, or else such as "generator 7"."""
        return self.name[g] or f"generator {self.id[g]}"

    @property
    def is_dispatchable_load(self) -> Flags:
        return (self.min_mw < 0) & (self.max_mw == 0)


@dataclass(frozen=True, kw_only=True)
class DcLine:
    """A flow that leaves `from_bus` arrives less its losses. `Buses.dc_import_mw` sums the schedules."""

    id: int  # 1-based row in the case
    from_bus: int  # position in Buses
    to_bus: int
    flow_mw: float  # scheduled, within the limits
    min_mw: float
    max_mw: float
    loss_mw: float = 0.0
    loss_per_mw: float = 0.0


@dataclass(frozen=True, kw_only=True)
class SwitchedOff:
    """Ids that the case lists but that take no part."""

    buses: frozenset[int] = frozenset()
    branches: frozenset[int] = frozenset()
    generators: frozenset[int] = frozenset()


@dataclass(frozen=True, kw_only=True)
class ThreeWinding:
    """A transformer as three branches, each from its bus to a star bus. They fail as one."""

    name: str
    branches: tuple[int, ...]  # ids


@dataclass(frozen=True, kw_only=True)
class MultiSectionLine:
    """A line as several branches in a row. They fail as one."""

    name: str
    branches: tuple[int, ...]  # ids
    ends: tuple[int, int]  # the buses' own numbers
    circuit: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Roster:
    """All buses, branches or generators of a case, in service or not, and what a user may call them."""

    id: Ints
    name: tuple[str, ...] = ()  # empty where the case has none, as are alias and circuit
    alias: tuple[str, ...] = ()  # a second name, such as pandapower's "line 3"
    buses: Ints | None = None  # a row of own numbers for each
    circuit: tuple[str, ...] = ()  # tells apart those at the same buses


@dataclass(frozen=True, kw_only=True, eq=False)
class Network:
    base_mva: float
    buses: Buses
    branches: Branches
    generators: Generators
    switched_off: SwitchedOff = field(default_factory=SwitchedOff)
    dc_lines: tuple[DcLine, ...] = ()
    three_winding: tuple[ThreeWinding, ...] = ()
    multi_section: tuple[MultiSectionLine, ...] = ()
    switches: frozenset[int] = frozenset()  # ids of branches that fail only where a study names them
    known_by_name: bool = False  # the source has no rows to count, so outages carry names
    rosters: Mapping[str, Roster] = field(default_factory=dict, repr=False)  # "bus", "branch", "generator"
