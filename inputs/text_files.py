"""A user's file as bytes or as text, in whichever encoding it was saved."""

import gzip
import json
import re
import zlib
from codecs import BOM_UTF8, BOM_UTF16_BE, BOM_UTF16_LE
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
_WIDE = ["utf-16", "utf-16-le", "utf-16-be", "utf-32"]  # these show in the bytes for certain
_CODE_PAGES = ["cp1252", "cp932", "gb18030", "cp949", "cp1251"]
_NOT_ASCII = re.compile(rb"[\x80-\xff]+")
# A word with a letter of two bytes. A lone accent is western, and digits tell nothing.
_TELLING_WORD = re.compile(rb"[A-Za-z]{0,20}(?:[\x80-\xff]{2}|[\x81-\x9f][@-~][\x81-\x9f])[@-\xff]*")
# Latin letters with two accents in a row at most, as in Güímar. chardet may take one such word for Cyrillic.
_WESTERN_WORD = re.compile(rb"(?=.*[A-Za-z])(?!.*[\xc0-\xff]{3})[A-Za-z\xc0-\xff]+")
# In Windows-1252, the ends of „Groß“ and of « été » happen to be valid UTF-8.
_ACCENT_AND_MARK = re.compile(rb"[\xc9-\xcd\xd2-\xe0\xe7-\xea][\x85\x91-\x94\x96\x97\x99\xa0\xae\xbb]{1,2}")
# What bytes of another encoding do not spell by chance: a Latin, a Cyrillic or an East Asian word.
_SURELY_UTF_8 = re.compile("[a-z][À-ž]|[À-ž][a-z]|[\u0400-\u04ff]{3}|[\u3040-\ud7a3]{2}")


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
        hint = "" if other == path.name else f"; did you mean {other}?"
        raise InputError(f"no such file{hint}", path) from None
    except (OSError, ValueError, EOFError, zlib.error) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}", path) from None
    check_limit(len(data), limit, "the file has", "bytes", path)
    return data


def decode(data: bytes, path: Path, encoding: str | None = None) -> str:
    """Text with \\n line ends, from `encoding`, or else from the encoding that its words show."""
    try:
        if data[:2000].count(0) > len(data[:2000]) / 20 or data.startswith((BOM_UTF16_LE, BOM_UTF16_BE)):
            text = data.decode(_detect(data[:2000], _WIDE, path), "replace")
        elif encoding and not data.startswith(BOM_UTF8):
            text = data.decode(encoding)
        else:
            text = _as_utf_8(data) or _from_code_page(data.removeprefix(BOM_UTF8), path)
    except LookupError:
        raise InputError(f"no encoding is called {encoding!r}; give one such as {ENCODINGS}") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        cause = f"this is not {encoding} text; try another encoding, such as {ENCODINGS}"
        raise InputError(cause, path, f"line {line}") from None
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _as_utf_8(data: bytes) -> str:
    """Or "", if it is not."""
    with suppress(UnicodeError):
        return data.decode()
    return ""


def _from_code_page(data: bytes, path: Path) -> str:
    """A file that two programs wrote to may be partly UTF-8. Only Windows-1252 can be told apart from it."""
    lines = {number: line for number, line in enumerate(data.splitlines(), 1) if not line.isascii()}
    # chardet gets only the words that tell. In a whole table, a few names would drown among the numbers.
    words = [*filterfalse(_as_utf_8, dict.fromkeys(_TELLING_WORD.findall(b"\n".join(lines.values()))))]
    is_western = all(map(_WESTERN_WORD.fullmatch, words))
    if is_western or (code_page := _detect(b" ".join(words), _CODE_PAGES, path)) == "cp1252":
        return _NOT_ASCII.sub(_western_as_utf_8, data).decode()
    in_utf_8 = {number: text for number, line in lines.items() if (text := _as_utf_8(line))}
    for number, text in in_utf_8.items():  # a few short names are valid UTF-8 by chance
        if _SURELY_UTF_8.search(text) or len(in_utf_8) >= len(lines) / 2:
            cause = f"this line is UTF-8, and others seem to be {code_page}: save the whole file as UTF-8"
            raise InputError(cause, path, f"line {number}")
    return data.decode(code_page, "replace")


def _western_as_utf_8(letters: re.Match[bytes]) -> bytes:
    is_utf_8 = _as_utf_8(letters[0]) and not _ACCENT_AND_MARK.fullmatch(letters[0])
    return letters[0] if is_utf_8 else letters[0].decode("cp1252", "replace").encode()


def _detect(sample: bytes, encodings: list[str], path: Path) -> str:
    import chardet

    if found := chardet.detect(sample, include_encodings=encodings, compat_names=False)["encoding"]:
        return found
    raise InputError("this is not a text file", path)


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
