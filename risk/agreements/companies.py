"""Generation companies, their load points, and a company reduced to one multi-state unit."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ...common.types import Floats
from ...errors import InputError
from ..adequacy import hourly_series
from ..convolution import QUANTUM_MW, Term, sparse_sum
from ..copt import outage_quanta
from ..numbers import distribution, not_negative
from ..units import Unit

Sharing = Literal["equal", "proportional"]
MAX_EQUIVALENT_TRANSITIONS = 500_000


@dataclass(frozen=True)
class LoadPoint:
    name: str
    peak_mw: float
    sectors: Mapping[str, float] = field(default_factory=dict)  # each sector's share of the load, for ECOST

    def __post_init__(self) -> None:
        not_negative(self.peak_mw, f"the peak of load point {self.name}")
        if self.sectors:
            distribution(list(self.sectors.values()), f"the sector shares of load point {self.name}")


@dataclass(frozen=True)
class Company:
    name: str
    units: Sequence[Unit]
    load_points: Sequence[LoadPoint]

    @property
    def peak_mw(self) -> float:
        return float(sum(point.peak_mw for point in self.load_points))

    @property
    def installed_mw(self) -> float:
        return float(sum(unit.installed_mw for unit in self.units))

    def shedding(self, sharing: Sharing) -> tuple[Floats, Floats]:
        """At peak load: the shortfalls at which the split changes, and each point's share up to each.

        With equal sharing all points shed the same MW, until the smallest has nothing left.
        """
        peaks_mw = np.array([point.peak_mw for point in self.load_points], dtype=float)
        if sharing == "proportional":
            return np.array([0.0, self.peak_mw]), peaks_mw[None, :] / self.peak_mw
        if sharing != "equal":
            raise InputError(f"sharing must be equal or proportional, not {sharing!r}")
        each_mw = np.union1d(0.0, peaks_mw)[:, None]
        still_shedding = peaks_mw >= each_mw[1:]
        return np.minimum(peaks_mw, each_mw).sum(axis=1), still_shedding / still_shedding.sum(axis=1)[:, None]


def checked_shape(company: Company, partners: Sequence[Company], load_shape: ArrayLike) -> Floats:
    """The hourly load as a share of its peak, once the agreement is seen to make sense."""
    names = [company.name, *(partner.name for partner in partners)]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"company {name} is in the agreement twice")
    if not company.peak_mw:
        raise InputError(f"company {company.name} has no load")
    shape = not_negative(hourly_series(load_shape, "the load shape"), "the load shape")
    if not shape.any():
        raise InputError("the load shape is 0 in every hour")
    return shape / shape.max()


def equivalent_unit(units: Iterable[Unit], name: str = "the equivalent") -> Unit:
    """One unit with a state for each capacity level, highest first. Frequencies stay exact."""
    units = list(units)
    outages = [outage_quanta(unit) for unit in units]
    moves = [
        [(start, out[end] - out[start], rate) for start, end, rate in unit.transitions or ()]
        for unit, out in zip(units, outages, strict=True)
    ]
    jumps = sorted({jump for each in moves for _, jump, _ in each} - {0})
    row_of = {jump: row for row, jump in enumerate(jumps)}
    terms = []
    for unit, out, each in zip(units, outages, moves, strict=True):
        flows = [[0.0] * len(out) for _ in jumps]  # how often each state is left by each size of jump
        for start, jump, rate in each:
            if jump:
                flows[row_of[jump]][start] += unit.probabilities[start] * rate
        terms.append(Term(out, unit.probabilities, flows))
    table = sparse_sum(terms, MAX_EQUIVALENT_TRANSITIONS // max(len(jumps), 1))
    if table is None:
        raise InputError(f"{name} would have too many states; round the units' capacities")
    levels, probability, flows = table[0], table[1][0], table[1][1:]
    row, start = np.nonzero(flows)
    end = np.searchsorted(levels, levels[start] + np.array(jumps, dtype=np.int64)[row]).clip(
        max=len(levels) - 1
    )
    transitions = sorted(
        zip(start.tolist(), end.tolist(), (flows[row, start] / probability[start]).tolist(), strict=True)
    )
    capacities_mw = np.round(sum(unit.installed_mw for unit in units) - levels * QUANTUM_MW, 9).clip(0.0)
    has_rates = all(unit.transitions is not None for unit in units)
    return Unit(
        capacities_mw.tolist(),
        probability.clip(max=1.0).tolist(),
        tuple(transitions) if has_rates else None,
        name,
    )
