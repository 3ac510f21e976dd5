"""Grid cases."""
