"""A study's generators as the risk calculations take them: on one bus, and in the long run or running now."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..common.lists import shortened
from ..errors import InputError
from ..models.hourly import hour_name
from ..models.hourly_study import hourly_load_mw
from ..models.in_service import in_service
from ..models.renewables import kind_of, wind_and_sun
from ..models.study import Study
from ..risk.markov import HOURS_PER_YEAR
from ..risk.operating import OperatingRisk, operating_risk
from ..risk.rules import USUAL_RULES
from ..risk.units import CommittedUnit, StandbyUnit, Unit
from ..risk.wind import WindPark
from ..risk.wind_fit import fit_wind
from ..scenarios.listing import normal_probability
from ..scenarios.scenario import Element

ONE_BUS = "The network, and the outages of its branches, are left out."
_NOT_FIRM = "These are not firm capacity, so their expected output is subtracted from the hourly load"
_AT_HIGHEST = "Counted at their highest Pmax, with what an hour lacks of it added to the load"


@dataclass(frozen=True, kw_only=True, eq=False)
class Fleet:
    """A study in the long run."""

    name: str
    units: tuple[Unit, ...]  # those that give their capacity whenever they are up
    owners: tuple[str, ...]  # by those units
    load_mw: pd.Series | None  # by hour; None for a study with no hourly data
    output_mw: pd.DataFrame  # hour by owner: what wind, sun and water give, less other units' lower limits
    notices: tuple[str, ...]

    def net_load_mw(self, load_mw: pd.Series | None = None) -> pd.Series:
        """The load less that output. `load_mw` replaces the study's own, hour for hour."""
        load_mw, output_mw = self.load_mw if load_mw is None else load_mw, self.output_mw.sum(axis=1)
        if load_mw is None:
            raise InputError("the study has no hourly data, so give a load with --load")
        if not output_mw.any():
            return load_mw
        times = load_mw.index, output_mw.index
        are_dated = all(isinstance(each, pd.DatetimeIndex) for each in times)
        if len(load_mw) != len(output_mw) or (are_dated and len({hour_name(each, 0) for each in times}) > 1):
            hours = f"{len(output_mw):,} hours from {hour_name(output_mw.index, 0)}"
            raise InputError(f"the load needs a value for each hour of the study's wind and sun: {hours}")
        return load_mw - output_mw.to_numpy()

    def by_owner(self) -> dict[str, list[Unit]]:
        """Each owner's hourly output becomes one unit more: a Markov chain that is fitted to it."""
        if nameless := [unit.name for unit, owner in zip(self.units, self.owners, strict=True) if not owner]:
            raise InputError(f"give the generators a column `owner`: {shortened(nameless)} have none")
        found = defaultdict[str, list[Unit]](list)
        for unit, owner in zip(self.units, self.owners, strict=True):
            found[owner].append(unit)
        for owner, output_mw in self.output_mw.clip(lower=0).items():
            if output_mw.any() and not owner:
                raise InputError("give the generators of wind and sun an `owner` too")
            if output_mw.any():
                chain = fit_wind(output_mw.to_numpy(), 1.0).park.long_run()
                found[str(owner)].append(replace(chain, name=f"the hourly output of {owner}"))
        return dict(found)


def study_fleet(study: Study) -> Fleet:
    """Its units with their long-run outages, and its hourly load, wind and sun. Remarks are in `notices`."""
    hourly, generators, notices = study.hourly, study.network.generators, [ONE_BUS]
    time, owners = hourly.time if hourly else pd.RangeIndex(0), study.owners or ("",) * len(generators)
    max_mw = np.atleast_2d(study.limits_mw[1] if hourly is None or hourly.max_mw is None else hourly.max_mw)
    own, weather = _own_elements(study, notices), wind_and_sun(study)
    units, output_mw, said = {}, defaultdict(lambda: np.zeros(len(time))), defaultdict[str, list[str]](list)
    for g in np.flatnonzero(max_mw.max(axis=0) > 0).tolist():
        hourly_mw, name, varies = max_mw[:, g], generators.label(g), np.ptp(max_mw[:, g]) > 0
        unit = _unit(float(hourly_mw.max()), own[g], name)
        has_park = not all(each.is_outage for each in own[g])
        has_series = varies or hourly_mw[0] != generators.max_mw[g]
        if has_series and not has_park and (g in weather or kind_of(study, g) == "hydro"):
            output_mw[owners[g]] += hourly_mw * unit.mean_mw / unit.installed_mw
            said[_NOT_FIRM].append(name)
        elif g in weather and not has_park:
            said["Wind or sun with no hourly series, and so counted as 0"].append(name)
        else:
            units[g] = unit
            if varies and not has_park:
                output_mw[owners[g]] -= unit.installed_mw - hourly_mw
                said[_AT_HIGHEST].append(name)
            if any(state.rates is None for each in own[g] if each.is_outage for state in each.states):
                said["Their outage probability is taken as the share of time that they are down"].append(name)
    limited = [generators.label(each.generator) for each in study.thermal_units if each.daily_mwh < math.inf]
    said |= {"Their limit on a day's energy is left out": limited}
    said |= {"Batteries are left out": [battery.name for battery in study.storage]}
    load_mw = hourly and pd.Series(hourly_load_mw(study) + _firm_load_mw(study), time, name="load_mw")
    return Fleet(
        name=study.name,
        units=tuple(units.values()),
        owners=tuple(owners[g] for g in units),
        load_mw=load_mw,
        output_mw=pd.DataFrame(output_mw, time),
        notices=(*notices, *(f"{what}: {shortened(names)}." for what, names in said.items() if names)),
    )


def study_operating_risk(
    study: Study,
    *,
    load_mw: float | None = None,
    standby: Sequence[StandbyUnit] = (),
    parks: Sequence[WindPark] = (),
    risk_level: float = 0.001,
    rules: Sequence[str] = USUAL_RULES,
    step_mw: float | None = None,
    notices: list[str] | None = None,
) -> OperatingRisk:
    """`operating_risk` of the units that are on in the study's hour, over its lead time.

    Units that are off and have a start time stand by. Remarks go to `notices`.
    """
    study, notices = in_service(study), [] if notices is None else notices
    notices.append(ONE_BUS)
    own, max_mw, hours = _own_elements(study, notices), study.limits_mw[1], study.lead_time_hours
    outages = {g: [element for element in own[g] if element.is_outage] for g in range(len(max_mw))}
    rates = {g: sum(_failures_per_year(element, hours) for element in each) for g, each in outages.items()}
    running, name = np.flatnonzero(max_mw > 0).tolist(), study.network.generators.label
    if partial := [name(g) for g in running if any(len(each.states) > 1 for each in outages[g])]:
        notices.append(f"Each partial outage counts as a whole one: {shortened(partial)}.")
    if weather := [name(g) for g in wind_and_sun(study) if g in running]:
        notices.append(f"This is the risk of outages alone. The forecast holds for {shortened(weather)}.")
    if study.storage:
        notices.append(f"Batteries are left out: {shortened([battery.name for battery in study.storage])}.")
    capacity_mw = study.network.generators.max_mw
    ready = [
        StandbyUnit(
            capacity_mw.item(g),
            unit.start_minutes / 60,
            {(2, 1): 1.0, (1, 4): rates[g] / HOURS_PER_YEAR},  # it always starts, and may then fail
            name(g),
        )
        for unit in study.thermal_units
        if not study.running[g := unit.generator] and unit.start_minutes < math.inf and capacity_mw[g] > 0
    ]
    own_load_mw = float(study.network.buses.load_mw.sum()) + _firm_load_mw(study)
    return operating_risk(
        [CommittedUnit(max_mw.item(g), rates[g], name(g)) for g in running],
        load_mw=own_load_mw if load_mw is None else load_mw,
        lead_time_hours=hours,
        standby=[*ready, *standby],
        parks=parks,
        risk_level=risk_level,
        rules=rules,
        step_mw=step_mw,
    )


def _firm_load_mw(study: Study) -> float:
    """Of the generators that stand for loads."""
    units = study.network.generators
    return -float(units.min_mw[units.is_dispatchable_load].sum()) * (study.dispatchable_loads == "firm")


def _own_elements(study: Study, notices: list[str]) -> dict[int, list[Element]]:
    """By generator: those that concern it alone. These calculations take the units as independent."""
    own, others = defaultdict[int, list[Element]](list), []
    for element in study.scenarios.elements:
        units = {unit for state in element.states for unit, _ in state.ceilings_mw}
        if len(units) == 1:
            own[units.pop()].append(element)
        elif units or any(state.load_change for state in element.states):
            others.append(element.states[0].name)
    if others:
        notices.append(
            f"Common outages of several units, and changes of load, are left out: {shortened(others)}."
        )
    return own


def _unit(capacity_mw: float, elements: Sequence[Element], name: str) -> Unit:
    """The least that any of its elements leaves it."""
    if not elements:
        return Unit([capacity_mw], [1], name=name)
    first, *others = (_long_run(capacity_mw, each, name) for each in elements)
    for other in others:
        levels_mw = np.minimum.outer(first.capacities_mw, other.capacities_mw).ravel().tolist()
        probabilities = np.outer(first.probabilities, other.probabilities).ravel().tolist()
        first = Unit(levels_mw, probabilities, name=name)
    return first


def _long_run(capacity_mw: float, element: Element, name: str) -> Unit:
    levels_mw = [
        capacity_mw,
        *(min([capacity_mw, *dict(state.ceilings_mw).values()]) for state in element.states),
    ]
    rates = [state.rates for state in element.states if state.rates]
    if len(rates) < len(element.states):
        return Unit(
            levels_mw, [normal_probability(element), *(s.probability for s in element.states)], name=name
        )
    moves = np.zeros((len(levels_mw), len(levels_mw)))
    moves[0, 1:] = [each.failures_per_year / HOURS_PER_YEAR for each in rates]
    moves[1:, 0] = [1 / min(each.repair_hours, 1e12) for each in rates]
    return Unit.from_rates(levels_mw, moves, name)


def _failures_per_year(element: Element, hours: float) -> float:
    """A plain probability gives the rate at which the unit is that likely to fail within the lead time."""
    rates = [state.rates.failures_per_year for state in element.states if state.rates]
    if len(rates) == len(element.states) or not 0 < hours < math.inf:
        return sum(rates)
    return -math.log(max(normal_probability(element), 1e-12)) * HOURS_PER_YEAR / hours
