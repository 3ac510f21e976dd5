"""A file that holds its own digest, which shows that we wrote it and that it is unchanged."""

import hashlib
import re
from pathlib import Path

_MARK, _DIGITS = "gridreserve-seal:", 16
BLANK_SEAL = _MARK + "0" * _DIGITS
_SEAL = re.compile(rf"{_MARK}\w{{{_DIGITS}}}".encode())


def sealed(content: bytes) -> bytes:
    """`content` holds a BLANK_SEAL."""
    return content.replace(BLANK_SEAL.encode(), (_MARK + digest(content)).encode(), 1)


def has_whole_seal(content: bytes) -> bool:
    blank, seals = _SEAL.subn(BLANK_SEAL.encode(), content, count=1)
    return seals == 1 and sealed(blank) == content


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:_DIGITS]


def content_of(file: Path) -> bytes:
    """Empty for whatever cannot be read, which is then no file of ours."""
    try:
        return file.read_bytes() if file.is_file() else b""
    except OSError:
        return b""
