"""A load profile: a row an hour."""

from typing import TYPE_CHECKING

from ..tables.cells import as_text
from ..tables.headers import LOAD_ALIASES, TIME_HEADERS, simplify
from ..tables.reader import Source, read_table

if TYPE_CHECKING:
    import pandas as pd

_MOST = {"load_mw": float("inf"), "load_factor": 10.0}  # a factor of 85 is a percentage without its sign


def read_load_profile(source: Source) -> "pd.DataFrame":
    """A table with `load_mw`, the system's total, or `load_factor`, a multiple of the case's load.

    The result has that column and is indexed by `hour`, from 1. Columns such as label, time, date and hour
    are joined as text into a column `label`. `attrs["notices"]` says what was ignored.
    """
    import pandas as pd

    from ..risk.hourly import is_hourly

    table = read_table(
        source,
        [],
        ["load_mw", "load_factor"],
        what="load",
        aliases=LOAD_ALIASES,
        ignored=TIME_HEADERS,
        tolerant=True,
    )
    if len(table.columns) > 1:
        raise table.error("give load_mw or load_factor, not both", column="load_factor")
    (name,) = table.columns
    profile = pd.DataFrame(
        {name: table.numbers(name, minimum=0, maximum=_MOST[name], fraction=name == "load_factor")},
        index=pd.RangeIndex(1, len(table) + 1, name="hour"),
    )
    sheet = table.sheet
    if labels := [at for at, header in enumerate(sheet.headers) if simplify(header) in TIME_HEADERS]:
        profile["label"] = [" ".join(map(as_text, row)).strip() for row in sheet.cells[:, labels]]
    uneven = f"{table.file}: the rows are not an hour apart, yet each counts as one hour in the totals."
    profile.attrs["notices"] = table.notices if is_hourly(table) else (*table.notices, uneven)
    return profile
