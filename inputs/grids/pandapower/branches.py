"""pandapower's lines, transformers, impedances and switches, by the electric models in its manual."""

import cmath
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from ...faults import read_each
from ..records import Branch, Transformer3, star_impedances
from .net import Net, Row

_PERCENT = 100
_KW_PER_MW = 1000
_SWITCH_R_OVER_X = 0.5  # the default of rundcopp; rundcpp takes 2
_SWITCHED = {"line": "l", "trafo": "t", "trafo3w": "t3"}  # as a switch calls them
_SIDES = ("hv", "mv", "lv")


@dataclass(frozen=True)
class _Pair:
    """Two windings with their tap changers at rest. Impedance and admittance are per unit of 1 MVA."""

    hv_kv: float
    lv_kv: float
    impedance: complex
    magnetising: complex
    shift_deg: float
    hv_shares: tuple[float, float] = (0.5, 0.5)  # of the resistance and the reactance

    def tapped(self, side: str, ratio: complex) -> "_Pair":
        turn_deg = math.degrees(cmath.phase(ratio))
        if side == "hv":
            return replace(self, hv_kv=self.hv_kv * abs(ratio), shift_deg=self.shift_deg + turn_deg)
        return replace(self, lv_kv=self.lv_kv * abs(ratio), shift_deg=self.shift_deg - turn_deg)

    def reactance(self, hv_bus_kv: float, lv_bus_kv: float) -> float:
        """The series part of the T circuit as a π, on the buses' voltages and times the tap ratio."""
        high = complex(self.impedance.real * self.hv_shares[0], self.impedance.imag * self.hv_shares[1])
        series = self.impedance + high * (self.impedance - high) * self.magnetising
        return series.imag * (self.lv_kv / lv_bus_kv) * (self.hv_kv / hv_bus_kv)


@dataclass(frozen=True)
class Branches:
    net: Net
    base_mva: float

    def two_ended(self) -> list[Branch]:
        net, couplers = self.net, [row for row in self.net["switch"] if row.text("et") == "b"]
        branches = read_each(self._line, net["line"]) + read_each(self._trafo, net["trafo"])
        return branches + read_each(self._impedance, net["impedance"]) + read_each(self._switch, couplers)

    def _line(self, row: Row) -> Branch:
        kv, parallel = self.net.kv(row, "from_bus"), row.positive("parallel", 1)
        ohm = row.number("x_ohm_per_km") * row.number("length_km") / parallel
        mva = math.sqrt(3) * kv * row.number("max_i_ka", 0) * row.number("df", 1) * parallel
        return self._branch(row, ("from_bus", "to_bus"), ohm / kv**2, _loaded(row, mva))

    def _trafo(self, row: Row) -> Branch:
        mva = row.positive("sn_mva") * row.positive("parallel", 1)
        pair = _Pair(
            row.positive("vn_hv_kv"),
            row.positive("vn_lv_kv"),
            _short_circuit(self._at_tap(row), "") / mva,
            _magnetising(row, row.positive("sn_mva")) * row.positive("parallel", 1),
            row.number("shift_degree", 0),
            (row.number("leakage_resistance_ratio_hv", 0.5), row.number("leakage_reactance_ratio_hv", 0.5)),
        )
        for tap in ("tap", "tap2"):
            pair = pair.tapped(row.text(f"{tap}_side"), self._tap_ratio(row, tap))
        reactance = pair.reactance(self.net.kv(row, "hv_bus"), self.net.kv(row, "lv_bus"))
        rating_mw = _loaded(row, mva * row.number("df", 1))
        branch = self._branch(row, ("hv_bus", "lv_bus"), reactance, rating_mw)
        return replace(branch, shift_deg=pair.shift_deg)

    def three_winding(self, row: Row) -> Transformer3:
        """The star bus has the voltage of the high side's bus."""
        mva = {side: row.positive(f"sn_{side}_mva") for side in _SIDES}
        between = [
            _short_circuit(self._at_tap(row), f"_{side}") / min(mva[side], mva[following])
            for side, following in zip(_SIDES, ("mv", "lv", "hv"), strict=True)
        ]
        star_kv, windings = self.net.kv(row, "hv_bus"), []
        for side, impedance in zip(_SIDES, star_impedances(*between), strict=True):
            pair = _Pair(
                row.positive("vn_hv_kv"),
                row.positive(f"vn_{side}_kv"),
                impedance,
                _magnetising(row, mva[side]) if side == (row.text("loss_side") or "hv") else 0,
                row.number(f"shift_{side}_degree", 0),
            )
            if side == row.text("tap_side"):
                outer, inner = ("hv", "lv") if side == "hv" else ("lv", "hv")
                ratio = self._tap_ratio(row, "tap")
                at_star = row.flag("tap_at_star_point") and ratio != 0
                pair = pair.tapped(inner, 1 / ratio) if at_star else pair.tapped(outer, ratio)
            bus = f"{side}_bus"
            reactance = pair.reactance(star_kv, self.net.kv(row, bus))
            branch = self._branch(row, (bus, bus), reactance, _loaded(row, mva[side]))
            windings.append(replace(branch, shift_deg=pair.shift_deg if side == "hv" else -pair.shift_deg))
        return Transformer3(name=row.text("name") or row.alias, windings=windings)

    def _impedance(self, row: Row) -> Branch:
        mva = row.positive("sn_mva")
        return self._branch(row, ("from_bus", "to_bus"), row.number("xft_pu") / mva, mva)

    def _switch(self, row: Row) -> Branch:
        ohm = row.number("z_ohm", 0) / math.hypot(1, _SWITCH_R_OVER_X)
        branch = self._branch(row, ("bus", "element"), ohm / self.net.kv(row, "bus") ** 2, 0)
        return replace(branch, is_switch=True, in_service=row.flag("closed", default=True))

    def _branch(self, row: Row, ends: tuple[str, str], reactance: float, rating_mw: float) -> Branch:
        """`reactance` is per unit of 1 MVA."""
        buses = row.whole(ends[0]), row.whole(ends[1])
        opened = self._open.get((_SWITCHED.get(row.table, row.table), row.index), ())
        is_open = buses[0] in opened if row.table == "trafo3w" else bool(opened)
        return Branch(
            place=row.alias,
            alias=row.alias,
            name=row.text("name") or row.alias,
            in_service=row.in_service and not is_open,
            ends=buses,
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
        if row.flag("tap_dependent_impedance"):
            raise row.error("tap_dependent_impedance is out of date: save the network from pandapower 3")
        return self.net.at_step(row, "tap_dependency_table", "trafo_characteristic_table", "tap_pos")

    @cached_property
    def _open(self) -> Mapping[tuple[str, int], set[int]]:
        """The buses at which a switch cuts off a line (l) or a transformer (t, t3)."""
        found = defaultdict(set)
        for row in self.net["switch"]:
            if not row.flag("closed", default=True):
                found[row.text("et"), row.whole("element")].add(row.whole("bus"))
        return found


def _loaded(row: Row, mva: float) -> float:
    return mva * row.number("max_loading_percent", _PERCENT) / _PERCENT


def _short_circuit(row: Row, side: str) -> complex:
    total, real = row.number(f"vk{side}_percent"), row.number(f"vkr{side}_percent", 0)
    if abs(real) > abs(total):
        raise row.error(f"vkr{side}_percent must not exceed vk{side}_percent")
    return complex(real, math.copysign(math.sqrt(total**2 - real**2), total)) / _PERCENT


def _magnetising(row: Row, mva: float) -> complex:
    total, real = row.number("i0_percent", 0) / _PERCENT * mva, row.number("pfe_kw", 0) / _KW_PER_MW
    return complex(real, -math.sqrt(max(total**2 - real**2, 0)))
