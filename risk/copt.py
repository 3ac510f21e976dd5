"""The capacity outage probability table (COPT) of independent units."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..common.display import Shown
from ..common.types import Floats, Ints
from ..errors import InputError
from .convolution import QUANTUM_MW, Term, dense_sum, deviation_bound, round_step, sparse_sum
from .markov import HOURS_PER_YEAR
from .units import MAX_CAPACITY_MW, Unit

TOLERANCE_MW = 1e-8  # a load this near a capacity equals it
MAX_UNITS = 20_000
MAX_ROWS = 4_000_000
MAX_UNITS_TIMES_ROWS = 2_000_000_000
BOUND_FAILS = 1e-12  # the probability with which a stepped table may be off by more than its error_mw
_MAX_SPARSE_ROWS = 300_000


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CapacityTable(Shown):
    """The distribution of available capacity C. Arrays run from the least capacity to the most."""

    capacity_mw: Floats
    probability: Floats
    frequency_per_hour: Floats | None  # of each level; None unless every unit has rates
    crossing_per_hour: Floats | None  # of falling from above to this level or below
    installed_mw: float
    step_mw: float | None  # None for an exact table
    error_mw: float  # how far the step can have moved C, but for a probability of BOUND_FAILS

    @property
    def mean_mw(self) -> float:
        return float(self.capacity_mw @ self.probability)

    @property
    def standard_deviation_mw(self) -> float:
        return math.sqrt((self.capacity_mw - self.mean_mw) ** 2 @ self.probability)

    def probability_below(self, load_mw: ArrayLike) -> Floats:
        """P(C < load)."""
        return self._cumulative[self.levels_below(load_mw)]

    def probability_at_most(self, load_mw: ArrayLike) -> Floats:
        """P(C <= load)."""
        return self.probability_below(np.add(load_mw, 2 * TOLERANCE_MW))

    def expected_shortfall_mw(self, load_mw: ArrayLike) -> Floats:
        """E[max(load - C, 0)]."""
        return self.shortfall_from(self.levels_below(load_mw), load_mw)[1]

    def frequency_below(self, load_mw: ArrayLike) -> Floats | None:
        """How often an hour C falls below a constant load."""
        if self.crossing_per_hour is None:
            return None
        return np.append(0.0, self.crossing_per_hour)[self.levels_below(load_mw)]

    def levels_below(self, load_mw: ArrayLike) -> Ints:
        return np.searchsorted(self.capacity_mw, np.subtract(load_mw, TOLERANCE_MW))

    def shortfall_from(self, levels: Ints, load_mw: ArrayLike) -> tuple[Floats, Floats]:
        """The probability and the expected size of a shortfall, given `levels_below(load_mw)`."""
        chance, highest = self._cumulative[levels], np.maximum(levels - 1, 0)
        return chance, self._area[highest] + chance * np.subtract(load_mw, self.capacity_mw[highest])

    def to_frame(self) -> pd.DataFrame:
        """The table as it is printed, from no outage down. Cumulative columns are for that outage or more."""
        columns = {
            "outage_mw": np.round(self.installed_mw - self.capacity_mw, 9) + 0.0,
            "available_mw": self.capacity_mw,
            "probability": self.probability,
            "cumulative_probability": self._cumulative[1:],
        }
        if self.frequency_per_hour is not None and self.crossing_per_hour is not None:
            columns["frequency_per_year"] = self.frequency_per_hour * HOURS_PER_YEAR
            columns["cumulative_frequency_per_year"] = self.crossing_per_hour * HOURS_PER_YEAR
        return pd.DataFrame(columns).iloc[::-1].set_index("outage_mw")

    def _shown(self) -> dict[str, Any]:
        return vars(self) | {"to_frame()": self.to_frame()}

    @cached_property
    def _cumulative(self) -> Floats:
        return np.minimum(np.append(0.0, np.cumsum(self.probability)), 1.0)

    @cached_property
    def _area(self) -> Floats:
        """The expected shortfall at a load equal to each level, summed without cancellation."""
        return np.append(0.0, np.cumsum(self._cumulative[1:-1] * np.diff(self.capacity_mw)))


def capacity_table(
    units: Iterable[Unit], step_mw: float | None = None, *, frequencies: bool = True
) -> CapacityTable:
    """The COPT. It is exact unless a step is given, or the exact table would be too large.

    With a step, an outage that lies between two levels is shared between them so that its mean is kept.
    """
    units = list(units)
    if len(units) > MAX_UNITS:
        raise InputError(f"{len(units):,} units are more than the limit of {MAX_UNITS:,}")
    installed_mw = math.fsum(unit.installed_mw for unit in units)
    frequencies = frequencies and bool(units) and all(unit.transitions is not None for unit in units)
    terms = [_term(unit, frequencies) for unit in units]
    most_rows = min(MAX_ROWS, MAX_UNITS_TIMES_ROWS // max(len(units), 1))
    span = sum(max(term.offsets) for term in terms)
    step = math.gcd(*{offset for term in terms for offset in term.offsets}) or 1

    if step_mw is not None:
        finest_mw = max(span / most_rows, 1) * QUANTUM_MW
        if step_mw > MAX_CAPACITY_MW:
            raise InputError(f"the capacity step must be at most {MAX_CAPACITY_MW:,.0f} MW, not {step_mw:g}")
        if not step_mw >= finest_mw:
            raise InputError(
                f"these units need a step of {round_step(finest_mw):g} MW or more, not {step_mw:g}"
            )
        step = round(step_mw / QUANTUM_MW)
    elif span > step * most_rows:
        if exact := sparse_sum(terms, _MAX_SPARSE_ROWS):
            return _table(*exact, installed_mw, None, 0.0)
        step_mw = round_step(4 * span * QUANTUM_MW / most_rows)
        step = round(step_mw / QUANTUM_MW)
    sums, columns = dense_sum([_on_steps(term, step) for term in terms])
    error_mw = _error(terms, step) * QUANTUM_MW if step_mw else 0.0
    return _table(sums * step, columns, installed_mw, step_mw, error_mw)


def outage_quanta(unit: Unit) -> list[int]:
    installed_mw = unit.installed_mw
    return [round((installed_mw - mw) / QUANTUM_MW) for mw in unit.capacities_mw]


def _term(unit: Unit, frequencies: bool) -> Term:
    """A unit's outages in quanta, with how often it leaves each and its part in crossing each."""
    outages = outage_quanta(unit)
    if not frequencies:
        return Term(outages, unit.probabilities)
    leaving, crossing = [0.0] * len(outages), [0.0] * len(outages)
    for start, end, rate in unit.transitions or ():
        flow = unit.probabilities[start] * rate
        if outages[end] != outages[start]:
            leaving[start] += flow
        if outages[end] > outages[start]:
            # Summed up from the least capacity, this counts the fall at every load that it passes.
            crossing[end] += flow
            crossing[start] -= flow
    return Term(outages, unit.probabilities, (leaving, crossing))


def _on_steps(term: Term, step: int) -> Term:
    if not any(offset % step for offset in term.offsets):
        return Term([offset // step for offset in term.offsets], term.probabilities, term.frequencies)
    shares = [
        (state, offset // step + up, share)
        for state, offset in enumerate(term.offsets)
        for up, share in enumerate((1 - offset % step / step, offset % step / step))
        if share
    ]
    probabilities, *frequencies = (
        [row[state] * share for state, _, share in shares] for row in (term.probabilities, *term.frequencies)
    )
    return Term([level for _, level, _ in shares], probabilities, frequencies)


def _error(terms: list[Term], step: int) -> float:
    """Sharing moves each outage by less than a step, independently and by 0 on average."""
    worst = variance = 0.0
    for term in terms:
        moved = 0
        for offset, chance in zip(term.offsets, term.probabilities, strict=True):
            if rest := offset % step:
                moved = max(moved, rest, step - rest)
                variance += chance * rest * (step - rest)
        worst += moved
    return min(worst, deviation_bound(variance, step, BOUND_FAILS / 2))


def _table(
    outages: Ints, columns: Floats, installed_mw: float, step_mw: float | None, error_mw: float
) -> CapacityTable:
    probability, *frequencies = columns[:, ::-1]
    crossing = None
    if frequencies:
        # Each half is summed from its own end, where the terms are small, so both tails keep their digits.
        from_above = np.append(-np.cumsum(frequencies[1][:0:-1])[::-1], 0.0)
        crossing = np.where(np.cumsum(probability) < 0.5, np.cumsum(frequencies[1]), from_above).clip(0.0)
    return CapacityTable(
        capacity_mw=np.round(installed_mw - outages[::-1].astype(float) * QUANTUM_MW, 9) + 0.0,
        probability=probability,
        frequency_per_hour=frequencies[0] if frequencies else None,
        crossing_per_hour=crossing,
        installed_mw=installed_mw,
        step_mw=step_mw,
        error_mw=error_mw,
    )
