"""The sensor that runs new and changed studies."""

import json
import time

import dagster as dg

from tafelwerk.run import housekeeping
from tafelwerk.run.watching import survey
from tafelwerk_assets import history
from tafelwerk_assets.assets import publish_study
from tafelwerk_assets.resource import TafelwerkResource


@dg.sensor(job=publish_study, minimum_interval_seconds=5, default_status=dg.DefaultSensorStatus.RUNNING)
def changed_studies(context: dg.SensorEvaluationContext, tafelwerk: TafelwerkResource) -> dg.SensorResult:
    """Runs a study when it is new, or when its files or references have changed and have stopped growing."""
    workspace = tafelwerk.folder
    housekeeping.expire(workspace)
    history.list_studies(context.instance, workspace)
    unfinished, killed = history.close_killed_runs(context.instance)
    before = {name: seen for name, seen in json.loads(context.cursor or "{}").items() if name not in killed}
    found = survey(workspace, before, unfinished, time.time())
    waiting = f"Waiting for files to settle or runs to end: {', '.join(found.waiting)}." if found.waiting else None
    return dg.SensorResult(
        run_requests=[dg.RunRequest(partition_key=name) for name in found.due],
        skip_reason=None if found.due else waiting or "No study has changed.",
        cursor=json.dumps(found.sightings),
    )
