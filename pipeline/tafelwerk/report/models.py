"""The section on risk-factor models: a forest plot, the curves, the tests, and the check on later years."""

from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from tafelwerk.report.blocks import Block, Chart, Columns, Section, count, grid, interval, p_value
from tafelwerk.report.decrements import words_of
from tafelwerk.report.drawing import BLUE, COLOURS, INK, ORANGE, WIDTH, chart, legend
from tafelwerk.study.models import INTERCEPT
from tafelwerk.warehouse.versions import Results

_LEVELS_DRAWN, _ROWS_DRAWN = 20, 70
_APART = ((pl.col("ratio_low") > 1) | (pl.col("ratio_high") < 1)) & (pl.col("factor") != INTERCEPT)
_LEVEL: Columns = {"factor": ("Factor", "s"), "level": ("Level", "s"), "deaths": ("Deaths", count)}
_RATIO: Columns = {"ratio": ("Ratio", ".1%"), "ratio_interval": ("95% interval", str)}
_EFFECTS: Columns = {
    **_LEVEL,
    "central_exposure": ("Exposure", ",.0f"),
    "one_way_ratio": ("One-way ratio", ".1%"),
    **_RATIO,
    "coefficient": ("Coefficient", ".4f"),
    "std_error": ("Standard error", ".4f"),
}
_TERMS: Columns = {
    "factor": ("Term", "s"),
    "statistic": ("χ²", ",.2f"),
    "df": ("df", lambda df: f"{round(df, 1):,g}"),
    "p_value": ("p", p_value),
}
_CHECKS: Columns = {**_LEVEL, "actual": ("Amounts", ",.0f"), "predicted": ("Predicted", ",.1f"), **_RATIO}
_FITS: Columns = {
    "model": ("Model", "s"),
    "expected": ("Against", "s"),
    "basis": ("By", "s"),
    "deaths": ("Deaths", count),
    "deaths_left_out": ("Left out", count),
    "edf": ("Parameters", ".1f"),
    "deviance": ("Deviance", ",.1f"),
    "aic": ("AIC", ",.1f"),
    "dispersion": ("Dispersion", ".2f"),
    "overdispersion": ("Allowed for", ".2f"),
}


def models(results: Results) -> Section:
    say = words_of(results).say

    def table(caption: str, rows: pl.DataFrame, columns: Columns, dataset: str, **how: Any) -> list[Block]:
        return grid(
            caption, rows, {name: (say(title), form) for name, (title, form) in columns.items()}, dataset, **how
        )

    fits = results.read("model_fits")
    blocks = table("The models", fits, _FITS, "model_fits")
    for fit in fits.iter_rows(named=True):
        name = fit["model"]
        effects, terms, checks = (
            results.read(f"model_{part}").filter(model=name) for part in ("effects", "terms", "checks")
        )
        levels = effects.filter(~pl.col("smooth"))
        blocks += _forest_of(name, levels.filter(pl.col("factor") != INTERCEPT))
        levels = levels.with_columns(interval("ratio", ".1%"))
        blocks += table(f"{name}: effects", levels, _EFFECTS, "model_effects", folded=levels.height > 16, flag=_APART)
        for (factor,), rows in effects.filter("smooth").partition_by("factor", as_dict=True).items():
            blocks += _curves_of(name, str(factor), rows, effects.filter("smooth")["factor"].to_list())
        blocks += table(f"{name}: does each term matter?", terms, _TERMS, "model_terms", flag=pl.col("p_value") < 0.05)
        checks = checks.with_columns(interval("ratio", ".0%")).drop(["actual"] * (fit["basis"] == "lives"))
        caption = f"{name}: from {fit['checked_from']} on, against a fit to the years before"
        blocks += table(caption, checks, _CHECKS, "model_checks", folded=checks.height > 16, flag=_APART)
    lead = (
        "A ratio compares a level with its factor's base, all else being equal; a one-way ratio ignores the other "
        "factors. The intercept is the life at all bases, against the expected table if there is one. "
        "Dispersion is Pearson's χ² per degree of freedom once thin cells are joined; model_fits also has it "
        "cell by cell. A marked row is significant at the 5% level."
    )
    return Section("Risk factors", blocks, lead)


def _forest_of(name: str, levels: pl.DataFrame) -> list[Block]:
    """Of an interaction, the combinations with a base say nothing. Of many levels, the largest are drawn."""
    at_base = (pl.col("coefficient") == 0) & pl.col("std_error").is_null()
    levels = levels.filter(~(at_base & (at_base.sum().over("factor") > 1)).fill_null(False))
    largest = pl.col("central_exposure").rank("ordinal", descending=True).over("factor") <= _LEVELS_DRAWN
    drawn = levels.filter(largest | at_base).head(_ROWS_DRAWN)
    if not drawn["ratio"].count():
        return []
    part = f" ({drawn.height} of {levels.height:,} levels)" if drawn.height < levels.height else ""
    return [Chart(f"{name}: ratios to the base, with 95% intervals{part}", _forest(drawn))]


def _curves_of(name: str, factor: str, rows: pl.DataFrame, smooth: list[str]) -> list[Block]:
    """One curve, or for an interaction one for each level of its factor but the base."""
    first, value = factor.split(":")[0] in smooth, r"(\d+)(?:-(\d+))?"
    pattern = rf"^{value}:?" if first else rf":?{value}$"
    ends = [pl.col("level").str.extract(pattern, group).cast(pl.Float64) for group in (1, 2)]
    points = rows.drop_nulls(["ratio"]).with_columns(
        x=pl.mean_horizontal(ends), curve=pl.col("level").str.replace(pattern, "")
    )
    points = points.filter(pl.col("std_error").count().over("curve") > 0).sort("x")
    series = {str(key): part for (key,), part in sorted(points.partition_by("curve", as_dict=True).items())}
    axis = factor.split(":")[0 if first else -1].replace("_", " ")
    if ":" in factor:
        part = f" (the first {len(COLOURS)} of {len(series):,} levels)" * (len(series) > len(COLOURS))
        what = f"the curves of {factor}, each as a ratio to that of the base{part}"
    else:
        pairs = [term.split(":") for term in dict.fromkeys(smooth)]
        others = [other for pair in pairs if factor in pair for other in pair if other != factor]
        what = f"the curve in {factor}" + f" at the base of {' and '.join(others)}" * bool(others)
    caption = f"{name}: {what}, with the 95% band"
    return [Chart(caption, _curves(series, axis))] if series else []


def _ratio_scale(axis: Axis, low: float, high: float) -> None:
    """Ticks at round percentages on a logarithmic axis."""
    if high / low < 4:
        axis.set_major_locator(MaxNLocator(7, steps=[1, 2, 2.5, 5, 10]))
    else:
        steps = (1,) if high / low > 1000 else (1, 2, 5) if high / low > 20 else (1, 1.5, 2, 3, 5, 7)
        axis.set_ticks([tick for p in range(-9, 9) for s in steps if low <= (tick := s * 10.0**p) <= high])
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(lambda value, _: f"{100 * value:,.6g}%")


def _limits(rows: pl.DataFrame, *shown: str) -> tuple[float, float]:
    """All the ratios, and their intervals unless these reach far beyond."""
    points, ends = (rows.select(names).to_numpy().ravel() for names in (shown, (*shown, "ratio_low", "ratio_high")))
    points, ends = (np.append(values[values > 0], 1) for values in (points, ends))
    return max(ends.min(), points.min() / 2) / 1.05, min(ends.max(), points.max() * 2) * 1.05


@chart
def _forest(rows: pl.DataFrame) -> Axes:
    place = np.arange(rows.height) + 0.6 * rows["factor"].rle_id().to_numpy()
    height = 0.24 * (place[-1] + 1.4) + 0.75
    axes = Figure((WIDTH, height)).add_axes((0.28, 0.35 / height, 0.69, 1 - 0.75 / height))
    low, high = _limits(rows, "ratio", "one_way_ratio")
    axes.set(xscale="log", xlim=(low, high), ylim=(place[-1] + 0.7, -0.7))
    _ratio_scale(axes.xaxis, low, high)
    labels = ["".join(filter(str.isprintable, f"{f}  {level}")) for f, level in rows.select("factor", "level").rows()]
    axes.set_yticks(place, [text if len(text) <= 32 else f"{text[:14]}…{text[-17:]}" for text in labels])
    for row in place[rows["ratio"].is_null().to_numpy()]:
        axes.annotate("no ratio: see the findings", (1, row), (4, 0), textcoords="offset points", va="center")
    axes.grid(axis="y", visible=False)
    axes.axvline(1, color=INK, linewidth=0.8)
    left, right = (rows[end].clip(low, high).to_numpy() for end in ("ratio_low", "ratio_high"))
    axes.hlines(place, left, right, color=BLUE)
    one_way = rows["one_way_ratio"].to_numpy()
    drawn = {
        "adjusted for the other terms": axes.plot(rows["ratio"], place, "s", color=BLUE, markersize=5, zorder=3)[0],
        "one-way": axes.plot(np.where(one_way > 0, one_way, np.nan), place, "o", color=ORANGE, mfc="none", ms=7)[0],
    }
    axes.legend(drawn.values(), drawn, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return axes


@chart
def _curves(series: dict[str, pl.DataFrame], axis: str) -> Axes:
    axes = Figure((WIDTH, 2.6)).add_axes((0.1, 0.19, 0.88, 0.77))
    sound = pl.when(pl.col("deaths") >= 20).then("one_way_ratio")
    low, high = _limits(pl.concat(series.values()).with_columns(sound), "ratio", "one_way_ratio")
    axes.set(yscale="log", ylim=(low, high), xlabel=axis, ylabel="ratio (log scale)")
    _ratio_scale(axes.yaxis, low, high)
    axes.xaxis.set_major_locator(MaxNLocator(10, integer=True, steps=[1, 2, 5, 10]))
    axes.axhline(1, color=INK, linewidth=0.8)
    drawn = {}
    for colour, (name, rows) in zip(COLOURS, series.items(), strict=False):
        below, above = (rows[end].fill_null(rows["ratio"]) for end in ("ratio_low", "ratio_high"))
        axes.fill_between(rows["x"], below, above, color=colour, alpha=0.18, linewidth=0)
        [drawn[name or "adjusted"]] = axes.plot(rows["x"], rows["ratio"], color=colour)
        if not name and (seen := rows.filter(pl.col("one_way_ratio") > 0)).height:
            [drawn["one-way"]] = axes.plot(seen["x"], seen["one_way_ratio"], "o", color=ORANGE, mfc="none", ms=4)
    legend(axes, list(drawn), list(drawn.values()), "best")
    return axes
