"""A cleared hour with its dispatch and awards held fixed, to find their risk in other states."""

from dataclasses import replace

import pandas as pd

from ... import clearing
from ...clearing.options import Options
from ...clearing.result import Result
from ...clearing.shedding import without_load
from ...clearing.stopping import raise_interrupt
from ...models.hourly_study import with_commitment
from ...models.study import Method, Study


def planned_hour(whole: Study, hour: Study, cleared: Result) -> Study:
    """`whole` has all the load, units, outages and errors, and `hour` is the study that was cleared."""
    shed_mw = whole.network.buses.load_mw - hour.network.buses.load_mw
    served = without_load(with_commitment(whole, hour.running), shed_mw)
    served, dispatch_mw = replace(served, storage=hour.storage), cleared.generators["dispatch_mw"].to_numpy()
    if served.dc_lines == "scheduled":
        return replace(served, dispatch_mw=dispatch_mw)
    return replace(
        served, dispatch_range_mw=(dispatch_mw, dispatch_mw)
    )  # the energy market finds their flows


def assessed(planned: Study, cleared: Result, method: Method, options: Options) -> Result:
    others = (
        table["reserve_mw"].add_prefix(prefix)
        for prefix, table in (("demand", cleared.interruptible), ("storage", cleared.storage))
    )
    awards_mw = pd.Series(
        {key: mw for own in (cleared.generators["reserve_mw"], *others) for key, mw in own.items()}
    )
    result = clearing.evaluate(planned, awards_mw, method, **vars(replace(options, time_limit_s=None)))
    raise_interrupt(result.stop_reason)
    return result
