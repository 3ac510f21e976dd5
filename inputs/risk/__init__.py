"""The inputs of the risk indices."""
