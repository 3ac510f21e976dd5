"""Which files we wrote, and nobody has changed.

A sealed file holds its own digest. A result's report.html also lists the files beside it, with theirs.
"""

import hashlib
import re
from collections.abc import Mapping
from pathlib import Path

_MARK, _DIGITS = "gridreserve-seal:", 16
BLANK_SEAL = _MARK + "0" * _DIGITS
_SEAL = re.compile(rf"{_MARK}\w{{{_DIGITS}}}".encode())
_LISTING = re.compile(rb'<meta name="gridreserve-files" content="([^"]*)">')
# A bare name, which cannot leave the folder.
_ENTRY = re.compile(r"(\w+\.(?:csv|svg|tex|json)):(\w+)", re.ASCII)
_ONE_LINE_OF_JSON = re.compile(rb'\{"[^\n]*\}\n')


def sealed(content: bytes) -> bytes:
    """`content` holds a BLANK_SEAL."""
    return content.replace(BLANK_SEAL.encode(), (_MARK + _digest(content)).encode(), 1)


def has_whole_seal(content: bytes) -> bool:
    blank, seals = _SEAL.subn(BLANK_SEAL.encode(), content, count=1)
    return seals == 1 and sealed(blank) == content


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:_DIGITS]


def content_of(file: Path) -> bytes:
    """Empty for whatever cannot be read, which is then no file of ours."""
    try:
        return file.read_bytes() if file.is_file() else b""
    except OSError:
        return b""


def list_files(files: Mapping[str, bytes]) -> str:
    return " ".join([*(f"{name}:{_digest(content)}" for name, content in files.items()), BLANK_SEAL])


def listed_files(folder: Path) -> dict[str, bool]:
    """The files of the earlier result, and whether each is unchanged. Empty if there is no report of ours."""
    report = content_of(folder / "report.html")
    if not (listing := _LISTING.search(report)):
        return {}
    entries = _ENTRY.findall(listing[1].decode(errors="replace"))
    listed = {name: _digest(content_of(folder / name)) == known for name, known in entries}
    if "result.json" in listed:
        return listed | {"report.html": has_whole_seal(report)}
    # Before 0.3.0 these two had no digest, so their form has to do.
    is_as_written = bool(_ONE_LINE_OF_JSON.fullmatch(content_of(folder / "result.json")))
    return listed | {"report.html": report.rstrip().endswith(b"</html>"), "result.json": is_as_written}
