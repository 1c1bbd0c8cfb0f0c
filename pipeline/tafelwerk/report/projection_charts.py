"""The charts of a projection: its improvement, its residuals, and its fan of rates."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from tafelwerk.projected import as_matrix
from tafelwerk.report.drawing import BLUE, COLOURS, INK, ORANGE, WIDTH, blank, chart, legend, log_scale


@chart
def improvement(rows: pl.DataFrame, start: float | None) -> Axes:
    """A heat map by `age` and `year`. Cohorts run diagonally."""
    first_age, first_year, values = as_matrix(rows, "improvement")
    figure = Figure((WIDTH, 3.6))
    axes = figure.add_axes((0.1, 0.13, 0.77, 0.84), xlabel="calendar year", ylabel="age")
    reach = max(0.01, np.ceil(100 * np.nanquantile(np.abs(values), 0.97)) / 100)
    edges = first_year - 0.5, first_year + values.shape[1] - 0.5, first_age - 0.5, first_age + len(values) - 0.5
    image = axes.imshow(
        values, "RdBu", vmin=-reach, vmax=reach, origin="lower", extent=edges, aspect="auto", interpolation="none"
    )
    axes.grid(False)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    if start and start > first_year:
        axes.axvline(start + 0.5, color=INK, linewidth=0.8, linestyle="--")
    scale = figure.add_axes((0.885, 0.13, 0.018, 0.84))
    figure.colorbar(image, scale, format=PercentFormatter(1), label="yearly fall of q")
    return axes


@chart
def residuals(cells: pl.DataFrame) -> Axes:
    """Each cell's `deviation` by age, by year and by year of birth, with their means."""
    names = {"age": "age", "year": "calendar year", "born": "year of birth"}
    panels = [
        ((0.08 + 0.31 * n, 0.18, 0.28, 0.79), label, "" if n else "deviance residual")
        for n, label in enumerate(names.values())
    ]
    cells = cells.with_columns(born=pl.col("year") - (pl.col("age") + pl.col("age_to")) // 2)
    reach, some = (
        max(3.0, 1.2 * np.quantile(np.abs(cells["deviation"].to_numpy()), 0.995)),
        cells.sample(min(cells.height, 700), seed=1),
    )
    for axes, name in zip(blank(2.7, *panels), names, strict=True):
        means = cells.group_by(name).agg(pl.mean("deviation")).sort(name)
        axes.axhspan(-1.96, 1.96, color="#eef1f4", zorder=0)
        axes.plot(some[name], some["deviation"], "o", color=BLUE, alpha=0.3, markersize=2, markeredgewidth=0)
        axes.plot(means[name], means["deviation"], color=ORANGE, linewidth=1.2)
        axes.set_ylim(-reach, reach)
        axes.tick_params(labelleft=name == "age")
    return axes


@chart
def fan(rates: pl.DataFrame, cells: pl.DataFrame) -> Axes:
    """q at a few ages over the years, with its intervals, the `crude` rates, and the back-test's `forecast`."""
    [axes] = blank(4.1, ((0.1, 0.12, 0.76, 0.86), "calendar year", "q (log scale)"))
    drawn = {}
    for colour, ((age,), rows) in zip(COLOURS, rates.partition_by("age", as_dict=True).items(), strict=False):
        [drawn[f"age {age}"]] = axes.plot(rows["year"], rows["qx"], color=colour)
        q, ends = rows["qx"].to_numpy(), [rows[name].to_numpy() for name in ("qx_low", "qx_high")]
        for width in (1, 0.654, 0.344) if rows["qx_low"].count() else ():  # 95%, 80% and 50%
            axes.fill_between(
                rows["year"], *(q * (end / q) ** width for end in ends), color=colour, alpha=0.14, linewidth=0
            )
        own = cells.filter(pl.col("age") <= age, pl.col("age_to") >= age)
        axes.plot(own["year"], own["crude"], "o", color=colour, alpha=0.6, markeredgewidth=0)
        if own["forecast"].count():
            [drawn["back-test"]] = axes.plot(own["year"], own["forecast"], "--", color=INK, linewidth=1)
    log_scale(axes, pl.concat([rates["qx"], rates["qx_low"].drop_nulls(), rates["qx_high"].drop_nulls()]))
    names = sorted(drawn, key=lambda name: name == "back-test")
    legend(axes, names, [drawn[name] for name in names], (1.0, 0.55))
    return axes
