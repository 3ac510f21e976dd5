"""A document as terminal text, JSON, CSV, pictures and HTML."""
