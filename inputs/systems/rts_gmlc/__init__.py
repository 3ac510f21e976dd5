"""A folder in RTS-GMLC's layout."""
