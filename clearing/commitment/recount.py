"""Counts a schedule's totals again, from the study alone. It shares no code with the model, on purpose.

The cost of each hour's outages and its LOLP are counted again from its redispatch, in `postsolve`.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...common.types import Floats
from ...errors import CheckError
from ...models.hourly_study import whole_bids
from ...models.study import Bid, Offer, Study
from .schedule import Schedule

_SHARE, _SLACK = 1e-6, 1e-3  # a total may be off by this share of itself, and by so much money or MW


def check_totals(
    study: Study,
    first_hour: int,
    schedule: Schedule,
    interruptible_mw: Floats,
    stated: Sequence[Mapping[str, Any]],
) -> None:
    """`stated` has each hour's totals by name. The study's units are as they were before `first_hour`."""
    for name, counted in _totals(study, first_hour, schedule, interruptible_mw).items():
        is_right = abs([hour[name] for hour in stated] - counted) <= _SHARE * abs(counted) + _SLACK
        if not is_right.all():
            t = int(is_right.argmin())
            raise CheckError(
                f"the schedule failed its check: in hour {first_hour + t}, {name} is stated as "
                f"{stated[t][name]:,.9g}, but is {counted[t]:,.9g}"
            )


def _totals(study: Study, first_hour: int, schedule: Schedule, interruptible_mw: Floats) -> dict[str, Floats]:
    hourly, generators, is_on = study.hourly, study.network.generators, schedule.is_on
    assert hourly is not None
    rows = slice(first_hour - 1, first_hour - 1 + len(is_on))
    max_mw = np.tile(generators.max_mw, (len(is_on), 1)) if hourly.max_mw is None else hourly.max_mw[rows]
    min_mw = np.minimum(generators.min_mw if hourly.min_mw is None else hourly.min_mw[rows], max_mw)
    energy, stops = np.zeros(len(is_on)), np.zeros(len(is_on))
    for g, bid in enumerate(whole_bids(study)):
        energy += is_on[:, g] * _energy_cost(bid, schedule.dispatch_mw[:, g], min_mw[:, g], max_mw[:, g])
    for unit in study.thermal_units:
        on = np.append(unit.is_on_before, is_on[:, unit.generator])
        stops += unit.stop_cost * (on[:-1] & ~on[1:])
    reserve = interruptible_mw @ np.array([demand.price for demand in study.interruptible], dtype=float)
    for offer in study.offers:
        reserve += _reserve_cost(offer, schedule.reserve_mw[:, offer.generator])
    totals = {
        "energy_cost": energy,
        "stop_cost": stops,
        "reserve_cost": reserve,
        "total_reserve_mw": schedule.reserve_mw.sum(axis=1) + interruptible_mw.sum(axis=1),
    }
    buses = study.network.buses
    if study.dc_lines == "dispatched" and any(line.loss_per_mw for line in study.network.dc_lines):
        return totals  # the schedule does not hold their losses
    load_mw = buses.load_mw.sum() if hourly.load_mw is None else hourly.load_mw[rows].sum(axis=1)
    load_mw = load_mw if hourly.load_factor is None else buses.load_mw.sum() * hourly.load_factor[rows]
    return totals | {"shed_mw": load_mw - buses.dc_import_mw.sum() - schedule.dispatch_mw.sum(axis=1)}


def _energy_cost(bid: Bid, output_mw: Floats, min_mw: Floats, max_mw: Floats) -> Floats:
    """Beyond the bid's range its outer blocks run on. So does a quadratic, but no higher polynomial."""
    edges = np.array(bid.edges_mw)
    low, high = np.append(-np.inf, edges[1:-1]), np.append(edges[1:-1], np.inf)
    by_blocks = (np.clip(output_mw[:, None], low, high) - np.clip(edges[0], low, high)) @ bid.prices
    curve = np.polynomial.Polynomial(bid.polynomial or [0.0])
    is_curved = bool(bid.polynomial) and np.allclose(np.diff(curve(edges)), np.diff(edges) * bid.prices)
    runs_on = (len(bid.polynomial) <= 3) | ((edges[0] <= min_mw) & (max_mw <= edges[-1]))
    return bid.cost_at_min + np.where(is_curved & runs_on, curve(output_mw) - curve(edges[0]), by_blocks)


def _reserve_cost(offer: Offer, reserve_mw: Floats) -> Floats:
    starts_mw = np.cumsum([0.0, *offer.widths_mw[:-1]])
    return np.clip(reserve_mw[:, None] - starts_mw, 0, offer.widths_mw) @ offer.prices
