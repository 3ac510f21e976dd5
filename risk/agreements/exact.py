"""Exact risk indices of a company whose partners lend it what they do not need themselves.

A partner lends max(capacity - load, 0). For each set of partners that have something to lend, one table holds
the joint outage of those partners and the company. Hours are taken from the highest load down: a partner's
capacity levels then join its tables one at a time, and no table is built twice.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...common.display import Shown
from ...common.types import Floats
from ...errors import InputError
from ..adequacy import entries_by_load, step_hours_of
from ..convolution import QUANTUM_MW, round_step
from ..copt import TOLERANCE_MW, CapacityTable, capacity_table, outage_quanta
from .companies import Company, Sharing, checked_shape

MAX_PARTNERS = 6
_MAX_STEPS = 40_000  # over all companies, with no partner; halved by every two


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AgreementRisk(Shown):
    """Totals are over the load series. Every load point shares the company's LOLP and LOLF."""

    company: str
    partners: tuple[str, ...]
    lolp: float
    lole_hours: float
    eens_mwh: float
    lolf: float | None  # None unless every unit has rates
    load_points: pd.DataFrame  # by name: peak_mw, eens_mwh
    step_mw: float | None  # None if exact
    error_mw: float  # how far the step can have moved the companies' joint capacity


def assess_agreement(
    company: Company, partners: Sequence[Company], load_shape: ArrayLike, *, sharing: Sharing = "equal"
) -> AgreementRisk:
    """Every load follows `load_shape`, timed as for `assess_adequacy` and scaled to the load's peak."""
    shape = checked_shape(company, partners, load_shape)
    if len(partners) > MAX_PARTNERS:
        raise InputError(f"exact indices take at most {MAX_PARTNERS} partners, not {len(partners)}")
    companies = [company, *partners]
    step_mw, exact = _common_step(companies)
    tables = [capacity_table(each.units, None if exact else step_mw) for each in companies]
    corners_mw, shares = company.shedding(sharing)
    distinct, position, steps = np.unique(shape, return_inverse=True, return_counts=True)
    hours = steps * step_hours_of(load_shape)
    lolp, crossing, beyond_mw = _by_load(
        tables, [c.peak_mw for c in companies], distinct, corners_mw, step_mw
    )

    beyond_mwh = hours @ beyond_mw
    has_rates = all(unit.transitions is not None for each in companies for unit in each.units)
    return AgreementRisk(
        company=company.name,
        partners=tuple(partner.name for partner in partners),
        lolp=float(steps @ lolp) / len(shape),
        lole_hours=float(hours @ lolp),
        eens_mwh=float(beyond_mwh[0]),
        lolf=max(float(hours @ crossing), 0.0) + entries_by_load(lolp[position]) if has_rates else None,
        load_points=pd.DataFrame(
            {
                "peak_mw": [point.peak_mw for point in company.load_points],
                "eens_mwh": -np.diff(beyond_mwh) @ shares,
            },
            index=pd.Index([point.name for point in company.load_points], name="name"),
        ),
        step_mw=None if exact else step_mw,
        error_mw=sum(table.error_mw for table in tables),
    )


def _common_step(companies: list[Company]) -> tuple[float, bool]:
    """The step of all the tables, and whether every outage lies on it."""
    outages = [outage_quanta(unit) for each in companies for unit in each.units]
    step = math.gcd(*(outage for each in outages for outage in each)) or 1
    finest = sum(map(max, outages)) / _MAX_STEPS * 2 ** ((len(companies) - 1) / 2)
    return (step * QUANTUM_MW, True) if step >= finest else (round_step(finest * QUANTUM_MW), False)


def _on_steps(table: CapacityTable, step_mw: float) -> tuple[list[int], Floats]:
    """Each level's outage in steps, least first, and its probability and part in crossings."""
    crossing = (
        np.zeros_like(table.probability) if table.crossing_per_hour is None else table.crossing_per_hour
    )
    steps = np.round((table.installed_mw - table.capacity_mw) / step_mw).astype(int)
    return steps[::-1].tolist(), np.array([table.probability, np.diff(crossing, prepend=0.0)])[:, ::-1]


def _by_load(
    tables: list[CapacityTable], peaks_mw: list[float], shape: Floats, corners_mw: Floats, step_mw: float
) -> tuple[Floats, Floats, Floats]:
    """For each rising value of the shape: LOLP, how often units start a loss, and E[max(S - corner, 0)]."""
    (own_steps, own), *partners = [_on_steps(table, step_mw) for table in tables]
    # A set of lenders is a bit mask. Its table has a row of probabilities and one of crossings, by outage.
    masks = range(2 ** len(partners))
    lenders = [[j for j in range(len(partners)) if mask >> j & 1] for mask in masks]
    joint = [np.zeros((2, 1 + own_steps[-1] + sum(partners[j][0][-1] for j in each))) for each in lenders]
    joint[0][:, own_steps] = own
    # A partner that has nothing to lend: the levels from some outage on, as one state.
    idle = [np.pad(np.cumsum(levels[:, ::-1], axis=1)[:, ::-1], ((0, 0), (0, 1))) for _, levels in partners]
    lending = np.zeros((len(shape), len(partners)), dtype=int)  # how many levels lie above the load
    for j, table in enumerate(tables[1:]):
        lending[:, j] = len(table.capacity_mw) - table.levels_below(peaks_mw[j + 1] * shape)

    lolp, crossing = np.zeros(len(shape)), np.zeros(len(shape))
    beyond_mw = np.zeros((len(shape), len(corners_mw)))
    joined = [0] * len(partners)
    changes = np.flatnonzero(np.diff(lending, axis=0).any(axis=1)) + 1
    for rows in np.split(np.arange(len(shape)), changes)[::-1]:
        for j, (steps, levels) in enumerate(partners):
            for level in range(joined[j], lending[rows[0], j]):
                for mask in masks:
                    if not mask >> j & 1:
                        _add(joint[mask | 1 << j], joint[mask], steps[level], *levels[:, level])
            joined[j] = int(lending[rows[0], j])
        for each, table in zip(lenders, joint, strict=True):
            weight, flow = 1.0, 0.0
            for j in set(range(len(partners))).difference(each):
                chance, crosses = idle[j][:, joined[j]]
                weight, flow = weight * chance, flow * chance + weight * crosses
            members = [0, *(j + 1 for j in each)]
            load_mw = np.outer(shape[rows], sum(peaks_mw[m] for m in members) - corners_mw)
            short, falls, size_mw = _tail(
                table, sum(tables[m].installed_mw for m in members) - load_mw, step_mw
            )
            lolp[rows] += weight * short[:, 0]
            crossing[rows] += weight * falls[:, 0] + flow * short[:, 0]
            beyond_mw[rows] += weight * size_mw
    return lolp, crossing, beyond_mw


def _add(target: Floats, source: Floats, steps: int, probability: float, crossing: float) -> None:
    window = target[:, steps : steps + source.shape[1]]
    window += probability * source
    window[1] += crossing * source[0]


def _tail(table: Floats, margin_mw: Floats, step_mw: float) -> tuple[Floats, Floats, Floats]:
    """The probability, frequency and expected size of an outage's excess over each margin."""
    first = np.floor((margin_mw + TOLERANCE_MW) / step_mw + 1).clip(0, table.shape[1]).astype(int)
    start = int(first.min())
    tail = np.zeros((3, table.shape[1] - start + 2))
    tail[:2, :-2] = np.cumsum(table[:, start:][:, ::-1], axis=1)[:, ::-1]
    tail[2] = np.cumsum(tail[0, ::-1])[::-1]
    chance = tail[0, first - start]
    return (
        chance,
        tail[1, first - start],
        chance * (first * step_mw - margin_mw) + tail[2, first - start + 1] * step_mw,
    )
