"""Whether a name is that of a test system."""

from contextlib import suppress
from os import PathLike
from os.path import isdir, isfile
from pathlib import Path

from ..text_files import read_text

PGLIB_UC = "pglib-uc:"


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


def in_any_case(folder: Path, name: str) -> Path:
    """RTS-GMLC was written on a system that ignores letter case: its pointers say HYDRO for Hydro."""
    for part in name.replace("\\", "/").split("/"):
        path = folder / part
        with suppress(OSError, ValueError):
            if not path.exists():
                path = next((other for other in folder.iterdir() if other.name.lower() == part.lower()), path)
        folder = path
    return folder


def rts_folder(path: Path) -> Path | None:
    """The folder of the source tables, given itself, the `RTS_Data` that holds it, or the whole download."""
    folders = (in_any_case(path, name) for name in ("SourceData", "RTS_Data/SourceData", ".") if isdir(path))
    names = ("timeseries_pointers.csv", "gen.csv")
    return next((folder for folder in folders for name in names if isfile(in_any_case(folder, name))), None)
