"""The document of a reserve sizing."""
