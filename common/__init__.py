"""What every layer shares: array types, signals, compiling, notebook display and stored records."""

VERSION = "0.3.0"
FORMAT = 1  # of result.json

__all__: list[str] = []
