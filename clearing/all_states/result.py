"""What is known of the risk over all states."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class AllStates:
    """An `error` is a standard error, and low to high is a 95% interval."""

    lolp: float
    lolp_error: float
    lolp_low: float
    lolp_high: float
    within_cap: bool | None  # None with no cap, or where the interval holds the cap
    expected_deficit_mw: float
    expected_deficit_error_mw: float
    samples: int
    seed: int
