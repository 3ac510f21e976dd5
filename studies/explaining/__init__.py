"""Why a stored result is what it is."""
