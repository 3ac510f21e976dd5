"""The lines, switches and transformers of a RAW file, on the system's base."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..case import address
from ..records import Branch, Transformer3, star_impedances
from .sections import RawRecord

Table = list[tuple[float, complex]]  # a ratio or an angle, and the factor on the impedance there

_WATTS_PER_MW = 1e6
_WINDING_OUT = {2: 1, 3: 2, 4: 0}  # by status
_ANGLE_CONTROLS, _LEAST_RATIO, _MOST_RATIO = (3, 5), 0.5, 1.5


def correction_tables(lines: list[RawRecord], version: float) -> dict[float, Table]:
    """From version 34 a factor is complex, and a table may run on over lines. A factor of 0 ends it."""
    tables, table, width = {}, [], 3 if version >= 34 else 2
    for line in lines:
        numbers = [line.number(at) for at in range(len(line.fields))]
        if version < 34 or not line.is_triples:
            table = tables[numbers.pop(0)] = []
        points = (numbers[at : at + width] for at in range(0, len(numbers), width))
        table += [(setting, complex(*factor)) for setting, *factor in points if any(factor)]
    return tables


@dataclass(frozen=True)
class Branches:
    base_mva: float
    buses: Mapping[float, RawRecord]
    tables: Mapping[float, Table]
    corrected: list[str] = field(default_factory=list)  # how each table was looked up, for a notice

    def bus(self, record: RawRecord, name: str | int = "I") -> int:
        """A minus sign marks the metered end."""
        if (number := abs(record.number(name, None))) not in self.buses:
            raise record.error(f"this record names the unknown bus {number:.15g}")
        return int(number)

    def line(self, record: RawRecord) -> Branch:
        return self._branch(record, record, record.number("X", None))

    def switch(self, record: RawRecord) -> Branch:
        return replace(self._branch(record, record, record.number("X")), is_switch=True)

    def two_winding(self, record: RawRecord) -> Branch:
        first, (one, two) = record.more[1], (self._ratio(record, at) for at in range(2))
        impedance = self._impedance(record, 0) * two * two * (one / two)
        return self._branch(record, first, (impedance * self._correction(first, one)).imag)

    def three_winding(self, record: RawRecord) -> Transformer3:
        ends, status = [self.bus(record, end) for end in "IJK"], record.number("STAT", 1)
        ratios = [self._ratio(record, at) for at in range(3)]
        factors = [self._correction(line, ratio) for line, ratio in zip(record.more[1:], ratios, strict=True)]
        between = [self._impedance(record, at) for at in range(3)]
        if record.number("ZCOD"):  # the tables apply to the impedances between the buses
            between, factors = [z * factor for z, factor in zip(between, factors, strict=True)], [1] * 3
        windings = [
            replace(
                self._branch(record, record.more[at + 1], (z * ratios[at] * factors[at]).imag),
                ends=(ends[at], ends[at]),
                in_service=status != 0 and _WINDING_OUT.get(int(status)) != at,
            )
            for at, z in enumerate(star_impedances(*between))
        ]
        name = record.text("NAME") or address(ends, record.text("CKT", "1"))
        return Transformer3(name=name, windings=windings)

    def _branch(self, record: RawRecord, rated: RawRecord, reactance_pu: float) -> Branch:
        ends, circuit = (self.bus(record, "I"), self.bus(record, "J")), record.text("CKT", "1")
        return Branch(
            place=record.place,
            name=record.text("NAME") or address(ends, circuit),
            circuit=circuit,
            in_service=record.number("STAT", 1) != 0,
            ends=ends,
            reactance_pu=reactance_pu,
            shift_deg=rated.number("ANG"),
            ratings_mw=(rated.number("RATE1"), rated.number("RATE2"), rated.number("RATE3")),
        )

    def _ratio(self, record: RawRecord, winding: int) -> float:
        """Per unit of its bus's voltage. CW 2 gives it in kV, and CW 3 per unit of the winding's own."""
        line, bus, code = record.more[winding + 1], self.bus(record, "IJK"[winding]), _code(record, "CW")
        bus_kv = self.buses[bus].number("BASKV")
        if code == 2 and not bus_kv:
            raise record.error(f"the windings are given in kV (CW = 2), but bus {bus} has no base voltage")
        ratio = line.number("WINDV", bus_kv) / bus_kv if code == 2 else line.number("WINDV", 1)
        if code == 3 and bus_kv:
            ratio = ratio * (line.number("NOMV") or bus_kv) / bus_kv
        return ratio or 1.0

    def _impedance(self, record: RawRecord, pair: int) -> complex:
        """CZ 2 gives it on the windings' own MVA. So does CZ 3, as the load loss in W and the magnitude."""
        line, code = record.more[0], _code(record, "CZ")
        r, x = line.number(f"R{pair + 1}"), line.number(f"X{pair + 1}", None)
        mva = line.number(f"SBASE{pair + 1}") or self.base_mva
        if code == 3:
            if abs(r := r / (_WATTS_PER_MW * mva)) > abs(x):
                raise line.error("the load loss gives a resistance above the whole impedance (CZ = 3)")
            x = math.sqrt((x - r) * (x + r))
        return complex(r, x) * (1 if code == 1 else self.base_mva / mva)

    def _correction(self, winding: RawRecord, ratio: float) -> complex:
        """By what the winding controls. If that is nothing, by whether the table's range fits a ratio."""
        if not (number := winding.number("TAB")):
            return 1
        if not self.tables.get(number):
            raise winding.error(f"there is no impedance correction table {number:g}")
        settings, factors = zip(*sorted(self.tables[number], key=lambda point: point[0]), strict=True)
        control, fits = abs(winding.number("COD")), _LEAST_RATIO <= settings[0] <= settings[-1] <= _MOST_RATIO
        by_angle = control in _ANGLE_CONTROLS if control else not fits
        self.corrected.append(f"{winding.place} by {'angle' if by_angle else 'tap ratio'}")
        setting = winding.number("ANG") if by_angle else ratio
        return complex(*(np.interp(setting, settings, part(factors)) for part in (np.real, np.imag)))


def _code(record: RawRecord, name: str) -> float:
    if (code := record.number(name) or 1) not in (1, 2, 3):
        raise record.error(f"{name} is 1, 2 or 3, not {code:g}")
    return code
