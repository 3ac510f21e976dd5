"""The Benders decomposition. docs/algorithm.md has its mathematics, and names the function for each part."""
