"""What all plots share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import matplotlib
from matplotlib.figure import Figure

from ied.errors import file_errors

_STYLE = {
    "text.parse_math": False,  # names are users' text
    "axes.grid": True,
    "grid.alpha": 0.3,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.fontsize": "small",
}


@contextmanager
def figure(path: Path | BinaryIO, width: float = 9, height: float = 5) -> Iterator[Figure]:
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type, unused-ignore]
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
