"""The finished hours of a run, a line of JSON each, so that it can resume after a kill.

The first line holds a digest of each input. A line that cannot be read is an hour still to be cleared.
"""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Self

from pydantic import TypeAdapter

from ...common import FORMAT, VERSION
from ...common.locks import locked
from ...errors import InputError
from .fingerprint import Fingerprint, version_in
from .rows import Hour

FILE_NAME = "finished_hours.jsonl"
_RESTART = "Choose another folder, or discard them with --restart"
_LOCK_NAME = ".finished_hours.lock"
_HOUR = TypeAdapter(Hour)


class Journal:
    """Use it in `with`. With `restart`, earlier hours stay until the first new one is added."""

    def __init__(self, folder: Path, fingerprint: Fingerprint, restart: bool) -> None:
        self.file = folder / FILE_NAME
        self._fingerprint = fingerprint
        self._restart = restart
        self._kept_bytes = 0  # up to the end of the last whole line

    def __enter__(self) -> Self:
        with self._explained(), ExitStack() as stack:
            self.file.parent.mkdir(parents=True, exist_ok=True)
            try:
                stack.enter_context(locked(self.file.with_name(_LOCK_NAME)))
            except TimeoutError:
                raise InputError("another run is storing its hours here", self.file) from None
            self._stream = self.file.open("a+b", buffering=0)
            self._lock = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stream.close()
        with self._lock, suppress(OSError):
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

    def add(self, hours: Sequence[Hour]) -> None:
        header = [] if self._kept_bytes else [{"format": FORMAT, "inputs": self._fingerprint.digests()}]
        records = [*header, *map(asdict, hours)]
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
        if changed := self._fingerprint.changes_since(stored := _inputs_in(header, self.file)):
            cause = (
                f"cannot resume: since these hours were cleared, there are changes in {', '.join(changed)}"
            )
            if (release := version_in(stored)) != VERSION:
                cause += (
                    f". If you changed nothing, {release} read less of the files: finish with that version"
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


def stored_inputs(folder: Path) -> dict[str, str] | None:
    """The digests with which the hours in this folder were begun, if there are any."""
    with suppress(OSError), (folder / FILE_NAME).open("rb") as lines:
        if (header := lines.readline()).endswith(b"\n"):
            return _inputs_in(header, folder / FILE_NAME)
    return None


def _inputs_in(header: bytes, file: Path) -> dict[str, str]:
    try:
        version_in(stored := json.loads(header)["inputs"])
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"the stored hours are damaged. {_RESTART}", file, "line 1") from None
    return stored


def _decoded(line: bytes) -> Hour | None:
    try:
        return _HOUR.validate_python(json.loads(line))
    except ValueError:
        return None
