"""`tafelwerk ui` with its real web server and daemon. One instance serves all the tests, as it starts slowly."""

import os
import subprocess
import sys

import pytest

from tafelwerk.workspace import Workspace
from tests.serving import Ui, wait_for
from tests.support import COMMAND, tafelwerk, write_study

pytestmark = pytest.mark.xdist_group("ui")
UNWATCHED = "watch: false\n"


@pytest.fixture(scope="module")
def ui(tmp_path_factory):
    root = tmp_path_factory.mktemp("ui")
    write_study(root, "watched")
    tafelwerk(root, "run")
    write_study(root, "clicked", UNWATCHED)
    write_study(root, "scheduled", UNWATCHED + 'schedule: "* * * * *"\n')
    write_study(root, "broken", "intrest: [0.02]\n")
    with Ui(COMMAND, root) as server:
        yield server


def versions(ui, study):
    return len(Workspace(ui.root).warehouse.versions(study))


def test_a_run_from_the_command_line_shows_in_the_history(ui):
    assert [run["status"] for run in ui.runs("watched")] == ["SUCCESS"]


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
    page.screenshot(path=ui.root / "checks.png")
    page.goto(f"{ui.address}/assets/report?view=partitions&partition=clicked")
    page.get_by_text("[Show Markdown]").click()
    page.wait_for_function("document.querySelector('img[alt^=Rates]')?.naturalWidth > 0")
    page.screenshot(path=ui.root / "chart.png")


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


def test_a_second_ui_is_refused(ui):
    assert "already running" in tafelwerk(ui.root, "ui", status=1).stderr


def test_the_definitions_load_under_dagsters_own_tool(ui, tmp_path):
    (tmp_path / "dagster.yaml").write_text("telemetry: {enabled: false}")
    command = [sys.executable, "-m", "dagster", "asset", "list", "-m", "tafelwerk_assets.definitions"]
    listed = subprocess.check_output(command, cwd=ui.root, env={**os.environ, "DAGSTER_HOME": str(tmp_path)}, text=True)
    assert {"raw_records", "published_version"} <= set(listed.split())
