"""The report of a version: one HTML file with no script, which fetches nothing and prints well."""

from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template

from tafelwerk.report import analyses, decrements, records, tables
from tafelwerk.report.blocks import Section, with_code
from tafelwerk.report.models import models
from tafelwerk.report.projections import WithoutProjections, projections
from tafelwerk.report.query import query_section
from tafelwerk.report.trail import change_section, provenance_section
from tafelwerk.report.verdict import verdict
from tafelwerk.warehouse.changes import Changes
from tafelwerk.warehouse.versions import Results

__all__ = ["key_chart", "render", "verdict"]


@cache
def _template() -> Template:
    folder = FileSystemLoader(Path(__file__).parent / "templates")
    environment = Environment(loader=folder, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters["with_code"] = with_code
    return environment.get_template("report.html")


def key_chart(results: Results) -> str | None:
    return tables.key_chart(WithoutProjections(results))


def render(results: Results, changes: Changes | None, held_for: list[str]) -> str:
    shown = tables.Shown(WithoutProjections(results))
    sections: list[Section] = [
        decrements.worded(change_section(changes), results),
        query_section(results.manifest),
        records.reconciliation(results),
        records.exposure(results),
        tables.rates(shown),
        decrements.months(results),
        tables.fit(shown),
        tables.candidates(shown),
        tables.selection(shown),
        projections(results),
        analyses.actual_expected(results),
        models(results),
        analyses.comparisons(results),
        analyses.causes(results),
        decrements.multiple(results),
        analyses.premiums(results),
        tables.life_tables(shown),
        tables.commutation(shown),
        provenance_section(results.manifest),
    ]
    return _template().render(
        manifest=results.manifest,
        held=bool(held_for),
        judgements=verdict(results, changes, held_for),
        overview=tables.overview(shown),
        sections=[section for section in sections if section.blocks],
    )
