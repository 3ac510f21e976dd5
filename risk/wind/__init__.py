"""Wind parks as Markov chains."""
