"""The plan against what really happened. docs/replay.md has the rules."""
