"""The choices that every step of a sizing shares."""

import math
import re
from dataclasses import dataclass

from ...errors import InputError
from .distribution import KERNELS

_HOURS = {"min": 1 / 60, "h": 1.0, "d": 24.0}


@dataclass(frozen=True, kw_only=True)
class Settings:
    alpha: float
    causal: bool = False
    kernel: str = "gaussian"
    seed: int = 0

    def __post_init__(self) -> None:
        if not 1e-12 <= self.alpha < 1:
            raise InputError(
                f"alpha is {self.alpha:g}, but it is the share of days on which the reserve may fall short "
                "and must lie between 0 and 1 (1e-12 at least). One day a year is 0.0027"
            )
        if self.kernel not in KERNELS:
            raise InputError(f"the kernel is {self.kernel!r}; choose {' or '.join(KERNELS)}")
        if self.seed < 0:
            raise InputError(f"the seed is {self.seed}, and cannot be negative")


def parse_cutoff(cutoff: float | str) -> float | None:
    """Hz, from a frequency or from a period such as "9h". None for "auto"."""
    text = str(cutoff).strip().lower()
    if text == "auto":
        return None
    period = re.fullmatch(r"(.+?)\s*(min|h|d)", text)
    try:
        hz = 1 / (3600 * float(period[1]) * _HOURS[period[2]]) if period else float(text.removesuffix("hz"))
    except (ValueError, ZeroDivisionError):
        hz = math.nan
    if not 0 < hz < math.inf:
        raise InputError(
            f"the cutoff is {cutoff!r}; give a positive frequency in Hz such as 3e-5, "
            "a period such as 9h or 30min, or auto"
        )
    return hz


def check_amount(name: str, value: float | None) -> None:
    if value is not None and not 0 <= value < math.inf:
        raise InputError(f"{name} is {value:g}, and must be a finite number that is not negative")
