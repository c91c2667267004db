"""What all plots share."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import matplotlib
from matplotlib.figure import Figure
from matplotlib.font_manager import get_font_names

from ied.errors import file_errors

_STYLE = {
    "text.parse_math": False,  # names are users' text
    "axes.grid": True,
    "grid.alpha": 0.3,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.fontsize": "small",
}
_FONTS = ("DejaVu Sans", "Noto Sans CJK SC", "WenQuanYi Zen Hei", "Droid Sans Fallback")


def label(name: str) -> str:
    """Matplotlib leaves out of a legend what starts with an underscore."""
    return "\N{HAIR SPACE}" * name.startswith("_") + name


@contextmanager
def figure(path: Path | BinaryIO, width: float = 9, height: float = 5) -> Iterator[Figure]:
    style = _STYLE | {"font.family": [font for font in _FONTS if font in get_font_names()]}
    with matplotlib.rc_context(style), warnings.catch_warnings():  # type: ignore[arg-type, unused-ignore]
        warnings.filterwarnings("ignore", "Glyph .* missing")  # it shows as a box
        result = Figure(figsize=(width, height), layout="constrained")
        yield result
        # A logarithmic axis labels itself in mathtext, which would show as its source.
        for axis in (axis for panel in result.axes for axis in (panel.xaxis, panel.yaxis)):
            if axis.get_scale() == "log":
                axis.set_major_formatter("{x:g}")
                axis.set_minor_formatter("")
        if isinstance(path, Path):
            with file_errors(path, "write"):
                result.savefig(path, dpi=110)
        else:
            result.savefig(path, format="svg")
