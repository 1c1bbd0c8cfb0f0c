"""A schedule for each study that states one, and a nightly one for the rest."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import dagster as dg

from tafelwerk.errors import TafelwerkError
from tafelwerk.run.order import in_order
from tafelwerk.study import load_study
from tafelwerk.study.base import digest
from tafelwerk.workspace import Workspace
from tafelwerk_assets.history import list_studies
from tafelwerk_assets.metadata import plain
from tafelwerk_assets.names import Names


def schedules_of(workspace: Workspace, names: Names, job: Any) -> list[dg.ScheduleDefinition]:
    def requests(context: dg.ScheduleEvaluationContext, studies: Iterable[str]) -> Iterator[dg.RunRequest]:
        wanted = sorted(set(studies) & set(workspace.active_studies()))
        list_studies(context.instance, workspace, names)
        yield from (dg.RunRequest(name, partition_key=name) for name in in_order(workspace, wanted) if name in wanted)

    def own(study: str) -> dg.ScheduleDefinition | None:
        """Neither a broken study nor a schedule that Dagster refuses may hide the others."""
        word = re.sub(r"[^A-Za-z0-9_]", "_", study)
        with suppress(TafelwerkError):  # its own run reports the fault
            if schedule := load_study(workspace.study_file(study)).schedule:
                try:
                    return dg.ScheduleDefinition(
                        name=names.of(f"publish_{word}" if word == study else f"publish_{word}_{digest(study)[:6]}"),
                        description=f"Runs {plain(study)}, as its study file asks.",
                        cron_schedule=schedule.cron,
                        execution_timezone=schedule.timezone,
                        job=job,
                        execution_fn=lambda context: requests(context, [study]),
                        default_status=dg.DefaultScheduleStatus.RUNNING,
                    )
                except dg.DagsterInvalidDefinitionError as error:
                    dg.get_dagster_logger().warning(f"{study} runs nightly, since its schedule is refused: {error}")
        return None

    @dg.schedule(
        name=names.of("nightly"),
        cron_schedule="0 2 * * *",
        job=job,
        execution_timezone="UTC",
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    def nightly(context: dg.ScheduleEvaluationContext) -> Iterator[dg.RunRequest]:
        """Runs the studies that have no schedule of their own. An unchanged study publishes nothing."""
        yield from requests(context, (study for study in workspace.studies() if not own(study)))

    return [nightly, *filter(None, map(own, workspace.studies()))]
