"""Measures the figures of docs/speed.md and writes them there."""

import os
import re
import sys
from argparse import ArgumentParser
from math import inf
from pathlib import Path
from pkgutil import resolve_name

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does, and before numpy loads

from gridreserve import __version__

from .sections import Effort

PAGE = Path("docs/speed.md")
SECTIONS = {  # each is imported only if it is run, since some need other libraries
    "machine": "machine:run",
    "interval": "yardstick:run",
    "grids": "clearing:grids",
    "hard": "clearing:hard",
    "library": "library:run",
    "pypsa": "peer:run",
    "textbook": "clearing:textbook",
    "co-optimize": "clearing:co_optimized",
    "bus-caps": "bus_caps:run",
    "solvers": "clearing:solvers",
    "start-up": "clearing:start_up",
    "frontier": "frontier:run",
    "all-states": "all_states:run",
    "horizon": "horizon:run",
    "commitment": "commitment:run",
    "days": "days:run",
    "resources": "days:resources",
    "risk": "risk:run",
    "sizing": "sizing:run",
    "reading": "reading:run",
}


def store(name: str, text: str) -> None:
    """Between the section's two marks on the page. The release that was measured goes under its heading."""
    text = re.sub(r"\A## .*\n", rf"\g<0>\nMeasured with gridreserve {__version__}.\n", text)
    before, start, rest = PAGE.read_text("utf-8").partition(f"<!-- {name} -->\n")
    if start:  # the page gives some sections only in short
        PAGE.write_text(f"{before}{start}{text.strip()}\n{rest[rest.index('<!-- end -->') :]}", "utf-8")


def run_section(name: str, effort: Effort, is_stored: bool) -> None:
    pieces, text = resolve_name(f"{__package__}.{SECTIONS[name]}")(effort), ""
    for piece in [pieces.strip() + "\n"] if isinstance(pieces, str) else pieces:
        print(piece, end="", flush=True)
        text += piece
        if is_stored:
            store(name, text)
    print("" if text else f"No study of the section {name} was chosen.\n", flush=True)


def names(text: str) -> tuple[str, ...]:
    return tuple(text.split(","))


def main() -> None:
    parser = ArgumentParser("python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("sections", nargs="*", help=f"by default all: {', '.join(SECTIONS)}")
    add("--quick", action="store_true", help="one run of each, and smaller examples")
    add("--most-buses", type=int, default=inf, metavar="N", help="leave out larger grids")
    add("--only", type=names, default=(), metavar="NAME,...", help="only these studies or cases")
    add("--also", type=names, default=(), metavar="NAME,...", help="these too, whatever their size")
    add("--time-limit", type=float, dest="time_limit_s", metavar="SECONDS", help="of one clearing")
    add("--reuse-sweeps", action="store_true", help="take the sweeps that an earlier run has timed")
    add("--resume", action="store_true", help="library: keep the rows of earlier runs, and add the others")
    add("--gap", type=float, default=Effort.gap, help="library: the gap at which a run ends")
    add("--show", action="store_true", help="print the figures, and leave the page as it is")
    given = vars(parser.parse_args())
    sections, is_stored = given.pop("sections"), not given.pop("show")
    if unknown := set(sections) - set(SECTIONS):
        sys.exit(f"There is no section {unknown.pop()}. Choose from {', '.join(SECTIONS)}.")
    for name in sections or SECTIONS:
        run_section(name, Effort(**given), is_stored)


if __name__ == "__main__":
    main()
