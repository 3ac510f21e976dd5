"""Measures the figures of docs/speed.md and writes them there."""

import os
import sys
from argparse import ArgumentParser
from math import inf
from pathlib import Path
from pkgutil import resolve_name

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does, and before numpy loads

from .sections import Effort

PAGE = Path("docs/speed.md")
SECTIONS = {  # each is imported only if it is run, since some need other libraries
    "machine": "machine:run",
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
    "horizon": "horizon:run",
    "risk": "risk:run",
    "sizing": "sizing:run",
    "reading": "reading:run",
}


def store(name: str, text: str) -> None:
    before, start, rest = PAGE.read_text("utf-8").partition(f"<!-- {name} -->\n")
    PAGE.write_text(f"{before}{start}{text}\n{rest[rest.index('<!-- end -->') :]}", "utf-8")


parser = ArgumentParser("python -m benchmarks", description=__doc__)
parser.add_argument("sections", nargs="*", help=f"by default all: {', '.join(SECTIONS)}")
parser.add_argument("--quick", action="store_true", help="one run of each, and smaller examples")
parser.add_argument("--most-buses", type=int, default=inf, metavar="N", help="leave out larger grids")
parser.add_argument("--only", default="", metavar="NAME,...", help="these studies or cases")
parser.add_argument("--time-limit", type=float, metavar="SECONDS", help="of one clearing")
parser.add_argument("--show", action="store_true", help="print the figures, and leave the page as it is")
given = parser.parse_args()
if unknown := set(given.sections) - set(SECTIONS):
    sys.exit(f"There is no section {unknown.pop()}. Choose from {', '.join(SECTIONS)}.")
effort = Effort(
    quick=given.quick,
    most_buses=given.most_buses,
    only=tuple(given.only.split(",")),
    time_limit_s=given.time_limit,
)
for name in given.sections or SECTIONS:
    text = resolve_name(f"{__package__}.{SECTIONS[name]}")(effort).strip()
    print(text, end="\n\n", flush=True)
    if not given.show:
        store(name, text)
