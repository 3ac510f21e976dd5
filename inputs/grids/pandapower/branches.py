"""pandapower's lines, transformers, impedances and switches, by the electric models in its manual."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from ....errors import InputError
from ..records import Branch, Transformer3, star_reactances
from .net import Net, Row

_PERCENT = 100
_KW_PER_MW = 1000
_SWITCH_R_OVER_X = 2  # pandapower's default
_SIDES = ("hv", "mv", "lv")


@dataclass(frozen=True)
class _Pair:
    """Two windings with their tap changers at rest. Impedance and admittance are per unit of 1 MVA."""

    hv_kv: float
    lv_kv: float
    impedance: complex
    magnetising: complex
    shift_deg: float

    def tapped(self, side: str, ratio: complex) -> "_Pair":
        turn_deg = math.degrees(cmath.phase(ratio))
        if side == "hv":
            return replace(self, hv_kv=self.hv_kv * abs(ratio), shift_deg=self.shift_deg + turn_deg)
        return replace(self, lv_kv=self.lv_kv * abs(ratio), shift_deg=self.shift_deg - turn_deg)

    def reactance(self, hv_bus_kv: float, lv_bus_kv: float) -> float:
        """The series part of the T circuit as a π, on the buses' voltages and times the tap ratio."""
        series = self.impedance + self.impedance**2 / 4 * self.magnetising
        return series.imag * (self.lv_kv / lv_bus_kv) * (self.hv_kv / hv_bus_kv)


@dataclass(frozen=True)
class Branches:
    net: Net
    base_mva: float

    def two_ended(self) -> list[Branch]:
        net = self.net
        return [
            *map(self._line, net["line"]),
            *map(self._trafo, net["trafo"]),
            *map(self._impedance, net["impedance"]),
            *(self._switch(row) for row in net["switch"] if row.text("et") == "b"),
        ]

    def three_winding(self) -> list[Transformer3]:
        return [
            Transformer3(name=row.text("name") or row.alias, windings=self._windings(row))
            for row in self.net["trafo3w"]
        ]

    def _line(self, row: Row) -> Branch:
        kv, parallel = self._kv(row, "from_bus"), row.positive("parallel", 1)
        ohm = row.number("x_ohm_per_km") * row.number("length_km") / parallel
        mva = math.sqrt(3) * kv * row.number("max_i_ka", 0) * row.number("df", 1) * parallel
        return self._branch(
            row, ("from_bus", "to_bus"), ohm / kv**2, _loaded(row, mva), ("l", row.index) in self._open
        )

    def _trafo(self, row: Row) -> Branch:
        mva = row.positive("sn_mva") * row.positive("parallel", 1)
        pair = _Pair(
            row.positive("vn_hv_kv"),
            row.positive("vn_lv_kv"),
            _short_circuit(self._at_tap(row), "") / mva,
            _magnetising(row, row.positive("sn_mva")) * row.positive("parallel", 1),
            row.number("shift_degree", 0),
        )
        for tap in ("tap", "tap2"):
            pair = pair.tapped(row.text(f"{tap}_side"), self._tap_ratio(row, tap))
        reactance = pair.reactance(self._kv(row, "hv_bus"), self._kv(row, "lv_bus"))
        rating_mw = _loaded(row, mva * row.number("df", 1))
        branch = self._branch(row, ("hv_bus", "lv_bus"), reactance, rating_mw, ("t", row.index) in self._open)
        return replace(branch, shift_deg=pair.shift_deg)

    def _windings(self, row: Row) -> list[Branch]:
        """The star bus has the voltage of the high side's bus."""
        mva = {side: row.positive(f"sn_{side}_mva") for side in _SIDES}
        between = [
            _short_circuit(self._at_tap(row), f"_{side}") / min(mva[side], mva[following])
            for side, following in zip(_SIDES, ("mv", "lv", "hv"), strict=True)
        ]
        resistances = star_reactances(*(z.real for z in between))
        reactances = star_reactances(*(z.imag for z in between))
        star_kv, windings = self._kv(row, "hv_bus"), []
        for side, r, x in zip(_SIDES, resistances, reactances, strict=True):
            pair = _Pair(
                row.positive("vn_hv_kv"),
                row.positive(f"vn_{side}_kv"),
                complex(r, x),
                _magnetising(row, mva[side]) if side == (row.text("loss_side") or "hv") else 0,
                row.number(f"shift_{side}_degree", 0),
            )
            if side == row.text("tap_side"):
                outer, inner = ("hv", "lv") if side == "hv" else ("lv", "hv")
                ratio = self._tap_ratio(row, "tap")
                pair = (
                    pair.tapped(inner, 1 / ratio)
                    if row.flag("tap_at_star_point")
                    else pair.tapped(outer, ratio)
                )
            bus = f"{side}_bus"
            is_open = row.whole(bus) in self._open.get(("t3", row.index), ())
            reactance = pair.reactance(star_kv, self._kv(row, bus))
            branch = self._branch(row, (bus, bus), reactance, _loaded(row, mva[side]), is_open)
            windings.append(replace(branch, shift_deg=pair.shift_deg if side == "hv" else -pair.shift_deg))
        return windings

    def _impedance(self, row: Row) -> Branch:
        mva = row.positive("sn_mva")
        return self._branch(row, ("from_bus", "to_bus"), row.number("xft_pu") / mva, mva, is_open=False)

    def _switch(self, row: Row) -> Branch:
        ohm = row.number("z_ohm", 0) / math.hypot(1, _SWITCH_R_OVER_X)
        is_open = not row.flag("closed", default=True)
        return replace(
            self._branch(row, ("bus", "element"), ohm / self._kv(row, "bus") ** 2, 0, is_open), is_switch=True
        )

    def _branch(
        self, row: Row, ends: tuple[str, str], reactance: float, rating_mw: float, is_open: bool
    ) -> Branch:
        """`reactance` is per unit of 1 MVA."""
        return Branch(
            place=row.alias,
            alias=row.alias,
            name=row.text("name") or row.alias,
            in_service=row.in_service and not is_open,
            from_bus=row.whole(ends[0]),
            to_bus=row.whole(ends[1]),
            reactance_pu=reactance * self.base_mva,
            ratings_mw=(rating_mw, 0, 0),
        )

    def _tap_ratio(self, row: Row, tap: str) -> complex:
        """What the tap changer multiplies its side's voltage by."""
        if tap == "tap" and row.flag("tap_dependency_table"):
            step = self._at_tap(row)
            return cmath.rect(step.positive("voltage_ratio", 1), math.radians(step.number("angle_deg", 0)))
        kind = row.text(f"{tap}_changer_type")
        if f"{tap}_changer_type" not in row.cells:  # before pandapower 3
            kind = "Ideal" if row.flag(f"{tap}_phase_shifter") else "Ratio"
        if not (row.has(f"{tap}_pos") and row.has(f"{tap}_neutral") and row.has(f"{tap}_side")):
            return 1
        steps = row.number(f"{tap}_pos") - row.number(f"{tap}_neutral")
        added = steps * row.number(f"{tap}_step_percent", 0) / _PERCENT
        step_rad = math.radians(row.number(f"{tap}_step_degree", 0))
        if kind == "Ideal":
            return cmath.rect(1, steps * step_rad if step_rad else 2 * cmath.asin(added / 2).real)
        return 1 + cmath.rect(added, step_rad) if kind in ("Ratio", "Symmetrical") else 1

    def _at_tap(self, row: Row) -> Row:
        """The transformer with the values that its characteristic gives for the present tap."""
        if not row.flag("tap_dependency_table"):
            return row
        wanted = (row.number("id_characteristic_table"), row.number("tap_pos"))
        for step in self.net["trafo_characteristic_table"]:
            if (step.number("id_characteristic"), step.number("step")) == wanted:
                return replace(
                    row, cells={**row.cells, **{key: step.cells[key] for key in step.cells if step.has(key)}}
                )
        raise InputError(f"trafo_characteristic_table has no row for tap {wanted[1]:g}", place=row.alias)

    def _kv(self, row: Row, end: str) -> float:
        if (bus := self._buses.get(row.whole(end))) is None:
            raise InputError(f"there is no bus {row.whole(end)}", place=row.alias)
        return bus.positive("vn_kv")

    @cached_property
    def _buses(self) -> Mapping[int, Row]:
        return {row.index: row for row in self.net["bus"]}

    @cached_property
    def _open(self) -> Mapping[tuple[str, int], set[int]]:
        """The buses at which a switch cuts off a line (l) or a transformer (t, t3)."""
        found: dict[tuple[str, int], set[int]] = {}
        for row in self.net["switch"]:
            if not row.flag("closed", default=True):
                found.setdefault((row.text("et"), row.whole("element")), set()).add(row.whole("bus"))
        return found


def _loaded(row: Row, mva: float) -> float:
    """As in pandapower's OPF, there is no limit without a max_loading_percent."""
    return mva * row.number("max_loading_percent") / _PERCENT if row.has("max_loading_percent") else 0.0


def _short_circuit(row: Row, side: str) -> complex:
    total, real = row.number(f"vk{side}_percent"), row.number(f"vkr{side}_percent", 0)
    if abs(real) > abs(total):
        raise InputError(f"vkr{side}_percent must not exceed vk{side}_percent", place=row.alias)
    return complex(real, math.copysign(math.sqrt(total**2 - real**2), total)) / _PERCENT


def _magnetising(row: Row, mva: float) -> complex:
    total, real = row.number("i0_percent", 0) / _PERCENT * mva, row.number("pfe_kw", 0) / _KW_PER_MW
    return complex(real, -math.sqrt(max(total**2 - real**2, 0)))
