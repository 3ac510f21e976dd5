"""The Benders subproblems: each scenario's redispatch LP, solved in batches."""
