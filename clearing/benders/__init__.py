"""The decomposed algorithm: a master over awards and binaries, cut by the scenario LPs."""
