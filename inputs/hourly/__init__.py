"""Data that change by the hour, their forecast errors, and units that start and stop."""
