"""Timed runs of methods, algorithms and solvers."""
