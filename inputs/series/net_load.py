"""Load and generation from time series, ready for sizing."""

from os import PathLike
from pathlib import Path
from typing import Unpack

import pandas as pd

from ...common.lists import shortened
from ...errors import InputError
from ...risk.sizing import NetLoad
from ..file_names import with_short_file_names
from .options import Names, SeriesOptions, as_names, checked
from .placing import no_local_zone
from .reader import Sources, as_sources, read_with


@with_short_file_names
def read_net_load(
    sources: Sources,
    *,
    load: Names,
    renewable: Names = (),
    conventional: Names = (),
    other_generation: Names = (),
    **reading: Unpack[SeriesOptions],
) -> NetLoad:
    """Read files or DataFrames. A column is named by its header or a unique part; several are summed.

    `conventional` gives the spectrum, and with `other_generation` completes the 3% + 3% rule.
    """
    roles = {
        "load": as_names(load),
        "renewable": as_names(renewable),
        "conventional": as_names(conventional),
        "other_generation": as_names(other_generation),
    }
    loads, renewables, conventionals, others = roles.values()
    if not loads:
        raise InputError("no column was named as the load")
    found = as_sources(sources)
    names = [*loads, *renewables, *conventionals, *others]
    series = read_with(found, names, checked(reading), loads)
    table = series.table

    def total(names: list[str]) -> pd.Series:
        return pd.Series(table[names].to_numpy().sum(axis=1), index=table.index)

    files = [Path(source).name for source in found if isinstance(source, str | PathLike)]
    if not series.is_local:
        raise no_local_zone(", ".join(files))
    return NetLoad(
        load_mw=total(loads),
        renewable_mw=table.loc[:, renewables],
        conventional_mw=total(conventionals) if conventionals else None,
        other_generation_mw=total(others) if others else None,
        spikes=series.spikes,
        name=shortened(files, 1 if len(files) > 2 else 2) or "net load",
        headers={role: [series.headers[name] for name in names] for role, names in roles.items()},
        notices=series.notices,
        is_unchecked=True,
    )
