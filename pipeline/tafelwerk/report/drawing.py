"""What all charts share. They are SVG in data addresses: an image can run no script and fetch nothing."""

import base64
import io
import threading
import warnings
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec

import matplotlib
import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

COLOURS = ("#1f5a8c", "#c8551b", "#2d8659", "#8a4f9e", "#a68a00", "#3aa0b5", "#b23a5e", "#666666")
BLUE, ORANGE, INK = COLOURS[0], COLOURS[1], "#333333"
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "tafelwerk",
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#888888",
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "xtick.bottom": False,
    "ytick.left": False,
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "lines.markersize": 2.8,
}
WIDTH = 8.6
_P = ParamSpec("_P")
_DRAWING = threading.Lock()

Box = tuple[float, float, float, float]


def chart(draw: Callable[_P, Axes]) -> Callable[_P, str]:
    @wraps(draw)
    def address(*args: _P.args, **kwargs: _P.kwargs) -> str:
        svg = io.BytesIO()
        with _DRAWING, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # the browser sets the text, in its own fonts
            figure = draw(*args, **kwargs).get_figure(root=True)
            assert figure
            figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
        return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()

    return address


@cache
def _frame(height: float, boxes: tuple[Box, ...]) -> list[Axes]:
    """Axes and ticks are made once for each layout, in fixed places: making and measuring them is most of the work."""
    figure = Figure((WIDTH, height))
    for box in boxes:
        axes = figure.add_axes(box)
        axes.xaxis.set_label_coords(0.5, -0.3 / (height * box[3]))
        axes.yaxis.set_label_coords(-0.68 / (WIDTH * box[2]), 0.5)
        axes.set_title("", y=1)
        axes.xaxis.set_major_locator(MaxNLocator(int(WIDTH * box[2]) + 3, integer=True, steps=[1, 2, 5, 10]))
    return figure.axes


def blank(height: float, *panels: tuple[Box, str, str]) -> list[Axes]:
    """Empty axes, each with its place and its two labels."""
    frame = _frame(height, tuple(box for box, _, _ in panels))
    for axes, (_, x, y) in zip(frame, panels, strict=True):
        for artist in (*axes.lines, *axes.collections, *axes.patches, axes.get_legend()):
            if artist:
                artist.remove()
        axes.relim()
        axes.set(xlabel=x, ylabel=y, autoscale_on=True)
    return frame


def log_scale(axes: Axes, values: pl.Series) -> None:
    positive = values.filter(values > 0).to_numpy()
    low, high = (positive.min(), positive.max()) if len(positive) else (0.001, 1.0)
    axes.set_ylim(low, high + low)  # so that Matplotlib does not look for limits among rates that are all 0
    axes.set_yscale("log")
    steps = (1,) if high / low > 300 else (1, 2, 5)
    axes.set_yticks(
        [s * 10.0**power for power in range(-12, 1) for s in steps if low / 1.5 <= s * 10.0**power <= high * 1.3]
    )
    axes.set_ylim(low / 1.5, high * 1.3)
    axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(
        FuncFormatter(lambda value, _: np.format_float_positional(value, 1, False, False, "-"))
    )


def legend(axes: Axes, names: list[str], handles: list[Any], place: Any = "upper left") -> None:
    # A space keeps Matplotlib from hiding a name that starts with an underscore.
    axes.legend(handles, [" " + "".join(filter(str.isprintable, name))[:45] for name in names], loc=place)
