"""Which units are on in each hour of a window, chosen with their dispatch and reserve."""
