"""Data that change by the hour, units that start and stop, and the test systems that bring both."""
