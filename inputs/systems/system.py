"""A source with hours of its own, such as a test system, and the parts of a study that it brings."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from os.path import isdir, isfile
from pathlib import Path
from typing import Any

from ...models.hourly import Hourly, ThermalUnit
from ...models.hourly_study import at_peak
from ...models.study import Study, Zone
from ..grids.case import Case
from ..hourly.errors.record import Published
from ..text_files import in_any_case, read_text

PGLIB_UC = "pglib-uc:"


@dataclass(frozen=True, kw_only=True, eq=False)
class System:
    case: Case  # the hour of highest load, with every unit on
    hourly: Hourly
    thermal_units: tuple[ThermalUnit, ...]
    zones: tuple[Zone, ...] = ()
    outages: Mapping[str, Any] = field(default_factory=dict)  # keys of that section, for a study with none
    reserve: Mapping[str, Any] = field(default_factory=dict)  # keys of that section, where a study has none
    one_hour: Callable[[Study], Study] = at_peak  # what a command for one hour takes
    sellers: tuple[int, ...] | None = None  # the generators that get default offers, if not all
    who_sells: str = ""  # the same in words
    published: Published | None = None
    assumptions: tuple[str, ...] = ()


def system_name(source: object) -> str | None:
    """What to call the test system at `source`; None if it is something else."""
    if not isinstance(source, str | PathLike):
        return None
    text = str(source)
    if text.lower().startswith(PGLIB_UC):
        return text[len(PGLIB_UC) :]
    if rts_folder(Path(text)):
        return "RTS-GMLC"
    is_json = text.lower().endswith(".json") and isfile(text)
    return Path(text).stem if is_json and '"thermal_generators"' in read_text(Path(text)) else None


def rts_folder(path: Path) -> Path | None:
    """The folder of the source tables, given itself, the `RTS_Data` that holds it, or the whole download."""
    folders = (in_any_case(path, name) for name in ("SourceData", "RTS_Data/SourceData", ".") if isdir(path))
    names = ("timeseries_pointers.csv", "gen.csv")
    return next((folder for folder in folders for name in names if isfile(in_any_case(folder, name))), None)
