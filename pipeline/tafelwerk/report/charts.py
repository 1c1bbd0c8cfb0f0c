"""The report's charts, as SVG in data addresses: an image can run no script and fetch nothing."""

import base64
import io
import threading
import warnings
from collections.abc import Callable, Mapping
from functools import cache, wraps
from typing import Any, ParamSpec

import matplotlib
import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator, PercentFormatter

_COLOURS = ("#1f5a8c", "#c8551b", "#2d8659", "#8a4f9e", "#a68a00", "#3aa0b5", "#b23a5e", "#666666")
_BLUE, _ORANGE, _INK = _COLOURS[0], _COLOURS[1], "#333333"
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
_WIDTH = 8.6
_P = ParamSpec("_P")
_DRAWING = threading.Lock()

Box = tuple[float, float, float, float]


def _chart(draw: Callable[_P, Axes]) -> Callable[_P, str]:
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
    figure = Figure((_WIDTH, height))
    for box in boxes:
        axes = figure.add_axes(box)
        axes.xaxis.set_label_coords(0.5, -0.3 / (height * box[3]))
        axes.yaxis.set_label_coords(-0.68 / (_WIDTH * box[2]), 0.5)
        axes.set_title("", y=1)
        axes.xaxis.set_major_locator(MaxNLocator(int(_WIDTH * box[2]) + 3, integer=True, steps=[1, 2, 5, 10]))
    return figure.axes


def _blank(height: float, *panels: tuple[Box, str, str]) -> list[Axes]:
    """Empty axes, each with its place and its two labels."""
    frame = _frame(height, tuple(box for box, _, _ in panels))
    for axes, (_, x, y) in zip(frame, panels, strict=True):
        for artist in (*axes.lines, *axes.collections, *axes.patches, axes.get_legend()):
            if artist:
                artist.remove()
        axes.relim()
        axes.set(xlabel=x, ylabel=y, autoscale_on=True)
    return frame


def _log_scale(axes: Axes, values: pl.Series) -> None:
    positive = values.filter(values > 0).to_numpy()
    low, high = (positive.min(), positive.max()) if len(positive) else (0.001, 1.0)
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


def _legend(axes: Axes, names: list[str], handles: list[Any], place: Any = "upper left") -> None:
    # A space keeps Matplotlib from hiding a name that starts with an underscore.
    axes.legend(handles, [" " + "".join(filter(str.isprintable, name))[:45] for name in names], loc=place)


@_chart
def graduation(rows: pl.DataFrame, residuals: pl.DataFrame) -> Axes:
    """Crude and graduated rates of one table, with the standardized deviations beneath."""
    top, low = _blank(4.9, ((0.1, 0.34, 0.88, 0.64), "", "q (log scale)"), ((0.1, 0.1, 0.88, 0.2), "age", "deviation"))
    age, closing = rows["age"].to_numpy(), rows["closure"].to_numpy()
    drawn: dict[str, Any] = {}
    [drawn["graduated"]] = top.plot(age, np.where(closing, np.nan, rows["qx"]), color=_BLUE)
    if closing.any():
        [drawn["closure"]] = top.plot(
            age, np.where(closing | np.roll(closing, -1), rows["qx"], np.nan), "--", color=_BLUE
        )
    if rows["qx_low"].count():
        band = np.maximum(rows["qx_low"].to_numpy(), 1e-12), rows["qx_high"].to_numpy()
        drawn["95% band"] = top.fill_between(age, *band, color=_BLUE, alpha=0.2, linewidth=0)
    crude = rows.filter(pl.col("crude_qx") > 0)
    [drawn["crude"]] = top.plot(crude["age"], crude["crude_qx"], "o", color=_ORANGE)
    if (none := rows.filter(crude_qx=0)).height:
        foot = top.get_xaxis_transform()
        [drawn["no deaths"]] = top.plot(
            none["age"], [0.015] * none.height, "v", color=_ORANGE, alpha=0.5, transform=foot
        )
    _log_scale(top, pl.concat([rows["qx"], crude["crude_qx"]]))
    _legend(top, list(drawn), list(drawn.values()))
    top.tick_params(labelbottom=False)

    middle = ((residuals["age"] + residuals["age_to"].fill_null(residuals["age"])) / 2).to_numpy()
    deviation = residuals["deviation"].to_numpy()
    low.axhspan(-1.96, 1.96, color="#eef1f4", zorder=0)
    low.plot(np.repeat(middle, 3), np.stack([0 * middle, deviation, np.nan * middle], 1).ravel(), color=_INK, lw=1.2)
    reach = max(3.0, float(np.nanmax(np.abs(np.append(deviation, 0)))) * 1.1)
    low.set_ylim(-reach, reach)
    low.yaxis.set_major_locator(MaxNLocator(4, symmetric=True, integer=True))
    for axes in (top, low):
        axes.set_xlim(age[0] - 1, age[-1] + 1)
    return axes


@_chart
def curves(tables: Mapping[str, pl.DataFrame]) -> Axes:
    """Several tables together, each with its crude rates."""
    [axes] = _blank(4.0, ((0.1, 0.12, 0.88, 0.86), "age", "q (log scale)"))
    lines = []
    for colour, rows in zip(_COLOURS, tables.values(), strict=False):
        lines += axes.plot(rows["age"], rows["qx"], color=colour)
        if (crude := rows.filter(pl.col("crude_qx") > 0)).height:
            axes.plot(crude["age"], crude["crude_qx"], "o", color=colour, alpha=0.45, markeredgewidth=0)
    _log_scale(axes, pl.concat([rows["qx"] for rows in tables.values()]))
    _legend(axes, list(tables)[: len(lines)], lines, "lower right")
    return axes


@_chart
def exposure(segments: Mapping[str, pl.DataFrame], axis: str, events: str) -> Axes:
    """Exposure and deaths for each year of age; a group of ages is spread evenly."""
    panels = ((0.1, 0.17, 0.37, 0.8), axis, "years of exposure"), ((0.61, 0.17, 0.37, 0.8), axis, events)
    for axes, column in zip(_blank(2.9, *panels), ("exposure", "deaths"), strict=True):
        lines = []
        for colour, rows in zip(_COLOURS, segments.values(), strict=False):
            lines += axes.plot(rows["age"], rows[column], color=colour, drawstyle="steps-mid")
        axes.set_ylim(bottom=0)
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda v, _: f"{v / 1e6:g}M" if v >= 1e6 else f"{v:,.0f}"))
    if len(segments) > 1:
        _legend(axes, list(segments), lines)
    return axes


@_chart
def ratios(series: Mapping[str, pl.DataFrame], axis: str) -> Axes:
    """Ratios of actual to expected with their intervals: the columns `x`, `ratio`, `ratio_low`, `ratio_high`."""
    [axes] = _blank(2.8, ((0.1, 0.18, 0.88, 0.79), axis, "actual ÷ expected"))
    axes.axhline(1, color=_INK, linewidth=0.8)
    everything = pl.concat(list(series.values()))
    step = np.diff(np.unique(everything["x"].to_numpy())).min() / max(6, 2 * len(series))
    top = 1.35 * max(1.3, float(np.nanquantile(everything["ratio"].to_numpy(), 0.9)) * 1.2)
    points = []
    for index, (colour, rows) in enumerate(zip(_COLOURS, series.values(), strict=False)):
        x = rows["x"].to_numpy() + (index - (len(series) - 1) / 2) * step
        bars = np.stack([rows["ratio_low"], rows["ratio_high"], np.nan * x], 1).ravel()
        axes.plot(np.repeat(x, 3), bars, color=colour, linewidth=1, alpha=0.6)
        points += axes.plot(x, rows["ratio"], "o", color=colour, markersize=4)
        above = rows["ratio"].to_numpy() > top
        axes.plot(x[above], np.full(above.sum(), 0.98 * top), "^", color=colour, markersize=5)
    axes.set_ylim(0, top)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
    if len(series) > 1:
        _legend(axes, list(series)[: len(points)], points, "upper center")
    return axes
