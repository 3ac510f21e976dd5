"""A document as terminal text, JSON, CSV, LaTeX, pictures and HTML."""
