import dagster as dg
import polars as pl
import pytest

from tafelwerk.errors import TafelwerkError
from tafelwerk.run import stages
from tafelwerk.study import load_study
from tafelwerk.workspace import Workspace
from tafelwerk_assets import TafelwerkResource, build_definitions
from tafelwerk_assets.instance import open_instance
from tests.support import operation_case, write_study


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


def test_two_workspaces_and_an_asset_called_report_share_a_deployment(tmp_path):
    @dg.asset
    def report():
        return 42

    parts = [
        dg.Definitions([report], schedules=[dg.ScheduleDefinition("nightly", cron_schedule="0 1 * * *", target=report)])
    ]
    for prefix, extra in (("life", 0), ("pensions", 100)):
        write_study(tmp_path / prefix, more="schedule: daily\n", extra_deaths=extra)
        write_study(tmp_path / prefix, f"only_{prefix}")
        parts.append(definitions(tmp_path / prefix, standalone=False, prefix=prefix))
    merged, instance, deaths = dg.Definitions.merge(*parts), dg.DagsterInstance.ephemeral(), []
    dg.Definitions.validate_loadable(merged)
    for prefix in ("life", "pensions", "life"):
        with dg.build_sensor_context(instance, definitions=merged, resources=merged.resources) as context:
            merged.resolve_sensor_def(f"{prefix}_changed_studies").evaluate_tick(context)
    for prefix in ("life", "pensions"):
        assert sorted(instance.get_dynamic_partitions(f"{prefix}_tafelwerk_studies")) == [f"only_{prefix}", "small"]
        job = merged.resolve_job_def(f"{prefix}_publish_study")
        events = job.execute_in_process(instance=instance, partition_key="small").get_asset_materialization_events()
        version = Workspace(tmp_path / prefix).warehouse.find("small")
        made = {event.asset_key.to_user_string(): event.materialization for event in events}
        assert {found.tags["dagster/data_version"] for found in made.values()} == {version.manifest["fingerprint"]}
        shown = made[f"{prefix}/life_tables"].metadata["dagster/column_schema"].schema.columns
        assert {column.name for column in shown} == set(version.read("life_tables").columns) - {"study", "version"}
        assert "open" not in made[f"{prefix}/report"].metadata  # only `tafelwerk ui` serves reports
        deaths.append(version.read("experience")["deaths"].sum())
    assert deaths[1] - deaths[0] == 100
    theirs = merged.resolve_implicit_global_asset_job_def().execute_in_process(asset_selection=[report.key])
    assert theirs.output_for_node("report") == 42
    assert {schedule.name for schedule in merged.schedules} == {
        "nightly",
        *(f"{prefix}_{name}" for prefix in ("life", "pensions") for name in ("nightly", "publish_small")),
    }
    with pytest.raises(TafelwerkError, match="prefix"):
        definitions(tmp_path, prefix="my life")


def test_case_cron_last_weekday(tmp_path):
    folder = operation_case(tmp_path, "cron-last-weekday")
    write_study(tmp_path, "study", "schedule: daily\n")
    with pytest.raises(TafelwerkError, match="is no schedule for Dagster"):
        load_study(folder)
    dg.Definitions.validate_loadable(found := definitions(tmp_path))
    assert [schedule.name for schedule in found.schedules] == ["nightly", "publish_study"]


@pytest.mark.parametrize(
    "cron", ["0 6 L * *", "0 6 * * 5#4", "0 6 * * 5L", "0 6 * * 5#2,1", "0 0 30 2 1", "0 6 L/2 * *"]
)
def test_a_schedule_is_refused_exactly_where_dagster_refuses_it(tmp_path, cron):
    def passes(act):
        try:
            return bool(act())
        except (TafelwerkError, dg.DagsterInvalidDefinitionError):
            return False

    folder = write_study(tmp_path, more=f'schedule: "{cron}"\n')
    assert passes(lambda: load_study(folder)) == passes(
        lambda: dg.ScheduleDefinition("s", cron_schedule=cron, job_name="j")
    )
