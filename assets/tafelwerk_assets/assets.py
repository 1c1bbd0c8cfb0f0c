"""The asset graph. Each study is a partition."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import dagster as dg
from pydantic import Field

from tafelwerk_assets.history import STUDIES
from tafelwerk_assets.metadata import bullets, check_specs, counted, plain, preview, result
from tafelwerk_assets.resource import TafelwerkResource

Context = dg.AssetExecutionContext
if TYPE_CHECKING:
    Result = dg.MaterializeResult[None]
else:
    Result = dg.MaterializeResult  # on an asset with checks, Dagster accepts only the bare class


def stage(*after: dg.AssetsDefinition, kinds: set[str]) -> Callable[[Callable[..., Any]], dg.AssetsDefinition]:
    def define(function: Callable[..., Any]) -> dg.AssetsDefinition:
        checks = check_specs(function.__name__)
        return dg.asset(deps=after, kinds=kinds, partitions_def=STUDIES, group_name="tafelwerk", check_specs=checks)(
            function
        )

    return define


@stage(kinds={"duckdb"})
def raw_records(context: Context, tafelwerk: TafelwerkResource) -> Result:
    """One row is a record of the study's files, typed, in DuckDB. Only files that changed are read again."""
    with tafelwerk.study(context) as run:
        loading = run.stages.loading
        metadata = {
            "rows": loading.rows,
            "files read": loading.files_read,
            "files reused": loading.files_reused,
            "files": bullets(f"{entry['file']}, SHA-256 {entry['sha256'][:12]}" for entry in run.snapshot.inputs[:100]),
            "assumptions": bullets(notice.message for notice in run.stages.readable.notices + loading.notices),
        }
        return result(context, run, metadata)


@stage(raw_records, kinds={"duckdb", "sql"})
def checked_records(context: Context, tafelwerk: TafelwerkResource) -> Result:
    """Each record is counted, outside the period, excluded by rule, or rejected with its reason."""
    with tafelwerk.study(context) as run:
        outcomes, checked = run.stages.reconciliation, run.stages.checked
        metadata = {
            "rows": int(outcomes["records"].sum()),
            "rejects": checked.rejects.height if checked else 0,
            "reconciliation": preview(outcomes),
        }
        return result(context, run, metadata)


@stage(checked_records, kinds={"sql", "polars"})
def experience(context: Context, tafelwerk: TafelwerkResource) -> Result:
    """One row is a cell of age, duration and year, with its exposure and deaths. A finished table has none."""
    with tafelwerk.study(context) as run:
        if run.stages.experience is None:
            return result(context, run, {"rows": 0})
        cells = run.stages.experience.cells
        return result(
            context, run, {name: float(cells[name].sum()) for name in ("deaths", "exposure")} | counted(cells)
        )


@stage(experience, kinds={"scipy"})
def graduated_rates(context: Context, tafelwerk: TafelwerkResource) -> Result:
    """One row is the smooth q of a table, segment and age, with its crude rate and its confidence band."""
    with tafelwerk.study(context) as run:
        return result(context, run, counted(run.stages.graduated.rates))


@stage(graduated_rates, kinds={"polars"})
def life_tables(context: Context, tafelwerk: TafelwerkResource) -> Result:
    """One row is an age of a life table: q, survivors, deaths and the expectation of life."""
    with tafelwerk.study(context) as run:
        return result(context, run, counted(run.stages.life_tables))


@stage(life_tables, kinds={"polars"})
def commutation(context: Context, tafelwerk: TafelwerkResource) -> Result:
    """One row is an age of a table at one rate of interest: D, N, S, C, M, R, annuities and whole-life values."""
    with tafelwerk.study(context) as run:
        return result(context, run, counted(run.stages.commutation))


@stage(life_tables, experience, kinds={"polars"})
def analyses(context: Context, tafelwerk: TafelwerkResource) -> Result:
    """Actual against expected, comparisons, causes of death, premiums and reserves: those that the study asks for."""
    with tafelwerk.study(context) as run:
        frames = {name: frame for name, frame in run.stages.analysed.datasets.items() if frame.height}
        previews = {name: preview(frame) for name, frame in frames.items()}
        return result(context, run, {"rows": sum(frame.height for frame in frames.values()), **previews})


class Acceptance(dg.Config):
    accept: bool = Field(False, description="Publish a result that was held back by the study's limits.")


@stage(commutation, analyses, kinds={"parquet", "duckdb"})
def published_version(context: Context, tafelwerk: TafelwerkResource, config: Acceptance) -> Result:
    """An immutable folder of Parquet files with its manifest, also in warehouse.duckdb. No change, no new version."""
    with tafelwerk.study(context) as run:
        outcome = "unchanged" if run.unchanged() else "published"
        version = run.publish(accept=config.accept)
        metadata = {
            "outcome": outcome,
            "version": version.number,
            "fingerprint": version.manifest["fingerprint"],
            "folder": dg.MetadataValue.path(version.folder),
        }
        return result(context, run, metadata)


@stage(published_version, kinds={"html"})
def report(context: Context, tafelwerk: TafelwerkResource) -> Result:
    """The newest version's report for a reviewer: one HTML file that works offline, published with the version."""
    from tafelwerk.report import key_chart, verdict

    with tafelwerk.study(context) as run:
        version = run.warehouse.find(run.name)
        metadata = {
            "report": dg.MetadataValue.path(version.report),
            "verdict": bullets(f"{judgement.subject}: {judgement.summary}" for judgement in verdict(version)),
        }
        if chart := key_chart(version):
            metadata["rates"] = dg.MetadataValue.md(f"![Rates of {plain(run.name)}]({chart})")
        return result(context, run, metadata)


ASSETS = [
    raw_records,
    checked_records,
    experience,
    graduated_rates,
    life_tables,
    commutation,
    analyses,
    published_version,
    report,
]

publish_study = dg.define_asset_job(
    "publish_study",
    ASSETS,
    description="Takes one study from its raw records to a published version.",
    # The steps hand their results on in memory. Under another executor each step would compute its inputs again.
    executor_def=dg.in_process_executor,
)
