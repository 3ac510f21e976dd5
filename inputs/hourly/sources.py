"""Whether a name is that of a test system. Its reader, which needs pandas, is imported only then."""

from contextlib import suppress
from os import PathLike
from os.path import isdir, isfile
from pathlib import Path
from typing import TYPE_CHECKING

from ..text_files import read_text

if TYPE_CHECKING:
    from .system import System

PGLIB_UC = "pglib-uc:"


def system_name(source: object) -> str | None:
    """What to call the test system at `source`; None if it is something else."""
    if not isinstance(source, str | PathLike):
        return None
    text = str(source)
    if text.lower().startswith(PGLIB_UC):
        return text[len(PGLIB_UC) :]
    if _rts_folder(Path(text)):
        return "RTS-GMLC"
    is_json = text.lower().endswith(".json") and isfile(text)
    return Path(text).stem if is_json and '"thermal_generators"' in read_text(Path(text)) else None


def read_system(source: object) -> "System | None":
    if system_name(source) is None:
        return None
    text = str(source)
    if folder := _rts_folder(Path(text)):
        from .rts_gmlc import read_rts_gmlc

        return read_rts_gmlc(folder)
    from .pglib_uc import instance_path, read_pglib_uc

    return read_pglib_uc(instance_path(text) if text.lower().startswith(PGLIB_UC) else Path(text))


def in_any_case(folder: Path, name: str) -> Path:
    """RTS-GMLC was written on a system that ignores letter case: its pointers say HYDRO for Hydro."""
    for part in name.replace("\\", "/").split("/"):
        path = folder / part
        with suppress(OSError, ValueError):
            if not path.exists():
                path = next((other for other in folder.iterdir() if other.name.lower() == part.lower()), path)
        folder = path
    return folder


def _rts_folder(path: Path) -> Path | None:
    """`RTS_Data`, given itself, the download that holds it, or its `SourceData`."""
    if not isdir(path):
        return None
    folders = (path, in_any_case(path, "RTS_Data"), path.resolve().parent)
    candidates = folders if path.resolve().name.lower() == "sourcedata" else folders[:2]
    return next((folder for folder in candidates if isdir(in_any_case(folder, "SourceData"))), None)
