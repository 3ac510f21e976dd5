"""Sources that bring hours and units of their own: RTS-GMLC, PGLib-UC, and the snapshots of PyPSA."""
