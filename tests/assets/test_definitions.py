import dagster as dg
import polars as pl

from tafelwerk.run import stages
from tafelwerk.workspace import Workspace
from tafelwerk_assets import TafelwerkResource, build_definitions
from tafelwerk_assets.instance import open_instance
from tests.support import write_study


def definitions(root, **options):
    return build_definitions(TafelwerkResource(workspace=str(root)), **options)


def materialize(root, **options):
    instance = dg.DagsterInstance.ephemeral()
    instance.add_dynamic_partitions("tafelwerk_studies", ["small"])
    job = definitions(root).resolve_job_def("publish_study")
    return job.execute_in_process(instance=instance, partition_key="small", raise_on_error=False, **options)


def test_a_failed_check_stops_the_assets_after_it(tmp_path, monkeypatch):
    sound = stages.actuarial.life_tables
    monkeypatch.setattr(stages.actuarial, "life_tables", lambda r: sound(r).with_columns(pl.col("lx").reverse()))
    write_study(tmp_path)
    result = materialize(tmp_path)
    assert [check.check_name for check in result.get_asset_check_evaluations() if not check.passed] == [
        "survivors_fall"
    ]
    assert [event.step_key for event in result.get_asset_materialization_events()][-1] == "life_tables"
    assert Workspace(tmp_path).warehouse.all_versions() == []


def test_a_poor_fit_warns_and_publishes_and_new_settings_read_no_file(tmp_path):
    write_study(tmp_path, extra_deaths=2000)
    assert materialize(tmp_path).asset_materializations_for_node("raw_records")[0].metadata["files read"].value == 1
    write_study(tmp_path, more="interest: 2%\ntables: [{graduation: {method: gompertz}}]\n", extra_deaths=2000)
    result = materialize(tmp_path)
    assert result.asset_materializations_for_node("raw_records")[0].metadata["files read"].value == 0
    [failed] = [check for check in result.get_asset_check_evaluations() if not check.passed]
    assert (failed.check_name, failed.severity) == ("tests_of_fit", dg.AssetCheckSeverity.WARN)
    assert Workspace(tmp_path).warehouse.newest("small").number == 2


def test_each_study_has_one_schedule_and_the_definitions_merge(tmp_path):
    write_study(tmp_path, "monthly", 'schedule: {cron: "0 6 1 * *", timezone: Europe/Zurich}\n')
    write_study(tmp_path, "plain")
    write_study(tmp_path, "broken", "schedule: sometimes\n")
    theirs = dg.Definitions([dg.AssetSpec("claims")], executor=dg.multiprocess_executor)
    merged = dg.Definitions.merge(theirs, definitions(tmp_path, standalone=False))
    dg.Definitions.validate_loadable(merged)
    found, instance = {}, open_instance(Workspace(tmp_path))
    for schedule in merged.schedules:
        context = dg.build_schedule_context(instance, repository_def=merged.get_repository_def())
        studies = [request.partition_key for request in schedule.evaluate_tick(context).run_requests]
        found[schedule.name] = (schedule.cron_schedule, schedule.execution_timezone, studies)
    assert found == {
        "nightly": ("0 2 * * *", "UTC", ["broken", "plain"]),
        "publish_monthly": ("0 6 1 * *", "Europe/Zurich", ["monthly"]),
    }
