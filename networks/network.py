"""The grid in service. Arrays are by position; `id` holds the user's own numbers."""

from dataclasses import dataclass, field

from ..common.types import Floats, Ints


@dataclass(frozen=True, kw_only=True, eq=False)
class Buses:
    id: Ints
    name: tuple[str, ...]  # "" where the case gives none
    load_mw: Floats  # Pd + Gs; negative for an injection that may be curtailed
    dc_import_mw: Floats  # net scheduled arrival over DC lines, which nothing may change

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

    def __len__(self) -> int:
        return len(self.id)


@dataclass(frozen=True, kw_only=True, eq=False)
class Generators:
    id: Ints  # 1-based row in the case
    name: tuple[str, ...]
    bus: Ints  # position in Buses
    min_mw: Floats
    max_mw: Floats

    def __len__(self) -> int:
        return len(self.id)


@dataclass(frozen=True, kw_only=True)
class SwitchedOff:
    """Ids that the case lists but that take no part."""

    buses: frozenset[int] = frozenset()
    branches: frozenset[int] = frozenset()
    generators: frozenset[int] = frozenset()


@dataclass(frozen=True, kw_only=True, eq=False)
class Network:
    base_mva: float
    buses: Buses
    branches: Branches
    generators: Generators
    switched_off: SwitchedOff = field(default_factory=SwitchedOff)
