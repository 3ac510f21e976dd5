"""The documents of many hours."""
