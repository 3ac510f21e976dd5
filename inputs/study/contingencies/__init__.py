"""Lists of contingencies as sources of outages: PSS/E .con files and MATPOWER change tables."""
