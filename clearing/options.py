"""How a clearing is to be run."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypedDict

from ..errors import InputError

Progress = Callable[[str], None]

ALGORITHMS = ("auto", "extensive", "decomposed")
GAP = 1e-4
COMMITMENT_GAP = 0.005
PRECISION = 0.02


class Keywords(TypedDict, total=False):
    """The fields of `Options`, as the public functions take them."""

    algorithm: str
    solver: str
    gap: float | None
    time_limit_s: float | None
    workers: int | None
    co_optimize: bool | None
    all_states: bool | None
    precision: float
    max_samples: int | None
    seed: int


@dataclass(frozen=True, kw_only=True)
class Options:
    algorithm: str = "auto"
    solver: str = "highs"
    gap: float | None = None  # None for GAP, or more where the scenarios are a sample or units are chosen
    time_limit_s: float | None = None
    workers: int | None = None
    co_optimize: bool | None = None  # None leaves it to the study
    all_states: bool | None = None  # likewise
    precision: float = PRECISION  # the relative standard error wanted of the LOLP over all states
    max_samples: int | None = None  # 0 turns sampling off
    seed: int = 0

    def __post_init__(self) -> None:
        if self.algorithm not in ALGORITHMS:
            raise InputError(f"there is no algorithm {self.algorithm!r}; choose from {', '.join(ALGORITHMS)}")
        if self.gap is not None and not 0 <= self.gap < 1:
            raise InputError(f"the gap is a share from 0 to below 1, and {self.gap:g} is not")
        if self.time_limit_s is not None and not self.time_limit_s > 0:
            raise InputError(f"the time limit must be above 0 seconds, not {self.time_limit_s:g}")
        if self.workers is not None and not 1 <= self.workers <= 256:
            raise InputError(f"the number of workers must be from 1 to 256, not {self.workers}")
        if not 0 < self.precision <= 1:
            raise InputError(f"the precision is a share above 0 and up to 1, and {self.precision:g} is not")
        if self.max_samples is not None and self.max_samples < 0:
            raise InputError(f"the number of samples must be 0 or more, not {self.max_samples}")
        if self.seed < 0:
            raise InputError(f"the seed must be 0 or more, not {self.seed}")
