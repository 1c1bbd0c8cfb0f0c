"""The sections on the life tables: their rates, their fit, and their columns."""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice

import polars as pl

from tafelwerk.report import charts, decrements
from tafelwerk.report.blocks import (
    MAX_ROWS,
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
from tafelwerk.study.decrements import DEATH
from tafelwerk.warehouse.frames import tables_in
from tafelwerk.warehouse.versions import Results

MAX_TABLES = 12
_CURVES = 6
_KEY = ["table_name", "segment"]
_ULTIMATE = pl.col("duration").is_null()
_AGES_ARE = {"exact": "exact", "last": "last birthday", "calendar": "calendar"}

_TESTS: Columns = {
    "piece": ("Piece", "s"),
    "test": ("Test", "s"),
    "statistic": ("Statistic", lambda value: f"{value:,.0f}" if abs(value) >= 1000 else f"{round(value, 9) + 0:.4g}"),
    "df": ("df", ".3g"),
    "p_value": ("p", p_value),
    "reading": ("Reading", "s"),
}
_PARAMETERS: Columns = {
    "piece": ("Piece", "s"),
    "name": ("Parameter", "s"),
    "value": ("Value", ".8g"),
    "std_error": ("Standard error", ".3g"),
}
_CANDIDATES: Columns = {
    "piece": ("Piece", "s"),
    "rank": ("Rank", "d"),
    "candidate": ("Method", "s"),
    "parameters": ("Parameters", ".1f"),
    "deviance": ("Deviance", ",.1f"),
    "aic": ("AIC", ",.1f"),
    "bic": ("BIC", ",.1f"),
    "score": ("Score", ",.1f"),
    "reason": ("Reason", "s"),
}
_SELECTION: Columns = {
    "duration": ("Duration", "d"),
    "deaths": ("Deaths", count),
    "expected": ("Expected on ultimate", ",.1f"),
    "factor": ("Factor", ".1%"),
    "factor_interval": ("95% interval", str),
    "p_value": ("p, no selection left", p_value),
    "is_select": ("Select", lambda select: "yes" if select else "no"),
}
_LIFE_TABLE: Columns = {
    "age": ("Age", "d"),
    "crude_qx": ("Crude q", ".6f"),
    "qx": ("q", ".7f"),
    "qx_low": ("Band from", ".6f"),
    "qx_high": ("Band to", ".6f"),
    "lx": ("l", ",.2f"),
    "dx": ("d", ",.2f"),
    "ex": ("e", ".2f"),
    "ex_interval": ("95% interval", str),
    "method": ("Method", "s"),
}
_COMMUTATION: Columns = {
    "age": ("Age", "d"),
    **{f"{letter}x": (letter, significant) for letter in "DNSCMR"},
    "annuity_due": ("ä", ".4f"),
    "annuity_due_interval": ("95% interval", str),
    "whole_life": ("A", ".5f"),
    "net_premium": ("P", ".5f"),
}


class Shown:
    """The tables that the report shows in full: all, or those with the most deaths."""

    def __init__(self, results: Results) -> None:
        self.results = results
        self.words = decrements.words_of(results)
        self._scanned: dict[str, pl.LazyFrame] = {}
        sums = self.scan("residuals").group_by(_KEY).agg(pl.col("deaths", "expected").sum()).collect(engine="streaming")
        tables = tables_in(self.scan("life_tables").filter(_ULTIMATE)).join(
            sums, on=_KEY, how="left", maintain_order="left"
        )
        largest = pl.col("deaths").fill_null(0).round(6).rank("ordinal", descending=True) <= MAX_TABLES
        self.keys = tables.filter(largest).select(_KEY)
        rows = self.rows("life_tables", tables.head(MAX_ROWS)).filter(_ULTIMATE)
        self.ages = [age for age in (0, 20, 40, 65, 80) if age in rows["age"]]
        span = pl.format("{}–{}", pl.min("age"), pl.max("age"))
        listed = rows.group_by(_KEY).agg(
            *(pl.col("ex").filter(pl.col("age") == age).first().alias(f"e{age}") for age in self.ages),
            pl.first("base_year"),
            pl.first("age_basis").replace(_AGES_ARE),
            **{f"{axis}s": pl.when(pl.first("over") == axis).then(span) for axis in ("age", "duration")},
            methods=pl.col("method").unique(maintain_order=True).str.join(", "),
        )
        self.all = tables.join(listed, on=_KEY, how="left", maintain_order="left")

    def scan(self, dataset: str) -> pl.LazyFrame:
        """A table by duration is shown as one by age is."""
        if dataset not in self._scanned:
            rows, by_age = self.results.scan(dataset), pl.col("age").is_not_null()
            if dataset == "life_tables":
                over = pl.when(by_age).then(pl.lit("age")).otherwise(pl.lit("duration"))
                age, duration = pl.coalesce("age", "duration"), pl.when(by_age).then("duration")
                rows = rows.with_columns(age=age, duration=duration, over=over)
            self._scanned[dataset] = rows
        return self._scanned[dataset]

    def rows(self, dataset: str, tables: pl.DataFrame) -> pl.DataFrame:
        """Only those of these tables are read, since the whole may be larger than the memory."""
        near = self.scan(dataset).filter(pl.col("segment").is_in(tables["segment"].implode()))
        return tables.select(_KEY).join(near.collect(engine="streaming"), on=_KEY, maintain_order="left_right")

    @property
    def lead(self) -> str:
        if self.all.height <= MAX_TABLES:
            return ""
        most = f"tables with the most {self.words.many}"
        return f"Shown are the {MAX_TABLES} of {self.all.height:,} {most}; the datasets have all. "

    def parts(self, dataset: str) -> Iterator[tuple[str, pl.DataFrame]]:
        """Each shown table's title and rows."""
        rows = self.rows(dataset, self.keys)
        for key, part in rows.partition_by(_KEY, as_dict=True).items():
            yield title_of(*key), part

    @cached_property
    def rates(self) -> dict[str, pl.DataFrame]:
        return {title: rows.filter(_ULTIMATE).sort("age") for title, rows in self.parts("life_tables")}


def overview(shown: Shown) -> list[Block]:
    columns: Columns = {
        "table_name": ("Table", "s"),
        "segment": ("Segment", "s"),
        "ages": ("Ages", "s"),
        "durations": ("Durations", "s"),
        "age_basis": ("Age basis", "s"),
        "base_year": ("Year", ".1f"),
        "methods": ("Methods", "s"),
        "deaths": (shown.words.many.capitalize(), ",.0f"),
        "expected": ("Expected", ",.1f"),
        **{f"e{age}": (f"e({age})", ".2f") for age in shown.ages},
    }
    folded = shown.all.height > 2 * MAX_TABLES
    return [*grid("The tables", shown.all, columns, "life_tables", folded=folded), *_quoted(shown, folded)]


def _quoted(shown: Shown, folded: bool) -> list[Block]:
    """Life expectancy and annuity at 65, or at the nearest age that has them, with their intervals."""
    rate = shown.results.manifest["settings"]["interest"][0]
    tables = tables_in(shown.scan("value_intervals"))
    values = shown.rows("value_intervals", tables.head(MAX_ROWS)).filter(interest=rate)
    values = values.filter(pl.int_range(pl.len()).over(_KEY) == (pl.col("age") - 65).abs().arg_min().over(_KEY))
    rows = values.join(shown.rows("life_tables", values).filter(_ULTIMATE), on=[*_KEY, "age"])
    rows = tables.join(rows, on=_KEY, how="left", maintain_order="left")
    columns: Columns = {
        "table_name": ("Table", "s"),
        "segment": ("Segment", "s"),
        "age": ("Age", "d"),
        "ex": ("Life expectancy", ".2f"),
        "ex_interval": ("95% interval", str),
        "annuity_due": (f"Annuity-due at {100 * rate:g}%", ".3f"),
        "annuity_due_interval": ("95% interval", str),
    }
    rows = rows.with_columns(interval("ex", ".2f"), interval("annuity_due", ".3f"))
    return grid("How sure the values are", rows, columns, "value_intervals", folded=folded)


def key_chart(results: Results) -> str | None:
    """The first tables and their crude rates in one picture, as a data address."""
    tables = dict(islice(Shown(results).rates.items(), _CURVES))
    return charts.curves(tables) if tables and decrements.words_of(results).one == DEATH else None


def _in_closure(parameters: pl.DataFrame | None) -> pl.Expr:
    """Kannisto's law may also be a fitted piece, and then a closure by it starts after its `origin`."""
    origin = None if parameters is None else parameters.filter(name="closure_origin")["value"].first()
    by_law = pl.col("age") > origin if origin is not None else pl.lit(False)
    return by_law | pl.col("method").is_in(["constant", "hmd", "terminal"])


def rates(shown: Shown) -> Section:
    residuals, parameters = dict(shown.parts("residuals")), dict(shown.parts("parameters"))
    if shown.words.one != DEATH:
        section = decrements.rates(shown.rates, residuals, shown.words)
        return Section(section.title, section.blocks, shown.lead + section.lead)
    select = {title for title, rows in shown.parts("life_tables") if rows["duration"].count()}
    blocks: list[Block] = []
    for title, rows in shown.rates.items():
        if title in residuals:
            caption = f"{title}: ultimate rates" if title in select else title
            closure = _in_closure(parameters.get(title))
            blocks.append(Chart(caption, charts.graduation(rows.with_columns(closure=closure), residuals[title])))
    given = [(title, rows) for title, rows in shown.rates.items() if title not in residuals]
    for start in range(0, len(given), _CURVES):
        blocks.append(
            Chart("Tables that are given, or come from a model", charts.curves(dict(given[start : start + _CURVES])))
        )
    lead = (
        "Beneath each chart are the deaths less those expected, in standard deviations. "
        "If the table is true, 19 in 20 stay within the grey strip, and their signs follow no pattern."
    )
    return Section("Crude and graduated rates" if residuals else "Rates", blocks, shown.lead + lead * bool(residuals))


def fit(shown: Shown) -> Section:
    parameters = dict(shown.parts("parameters"))
    blocks: list[Block] = []
    for title, rows in shown.parts("fit_tests"):
        rows = rows.with_columns(pl.col("test").str.replace_all("_", " "))
        whole, pieces = rows.filter(piece="all").drop("piece"), rows.filter(pl.col("piece") != "all")
        tally = f"{whole['passed'].sum()} of {whole['passed'].count()} tests pass"
        blocks += grid(f"{title}: {tally}", whole, _TESTS, "fit_tests", folded=bool(blocks), flag=~pl.col("passed"))
        blocks += grid(f"{title}: piece by piece", pieces, _TESTS, "fit_tests", folded=True, flag=~pl.col("passed"))
        blocks += grid(
            f"{title}: parameters", parameters.pop(title, pl.DataFrame()), _PARAMETERS, "parameters", folded=True
        )
    lead = "A marked row fails at the 5% level. A true table fails about one test in twenty by chance."
    return Section("Tests of fit", blocks, shown.lead + lead)


def candidates(shown: Shown) -> Section:
    blocks = [block for title, rows in shown.parts("candidates") for block in grid(title, rows, _CANDIDATES)]
    return Section("Candidate methods", blocks, "The automatic choice fitted these, and took the one ranked first.")


def selection(shown: Shown) -> Section:
    blocks: list[Block] = []
    for title, rows in shown.parts("selection"):
        blocks += grid(f"{title}: deaths by duration", rows.with_columns(interval("factor", ".0%")), _SELECTION)
    for title, rows in shown.parts("life_tables"):
        select = rows.filter(~_ULTIMATE).sort("duration", "issue_age")
        if select.height:
            durations = select["duration"].unique()
            joins = rows.filter(_ULTIMATE).select(issue_age=pl.col("age") - len(durations), ultimate="qx")
            wide = select.pivot("duration", index="issue_age", values="qx").join(joins, on="issue_age", how="left")
            columns = {"issue_age": ("Issue age x", "d")} | {str(t): (f"q[x]+{t}", ".6f") for t in durations}
            columns["ultimate"] = (f"q(x+{len(durations)})", ".6f")
            blocks += grid(f"{title}: select rates", wide.sort("issue_age"), columns, "life_tables", folded=True)
    return Section("Selection", blocks, "Duration 0 is the first policy year.")


def life_tables(shown: Shown) -> Section:
    blocks: list[Block] = []
    for title, rows in shown.rates.items() if shown.words.one == DEATH else ():
        blocks += grid(title, rows.with_columns(interval("ex", ".2f")), _LIFE_TABLE, folded=True)
    lead = "l starts at 100,000; e is the complete expectation of life, and is absent where a table is open."
    return Section("Life tables", blocks, shown.lead + lead)


def commutation(shown: Shown) -> Section:
    """At the study's first rate of interest: every further one would add three printed pages for each table."""
    first, *others = shown.results.manifest["settings"]["interest"]
    blocks: list[Block] = []
    ends = shown.rows("value_intervals", shown.keys).select(*_KEY, "interest", "age", "^annuity_due_.*$")
    for title, rows in shown.parts("commutation"):
        at_first = rows.filter(_ULTIMATE, interest=first).join(ends, on=[*_KEY, "interest", "age"], how="left")
        at_first = at_first.sort("age").with_columns(interval("annuity_due", ".3f"))
        blocks += grid(f"{title}, at {100 * first:g}%", at_first, _COMMUTATION, folded=True)
    lead = "ä is the annuity-due, A the whole-life insurance and P its net premium, on aggregate or ultimate rates."
    if others:
        lead += f" The dataset commutation has them at {', '.join(f'{100 * rate:g}%' for rate in others)} too."
    return Section("Commutation columns", blocks, shown.lead + lead)
