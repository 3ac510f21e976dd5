"""The finished hours of a run, a line of JSON each, so that it can resume after a kill.

The first line holds a digest of each input. A line that cannot be read is an hour still to be cleared.
"""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, fields, is_dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from ...common import FORMAT
from ...errors import InputError
from .hour import Hour, Row

FILE_NAME = "finished_hours.jsonl"
_RESTART = "Choose another folder, or discard them with --restart"


class Store:
    """Use it in `with`. With `restart`, earlier hours stay until the first new one is added."""

    def __init__(self, folder: Path, inputs: Mapping[str, Any], restart: bool) -> None:
        self.file = folder / FILE_NAME
        self._digests = {name: _digest(value, {}).hex() for name, value in inputs.items()}
        self._restart = restart
        self._kept_bytes = 0  # up to the end of the last whole line

    def __enter__(self) -> Self:
        with self._explained():
            self.file.parent.mkdir(parents=True, exist_ok=True)
            self._stream = self.file.open("a+b", buffering=0)
            _lock(self._stream.fileno(), self.file)
        return self

    def __exit__(self, *_: object) -> None:
        self._stream.close()
        with suppress(OSError):
            if not self.file.stat().st_size:
                self.file.unlink()

    def finished(self) -> Iterator[Hour]:
        """To be read through before any hour is added."""
        with self._explained(), self.file.open("rb") as lines:
            header = lines.readline()
            if self._restart or not header.endswith(b"\n"):
                return
            self._require_same_inputs(header)
            self._kept_bytes = len(header)
            for line in lines:
                if line.endswith(b"\n"):
                    self._kept_bytes += len(line)
                    if hour := _decoded(line):
                        yield hour

    def add(self, hour: Hour) -> None:
        records = [{"format": FORMAT, "inputs": self._digests}] * (not self._kept_bytes) + [asdict(hour)]
        text = "".join(json.dumps(record) + "\n" for record in records).encode()
        with self._explained():
            self._stream.truncate(self._kept_bytes)
            try:
                written = 0
                while written < len(text):  # a disk that fills takes a part first
                    written += self._stream.write(text[written:])
                os.fsync(self._stream.fileno())
            except OSError:
                self._stream.truncate(self._kept_bytes)
                raise
        self._kept_bytes += len(text)

    def _require_same_inputs(self, header: bytes) -> None:
        try:
            stored = json.loads(header)["inputs"]
            changed = [name for name, digest in self._digests.items() if stored.get(name) != digest]
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"the stored hours are damaged. {_RESTART}", self.file, "line 1") from None
        if changed:
            cause = (
                f"cannot resume: since these hours were cleared, there are changes in {', '.join(changed)}"
            )
            raise InputError(f"{cause}. {_RESTART}", self.file)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            reason = (error.strerror or str(error)).lower()
            cause = f"cannot store the hours: {reason}. The same command resumes from those stored so far"
            raise InputError(cause, self.file) from error


def _lock(descriptor: int, file: Path) -> None:
    """Keeps a second run out until this process ends, where the file system has locks."""
    with suppress(ImportError, OSError):
        import fcntl

        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError("another run is storing its hours here", file) from None


def _decoded(line: bytes) -> Hour | None:
    try:
        record = json.loads(line)
        return Hour(int(record["number"]), tuple(Row(**row) for row in record["rows"]))
    except (ValueError, KeyError, TypeError):
        return None


def _digest(value: Any, known: dict[int, bytes]) -> bytes:
    """Of the content alone, which a pickle is not. `known` spares the parts that many scenarios share."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, int | float):
        return repr(float(value)).encode()
    if isinstance(value, np.ndarray):
        return hashlib.sha256(value.astype(float).tobytes()).digest()
    if is_dataclass(value):
        if id(value) not in known:
            known[id(value)] = _digest([getattr(value, field.name) for field in fields(value)], known)
        return known[id(value)]
    if isinstance(value, Mapping | frozenset):
        value = sorted(value.items() if isinstance(value, Mapping) else value)
    if isinstance(value, list | tuple):
        return hashlib.sha256(b",".join(_digest(item, known) for item in value)).digest()
    return repr(value).encode()
