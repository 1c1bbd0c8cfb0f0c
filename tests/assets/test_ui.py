"""`tafelwerk ui` with its real web server and daemon. One instance serves all the tests, as it starts slowly."""

import os
import subprocess
import sys
import urllib.error

import dagster as dg
import pytest

from tafelwerk.files import locked
from tafelwerk.run.housekeeping import lock_file
from tafelwerk.workspace import Workspace
from tafelwerk_assets import kills
from tafelwerk_assets.instance import open_instance
from tests.serving import Ui, wait_for
from tests.support import COMMAND, tafelwerk, write_study

pytestmark = pytest.mark.xdist_group("ui")
UNWATCHED = "watch: false\n"
IN_THE_WAY = ("NOT_STARTED", "STARTING", "STARTED", "CANCELING")


@pytest.fixture(scope="module")
def ui(tmp_path_factory):
    root = tmp_path_factory.mktemp("ui")
    write_study(root, "watched")
    tafelwerk(root, "run")
    write_study(root, "clicked", UNWATCHED)
    write_study(root, "scheduled", UNWATCHED + 'schedule: "* * * * *"\n')
    write_study(root, "broken", "intrest: [0.02]\n")
    with open_instance(Workspace(root)) as instance:  # what a kill of everything leaves, at each point of a run's life
        for status in IN_THE_WAY:
            tags = {"dagster/partition": "left", "tafelwerk/process": "of an earlier release:1"}
            instance.add_run(dg.DagsterRun("publish_study", status=dg.DagsterRunStatus[status], tags=tags))
    with Ui(COMMAND, root) as server:
        yield server


def versions(ui, study):
    return len(Workspace(ui.root).warehouse.versions(study))


def test_a_run_from_the_command_line_shows_in_the_history(ui):
    assert [run["status"] for run in ui.runs("watched")] == ["SUCCESS"]


def test_runs_that_a_kill_left_behind_are_closed_at_the_start(ui):
    assert [run["status"] for run in ui.runs("left")] == ["FAILURE", "FAILURE", "FAILURE", "CANCELED"]


@pytest.mark.long
def test_a_run_is_executed_again_and_its_report_opens_from_its_asset(ui, page):
    page.set_default_timeout(90_000)
    page.goto(f"{ui.address}/runs/{ui.runs('watched')[0]['id']}")
    page.get_by_role("button", name="Re-execute all").click()
    wait_for(lambda: [run["status"] in ("SUCCESS", "FAILURE") for run in ui.runs("watched")] == [True, True])
    page.goto(f"{ui.address}/runs/{ui.runs('watched')[1]['id']}")  # the first came from the command line, this one not
    page.get_by_role("button", name="Re-execute all").click()
    wait_for(lambda: [run["status"] in ("SUCCESS", "FAILURE") for run in ui.runs("watched")] == [True] * 3)
    assert [run["status"] for run in ui.runs("watched")] == ["SUCCESS"] * 3
    page.goto(f"{ui.address}/assets/report?view=partitions&partition=watched")
    with page.context.expect_page() as opened:
        page.get_by_role("link", name="/reports/watched/v0001/report.html").first.click()
    opened.value.get_by_role("heading", name="watched").first.wait_for()
    page.goto(f"{ui.address}/assets/life_tables")
    page.get_by_text("The probability of dying within the year").first.wait_for()


def test_only_reports_are_served_and_only_on_loopback(ui):
    report = Workspace(ui.root).warehouse.find("watched", "1").report
    assert ui.get("/reports/watched/v0001/report.html") == report.read_bytes()
    others = ("watched/v0001/manifest.json", "watched/v0001/", "watched/v0009/report.html", "../raw/watched/counts.csv")
    for path, headers in [*((path, {}) for path in others), ("watched/v0001/report.html", {"Host": "other.test"})]:
        with pytest.raises(urllib.error.HTTPError, match="404"):
            ui.get(f"/reports/{path}", headers)
    listening = [c.laddr.ip for p in ui.processes() for c in p.net_connections("tcp") if c.status == "LISTEN"]
    assert set(listening) == {"127.0.0.1"}


def test_a_run_launched_in_the_browser_publishes_and_shows_its_checks(ui, page):
    page.goto(f"{ui.address}/locations/tafelwerk/jobs/publish_study")
    for asset in ("raw_records", "checked_records", "experience"):  # the graph draws only what is in view
        page.get_by_text(asset, exact=True).first.wait_for(timeout=60_000)
    ui.launch(page, "clicked")
    wait_for(lambda: [run["status"] for run in ui.runs("clicked")] == ["SUCCESS"])
    assert versions(ui, "clicked") == 1
    page.goto(f"{ui.address}/assets/experience?view=checks")
    page.get_by_text("deaths_reconcile").first.wait_for()
    page.get_by_text("Execution history").click()
    page.get_by_text("Passed").first.wait_for()
    page.goto(f"{ui.address}/assets/report?view=partitions&partition=clicked")
    page.get_by_text("[Show Markdown]").click()
    page.wait_for_function("document.querySelector('img[alt^=Rates]')?.naturalWidth > 0")


def test_the_sensor_publishes_a_changed_file_and_a_new_study(ui):
    write_study(ui.root, "watched", extra_deaths=1)
    write_study(ui.root, "new")
    wait_for(lambda: (versions(ui, "watched"), versions(ui, "new")) == (2, 1))
    assert ui.runs("new")[0]["tags"]["dagster/sensor_name"] == "changed_studies"


def test_a_schedule_tick_publishes(ui):
    wait_for(lambda: versions(ui, "scheduled") == 1)
    assert ui.runs("scheduled")[0]["tags"]["dagster/schedule_name"] == "publish_scheduled"


def test_a_broken_study_fails_once_in_the_words_of_the_command_line(ui):
    wait_for(lambda: [run["status"] for run in ui.runs("broken")] == ["FAILURE"])
    [failure] = ui.failures(ui.runs("broken")[0])
    assert failure.strip() in tafelwerk(ui.root, "run", "broken", status=1).stderr
    assert "nearest valid key is `interest`" in failure


@pytest.mark.long
def test_after_a_kill_of_a_run_and_its_servers_the_study_runs_again_by_itself(ui):
    """The study's lock holds its run at the first step. No process is left that would report its end."""
    workspace = Workspace(ui.root)
    with locked(lock_file(workspace.warehouse, "killed")):
        write_study(ui.root, "killed")
        wait_for(lambda: any(kills.is_claimed(workspace, run["id"]) for run in ui.runs("killed")))
        [worker] = [process for process in ui.processes() if "--multiprocessing-fork" in process.cmdline()]
        for process in [*reversed(worker.parents()[:2]), worker]:  # the daemon, its code server, the run
            process.kill()
    wait_for(lambda: [run["status"] for run in ui.runs("killed")] == ["FAILURE", "SUCCESS"])
    assert versions(ui, "killed") == 1


def test_a_second_ui_is_refused(ui):
    assert "already running" in tafelwerk(ui.root, "ui", status=1).stderr


def test_the_definitions_load_under_dagsters_own_tool(ui, tmp_path):
    (tmp_path / "dagster.yaml").write_text("telemetry: {enabled: false}")
    command = [sys.executable, "-m", "dagster", "asset", "list", "-m", "tafelwerk_assets.definitions"]
    listed = subprocess.check_output(command, cwd=ui.root, env={**os.environ, "DAGSTER_HOME": str(tmp_path)}, text=True)
    assert {"raw_records", "published_version"} <= set(listed.split())
