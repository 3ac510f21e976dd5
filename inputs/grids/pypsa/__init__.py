"""One snapshot of a PyPSA network."""
