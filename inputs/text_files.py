"""A user's file as bytes or as text, in whichever encoding it was saved."""

import gzip
import json
import re
import zlib
from contextlib import suppress
from itertools import filterfalse, islice
from os import PathLike
from pathlib import Path
from typing import Any

from ..errors import InputError
from . import limits
from .faults import check_limit
from .file_names import note_file

ENCODINGS = "cp932 (Japanese), gbk (Chinese), cp949 (Korean) or cp1251 (Cyrillic)"
_MARKED = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]  # these show in the bytes for certain
_UNMARKED = ["utf-8", "cp1252", "cp932", "gb18030", "cp949", "cp1251"]
# A word with a letter of two bytes. A lone accent is western, and digits tell nothing.
_TELLING_WORD = re.compile(rb"[A-Za-z]{0,20}(?:[\x80-\xff]{2}|[\x81-\x9f][@-~][\x81-\x9f])[@-\xff]*")
# Latin letters with two accents in a row at most, as in Güímar. chardet may take one such word for Cyrillic.
_WESTERN_WORD = re.compile(rb"(?=.*[A-Za-z])(?!.*[\xc0-\xff]{3})[A-Za-z\xc0-\xff]+")


def read_bytes(path: Path, limit: int = limits.FILE_BYTES) -> bytes:
    """A file that gzip has packed is unpacked, and the limit holds for what comes out."""
    note_file(path)
    try:
        if path.is_dir():
            raise IsADirectoryError("this is a folder, not a file")
        with path.open("rb") as file:
            unpacked = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
            data = b"".join(islice(iter(lambda: unpacked.read(limits.MB), b""), limit // limits.MB + 1))
    except FileNotFoundError:
        other = in_any_case(path.parent, path.name).name
        raise InputError("no such file" + f"; did you mean {other}?" * (other != path.name), path) from None
    except (OSError, ValueError, EOFError, zlib.error) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}", path) from None
    check_limit(len(data), limit, "the file has", "bytes", path)
    return data


def decode(data: bytes, path: Path, encoding: str | None = None) -> str:
    """Text with \\n line ends, from `encoding`, or else from the encoding that its words show."""
    if not (found := _find_encoding(data)):
        raise InputError("this is not a text file", path)
    try:
        text = data.decode(encoding) if encoding and found not in _MARKED else data.decode(found, "replace")
    except LookupError:
        raise InputError(f"no encoding is called {encoding!r}; give one such as {ENCODINGS}") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        cause = f"this is not {encoding} text; try another encoding, such as {ENCODINGS}"
        raise InputError(cause, path, f"line {line}") from None
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _find_encoding(data: bytes) -> str | None:
    """chardet gets only the words that tell. In a whole table, a few names would drown among the numbers."""
    sample = data[:2000]
    if sample.count(0) <= len(sample) / 20:  # else it is UTF-16, UTF-32 or no text
        lines = [] if data.isascii() else filterfalse(bytes.isascii, data.splitlines())
        words = dict.fromkeys(_TELLING_WORD.findall(b"\n".join(lines)))
        if all(map(_WESTERN_WORD.fullmatch, words)):
            return "cp1252"
        sample = b" ".join(words)
    import chardet

    return chardet.detect(sample, include_encodings=_MARKED + _UNMARKED, compat_names=False)["encoding"]


def read_text(path: Path, limit: int = limits.FILE_BYTES) -> str:
    return decode(read_bytes(path, limit), path)


def parse_json(text: str, file: Path | str, **options: Any) -> Any:
    try:
        return json.loads(text, **options)
    except json.JSONDecodeError as error:
        raise InputError(f"this is not valid JSON: {error.msg}", file, f"line {error.lineno}") from None
    except RecursionError:
        raise InputError("this JSON is nested too deeply", file) from None


def in_any_case(folder: Path, name: str) -> Path:
    """What was written on Windows may spell a name in any case: RTS-GMLC's pointers say HYDRO for Hydro."""
    for part in name.replace("\\", "/").split("/"):
        path = folder / part
        with suppress(OSError, ValueError):
            if not path.exists():
                path = next((other for other in folder.iterdir() if other.name.lower() == part.lower()), path)
        folder = path
    return folder


def plain_suffix(file: object) -> str:
    """In small letters, and of case.m.gz it is .m. A DataFrame has none."""
    return Path(str(file).lower().removesuffix(".gz")).suffix if isinstance(file, str | PathLike) else ""
