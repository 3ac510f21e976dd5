"""pandapower networks, from Python or from JSON. pandapower itself is never imported."""
