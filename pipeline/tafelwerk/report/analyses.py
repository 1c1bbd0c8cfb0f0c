"""The sections on the analyses and on premiums."""

from collections.abc import Iterator

import polars as pl

from tafelwerk.report import charts
from tafelwerk.report.blocks import (
    Block,
    Chart,
    Columns,
    Section,
    count,
    grid,
    interval,
    p_value,
    significant,
    title_of,
)
from tafelwerk.report.decrements import worded
from tafelwerk.warehouse.versions import Results

_OPEN_ROWS = 16
"""A longer table is folded on the screen."""
_WHO: Columns = {"segment": ("Segment", "s"), "table_name": ("Table", "s"), "label": ("Group", "s")}
_ACTUAL_EXPECTED: Columns = {
    **_WHO,
    "exposure": ("Exposure", ",.1f"),
    "actual": ("Actual", count),
    "expected": ("Expected", ",.1f"),
    "ratio": ("A/E", ".1%"),
    "ratio_interval": ("Interval", str),
    "credibility": ("Credibility", ".2f"),
    "relative": ("Relative", ".1%"),
    "amount_ratio": ("A/E by amount", ".1%"),
    "unmatched_exposure": ("Exposure with no rate", ",.1f"),
    "unmatched_deaths": ("Its deaths", count),
}
_COMPARISONS: Columns = {
    "segment_a": ("Group", "s"),
    "segment_b": ("Against", "s"),
    "ages": ("Ages", "s"),
    "deaths_a": ("Deaths", count),
    "deaths_b": ("Against", count),
    "ratio": ("Ratio", ".1%"),
    "ratio_interval": ("Interval", str),
    "chi_square": ("χ²", ",.2f"),
    "df": ("df", "d"),
    "p_value": ("p", p_value),
}
_TABLES: Columns = {
    **_WHO,
    "base": ("Base", "s"),
    "age": ("Age", "d"),
    "qx": ("q", ".6f"),
    "base_qx": ("Base q", ".6f"),
    "ratio": ("Ratio", ".1%"),
    "improvement": ("Yearly fall", ".2%"),
    "ex": ("e", ".2f"),
    "base_ex": ("Base e", ".2f"),
    "age_shift": ("Age shift", "+.1f"),
}
_TRENDS: Columns = {
    **_WHO,
    "year": ("From", "d"),
    "year_to": ("To", "d"),
    "deaths": ("Deaths", count),
    "improvement": ("Yearly fall", ".2%"),
    "improvement_interval": ("Interval", str),
}
_CAUSES: Columns = {
    **_WHO,
    "cause": ("Cause", "s"),
    "deaths": ("Deaths", count),
    "share": ("Share", ".1%"),
    "per_100000": ("Per 100,000", ",.1f"),
}
_PREMIUMS: Columns = {
    "birth_year": ("Born", str),
    **_WHO,
    "basis": ("Basis", "s"),
    "issue_age": ("Issue age", "d"),
    "single_premium": ("Single premium", significant),
    "annual_premium": ("Annual premium", significant),
    "loaded_single_premium": ("Single, loaded", significant),
    "loaded_annual_premium": ("Annual, loaded", significant),
    "single_premium_ratio": ("Single ÷ base", ".1%"),
    "annual_premium_ratio": ("Annual ÷ base", ".1%"),
}
_AXES = {"age": "age", "issue_age": "issue age", "duration": "duration", "year": "year"}


def _parts(frame: pl.DataFrame, name: str = "analysis") -> Iterator[tuple[str, pl.DataFrame]]:
    for (title,), rows in frame.partition_by(name, as_dict=True).items():
        yield str(title), rows


def _table(title: str, rows: pl.DataFrame, columns: Columns, dataset: str, flag: pl.Expr | None = None) -> list[Block]:
    """What all rows have in common moves into the caption."""
    words = {"segment": "{}", "table_name": "on {}", "label": "{}", "base": "against {}", "basis": "{} rates"}
    same = [name for name in words if name in rows.columns and rows[name].n_unique() == 1]
    said = [words[name].format(rows[name][0]) for name in same if rows[name][0] not in (None, "all")]
    return grid(title_of(title, *said), rows.drop(same), columns, dataset, folded=rows.height > _OPEN_ROWS, flag=flag)


def _sparse(rows: pl.DataFrame, age: str) -> pl.DataFrame:
    """Every fifth age, where there are many."""
    return rows.filter(pl.col(age) % 5 == 0) if rows[age].n_unique() > 25 else rows


def actual_expected(results: Results) -> Section:
    blocks: list[Block] = []
    for title, rows in _parts(results.read("actual_expected")):
        blocks += _ratio_chart(title, rows.drop_nulls("ratio"))
        rows = rows.with_columns(interval("ratio", ".0%"))
        if not rows["unmatched_exposure"].sum() and not rows["unmatched_deaths"].sum():
            rows = rows.drop("unmatched_exposure", "unmatched_deaths")
        apart = (pl.col("ratio_low") > 1) | (pl.col("ratio_high") < 1)
        blocks += _table(title, rows, _ACTUAL_EXPECTED, "actual_expected", apart)
    lead = "In a marked row, the confidence interval leaves out 100%."
    return worded(Section("Actual against expected", blocks, lead), results)


def _ratio_chart(title: str, rows: pl.DataFrame) -> list[Block]:
    """For an analysis along one axis, with few enough series to tell apart."""
    axes = [axis for axis in _AXES if rows[axis].drop_nulls().n_unique() > 3]
    if len(axes) != 1:
        return []
    [axis] = axes
    key = [name for name in ("segment", "table_name") if rows[name].n_unique() > 1] or ["table_name"]
    middle = (pl.col(axis) + pl.coalesce(f"{axis}_to", axis)) / 2
    points = rows.select(*key, "ratio", "ratio_low", "ratio_high", x=middle).drop_nulls("x")
    series = {title_of(*name): part for name, part in points.partition_by(key, as_dict=True).items()}
    if len(series) > 4 or any(part["x"].is_duplicated().any() for part in series.values()):
        return []
    return [Chart(f"{title}: ratios with their confidence intervals", charts.ratios(series, _AXES[axis]))]


def comparisons(results: Results) -> Section:
    blocks: list[Block] = []
    ages = pl.format("{}–{}", "age_from", "age_to").fill_null(pl.format("{}+", "age_from"))
    for title, rows in _parts(results.read("comparisons")):
        rows = rows.with_columns(interval("ratio", ".0%"), ages=ages)
        blocks += _table(f"{title}: do the groups differ?", rows, _COMPARISONS, "comparisons", pl.col("p_value") < 0.05)
    for title, rows in _parts(results.read("table_comparisons")):
        blocks += _table(title, _sparse(rows, "age"), _TABLES, "table_comparisons")
    for title, rows in _parts(results.read("trends")):
        blocks += _table(title, rows.with_columns(interval("improvement", ".1%")), _TRENDS, "trends")
    lead = "In a marked row, the two groups differ at the 5% level." * bool(results.read("comparisons").height)
    return worded(Section("Comparisons", blocks, lead), results)


def causes(results: Results) -> Section:
    parts = _parts(results.read("causes"))
    blocks = [block for title, rows in parts for block in _table(title, rows, _CAUSES, "causes")]
    return worded(Section("Causes of death", blocks), results)


def premiums(results: Results) -> Section:
    blocks: list[Block] = []
    for title, rows in _parts(results.read("premiums").filter(duration=0), "product"):
        rate = rows["interest"][0]
        rows = _sparse(rows.filter(interest=rate), "issue_age")
        if not rows["loading"].abs().sum():
            rows = rows.drop("loaded_single_premium", "loaded_annual_premium")
        blocks += _table(f"{title}, at {100 * rate:g}%", rows, _PREMIUMS, "premiums")
    lead = "Net premiums at issue. The dataset premiums has every issue age and rate of interest, and the reserves."
    return Section("Premiums", blocks, lead)
