"""Which files in a folder belong to its earlier result. Its report.html lists them, with their digests."""

import hashlib
import os
import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

from ...errors import InputError
from .files import WOULD_OVERWRITE

_HEAD_BYTES = 16_384
_LISTING = re.compile(r'<meta name="gridreserve-files" content="([^"]*)">')
_ENTRY = re.compile(r"(\w+\.(?:csv|svg)):(\w+)", re.ASCII)  # a bare name, which cannot leave the folder


def list_files(files: Mapping[str, bytes]) -> str:
    return " ".join(f"{name}:{_digest(content)}" for name, content in files.items())


def spare_inputs(folder: Path, names: Iterable[str]) -> None:
    """A table that no earlier result wrote is the user's own."""
    listed = _listed(folder)
    if listed is None and os.path.exists(folder / "result.json"):
        return  # the report was handed on, and the result's tables stayed
    for name in names:
        if name.endswith(".csv") and name not in (listed or ()) and os.path.exists(folder / name):
            raise InputError(WOULD_OVERWRITE, folder / name)


def left_over(folder: Path, names: Collection[str]) -> list[str]:
    """The earlier result's files that are not among `names`, unless the user has edited them."""
    listed = _listed(folder) or {}
    return [name for name in listed if name not in names and _digest(_read(folder / name)) == listed[name]]


def _listed(folder: Path) -> dict[str, str] | None:
    found = _LISTING.search(_read(folder / "report.html", _HEAD_BYTES).decode(errors="replace"))
    return dict(_ENTRY.findall(found[1])) if found else None


def _read(file: Path, most_bytes: int = -1) -> bytes:
    try:
        with file.open("rb") as stream:
            return stream.read(most_bytes)
    except OSError:
        return b""


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
