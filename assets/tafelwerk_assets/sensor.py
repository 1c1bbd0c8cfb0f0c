"""The sensor that runs new and changed studies."""

import json
import time
from functools import partial
from typing import Any

import dagster as dg

from tafelwerk.run import housekeeping
from tafelwerk.run.watching import survey
from tafelwerk.warehouse import catalog
from tafelwerk_assets import history, kills
from tafelwerk_assets.names import Names


def sensor_of(names: Names, job: Any) -> dg.SensorDefinition:
    @dg.sensor(
        name=names.of("changed_studies"),
        job=job,
        minimum_interval_seconds=5,
        default_status=dg.DefaultSensorStatus.RUNNING,
        required_resource_keys={names.resource},
    )
    def changed_studies(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        """Runs a study when it is new, or when its files or references have changed and have stopped growing."""
        workspace, instance = getattr(context.resources, names.resource).folder, context.instance
        housekeeping.expire(workspace)
        catalog.catch_up(workspace.warehouse)
        history.list_studies(instance, workspace, names)
        kills.close_killed_runs(instance, workspace)
        before, running = json.loads(context.cursor or "{}"), history.running_studies(instance, names)
        found = survey(workspace, before, running, time.time(), partial(kills.was_killed, instance, names))
        waiting = f"Waiting for files to settle or runs to end: {', '.join(found.waiting)}." if found.waiting else None
        return dg.SensorResult(
            run_requests=[dg.RunRequest(partition_key=name) for name in found.due],
            skip_reason=None if found.due else waiting or "No study has changed.",
            cursor=json.dumps(found.sightings),
        )

    return changed_studies
