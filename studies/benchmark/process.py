"""Runs one command as a process of its own, and measures its time and memory."""

import subprocess
import tempfile
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from time import perf_counter
from typing import IO

import psutil

_SAMPLE_S = 0.02
_SAMPLES_PER_CENSUS = 10  # looking for new processes costs far more than a sample, and would slow the run


@dataclass(frozen=True, kw_only=True)
class Measured:
    exit_status: int | None  # None if it was killed for being late; negative for a signal
    seconds: float
    peak_mib: float  # resident, summed over all its processes
    stdout: str
    stderr: str


def measure(command: Sequence[str], kill_after_s: float) -> Measured:
    """No process of the command outlives this call, even on Ctrl-C."""
    with tempfile.TemporaryFile() as stdout, tempfile.TemporaryFile() as stderr:
        ends, peak_bytes, samples = [], 0, 0
        started = perf_counter()
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr)
        family = {psutil.Process(process.pid)}
        try:
            waiter = threading.Thread(target=_note_end, args=(process, ends), daemon=True)
            waiter.start()
            while waiter.is_alive() and perf_counter() - started < kill_after_s:
                if samples % _SAMPLES_PER_CENSUS == 0:
                    family = _with_children(family)
                peak_bytes, samples = max(peak_bytes, sum(map(_resident_bytes, family))), samples + 1
                waiter.join(_SAMPLE_S)
            exit_status, ended = ends[0] if ends else (None, perf_counter())
        finally:
            for member in _with_children(family):
                with suppress(psutil.Error):
                    member.kill()
            process.wait()
        return Measured(
            exit_status=exit_status,
            seconds=ended - started,
            peak_mib=peak_bytes / 2**20,
            stdout=_text(stdout),
            stderr=_text(stderr),
        )


def _note_end(process: subprocess.Popen, ends: list[tuple[int, float]]) -> None:
    ends.append((process.wait(), perf_counter()))


def _with_children(family: set[psutil.Process]) -> set[psutil.Process]:
    """Those already known are kept, since a crash orphans them. psutil notices an id that was reused."""
    living = {member for member in family if member.is_running()}
    for member in list(living):
        with suppress(psutil.Error):
            living.update(member.children(recursive=True))
    return living


def _resident_bytes(process: psutil.Process) -> int:
    try:
        return process.memory_info().rss
    except psutil.Error:
        return 0


def _text(file: IO[bytes]) -> str:
    file.seek(0)
    return file.read().decode(errors="replace")
