"""A wind park in the market: its output at the lead time, as ceilings on the generator that stands for it."""

from pathlib import Path

import numpy as np

from ...common.types import Floats
from ...errors import InputError
from ...risk.wind import WindPark
from ...scenarios import Element, Scenario
from ..faults import located
from ..grids.case import OFF
from ..grids.references import References
from ..risk.wind import read_wind_park
from .keys import WindCeilings

_STEPS = 1_000  # outputs within one of these steps of the maximum are merged at once
_ROUNDING_MW = 1e-6


def wind_elements(parks: tuple[WindCeilings, ...], references: References, hours: float) -> list[Element]:
    elements, taken = [], set()
    for number, keys in enumerate(parks, 1):
        place = f"key outages.wind[{number}]"
        id_ = references.id_of("generator", keys.generator, f"{place}.generator")
        if id_ in taken:
            raise InputError(f"generator {keys.generator} already has a wind park", place=place)
        taken.add(id_)
        if not isinstance(keys.file, str | Path):
            raise InputError("a wind park is described by a file", place=f"{place}.file")
        unit = references.in_key("generator", id_, f"{place}.generator")
        if unit != OFF:
            elements += _element(keys, unit, references, hours)
    return elements


def _element(keys: WindCeilings, unit: int, references: References, hours: float) -> list[Element]:
    max_mw, notices = references.network.generators.max_mw[unit], references.notices
    park = read_wind_park(keys.file, notices)
    with located(keys.file):
        output = park.output_at(hours)
        scale = _scale(park, keys, max_mw, notices)
    output_mw, chance = scale * np.array(output.capacities_mw[::-1]), np.array(output.probabilities[::-1])
    short = output_mw < max_mw - _ROUNDING_MW
    if not short.any():
        notices.append(f"The wind park never falls below the {max_mw:g} MW of generator {keys.generator}.")
        return []
    ceilings_mw, chance = _merged(output_mw[short], chance[short], max_mw, keys.states)
    if len(ceilings_mw) < short.sum():
        notices.append(
            f"The {short.sum():,} lower outputs of the wind park at generator {keys.generator} "
            f"are rounded down to {len(ceilings_mw)} ceilings."
        )
    # An order of 1 spent on the usual state of the wind would leave most outages unlisted.
    usually_short = chance.sum() > 0.5
    if usually_short:
        notices.append(
            f"The wind park is below the {max_mw:g} MW of generator {keys.generator} with probability "
            f"{chance.sum():.2g}, so its ceilings are joined with every listed outage. "
            "The generator's maximum should be the output that the energy market counts on."
        )
    states = tuple(
        Scenario(name=f"wind {keys.generator} at {mw:.10g} MW", probability=p, ceilings_mw=((unit, mw),))
        for mw, p in zip(ceilings_mw.tolist(), chance.clip(max=1).tolist(), strict=True)
    )
    return [Element(states=states, counts_toward_order=not usually_short, is_outage=False)]


def _scale(park: WindPark, keys: WindCeilings, max_mw: float, notices: list[str]) -> float:
    """A park of another size lends only its shape. A Pmax that it may well have now is its output."""
    installed_mw, now = park.machines * max(park.machine_output_mw), park.output_at(0.0)
    fits = np.dot(now.capacities_mw, now.probabilities) / 2 <= max_mw <= installed_mw + _ROUNDING_MW
    wanted_mw = keys.capacity_mw or (installed_mw if fits or not max_mw else max_mw)
    if not installed_mw or wanted_mw == installed_mw:
        return 1.0
    notices.append(
        f"The wind park of {installed_mw:,g} MW is scaled to {wanted_mw:,g} MW at generator {keys.generator}."
    )
    return wanted_mw / installed_mw


def _merged(output_mw: Floats, chance: Floats, max_mw: float, count: int) -> tuple[Floats, Floats]:
    """Rising outputs rounded down to at most `count`, each time merging what loses least expected output."""
    if len(output_mw) > _STEPS:
        _, first = np.unique(np.floor(output_mw / max_mw * _STEPS), return_index=True)
        output_mw, chance = output_mw[first], np.add.reduceat(chance, first)
    chance = chance.copy()
    while len(output_mw) > count:
        lower = int(np.argmin(chance[1:] * np.diff(output_mw)))
        chance[lower] += chance[lower + 1]
        output_mw, chance = np.delete(output_mw, lower + 1), np.delete(chance, lower + 1)
    return output_mw, chance
