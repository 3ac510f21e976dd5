"""Pictures as SVG, in one style."""

import io
import warnings
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, LogFormatter

from ..document import Picture
from .charts import BLUE, GREEN, GREY, INK, ORANGE, PALE, PURPLE, RED
from .text import number, printable

_WIDE_INCHES, _HALF_INCHES = 11.0, 5.3
_BROWSER_FONTS = "system-ui, 'Segoe UI', Helvetica, Arial, sans-serif"
_STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": PALE,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "axes.grid": True,
    "axes.labelcolor": INK,
    "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, PURPLE, RED, GREY]),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "font.family": "DejaVu Sans",
    "font.size": 9.5,
    "grid.color": "#edf0f3",
    "legend.frameon": False,
    "lines.linewidth": 1.8,
    "svg.fonttype": "none",
    "svg.hashsalt": "gridreserve",  # the same picture gives the same file
    "text.color": INK,
    "text.parse_math": False,  # a name with dollar signs is no formula
    "text.usetex": False,
    "xtick.color": PALE,
    "xtick.labelcolor": INK,
    "ytick.color": PALE,
    "ytick.labelcolor": INK,
}


def render_svg(picture: Picture) -> bytes:
    buffer = io.StringIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        # The browser draws the text with its own fonts, and a crowded picture is still a picture.
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        width = _WIDE_INCHES if picture.wide else _HALF_INCHES
        figure = Figure(figsize=(width, picture.height_inches), layout="constrained")
        picture.draw(figure)
        _label_log_axes(figure)
        figure.savefig(buffer, format="svg", dpi=160, metadata={"Date": None, "Creator": None})
    return printable(buffer.getvalue()).replace("'DejaVu Sans'", _BROWSER_FONTS).encode()


def _label_log_axes(figure: Figure) -> None:
    """Matplotlib labels logarithmic axes in TeX, which is switched off."""
    for axes in figure.axes:
        for shown in (axes, *axes.child_axes):
            for axis in (shown.xaxis, shown.yaxis):
                if isinstance(major := axis.get_major_formatter(), LogFormatter):
                    axis.set_major_formatter(_PlainLog(major))
                if isinstance(minor := axis.get_minor_formatter(), LogFormatter):
                    axis.set_minor_formatter(_PlainLog(minor))


class _PlainLog(FuncFormatter):
    """Labels the ticks that `original` would, as plain numbers."""

    def __init__(self, original: LogFormatter) -> None:
        super().__init__(lambda value, place: number(value) if original(value, place) else "")
        self.original = original

    def set_locs(self, locs: Any) -> None:
        self.original.set_locs(locs)
