"""A user's file as bytes or as text, in whichever encoding it was saved."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError
from . import limits

_MARKS = (  # UTF-32's mark begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
ENCODINGS = "cp932 (Japanese), gbk (Chinese), cp949 (Korean) or cp1251 (Cyrillic)"
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_WESTERN_RUN = re.compile(f"[{''.join(_STRAY_BYTES.values())}]{{2,}}")


def read_bytes(path: Path, limit: int = limits.FILE_BYTES) -> bytes:
    try:
        if path.is_dir():
            raise InputError("this is a folder, not a file", path)
        data = bytearray()
        with path.open("rb") as file:
            too_large = path.stat().st_size > limit
            while not too_large and (chunk := file.read(limits.MB)):  # a pipe has no size to ask for
                data += chunk
                too_large = len(data) > limit
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError("no such file" + _other_case(path), path) from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}", path) from None
    if too_large:
        raise InputError(f"the file is larger than the limit of {limit // limits.MB} MB", path)
    return bytes(data)


def decode(data: bytes, path: Path, encoding: str | None = None) -> str:
    """Text with \\n line ends, from `encoding`, or else from UTF-8, UTF-16, UTF-32 or cp1252."""
    shown = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)
    try:
        text = data.decode(shown or ("utf-8" if data.startswith(codecs.BOM_UTF8) else encoding) or "utf-8")
    except LookupError:
        raise InputError(f"no encoding is called {encoding!r}; give one such as {ENCODINGS}") from None
    except UnicodeError as error:
        if shown:
            raise InputError(f"the file starts as {shown.upper()} text but is damaged", path) from None
        if encoding:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            cause = f"this is not {encoding} text; try another --encoding, such as {ENCODINGS}"
            raise InputError(cause, path, f"line {line}") from None
        # Byte by byte, so that a UTF-8 file which was edited as cp1252 keeps both kinds of letter.
        text = data.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)
    if len(re.findall("[\x00-\x08]", text[:2000])) > 2 + len(text[:2000]) // 20:
        raise InputError("this is not a text file", path)
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def is_garbled(text: str) -> bool:
    """Whether text has a run of signs that no western word has, as when another script is read as cp1252."""
    return any(len(run) > 2 or not run.isalpha() for run in _WESTERN_RUN.findall(text))


def read_text(path: Path, limit: int = limits.FILE_BYTES) -> str:
    return decode(read_bytes(path, limit), path)


@contextmanager
def in_file(path: Path | str) -> Iterator[None]:
    """Give the file to an error that names none."""
    try:
        yield
    except InputError as error:
        raise (error if error.file else InputError(error.cause, path, error.place)) from None


def _other_case(path: Path) -> str:
    """A study written on Windows may spell a file's name in any case."""
    with suppress(OSError):
        for other in path.parent.iterdir():
            if other.name != path.name and other.name.casefold() == path.name.casefold():
                return f"; did you mean {other.name}?"
    return ""


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
