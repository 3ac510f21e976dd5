"""What every layer shares: array types, signals, locks, compiling and notebook display."""

VERSION = "0.3.0"
FORMAT = 1  # of result.json

__all__: list[str] = []
