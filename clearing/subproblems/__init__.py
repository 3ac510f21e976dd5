"""Each scenario's own redispatch LP, solved in batches by highspy."""
