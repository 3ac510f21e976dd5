"""Companies that lend each other reserve."""
