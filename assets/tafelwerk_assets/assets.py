"""The asset graph. Each study is a partition, and each stage gives what the UI shows of its result."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import dagster as dg

from tafelwerk.calculation import code_hash
from tafelwerk.run.study_run import StudyRun
from tafelwerk.warehouse.datasets import analyses as analysis_datasets
from tafelwerk.warehouse.datasets import decrements as decrement_datasets
from tafelwerk.warehouse.datasets import models as model_datasets
from tafelwerk_assets.instance import is_own
from tafelwerk_assets.metadata import bullets, check_specs, counted, declared_columns, plain, preview, result
from tafelwerk_assets.names import Names
from tafelwerk_assets.reports import link_to

Context = dg.AssetExecutionContext
Shown = dict[str, Any]
Show = Callable[[Context, StudyRun], Shown]
if TYPE_CHECKING:
    Result = dg.MaterializeResult[None]
else:
    Result = dg.MaterializeResult  # on an asset with checks, Dagster accepts only the bare class


@dataclass(frozen=True)
class Stage:
    show: Show
    after: tuple["Stage", ...]
    kinds: set[str]
    datasets: list[str]
    """Those whose columns it has."""
    config: dict[str, dg.Field] | None

    def asset(self, names: Names) -> dg.AssetsDefinition:
        key = names.key(self.show.__name__)

        @dg.asset(
            key=key,
            description=self.show.__doc__,
            deps=[names.key(stage.show.__name__) for stage in self.after],
            kinds=self.kinds,
            partitions_def=names.studies,
            group_name=names.prefix or "tafelwerk",
            check_specs=check_specs(key, names),
            required_resource_keys={names.resource},
            config_schema=self.config,
            code_version=code_hash()[:12],
            metadata=declared_columns(self.datasets),
        )
        def compute(context: Context) -> Result:
            with getattr(context.resources, names.resource).study(context) as run:
                return result(context, run, self.show(context, run))

        return compute


STAGES: list[Stage] = []


def stage(
    *after: Stage, kinds: set[str], datasets: list[str] | None = None, config: dict[str, dg.Field] | None = None
) -> Callable[[Show], Stage]:
    def define(show: Show) -> Stage:
        STAGES.append(Stage(show, after, kinds, datasets or [], config))
        return STAGES[-1]

    return define


@stage(kinds={"duckdb"})
def raw_records(context: Context, run: StudyRun) -> Shown:
    """One row is a record of the study's files, typed, in DuckDB. Only files that changed are read again."""
    loading = run.stages.loading
    return {
        "rows": loading.rows,
        "files read": loading.files_read,
        "files reused": loading.files_reused,
        "files": bullets(f"{entry['file']}, SHA-256 {entry['sha256'][:12]}" for entry in run.snapshot.inputs[:100]),
        "assumptions": bullets(notice.message for notice in run.stages.readable.notices + loading.notices),
    }


@stage(raw_records, kinds={"duckdb", "sql"}, datasets=["reconciliation"])
def checked_records(context: Context, run: StudyRun) -> Shown:
    """Each record is counted, outside the period, excluded by rule, or rejected with its reason."""
    outcomes, checked = run.stages.reconciliation, run.stages.checked
    return {
        "rows": int(outcomes["records"].sum()),
        "rejects": checked.rejects.height if checked else 0,
        "reconciliation": preview(outcomes),
    }


@stage(checked_records, kinds={"sql", "polars"}, datasets=["experience"])
def experience(context: Context, run: StudyRun) -> Shown:
    """One row is a cell of age, duration and year, with its exposure and deaths. A finished table has none."""
    if run.stages.experience is None:
        return {"rows": 0}
    _, deaths, exposure = run.stages.totals
    return {"deaths": deaths, "exposure": exposure} | counted(run.stages.experience.parts, "experience")


@stage(experience, kinds={"scipy"})
def graduated_rates(context: Context, run: StudyRun) -> Shown:
    """One row is the smooth q of a table, segment and age, with its crude rate and its confidence band."""
    return counted(run.stages.graduated.parts["rates"], "life_tables")


@stage(graduated_rates, kinds={"scipy"}, datasets=[dataset.name for dataset in model_datasets.DATASETS])
def models(context: Context, run: StudyRun) -> Shown:
    """Risk-factor models: each level's effect, the test of each term, and the check on the last calendar years."""
    frames = {name: frame for name, frame in run.stages.modelled.datasets.items() if name.startswith("model_")}
    return {"rows": sum(frame.height for frame in frames.values()), **{n: preview(f) for n, f in frames.items()}}


@stage(graduated_rates, models, kinds={"scipy"}, datasets=["projected_rates"])
def projections(context: Context, run: StudyRun) -> Shown:
    """One row is an age in a calendar year: q by a fitted model or a given scale, with its interval."""
    frames = run.stages.projected.datasets
    if not frames:
        return {"rows": 0}
    tested = (
        frames["parameters"].filter(piece="back_test").pivot("name", index=["table_name", "segment"], values="value")
    )
    return counted(run.stages.projected.surfaces, "projected_rates") | {"back-test": preview(tested)}


@stage(graduated_rates, models, projections, kinds={"polars"}, datasets=["life_tables"])
def life_tables(context: Context, run: StudyRun) -> Shown:
    """One row is an age of a life table: q, survivors, deaths and the expectation of life."""
    return counted(run.stages.life_tables, "life_tables")


@stage(life_tables, kinds={"polars"}, datasets=["commutation"])
def commutation(context: Context, run: StudyRun) -> Shown:
    """One row is an age of a table at one rate of interest: D, N, S, C, M, R, annuities and whole-life values."""
    return counted(run.stages.commutation, "commutation")


_OF_ANALYSES = [dataset.name for dataset in (*analysis_datasets.DATASETS, *decrement_datasets.DATASETS)]


@stage(life_tables, experience, kinds={"polars"}, datasets=_OF_ANALYSES)
def analyses(context: Context, run: StudyRun) -> Shown:
    """Actual against expected, comparisons, causes of death, premiums and reserves: those that the study asks for."""
    frames = {name: frame for name, frame in run.stages.analysed.datasets.items() if frame.height}
    previews = {name: preview(frame) for name, frame in frames.items()}
    return {"rows": sum(frame.height for frame in frames.values()), **previews}


_ACCEPT = dg.Field(bool, False, description="Publish a result that was held back by the study's limits.")


@stage(commutation, analyses, kinds={"parquet", "duckdb"}, config={"accept": _ACCEPT})
def published_version(context: Context, run: StudyRun) -> Shown:
    """An immutable folder of Parquet files with its manifest, also in warehouse.duckdb. No change, no new version."""
    outcome = "unchanged" if run.unchanged() else "published"
    version = run.publish(accept=context.op_execution_context.op_config["accept"])
    for remark in [*(run.standing_remarks() if outcome == "unchanged" else []), *run.remarks]:
        context.log.warning(remark)
    return {
        "outcome": outcome,
        "version": version.number,
        "fingerprint": version.manifest["fingerprint"],
        "folder": dg.MetadataValue.path(version.folder),
        **({"remarks": dg.MetadataValue.json(run.remarks)} if run.remarks else {}),
    }


@stage(published_version, kinds={"html"})
def report(context: Context, run: StudyRun) -> Shown:
    """The newest version's report for a reviewer: one HTML file that works offline, published with the version."""
    from tafelwerk.report import key_chart, verdict

    version = run.warehouse.find(run.name)
    shown: Shown = {"open": dg.MetadataValue.url(link_to(version))} if is_own(context.instance, run.workspace) else {}
    shown["report"] = dg.MetadataValue.path(version.report)
    shown["fingerprint"] = version.manifest["fingerprint"]
    shown["verdict"] = bullets(f"{judgement.subject}: {judgement.summary}" for judgement in verdict(version))
    if chart := key_chart(version):
        shown["rates"] = dg.MetadataValue.md(f"![Rates of {plain(run.name)}]({chart})")
    return shown


def assets_and_job(names: Names) -> tuple[list[dg.AssetsDefinition], Any]:
    assets = [stage.asset(names) for stage in STAGES]
    return assets, dg.define_asset_job(
        names.job,
        assets,
        description="Takes one study from its raw records to a published version.",
        # The steps hand their results on in memory. Under another executor each step would compute its inputs again.
        executor_def=dg.in_process_executor,
    )
