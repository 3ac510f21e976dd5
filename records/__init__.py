"""What every result shares: its stored format, and how it shows at a prompt and in a notebook."""

FORMAT = 1  # of result.json

__all__: list[str] = []
