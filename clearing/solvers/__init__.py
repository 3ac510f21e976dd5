"""Pyomo's solvers behind one call, and highspy on arrays."""
