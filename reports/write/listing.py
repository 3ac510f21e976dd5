"""Which files in a folder we wrote, and nobody has changed. Its report.html lists them, with digests."""

import re
from collections.abc import Mapping
from pathlib import Path

from .seal import BLANK_SEAL, content_of, digest, has_whole_seal

_LISTING = re.compile(rb'<meta name="gridreserve-files" content="([^"]*)">')
_ENTRY = re.compile(r"(\w+\.(?:csv|svg|json)):(\w+)", re.ASCII)  # a bare name, which cannot leave the folder
_ONE_LINE_OF_JSON = re.compile(rb'\{"[^\n]*\}\n')


def list_files(files: Mapping[str, bytes]) -> str:
    return " ".join([*(f"{name}:{digest(content)}" for name, content in files.items()), BLANK_SEAL])


def listed_files(folder: Path) -> dict[str, bool]:
    """The files of the earlier result, and whether each is unchanged. Empty if there is no report of ours."""
    report = content_of(folder / "report.html")
    if not (listing := _LISTING.search(report)):
        return {}
    entries = _ENTRY.findall(listing[1].decode(errors="replace"))
    listed = {name: digest(content_of(folder / name)) == known for name, known in entries}
    if "result.json" in listed:
        return listed | {"report.html": has_whole_seal(report)}
    # Before 0.3.0 these two had no digest, so their form has to do.
    is_as_written = bool(_ONE_LINE_OF_JSON.fullmatch(content_of(folder / "result.json")))
    return listed | {"report.html": report.rstrip().endswith(b"</html>"), "result.json": is_as_written}
