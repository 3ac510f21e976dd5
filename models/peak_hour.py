"""A test system has no hour of its own. For a command of one hour, it stands at its highest load."""

from dataclasses import replace

import pandas as pd

from .hourly_study import with_limits
from .study import Study


def at_peak(study: Study) -> Study:
    """With the loads and limits of that hour, and every unit on. The hourly data stay."""
    hourly, network, zones = study.hourly, study.network, study.zones
    assert hourly and hourly.load_mw is not None and hourly.min_mw is not None and hourly.max_mw is not None
    peak = int(hourly.load_mw.sum(axis=1).argmax())
    network = replace(network, buses=replace(network.buses, load_mw=hourly.load_mw[peak]))
    if hourly.zone_min_mw is not None and not hourly.zones_are_rule:
        zones = tuple(replace(z, min_mw=float(hourly.zone_min_mw[peak, at])) for at, z in enumerate(zones))
    hour = with_limits(replace(study, network=network, zones=zones), hourly.min_mw[peak], hourly.max_mw[peak])
    uncut = {at: bid for at, bid in enumerate(study.bids) if bid != hour.bids[at]}
    name = hour_name(hourly.time, peak)
    said = f"A command for one hour takes {name}, which has the highest load, with every unit on."
    return replace(hour, hourly=replace(hourly, uncut_bids=uncut), assumptions=(*study.assumptions, said))


def hour_name(time: pd.Index, row: int) -> str:
    return f"{time[row]:%Y-%m-%d %H:%M}" if isinstance(time, pd.DatetimeIndex) else f"hour {time[row]}"
