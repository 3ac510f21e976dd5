"""Pseudo-sequential Monte Carlo for a reserve agreement.

States are drawn independently. From each that loses load, a walk forward and a walk back in time find the
whole interruption, whose duration gives its frequency and its cost.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...common.display import Shown
from ...common.types import Floats, Ints
from ...errors import InputError, NoAnswerError
from ..adequacy import step_hours_of
from ..copt import TOLERANCE_MW
from ..damage import DamageCurve
from .chains import Chains, Screen
from .companies import Company, Sharing, checked_shape

MAX_SAMPLES = 10**9
MAX_WALK = 50_000
_LEAST_FAILED = 100
_BATCH_CELLS = 2_000_000  # samples that pass the screen, times units or load points
_FIRST_BATCH = 1000
_KW_PER_MW = 1000
_INDICES = 4  # LOLP, EENS, LOLF and ECOST: the first columns of the scores


@dataclass(frozen=True)
class Estimate:
    value: float
    standard_error: float | None  # None while no sample has lost load

    def __str__(self) -> str:
        return f"{self.value:.6g}" + ("" if self.standard_error is None else f" ± {self.standard_error:.2g}")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SampledRisk(Shown):
    """Totals are over the load series. Every load point shares the company's LOLP and LOLF."""

    company: str
    partners: tuple[str, ...]
    lolp: Estimate
    eens_mwh: Estimate
    lolf: Estimate
    ecost: Estimate | None  # None without damage functions
    load_points: pd.DataFrame  # by name: peak_mw, eens_mwh and ecost, each with its standard error
    samples: int
    failed_samples: int
    converged: bool
    tolerance: float
    seed: int

    def _shown(self) -> dict[str, Any]:
        return {name: str(v) if isinstance(v, Estimate) else v for name, v in vars(self).items()}


class _Agreement:
    """What a system state means for the company and its load points."""

    def __init__(self, companies: list[Company], shape: Floats, step_hours: float, sharing: Sharing) -> None:
        self.step_hours = step_hours
        self.shape, self.chains = shape, Chains([unit for each in companies for unit in each.units])
        self.peaks_mw = np.array([each.peak_mw for each in companies])
        self._owner = np.repeat(np.eye(len(companies)), [len(each.units) for each in companies], axis=0)
        self._corners_mw, self._shares = companies[0].shedding(sharing)
        self._shed_at_corner_mw = np.cumsum(np.diff(self._corners_mw)[:, None] * self._shares, axis=0)

    def capacities_mw(self, states: Ints) -> Floats:
        return self.chains.capacity_mw[states] @ self._owner

    def shortfall_mw(self, hours: Ints, capacities_mw: Floats) -> Floats:
        margin_mw = capacities_mw - self.shape[hours, None] * self.peaks_mw
        return -margin_mw[:, 0] - np.maximum(margin_mw[:, 1:], 0.0).sum(axis=1)

    def shed_mw(self, hours: Ints, shortfall_mw: Floats) -> Floats:
        """By load point."""
        at_peak_mw = shortfall_mw / self.shape[hours]
        part = np.searchsorted(self._corners_mw[1:-1], at_peak_mw)
        to_corner_mw = (self._corners_mw[part + 1] - at_peak_mw)[:, None]
        return (self._shed_at_corner_mw[part] - to_corner_mw * self._shares[part]) * self.shape[hours, None]


def simulate_agreement(
    company: Company,
    partners: Sequence[Company],
    load_shape: ArrayLike,
    *,
    damage: Mapping[str, DamageCurve] | None = None,
    sharing: Sharing = "equal",
    seed: int = 0,
    tolerance: float = 0.05,
    max_samples: int = MAX_SAMPLES,
) -> SampledRisk:
    """Sample until every index has a standard error of at most `tolerance` times its value.

    `damage` gives each sector's cost per kW against an interruption's hours.
    """
    shape = checked_shape(company, partners, load_shape)
    if not 0 < tolerance < 1:
        raise InputError(f"the tolerance must be above 0 and below 1, not {tolerance:g}")
    if seed < 0 or not 2 <= max_samples <= 10**15:
        raise InputError("the seed must be 0 or more, and the most samples between 2 and 1e15")
    sectors = _sectors(company, damage)
    agreement = _Agreement([company, *partners], shape, step_hours_of(load_shape), sharing)
    all_up_mw = np.array([[each.installed_mw for each in (company, *partners)]])
    if agreement.shortfall_mw(np.array([shape.argmin()]), all_up_mw)[0] > TOLERANCE_MW:
        raise NoAnswerError(f"company {company.name} is short in every state, so no interruption ever ends")
    # A loss of load needs the company to be short, and the pool too. The rarer makes the better screen.
    screen = min(
        Screen(agreement.chains, len(company.units), company.peak_mw * shape),
        Screen(agreement.chains, len(agreement.chains.units), agreement.peaks_mw.sum() * shape),
        key=lambda each: each.probability,
    )

    rng, points = np.random.default_rng(seed), len(company.load_points)
    most_passing = max(_BATCH_CELLS // max(len(agreement.chains.units), points), 1)
    sums, samples, failed, passing = np.zeros((2, _INDICES + 2 * points)), 0, 0, _FIRST_BATCH
    while True:
        batch = math.ceil(
            min(min(passing, most_passing) / max(screen.probability, 1e-30), max_samples - samples)
        )
        scores = _scores(agreement, *screen.draw(batch, rng), sectors, rng)
        sums += scores.sum(axis=0), np.square(scores).sum(axis=0)
        samples, failed = samples + batch, failed + len(scores)
        mean = sums[0] / samples
        error = np.sqrt(np.maximum(sums[1] / samples - mean**2, 0.0) / (samples - 1))
        variation = np.max(error[:_INDICES] / np.maximum(mean[:_INDICES], 1e-300))
        converged = failed >= _LEAST_FAILED and bool(variation <= tolerance)
        if converged or samples >= max_samples:
            break
        growth = (variation / tolerance) ** 2 - 0.9 if failed >= _LEAST_FAILED else 2.0
        passing = math.ceil(growth * samples * screen.probability)

    if not failed:
        error[:] = np.nan
    lolp, eens, lolf, ecost = (
        Estimate(float(mean[i]), float(error[i]) if failed else None) for i in range(_INDICES)
    )
    columns = {"peak_mw": np.array([point.peak_mw for point in company.load_points])}
    for at, name in enumerate(("eens_mwh", "ecost") if sectors else ("eens_mwh",)):
        start = _INDICES + at * points
        columns[name] = mean[start : start + points]
        columns[f"{name}_standard_error"] = error[start : start + points]
    return SampledRisk(
        company=company.name,
        partners=tuple(partner.name for partner in partners),
        lolp=lolp,
        eens_mwh=eens,
        lolf=lolf,
        ecost=ecost if sectors else None,
        load_points=pd.DataFrame(columns, index=pd.Index([p.name for p in company.load_points], name="name")),
        samples=samples,
        failed_samples=failed,
        converged=converged,
        tolerance=tolerance,
        seed=seed,
    )


def _sectors(company: Company, damage: Mapping[str, DamageCurve] | None) -> list[tuple[DamageCurve, Floats]]:
    """Each sector's damage function, and its share of each load point."""
    if not damage:
        return []
    for point in company.load_points:
        if point.peak_mw and not point.sectors:
            raise InputError(f"ECOST needs the shares of {', '.join(damage)} at load point {point.name}")
        for sector in sorted(set(point.sectors) - set(damage)):
            raise InputError(
                f"there is no damage function for the sector {sector} of load point {point.name}"
            )
    return [
        (curve, np.array([point.sectors.get(sector, 0.0) for point in company.load_points]))
        for sector, curve in damage.items()
    ]


def _scores(
    agreement: _Agreement,
    hours: Ints,
    states: Ints,
    sectors: list[tuple[DamageCurve, Floats]],
    rng: np.random.Generator,
) -> Floats:
    """A row for each sample that loses load: LOLP, EENS, LOLF, ECOST, then EENS and ECOST by load point."""
    shortfall_mw = agreement.shortfall_mw(hours, agreement.capacities_mw(states))
    failed = shortfall_mw > TOLERANCE_MW
    hours, states, year = hours[failed], states[failed], len(agreement.shape) * agreement.step_hours
    shed_mw = agreement.shed_mw(hours, shortfall_mw[failed])
    duration, energy_mwh = _interruptions(agreement, hours, states, shed_mw, rng)
    per_kw = sum(np.outer(curve.cost(duration), share) for curve, share in sectors)
    cost = per_kw * _KW_PER_MW * energy_mwh / duration[:, None]
    # Dividing by the duration undoes the greater chance of drawing a state of a long interruption.
    eens, ecost = year * shed_mw, year * cost / duration[:, None]
    return np.column_stack(
        [np.ones(len(hours)), eens.sum(axis=1), year / duration, ecost.sum(axis=1), eens, ecost]
    )


def _interruptions(
    agreement: _Agreement, hours: Ints, states: Ints, shed_mw: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The hours that each interruption lasts and its energy by load point. A state lasts its mean stay."""
    chains, count, load_rate = agreement.chains, len(hours), 1 / agreement.step_hours
    stay = 1 / (load_rate + chains.exit_rate[states].sum(axis=1))  # the load moves on once a step
    duration, energy_mwh = np.append(stay, 0 * stay), np.vstack([stay[:, None] * shed_mw, 0 * shed_mw])
    # The first `count` walks go forward and the others back. A walk leaves the arrays when it ends.
    walk, hours, stay = np.arange(2 * count), np.tile(hours, 2), np.tile(stay, 2)
    states = np.tile(states, (2, 1))
    capacities_mw = agreement.capacities_mw(states)
    for _ in range(MAX_WALK):
        if not len(walk):
            return duration[:count] + duration[count:], energy_mwh[:count] + energy_mwh[count:]
        backward, load_moves = walk >= count, rng.random(len(walk)) < stay * load_rate
        hours = (hours + load_moves * np.where(backward, -1, 1)) % len(agreement.shape)
        if (moving := np.flatnonzero(~load_moves)).size:
            states[walk[moving]] = moved = chains.move(states[walk[moving]], backward[moving], rng)
            capacities_mw[moving] = agreement.capacities_mw(moved)
            stay[moving] = 1 / (load_rate + chains.exit_rate[moved].sum(axis=1))
        shortfall_mw = agreement.shortfall_mw(hours, capacities_mw)
        on = np.flatnonzero(shortfall_mw > TOLERANCE_MW)
        walk, hours, stay, capacities_mw = walk[on], hours[on], stay[on], capacities_mw[on]
        duration[walk] += stay
        energy_mwh[walk] += stay[:, None] * agreement.shed_mw(hours, shortfall_mw[on])
    raise NoAnswerError(
        f"an interruption had not ended after {MAX_WALK:,} steps: the system is nearly always short"
    )
