"""Several departures from normal at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .scenario import LoadChange, Scenario


@dataclass(frozen=True, kw_only=True, eq=False)
class Combination(Scenario):
    """A scenario that remembers the states of the elements that make it up."""

    parts: tuple[Scenario, ...]


def combine(parts: Sequence[Scenario], probability: float) -> Scenario:
    """Every branch that any part takes out, each unit's lowest ceiling, and the summed load change."""
    if len(parts) == 1:
        (part,) = parts
        return Scenario(
            name=part.name,
            probability=probability,
            branches_out=part.branches_out,
            ceilings_mw=part.ceilings_mw,
            load_change=part.load_change,
        )
    return Combination(
        name=" + ".join([part.name for part in parts]),
        probability=probability,
        branches_out=tuple(sorted({branch for part in parts for branch in part.branches_out})),
        ceilings_mw=tuple(sorted(lowest_ceilings(parts).items())),
        load_change=_summed([part.load_change for part in parts if part.load_change is not None]),
        parts=tuple(parts),
    )


def lowest_ceilings(parts: Sequence[Scenario]) -> dict[int, float]:
    ceilings: dict[int, float] = {}
    for part in parts:
        for generator, ceiling_mw in part.ceilings_mw:
            ceilings[generator] = min(ceiling_mw, ceilings.get(generator, ceiling_mw))
    return ceilings


def _summed(changes: list[LoadChange]) -> LoadChange | None:
    if len(changes) <= 1:
        return changes[0] if changes else None
    buses, position = np.unique(np.concatenate([change.buses for change in changes]), return_inverse=True)
    change_mw = np.zeros(len(buses))
    np.add.at(change_mw, position, np.concatenate([change.change_mw for change in changes]))
    return LoadChange(buses, change_mw)
