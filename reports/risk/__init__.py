"""The documents of the risk indices, and of a reserve sizing."""
