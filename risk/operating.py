"""Operating risk by the PJM method, and by the modified PJM method where standby units are ordered.

R(t) is the probability that the capacity at time t is at or below the load. Each start of a standby unit
opens a period, and the risk is the sum of what R gains in each.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..common.display import Shown
from ..common.types import Floats
from ..errors import InputError
from .copt import CapacityTable, capacity_table
from .markov import outage_probability
from .numbers import not_negative
from .rules import USUAL_RULES, parse_rule
from .units import CommittedUnit, StandbyUnit, Unit
from .wind import WindPark

_LEAD_TIMES = 12
_LEAST_RISK_SHOWN = 1e-12


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class OperatingRisk(Shown):
    """Reserve is what runs now less the load. Other reserves are tried by moving the load."""

    load_mw: float
    lead_time_hours: float
    committed_mw: float  # with the wind parks' present output
    reserve_mw: float
    risk: float
    pjm_risk: float  # with no standby unit
    risk_level: float
    least_reserve_mw: float  # every reserve above this meets the risk level; equality counts as risk
    periods: pd.DataFrame  # by period: from_hours, to_hours, standby_mw, risk
    standby: pd.DataFrame  # by name: capacity_mw, due_hours, start_failure_probability, unavailability
    rules: pd.DataFrame  # by rule: reserve_mw, risk
    by_lead_time: pd.DataFrame  # by lead_time_hours: pjm_risk, risk
    by_reserve: pd.DataFrame  # by reserve_mw: the risk above the row before and up to this reserve
    table: CapacityTable  # at the lead time, with every unit that is due by then


@dataclass(frozen=True, eq=False)
class _Period:
    from_hours: float
    to_hours: float
    started: int
    standby_mw: float
    opening: CapacityTable | None  # the first period counts what is at risk from the start
    closing: CapacityTable

    def risk(self, load_mw: ArrayLike) -> Floats:
        before = self.opening.probability_at_most(load_mw) if self.opening else 0.0
        return self.closing.probability_at_most(load_mw) - before


@dataclass(frozen=True, eq=False)
class _System:
    committed: Sequence[CommittedUnit]
    standby: Sequence[StandbyUnit]  # soonest first
    parks: Sequence[WindPark]
    step_mw: float | None
    tables: dict[tuple[float, int], CapacityTable] = field(default_factory=dict)
    units: dict[float, list[Unit]] = field(default_factory=dict)

    def table(self, hours: float, started: int) -> CapacityTable:
        if (hours, started) not in self.tables:
            units = self._units_at(hours)[: len(self.committed) + len(self.parks) + started]
            self.tables[hours, started] = capacity_table(units, self.step_mw, frequencies=False)
        return self.tables[hours, started]

    def _units_at(self, hours: float) -> list[Unit]:
        """The standby units that are due come last."""
        if hours not in self.units:
            down = outage_probability([u.failures_per_year for u in self.committed], lead_time_hours=hours)
            running = map(Unit.two_state, [u.capacity_mw for u in self.committed], down.tolist())
            due = [u for u in self.standby if u.due_hours <= hours]
            self.units[hours] = [
                *running,
                *(park.output_at(hours) for park in self.parks),
                *(Unit.two_state(u.capacity_mw, u.unavailability(hours)) for u in due),
            ]
        return self.units[hours]

    def periods(self, lead_time_hours: float) -> list[_Period]:
        starts = sorted({0.0} | {u.due_hours for u in self.standby if u.due_hours < lead_time_hours})
        periods = []
        for start, end in zip(starts, [*starts[1:], lead_time_hours], strict=True):
            started = [unit.capacity_mw for unit in self.standby if unit.due_hours <= start]
            opening = self.table(start, len(started)) if start else None
            periods.append(
                _Period(start, end, len(started), sum(started), opening, self.table(end, len(started)))
            )
        return periods


def operating_risk(
    committed: Iterable[CommittedUnit],
    *,
    load_mw: float,
    lead_time_hours: float,
    standby: Iterable[StandbyUnit] = (),
    parks: Iterable[WindPark] = (),
    risk_level: float = 0.001,
    rules: Sequence[str] = USUAL_RULES,
    step_mw: float | None = None,
) -> OperatingRisk:
    """The risk of a commitment. A rule is "largest-unit", a share of the load such as "5%", or "300 MW"."""
    not_negative(load_mw, "the load")
    if not 0 < lead_time_hours < math.inf:
        raise InputError(f"the lead time must be a number of hours above 0, not {lead_time_hours:g}")
    if not 0 < risk_level < 1:
        raise InputError(f"the risk level must be above 0 and below 1, not {risk_level:g}")
    system = _System(list(committed), sorted(standby, key=lambda unit: unit.due_hours), list(parks), step_mw)
    running_mw = [unit.capacity_mw for unit in system.committed]
    rule_mw = np.array([parse_rule(rule).reserve_mw(max(running_mw, default=0.0), load_mw) for rule in rules])
    committed_mw = math.fsum([*running_mw, *(park.output_at(0.0).mean_mw for park in system.parks)])

    periods = system.periods(lead_time_hours)
    by_reserve = _by_reserve(periods, committed_mw)
    too_risky_mw = by_reserve.index.to_numpy()[by_reserve["risk"].to_numpy() > risk_level * (1 + 1e-12)]
    times = np.union1d(
        np.linspace(0, lead_time_hours, _LEAD_TIMES + 1)[1:], [period.to_hours for period in periods]
    ).tolist()
    gains = [float(period.risk(load_mw)) for period in periods]
    by_lead_time = pd.DataFrame(
        {
            "pjm_risk": [float(system.table(t, 0).probability_at_most(load_mw)) for t in times],
            "risk": [_risk_until(system, periods, gains, t, load_mw) for t in times],
        },
        index=pd.Index(times, name="lead_time_hours"),
    )
    return OperatingRisk(
        load_mw=load_mw,
        lead_time_hours=lead_time_hours,
        committed_mw=committed_mw,
        reserve_mw=committed_mw - load_mw,
        risk=float(by_lead_time["risk"].iloc[-1]),
        pjm_risk=float(by_lead_time["pjm_risk"].iloc[-1]),
        risk_level=risk_level,
        # The sum over periods need not fall as the reserve grows, so the last failure decides.
        least_reserve_mw=float(too_risky_mw.max(initial=0.0)),
        periods=pd.DataFrame(
            [(p.from_hours, p.to_hours, p.standby_mw, gain) for p, gain in zip(periods, gains, strict=True)],
            columns=["from_hours", "to_hours", "standby_mw", "risk"],
            index=pd.RangeIndex(1, len(periods) + 1, name="period"),
        ),
        standby=_standby_table(system.standby, lead_time_hours),
        rules=pd.DataFrame(
            {"reserve_mw": rule_mw, "risk": _risk(periods, committed_mw - rule_mw)},
            index=pd.Index(rules, name="rule"),
        ),
        by_lead_time=by_lead_time,
        by_reserve=by_reserve.loc[by_reserve["risk"].abs() >= min(_LEAST_RISK_SHOWN, risk_level)],
        table=periods[-1].closing,
    )


def _risk(periods: list[_Period], load_mw: ArrayLike) -> Floats:
    return np.sum([period.risk(load_mw) for period in periods], axis=0)


def _risk_until(
    system: _System, periods: list[_Period], gains: list[float], hours: float, load_mw: float
) -> float:
    """At a shorter lead time, which cuts one period short. `gains` are the whole periods' risks."""
    last = sum(period.to_hours < hours for period in periods)
    cut_short = replace(periods[last], closing=system.table(hours, periods[last].started))
    return sum(gains[:last]) + float(cut_short.risk(load_mw))


def _by_reserve(periods: list[_Period], committed_mw: float) -> pd.DataFrame:
    """The risk changes only where the load meets a capacity level."""
    levels = [table.capacity_mw for p in periods for table in (p.opening, p.closing) if table]
    reserve_mw = np.unique(np.round(committed_mw - np.concatenate(levels), 9).clip(0.0))
    risk = _risk(periods, committed_mw - reserve_mw)
    return pd.DataFrame({"risk": risk}, index=pd.Index(reserve_mw, name="reserve_mw"))


def _standby_table(standby: Sequence[StandbyUnit], hours: float) -> pd.DataFrame:
    return pd.DataFrame(
        [(u.capacity_mw, u.due_hours, u.start_failure_probability, u.unavailability(hours)) for u in standby],
        columns=["capacity_mw", "due_hours", "start_failure_probability", "unavailability"],
        index=pd.Index([unit.name for unit in standby], name="name"),
    )
