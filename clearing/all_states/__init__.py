"""The LOLP over all states of the grid: its estimate, and the cap on it."""
