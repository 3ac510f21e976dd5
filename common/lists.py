"""Lists in messages, cut short."""

from collections.abc import Collection
from itertools import islice


def shortened(items: Collection[object], most: int = 8, separator: str = ", ") -> str:
    """The first `most` items, and how many are left: "a, b, c and 12 more"."""
    shown = separator.join(map(str, islice(items, most)))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"
