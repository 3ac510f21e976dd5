"""The documents of the risk indices."""
