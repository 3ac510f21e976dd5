"""A published test system: how its name is known, and the parts of a study that come with it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from os.path import isdir, isfile
from pathlib import Path
from typing import Any

from ...models.hourly import Hourly, ThermalUnit
from ...models.study import Zone
from ..grids.case import Case
from ..text_files import in_any_case, read_text

PGLIB_UC = "pglib-uc:"


@dataclass(frozen=True, kw_only=True, eq=False)
class System:
    case: Case  # the hour of highest load, with every unit on
    hourly: Hourly
    thermal_units: tuple[ThermalUnit, ...]
    zones: tuple[Zone, ...]
    outages: Mapping[str, Any]  # keys of that section, for a study that gives no outages
    reserve: Mapping[str, Any] = field(default_factory=dict)  # keys of that section, where a study has none
    sellers: tuple[int, ...] = ()  # the positions of the generators that get default offers
    who_sells: str = ""  # the same in words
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
