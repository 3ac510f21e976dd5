"""What the sections of docs/speed.md share. A section is a function from an `Effort` to Markdown."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import inf

from gridreserve.studies.benchmark.process import Measured, measure


@dataclass(frozen=True, kw_only=True)
class Effort:
    quick: bool = False
    most_buses: float = inf
    only: tuple[str, ...] = ()  # names of studies or cases; a section that has none of them takes all its own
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
        wanted = [name for name in buses_by_name if name in self.only] or buses_by_name
        return [name for name in wanted if self.fits(buses_by_name[name])]


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)) + "\n"


def python(*words: object) -> Measured:
    """In a process of its own. A failure is an error."""
    measured = measure([sys.executable, *map(str, words)], inf)
    if measured.exit_status != 0:
        raise RuntimeError(measured.stderr or measured.stdout[:1000])
    return measured


def command(*words: object) -> Measured:
    return python("-m", "gridreserve", *words)
