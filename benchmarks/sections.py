"""What the sections of docs/speed.md share. A section is a function from an `Effort` to Markdown.

A long one yields its Markdown in pieces, and each piece is printed and stored at once.
"""

import json
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from pathlib import Path
from typing import Any

from gridreserve.studies.benchmark.process import Measured, measure

LISTED_ONLY = "--no-all-states", "--max-samples", "0"  # no unlisted state is capped, or even sampled


@dataclass(frozen=True, kw_only=True)
class Effort:
    quick: bool = False
    most_buses: float = inf
    only: tuple[str, ...] = ()  # names of studies or cases
    also: tuple[str, ...] = ()  # taken whatever their size
    reuse_sweeps: bool = False
    resume: bool = False  # the library keeps the rows of earlier runs
    gap: float = 1e-3  # at which a run of the library ends
    time_limit_s: float | None = None  # of one clearing; None leaves it to the section

    @property
    def repeats(self) -> int:
        return 1 if self.quick else 3

    @property
    def timing(self) -> str:
        """For a section's text."""
        return (
            "Each time is from one run." if self.quick else f"Each time is the median of {self.repeats} runs."
        )

    def fits(self, buses: int) -> bool:
        return buses <= self.most_buses

    def choose(self, buses_by_name: Mapping[str, int]) -> list[str]:
        return [
            name
            for name, buses in buses_by_name.items()
            if name in self.also or (self.fits(buses) and (name in self.only or not self.only))
        ]


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(map(_line, (header, ["---"] * len(header), *rows)))


def growing_table(text: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> Iterator[str]:
    """The text comes with the first row, so a section that has no row leaves the page as it is."""
    for at, row in enumerate(rows):
        yield _line(row) if at else f"{text}\n\n{table(header, [row])}"


def _line(cells: Sequence[str]) -> str:
    return f"| {' | '.join(cells)} |\n"


def recall(name: str) -> dict[str, Any]:
    """What earlier runs have kept under this name."""
    file = Path("build", f"{name}.json")
    return json.loads(file.read_bytes()) if file.exists() else {}


def keep(name: str, figures: dict[str, Any]) -> None:
    Path("build").mkdir(exist_ok=True)
    Path("build", f"{name}.json").write_text(json.dumps(figures, indent=1), "utf-8")


def python(*words: object) -> Measured:
    """In a process of its own. A failure is an error."""
    measured = measure([sys.executable, *map(str, words)], inf)
    if measured.exit_status != 0:
        raise RuntimeError(measured.stderr or measured.stdout[:1000])
    return measured


def command(*words: object) -> Measured:
    return python("-m", "gridreserve", *words)
