"""The colours of every picture. Blue and orange stay apart for colour-blind readers."""

BLUE = "#1f6fb2"
ORANGE = "#e08a1e"
GREEN = "#2a9273"
PURPLE = "#8460a8"
RED = "#c8372d"  # kept for risk and for limits
GREY = "#7b8794"
PALE = "#d5dbe1"
INK = "#1c2733"

METHOD_COLOURS = {"ex-post": BLUE, "ex-ante": ORANGE}
