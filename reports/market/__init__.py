"""The documents of one hour's markets."""
