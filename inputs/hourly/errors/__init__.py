"""What really happened, and the forecast errors that follow from it or from a table."""
