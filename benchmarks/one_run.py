"""One `clear` command in a process of its own, with the time of its first answer."""

import json
import logging
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

_GRACE_SHARE, _GRACE_S = 0.25, 60  # past its time limit, a run is killed


@dataclass(frozen=True, kw_only=True)
class Clearing:
    seconds: float
    peak_mib: float
    first_s: float | None = None  # from the start of the process, as `seconds` is
    scenarios: int | None = None
    objective: float | None = None
    gap: float | None = None
    fault: str | None = None  # why it did not reach the gap that was asked for

    @property
    def first_answer(self) -> str:
        return "none" if self.first_s is None else f"{self.first_s:.1f}"

    @property
    def ending(self) -> str:
        gap = None if self.gap is None else f"{self.gap:.3%}"
        return ", ".join(filter(None, [gap, self.fault and self.fault.replace("_", " ")]))


def time_clearing(study: object, limit_s: float, *flags: object) -> Clearing:
    """For the listed outages, without sampling. A run that fails is returned with its fault."""
    from gridreserve.studies.benchmark.process import measure  # the timed process does without

    from .sections import LISTED_ONLY

    words = ["clear", study, "--json", *LISTED_ONLY, "--time-limit", limit_s, *flags]
    with TemporaryDirectory() as folder:
        stamp, started = Path(folder, "first-answer"), time.time()
        command = [sys.executable, "-P", __file__, stamp, *words]
        measured = measure(list(map(str, command)), limit_s * (1 + _GRACE_SHARE) + _GRACE_S)
        first_s = stamp.stat().st_mtime - started if stamp.exists() else measured.seconds
    if measured.exit_status not in (0, 1) or not measured.stdout:
        print(measured.stderr, file=sys.stderr)
        fault = {None: "killed for being late", 2: "refused"}.get(measured.exit_status, "crashed")
        return Clearing(seconds=measured.seconds, peak_mib=measured.peak_mib, fault=fault)
    result = json.loads(measured.stdout)
    fault = None if result["status"] == "optimal" else result.get("stop_reason") or result["status"]
    return Clearing(
        seconds=measured.seconds,
        peak_mib=measured.peak_mib,
        first_s=None if result.get("objective") is None else first_s,
        scenarios=len(result["scenarios"]) if "scenarios" in result else None,
        objective=result.get("objective"),
        gap=result.get("gap"),
        fault=fault,
    )


class _FirstAnswer(logging.Handler):
    """Makes a file when the iteration log first shows an incumbent."""

    def __init__(self, stamp: Path) -> None:
        super().__init__()
        self._stamp = stamp

    def emit(self, record: logging.LogRecord) -> None:
        iteration = getattr(record, "iteration", None)
        if iteration and iteration.incumbent is not None and not self._stamp.exists():
            self._stamp.touch()


if __name__ == "__main__":
    from gridreserve.cli import main

    log = logging.getLogger("gridreserve.benders")
    log.addHandler(_FirstAnswer(Path(sys.argv.pop(1))))
    log.setLevel(logging.INFO)
    sys.exit(main())
