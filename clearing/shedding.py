"""Load that cannot be served with nothing out."""

from dataclasses import dataclass, replace

import numpy as np

from ..common.types import Floats
from ..models.hourly_study import narrowed, with_generators
from ..models.study import Bid, Study
from ..models.tolerances import ROUNDING_MW
from ..scenarios.scenario import at_load
from .energy.optimum import least_cost_dispatch
from .stopping import NO_LIMIT

_TILT = 1e-6  # of VOLL: at equal cost the largest load is shed first, as after an outage


@dataclass(frozen=True, eq=False)
class Unserved:
    mw: Floats  # by bus
    energy_price: Floats  # by bus: what one more MW of load would cost in lost load


def unserved_load(study: Study) -> Unserved:
    """The least lost load, by its value, that leaves a dispatch. Raises NoAnswerError if none does."""
    shedding = with_shedding(narrowed(study))
    optimum = least_cost_dispatch(shedding, NO_LIMIT)
    shed_mw = shed_by_bus(shedding, optimum.dispatch_mw)
    would_shed = (shed_mw > 0) | np.isclose(optimum.energy_price, study.voll, rtol=2 * _TILT)
    return Unserved(shed_mw, np.where(would_shed, study.voll, optimum.energy_price))


def with_shedding(study: Study) -> Study:
    """Shedding is one more generator at each load. Every other one runs for nothing, as far as it is on."""
    load_mw = study.network.buses.load_mw
    loads = np.flatnonzero(load_mw > 0)
    voll = np.maximum(study.voll * (1 - _TILT * load_mw / load_mw.max(initial=1.0)), _TILT)
    free = (Bid(edges_mw=(low, high), prices=(0.0,)) for low, high in np.transpose(study.limits_mw).tolist())
    shedding = [Bid(edges_mw=(0.0, load_mw.item(b)), prices=(voll.item(b),)) for b in loads]
    return with_generators(replace(study, bids=tuple(free)), loads, shedding)


def shed_by_bus(shedding: Study, dispatch_mw: Floats) -> Floats:
    """From a dispatch of a study `with_shedding`."""
    sheds = np.array([bid.prices[0] > 0 for bid in shedding.bids], dtype=bool)
    network = shedding.network
    shed_mw = np.bincount(network.generators.bus[sheds], dispatch_mw[sheds], len(network.buses))
    return np.where(shed_mw > ROUNDING_MW, shed_mw, 0.0)


def without_load(study: Study, shed_mw: Floats) -> Study:
    buses = replace(study.network.buses, load_mw=study.network.buses.load_mw - shed_mw)
    scenarios = at_load(study.scenarios, buses.load_mw)
    return replace(study, network=replace(study.network, buses=buses), scenarios=scenarios)
