"""What is known of the risk over all states."""

from dataclasses import dataclass
from typing import Literal

Basis = Literal["exact", "sampled", "bounded"]


@dataclass(frozen=True, kw_only=True)
class AllStates:
    """An `error` is a standard error, and low to high is a 95% interval.

    If `basis` is "bounded", no unlisted state was solved and low to high is certain. The other figures are
    then None, unless the unlisted states are too rare to matter.
    """

    lolp: float | None
    lolp_error: float | None
    lolp_low: float
    lolp_high: float
    within_cap: bool | None  # None with no cap, or where the interval holds the cap
    expected_deficit_mw: float | None
    expected_deficit_error_mw: float | None
    samples: int  # how many unlisted states were solved
    seed: int
    basis: Basis = "sampled"
