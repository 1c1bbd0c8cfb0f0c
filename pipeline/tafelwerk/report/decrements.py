"""The sections on another decrement than death, on policy months, and on several decrements together."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from tafelwerk.report.blocks import Block, Chart, Columns, Grid, Section, count, grid, title_of
from tafelwerk.report.drawing import BLUE, COLOURS, INK, ORANGE, blank, chart, legend
from tafelwerk.study.decrements import Words
from tafelwerk.warehouse.versions import Results

_MOST = 6
"""Segments or tables that are drawn."""
_RATES: Columns = {
    "crude_qx": ("Crude rate", ".3%"),
    "qx": ("Rate", ".3%"),
    "qx_low": ("Band from", ".3%"),
    "qx_high": ("Band to", ".3%"),
}
_ASSUMPTIONS = {
    "uniform_single": "each decrement alone is spread evenly over the year",
    "uniform_multiple": "the exits of each kind are spread evenly over the year",
    "constant_force": "forces are constant within the year",
}


def words_of(results: Results) -> Words:
    return Words.of(results.manifest["settings"].get("decrement"))


def worded(section: Section, results: Results) -> Section:
    """With the study's decrement in the headings that speak of deaths."""
    say = words_of(results).say

    def block(one: Block) -> Block:
        if isinstance(one, Grid):
            one = replace(one, headings=[(say(heading), is_number) for heading, is_number in one.headings])
        return replace(one, caption=say(one.caption))

    return Section(say(section.title), list(map(block, section.blocks)), say(section.lead))


def rates(tables: Mapping[str, pl.DataFrame], residuals: Mapping[str, pl.DataFrame], words: Words) -> Section:
    """`age` holds the durations of a table that runs `over` them."""
    blocks: list[Block] = []
    for title, rows in tables.items():
        axis = "duration" if rows["over"][0] == "duration" else "age"
        columns = {"age": (axis.capitalize(), "d"), **_counted(words), **_RATES}
        if title in residuals:
            seen = residuals[title].filter(pl.col("age") == pl.col("age_to"))
            rows = rows.join(seen.select("age", "exposure", "deaths"), on="age", how="left", maintain_order="left")
        kept = (pl.col("method") == "observed") & (pl.col("method") == "shocks").any()
        rows = rows.with_columns(x="age", shock=kept)
        blocks.append(Chart(title, _rates_chart(rows, axis, f"{words.one} rate")))
        columns["lx"] = ("Left of 100,000", ",.0f")
        blocks += grid(f"{title}: the table", rows, columns, "life_tables", folded=True, flag=pl.col("shock"))
    lead = (
        f"These are the rates if there were no exit but {words.one}. A shock keeps its observed rate, and is marked. "
        + "Duration 0 is the first policy year." * any(rows["over"][0] == "duration" for rows in tables.values())
    )
    return Section(f"Rates of {words.one}", blocks, lead)


def _counted(words: Words) -> Columns:
    return {"exposure": ("Exposure", ",.1f"), "deaths": (words.many.capitalize(), count)}


def months(results: Results) -> Section:
    words, rows = words_of(results), results.read("policy_months")
    largest = rows.group_by("segment").agg(pl.sum("deaths")).sort(-pl.col("deaths"), "segment")["segment"][:_MOST]
    blocks: list[Block] = []
    for segment in largest.sort():
        part, title = rows.filter(segment=segment), title_of(segment) or "All policies"
        drawn = part.with_columns(x="month", shock=False)
        blocks.append(Chart(title, _rates_chart(drawn, "policy month", f"monthly {words.one} rate")))
        columns = {"month": ("Month", "d"), **_counted(words), **_RATES}
        blocks += grid(f"{title}: the months", part, columns, "policy_months", folded=True)
    return Section("Policy months", blocks, "Exposure is in months. Month 0 is the first; 11 ends on the anniversary.")


def multiple(results: Results) -> Section:
    entries = {entry["name"]: entry for entry in results.manifest["settings"].get("multiple_decrements", ())}
    blocks: list[Block] = []
    for (name,), table in results.read("multiple_decrements").partition_by("analysis", as_dict=True).items():
        apart = [
            f"{' and '.join(named)} at its {side}"
            for side in ("start", "end")
            if (named := entries[name][f"at_year_{side}"])
        ]
        assumed = _ASSUMPTIONS[table["assumption"][0]] + f", but for {' and '.join(apart)}" * bool(apart)
        parts = list(table.partition_by("segment", "issue_age", as_dict=True).items())
        for number, ((segment, age), rows) in enumerate(parts[:: -(-len(parts) // (2 * _MOST))]):
            title, kinds = title_of(name, segment, f"from age {age}"), rows["decrement"].unique(maintain_order=True)
            wide = rows.filter(decrement=kinds[0]).select("duration", "age", "lx", "total_qx")
            columns = {"duration": ("Duration", "d"), "age": ("Age", "d"), "lx": ("In force", ",.0f")}
            for kind in kinds:
                own = rows.filter(decrement=kind)
                for column, heading in (("independent_qx", "alone"), ("dependent_qx", "dependent")):
                    wide = wide.with_columns(own[column].alias(f"{kind} {column}"))
                    columns[f"{kind} {column}"] = (f"{kind}, {heading}", ".5f")
            if number == 0:
                blocks.append(Chart(f"{title}, if {assumed}", _fates_chart(rows)))
            blocks += grid(title, wide, {**columns, "total_qx": ("All", ".5f")}, "multiple_decrements", folded=True)
    lead = "A dependent rate allows for those who leave in other ways first. The dataset multiple_decrements has all."
    return Section("Multiple decrements", blocks, lead)


@chart
def _rates_chart(rows: pl.DataFrame, axis: str, label: str) -> Axes:
    [axes] = blank(3.4, ((0.1, 0.15, 0.88, 0.82), axis, label))
    x, drawn = rows["x"].to_numpy(), dict[str, Any]()
    if rows["qx"].count():
        [drawn["graduated" if rows["crude_qx"].count() else "as given"]] = axes.plot(x, rows["qx"], color=BLUE)
    if rows["qx_low"].count():
        drawn["95% band"] = axes.fill_between(x, rows["qx_low"], rows["qx_high"], color=BLUE, alpha=0.2, linewidth=0)
    if rows["crude_qx"].count():
        [drawn["crude"]] = axes.plot(x, rows["crude_qx"], "o", color=ORANGE, markersize=2.8 if len(x) < 100 else 1.6)
    if (shocks := rows.filter("shock")).height:
        [drawn["shock"]] = axes.plot(shocks["x"], shocks["qx"], "o", color=INK, fillstyle="none", markersize=8)
    highest = max(rows["qx"].fill_null(0).to_numpy().max(), np.quantile(rows["crude_qx"].fill_null(0), 0.95), 1e-6)
    axes.set_ylim(0, min(1.3 * highest, 1.05))
    _in_percent(axes)
    legend(axes, list(drawn), list(drawn.values()), "best")
    return axes


@chart
def _fates_chart(rows: pl.DataFrame) -> Axes:
    [axes] = blank(3.4, ((0.1, 0.15, 0.88, 0.82), "years since issue", "share of those who enter"))
    gone = {
        str(kind): np.append(0, part["dx"].cum_sum()) / rows["lx"][0]
        for (kind,), part in rows.partition_by("decrement", as_dict=True).items()
    }
    shares = {"in force": 1 - sum(gone.values()), **gone}
    years = np.arange(rows["duration"].n_unique() + 1)
    areas = axes.stackplot(years, *shares.values(), colors=COLOURS, alpha=0.55, linewidth=0)
    axes.set(xlim=(0, years[-1]), ylim=(0, 1))
    _in_percent(axes)
    legend(axes, list(shares), list(areas), "lower left")
    return axes


def _in_percent(axes: Axes) -> None:
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
