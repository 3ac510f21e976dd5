"""A cleared hour with its dispatch and awards held fixed, to find their risk in other states."""

from dataclasses import replace
from math import nan

import pandas as pd

from ... import clearing
from ...clearing.options import Options
from ...clearing.result import Result
from ...clearing.shedding import without_load
from ...clearing.stopping import raise_interrupt
from ...common.types import Floats
from ...models.hourly_study import with_commitment
from ...models.study import Method, Study

_PRECISION = 0.1  # of one hour in a replay, whose errors spread far more than that


def planned_hour(whole: Study, hour: Study, cleared: Result, price: Floats) -> Study:
    """`whole` has all the load, units, outages and errors, and `hour` is the study that was cleared.

    A fixed dispatch has no prices of its own. So `price`, by bus, counts unless `whole` has its own.
    """
    whole = replace(whole, energy_price=price) if whole.energy_price is None else whole
    shed_mw = whole.network.buses.load_mw - hour.network.buses.load_mw
    served = without_load(with_commitment(whole, hour.running), shed_mw)
    served, dispatch_mw = replace(served, storage=hour.storage), cleared.generators["dispatch_mw"].to_numpy()
    if served.dc_lines == "scheduled":
        return replace(served, dispatch_mw=dispatch_mw)
    # The energy market has to find the DC lines' flows.
    return replace(served, dispatch_range_mw=(dispatch_mw, dispatch_mw))


def assessed(planned: Study, cleared: Result, method: Method, options: Options) -> Result:
    result = clearing.evaluate(
        planned, _awards_mw(cleared), method, **vars(replace(options, time_limit_s=None))
    )
    raise_interrupt(result.stop_reason)
    return result


def assessed_lolp(planned: Study, cleared: Result, options: Options) -> float:
    """Over all states, which takes a sample even where the plan had none."""
    precision = max(options.precision, _PRECISION)
    options = replace(options, time_limit_s=None, co_optimize=False, all_states=True, precision=precision)
    options = replace(options, max_samples=options.max_samples or None)
    with clearing.Clearer(planned, **vars(options)) as clearer:
        lolp = clearer.lolp(_awards_mw(cleared))
    return nan if lolp is None else lolp


def _awards_mw(cleared: Result) -> pd.Series:
    demands, batteries = cleared.interruptible["reserve_mw"], cleared.storage["reserve_mw"]
    sellers = cleared.generators["reserve_mw"], demands.add_prefix("demand"), batteries.add_prefix("storage")
    return pd.Series({key: mw for own in sellers for key, mw in own.items()})
