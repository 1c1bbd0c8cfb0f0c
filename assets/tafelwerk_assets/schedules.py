"""A schedule for each study that states one, and a nightly one for the rest."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

import dagster as dg

from tafelwerk.errors import TafelwerkError
from tafelwerk.run.order import in_order
from tafelwerk.study import load_study
from tafelwerk.study.base import digest
from tafelwerk.study.operation import Schedule
from tafelwerk.workspace import Workspace
from tafelwerk_assets.assets import publish_study
from tafelwerk_assets.history import list_studies
from tafelwerk_assets.metadata import plain


def schedules_of(workspace: Workspace) -> list[dg.ScheduleDefinition]:
    @dg.schedule(
        cron_schedule="0 2 * * *",
        job=publish_study,
        execution_timezone="UTC",
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    def nightly(context: dg.ScheduleEvaluationContext) -> Iterator[dg.RunRequest]:
        """Runs the studies that have no schedule of their own. An unchanged study publishes nothing."""
        yield from _requests(context, workspace, set(workspace.studies()) - _stated(workspace).keys())

    return [nightly, *(_own(workspace, name, schedule) for name, schedule in _stated(workspace).items())]


def _stated(workspace: Workspace) -> dict[str, Schedule]:
    """A broken study must not hide the others. Its own run reports the fault."""
    found = {}
    for name in workspace.studies():
        with suppress(TafelwerkError):
            if schedule := load_study(workspace.study_file(name)).schedule:
                found[name] = schedule
    return found


def _own(workspace: Workspace, study: str, schedule: Schedule) -> dg.ScheduleDefinition:
    word = re.sub(r"[^A-Za-z0-9_]", "_", study)
    return dg.ScheduleDefinition(
        name=f"publish_{word}" if word == study else f"publish_{word}_{digest(study)[:6]}",
        description=f"Runs {plain(study)}, as its study file asks.",
        cron_schedule=schedule.cron,
        execution_timezone=schedule.timezone,
        job=publish_study,
        execution_fn=lambda context: _requests(context, workspace, [study]),
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )


def _requests(
    context: dg.ScheduleEvaluationContext, workspace: Workspace, names: Iterable[str]
) -> Iterator[dg.RunRequest]:
    wanted = sorted(names)
    list_studies(context.instance, workspace)
    yield from (dg.RunRequest(name, partition_key=name) for name in in_order(workspace, wanted) if name in wanted)
