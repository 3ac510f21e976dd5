"""One snapshot of a PyPSA network as a case, with the meaning that its own optimisation gives it."""

import math
import re
from dataclasses import dataclass, replace
from functools import cache, cached_property
from importlib.metadata import version
from typing import Any

import pandas as pd

from ...errors import InputError
from ..wording import quoted
from .case import Case
from .records import Branch, Bus, DcLink, Generator, Grid, build_case, not_carried_over, polynomial, remark

_FILE = "the PyPSA network"
_BASE_MVA = 100.0  # PyPSA's per-unit values are on 1 MVA
_MINUTES_PER_HOUR, _FULL_TURN_DEG = 60, 360
_HONOURED_SINCE = {"phase_shift": (1, 3), "v_ang_max": (1, 4)}  # versions of PyPSA
_NOMINAL = {
    "generators": "p_nom",
    "storage_units": "p_nom",
    "links": "p_nom",
    "lines": "s_nom",
    "transformers": "s_nom",
}


def pypsa_case(network: Any, snapshot: Any = None) -> Case:
    if not all(hasattr(network, name) for name in ("buses", "generators_t", "snapshots")):
        raise InputError(f"this is not a PyPSA network, but a {type(network).__name__}")
    if isinstance(network.snapshots, pd.MultiIndex) or isinstance(network.buses.index, pd.MultiIndex):
        raise InputError("it has investment periods or scenarios; give a network of one of them", _FILE)
    at = _position(network.snapshots, snapshot)
    source = _Snapshot(network, at)
    grid = Grid(
        file=_FILE,
        base_mva=_BASE_MVA,
        buses=source.buses(),
        generators=[*source.generators(), *source.storage_units()],
        branches=source.branches(),
        dc_links=source.links(),
        dispatches_dc_lines=True,
        notices=source.notices(),
    )
    return build_case(grid)


def _position(snapshots: pd.Index, snapshot: Any) -> int:
    try:
        at = 0 if snapshot is None else snapshots.get_loc(snapshot)
    except (KeyError, TypeError):
        at = None
    if at is None or not pd.api.types.is_integer(at):
        span = f"{snapshots[0]} to {snapshots[-1]}"
        raise InputError(f"{quoted(snapshot)} is not one of its snapshots, which run from {span}", _FILE)
    return int(at)  # pyright: ignore[reportArgumentType]


@dataclass(frozen=True, eq=False)
class _Snapshot:
    network: Any
    at: int  # position among the snapshots

    def buses(self) -> list[Bus]:
        load_mw = dict.fromkeys(self._ids.values(), 0.0)
        for load in self._active("loads"):
            load_mw[self._bus(load, load.bus)] -= load.sign * load.p_set
        return [
            Bus(
                place=bus.place, id=id_, name=str(bus.Index), load_mw=load_mw[id_], coordinates=(bus.x, bus.y)
            )
            for bus, id_ in zip(self._rows("buses"), self._ids.values(), strict=True)
        ]

    def generators(self) -> list[Generator]:
        generators = []
        for row in self._rows("generators"):
            low, high = _range_mw(row)
            ramp_mw = 0.0 if math.isnan(row.ramp_limit_up) else row.ramp_limit_up * row.nominal
            unit = self._unit(row, *sorted((row.sign * low, row.sign * high)))
            generators.append(replace(unit, ramp_mw_per_min=ramp_mw / (self._hours * _MINUTES_PER_HOUR)))
        return generators

    def storage_units(self) -> list[Generator]:
        """Each gives at most what it holds for this snapshot. A cyclic one must end as full as it starts."""
        units = []
        for row in self._rows("storage_units"):
            stored_mwh = 0.0 if row.cyclic_state_of_charge else row.state_of_charge_initial
            available_mw = (stored_mwh / self._hours + row.inflow) * row.efficiency_dispatch
            units.append(self._unit(row, 0.0, min(row.nominal * row.p_max_pu, available_mw)))
        return units

    def branches(self) -> list[Branch]:
        return [
            Branch(
                place=row.place,
                alias=f"{table.removesuffix('s')} {row.Index}",
                name=str(row.Index),
                in_service=row.active and (row.nominal * row.s_max_pu > 0 or not self._has_ratings),
                from_bus=self._bus(row, row.bus0),
                to_bus=self._bus(row, row.bus1),
                reactance_pu=row.x_pu_eff * _BASE_MVA,
                shift_deg=getattr(row, "phase_shift", 0.0) if _is_honoured("phase_shift") else 0.0,
                max_angle_deg=row.v_ang_max if _is_honoured("v_ang_max") else math.inf,
                ratings_mw=(row.nominal * row.s_max_pu, 0, 0),
            )
            for table in ("lines", "transformers")
            for row in self._rows(table)
        ]

    def links(self) -> list[DcLink]:
        links = []
        for row in self._rows("links"):
            low, high = _range_mw(row)
            links.append(
                DcLink(
                    place=row.place,
                    in_service=row.active,
                    from_bus=self._bus(row, row.bus0),
                    to_bus=self._bus(row, row.bus1),
                    flow_mw=min(max(low, 0.0), high),
                    min_mw=low,
                    max_mw=high,
                    loss_per_mw=max(1 - row.efficiency, 0.0),
                )
            )
        return links

    def notices(self) -> list[str]:
        network, links = self.network, self._active("links")
        units, lines = self._active("generators"), self._active("lines", "transformers")
        ports = [
            column for column in network.links if column.startswith("bus") and column not in ("bus0", "bus1")
        ]
        left_out = {
            "stores": self._active("stores"),
            "processes": self._active("processes") if hasattr(network, "processes") else [],
            "global constraints": self._rows("global_constraints"),
            "shunt impedances": self._active("shunt_impedances"),
            "charging, and the state of charge after the first snapshot": self._active("storage_units"),
            "capacity expansion; the optimised capacity counts if there is one, else the nominal": [
                row for row in self._active(*_NOMINAL) if row.extendable
            ],
            "unit commitment; these run at p_min_pu or more": [
                row for row in units + links if row.committable
            ],
            "limits on the energy over all snapshots": [
                row for row in units if math.isfinite(row.e_sum_min) or math.isfinite(row.e_sum_max)
            ],
            "the costs of links": [row for row in links if row.marginal_cost or row.marginal_cost_quadratic],
            "a link's further buses": [row for row in links if any(getattr(row, port) for port in ports)],
            "a link's gain; it loses power in both directions": [
                row for row in links if row.efficiency > 1 or (row.efficiency < 1 and row.p_min_pu < 0)
            ],
            "the range of a phase shifter": [
                row
                for row in lines
                if getattr(row, "phase_shift_min", 0) < getattr(row, "phase_shift_max", 0)
            ],
            **{
                f"{name}, which PyPSA's optimize honours only from version {major}.{minor}": [
                    row for row in lines if 0 < abs(getattr(row, name, 0)) < _FULL_TURN_DEG
                ]
                for name, (major, minor) in _HONOURED_SINCE.items()
                if not _is_honoured(name)
            },
            "branches of no capacity": [
                row for row in lines if self._has_ratings and not row.nominal * row.s_max_pu
            ],
        }
        others = [
            row.place for row in self._rows("buses") if row.carrier not in ("AC", "DC", "", "electricity")
        ]
        notices = [
            *(
                text
                for what, rows in left_out.items()
                for text in not_carried_over(_FILE, what, [row.place for row in rows])
            ),
            *remark(f"{_FILE}: buses of other carriers count as electric, with their load", others),
        ]
        if lines and not self._has_ratings:
            notices.append(f"{_FILE}: no branch has an s_nom, so none has a limit.")
        if (count := len(network.snapshots)) > 1:
            notices.append(f"{_FILE}: of its {count:,} snapshots, {network.snapshots[self.at]} is read.")
        return notices

    def _unit(self, row: Any, min_mw: float, max_mw: float) -> Generator:
        return Generator(
            place=row.place,
            name=str(row.Index),
            in_service=row.active,
            bus=self._bus(row, row.bus),
            min_mw=min_mw,
            max_mw=max_mw,
            cost=polynomial(0, row.marginal_cost / row.sign, row.marginal_cost_quadratic / row.sign**2),
            fuel=row.carrier,
        )

    @cached_property
    def _worked_out(self) -> dict[str, pd.DataFrame]:
        """The branches with their standard types applied. PyPSA does that in place, so it gets a copy."""
        network, copy = self.network, type(self.network)()
        for kind, table in (("LineType", "line_types"), ("TransformerType", "transformer_types")):
            types = getattr(network, table)
            copy.add(kind, types.index, **types, overwrite=True)
        for kind, table in (("Bus", "buses"), ("Line", "lines"), ("Transformer", "transformers")):
            if len(frame := getattr(network, table)):
                copy.add(kind, frame.index, **frame)
        try:
            copy.calculate_dependent_values()
        except ValueError as error:
            raise InputError(str(error), _FILE) from None
        is_dc = copy.lines["bus0"].map(copy.buses["carrier"]) == "DC"
        lines = copy.lines.assign(x_pu_eff=copy.lines["r_pu_eff"].where(is_dc, copy.lines["x_pu_eff"]))
        return {"lines": lines, "transformers": copy.transformers}

    def _rows(self, table: str) -> list[Any]:
        """Named tuples of the attributes at this snapshot, with `place`, `nominal` and `extendable`."""
        frame = (
            self._worked_out[table] if table in self._worked_out else getattr(self.network, table)
        ).copy()
        for column, series in getattr(self.network, f"{table}_t", {}).items():
            if column in frame and len(series.columns):
                frame[column] = series.iloc[self.at].reindex(frame.index).fillna(frame[column])
        frame["place"] = [quoted(name) for name in frame.index]
        if nominal := _NOMINAL.get(table):
            frame["extendable"] = frame[f"{nominal}_extendable"]
            is_optimised = frame["extendable"] & self._is_solved
            frame["nominal"] = frame[f"{nominal}_opt"].where(is_optimised, frame[nominal])
        return list(frame.itertuples())

    def _active(self, *tables: str) -> list[Any]:
        return [row for table in tables for row in self._rows(table) if row.active]

    def _bus(self, row: Any, name: str) -> int:
        if name not in self._ids:
            raise InputError(f"there is no bus {quoted(name)}", _FILE, row.place)
        return self._ids[name]

    @cached_property
    def _ids(self) -> dict[str, int]:
        """A bus whose name is a number keeps it. The others count on from the highest of those, or from 1."""
        names = list(self.network.buses.index)
        own = {
            name: int(name)
            for name in names
            if name.isdecimal() and len(name) < 10 and str(int(name)) == name
        }
        rest = (name for name in names if name not in own)
        ids = own | {name: id_ for id_, name in enumerate(rest, max(own.values(), default=0) + 1)}
        return {name: ids[name] for name in names}

    @cached_property
    def _is_solved(self) -> bool:
        return any(
            getattr(self.network, table)[f"{nominal}_opt"].any() for table, nominal in _NOMINAL.items()
        )

    @cached_property
    def _has_ratings(self) -> bool:
        return any(row.nominal > 0 for row in self._active("lines", "transformers"))

    @property
    def _hours(self) -> float:
        return float(self.network.snapshot_weightings["stores"].iloc[self.at])


@cache
def _is_honoured(attribute: str) -> bool:
    """Whether the installed PyPSA honours it in `optimize`."""
    return tuple(map(int, re.findall(r"\d+", version("pypsa"))[:2])) >= _HONOURED_SINCE[attribute]


def _range_mw(row: Any) -> tuple[float, float]:
    if not math.isnan(row.p_set):
        return row.p_set, row.p_set
    low, high = (share and share * row.nominal for share in (row.p_min_pu, row.p_max_pu))  # 0 of inf is 0
    return low, high
