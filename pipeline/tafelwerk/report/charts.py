"""The charts of tables, exposure and ratios."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from tafelwerk.report.drawing import BLUE, COLOURS, INK, ORANGE, blank, chart, legend, log_scale


@chart
def graduation(rows: pl.DataFrame, residuals: pl.DataFrame) -> Axes:
    """Crude and graduated rates of one table, with the standardized deviations beneath."""
    top, low = blank(4.9, ((0.1, 0.34, 0.88, 0.64), "", "q (log scale)"), ((0.1, 0.1, 0.88, 0.2), "age", "deviation"))
    age, closing = rows["age"].to_numpy(), rows["closure"].to_numpy()
    drawn: dict[str, Any] = {}
    [drawn["graduated"]] = top.plot(age, np.where(closing, np.nan, rows["qx"]), color=BLUE)
    if closing.any():
        [drawn["closure"]] = top.plot(
            age, np.where(closing | np.roll(closing, -1), rows["qx"], np.nan), "--", color=BLUE
        )
    if rows["qx_low"].count():
        band = np.maximum(rows["qx_low"].to_numpy(), 1e-12), rows["qx_high"].to_numpy()
        drawn["95% band"] = top.fill_between(age, *band, color=BLUE, alpha=0.2, linewidth=0)
    crude = rows.filter(pl.col("crude_qx") > 0)
    [drawn["crude"]] = top.plot(crude["age"], crude["crude_qx"], "o", color=ORANGE)
    if (none := rows.filter(crude_qx=0)).height:
        foot = top.get_xaxis_transform()
        [drawn["no deaths"]] = top.plot(
            none["age"], [0.015] * none.height, "v", color=ORANGE, alpha=0.5, transform=foot
        )
    log_scale(top, pl.concat([rows["qx"], crude["crude_qx"]]))
    legend(top, list(drawn), list(drawn.values()))
    top.tick_params(labelbottom=False)

    middle = ((residuals["age"] + residuals["age_to"].fill_null(residuals["age"])) / 2).to_numpy()
    deviation = residuals["deviation"].to_numpy()
    low.axhspan(-1.96, 1.96, color="#eef1f4", zorder=0)
    low.plot(np.repeat(middle, 3), np.stack([0 * middle, deviation, np.nan * middle], 1).ravel(), color=INK, lw=1.2)
    reach = max(3.0, float(np.nanmax(np.abs(np.append(deviation, 0)))) * 1.1)
    low.set_ylim(-reach, reach)
    low.yaxis.set_major_locator(MaxNLocator(4, symmetric=True, integer=True))
    for axes in (top, low):
        axes.set_xlim(age[0] - 1, age[-1] + 1)
    return top


@chart
def curves(tables: Mapping[str, pl.DataFrame]) -> Axes:
    """Several tables together, each with its crude rates."""
    [axes] = blank(4.0, ((0.1, 0.12, 0.88, 0.86), "age", "q (log scale)"))
    lines = []
    for colour, rows in zip(COLOURS, tables.values(), strict=False):
        lines += axes.plot(rows["age"], rows["qx"], color=colour)
        if (crude := rows.filter(pl.col("crude_qx") > 0)).height:
            axes.plot(crude["age"], crude["crude_qx"], "o", color=colour, alpha=0.45, markeredgewidth=0)
    log_scale(axes, pl.concat([rows["qx"] for rows in tables.values()]))
    legend(axes, list(tables)[: len(lines)], lines, "lower right")
    return axes


@chart
def exposure(segments: Mapping[str, pl.DataFrame], axis: str, events: str) -> Axes:
    """Exposure and deaths for each year of age; a group of ages is spread evenly."""
    panels = ((0.1, 0.17, 0.37, 0.8), axis, "years of exposure"), ((0.61, 0.17, 0.37, 0.8), axis, events)
    for axes, column in zip(blank(2.9, *panels), ("exposure", "deaths"), strict=True):
        lines = []
        for colour, rows in zip(COLOURS, segments.values(), strict=False):
            lines += axes.plot(rows["age"], rows[column], color=colour, drawstyle="steps-mid")
        axes.set_ylim(bottom=0)
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda v, _: f"{v / 1e6:g}M" if v >= 1e6 else f"{v:,.0f}"))
    if len(segments) > 1:
        legend(axes, list(segments), lines)
    return axes


@chart
def ratios(series: Mapping[str, pl.DataFrame], axis: str) -> Axes:
    """Ratios of actual to expected with their intervals: the columns `x`, `ratio`, `ratio_low`, `ratio_high`."""
    [axes] = blank(2.8, ((0.1, 0.18, 0.88, 0.79), axis, "actual ÷ expected"))
    axes.axhline(1, color=INK, linewidth=0.8)
    everything = pl.concat(list(series.values()))
    step = np.diff(np.unique(everything["x"].to_numpy())).min() / max(6, 2 * len(series))
    top = 1.35 * max(1.3, float(np.nanquantile(everything["ratio"].to_numpy(), 0.9)) * 1.2)
    points = []
    for index, (colour, rows) in enumerate(zip(COLOURS, series.values(), strict=False)):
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
        legend(axes, list(series)[: len(points)], points, "upper center")
    return axes
