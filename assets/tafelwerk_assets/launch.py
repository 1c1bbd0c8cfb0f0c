"""Executes the job in this process, for the command line."""

import json
import logging
from collections.abc import Callable
from functools import partial
from typing import Any, cast
from uuid import uuid4

import dagster as dg

from tafelwerk.errors import HeldBack, TafelwerkError, disk_fault
from tafelwerk.run.study_run import StudyRun
from tafelwerk.workspace import Workspace
from tafelwerk_assets import kills
from tafelwerk_assets.assets import assets_and_job
from tafelwerk_assets.instance import LOCATION, damage_explained, damaged, history_kept_open, open_instance
from tafelwerk_assets.names import Names
from tafelwerk_assets.resource import TafelwerkResource, continuing


class _Progress(logging.Handler):
    """Passes on what the assets log, and none of Dagster's own events."""

    def __init__(self, write: Callable[[str], object]) -> None:
        super().__init__(logging.INFO)
        self._write = write

    def emit(self, record: logging.LogRecord) -> None:
        meta = getattr(record, "dagster_meta", {})
        if record.levelno == logging.INFO and meta.get("orig_message") and not meta.get("dagster_event"):
            self._write(meta["orig_message"])


class Launcher:
    def __init__(self, tafelwerk: TafelwerkResource) -> None:
        self._write: Callable[[str], object] = print

        @dg.logger
        def console(_: dg.InitLoggerContext) -> logging.Logger:
            logger = logging.Logger("tafelwerk")
            logger.addHandler(_Progress(self._write))
            return logger

        assets, job = assets_and_job(Names())
        resources, loggers = {Names().resource: tafelwerk}, {"console": console}
        self._job = dg.Definitions(assets, jobs=[job], resources=resources, loggers=loggers).resolve_job_def(job.name)
        self._workspace = tafelwerk.folder
        self._instance = open_instance(tafelwerk.folder)
        # The UI re-executes only a run that says where its job is, and `execute_in_process` has no way to say it.
        create = partial(self._instance.create_run_for_job, remote_job_origin=_origin(job.name))
        self._instance.create_run_for_job = create  # type: ignore[method-assign]

    def run(
        self, study: str, write: Callable[[str], object], *, accept: bool, begun: StudyRun | None = None
    ) -> tuple[bool, tuple[str, ...]]:
        """Whether a version was published, and any remarks on the warehouse. Raises the error that the UI shows."""
        self._write = write
        config: dict[str, Any] = {
            "ops": {"published_version": {"config": {"accept": accept}}},
            "loggers": {"console": {}},
        }
        folder, run_id = self._workspace, str(uuid4())
        with damage_explained(folder), kills.claimed(folder, run_id), history_kept_open(folder), continuing(begun):
            result = self._job.execute_in_process(
                config, self._instance, partition_key=study, raise_on_error=False, run_id=run_id
            )
        if not result.success:
            raise _error(result, folder)
        [published] = result.asset_materializations_for_node("published_version")
        remarks = cast(list[str], published.metadata["remarks"].value) if "remarks" in published.metadata else []
        return published.metadata["outcome"].value == "published", tuple(remarks)


def _origin(job: str) -> Any:
    """The job as `tafelwerk ui` finds it, in the form in which Dagster stores that with every run."""
    location = {
        "__class__": "ManagedGrpcPythonEnvRepositoryLocationOrigin",
        "loadable_target_origin": {"__class__": "LoadableTargetOrigin", "module_name": LOCATION["module_name"]},
        "location_name": LOCATION["location_name"],
    }
    repository = {
        "__class__": "ExternalRepositoryOrigin",
        "repository_location_origin": location,
        "repository_name": "__repository__",
    }
    origin = {"__class__": "ExternalPipelineOrigin", "external_repository_origin": repository, "pipeline_name": job}
    return dg.deserialize_value(json.dumps(origin))


def _error(result: dg.ExecuteInProcessResult, workspace: Workspace) -> BaseException:
    for check in result.get_asset_check_evaluations():
        if not check.passed and check.severity == dg.AssetCheckSeverity.ERROR:
            return TafelwerkError(str(check.description))
    for event in result.get_step_failure_events():
        failure = event.step_failure_data
        if told := failure.user_failure_data:
            held = "outcome" in told.metadata and told.metadata["outcome"].value == "held"
            return (HeldBack if held else TafelwerkError)(str(told.description))
        if failure.error and failure.error.cls_name in kills.INTERRUPTIONS:
            return KeyboardInterrupt()
        if "sqlalchemy.exc.DatabaseError" in failure.error_display_string:
            return damaged(workspace, "a database is malformed")
        return disk_fault(failure.error_display_string) or TafelwerkError(
            f"tafelwerk failed in {event.step_key}:\n{failure.error_display_string}".rstrip(),
            "This is a fault of tafelwerk, not of your files. Please report it.",
        )
    return TafelwerkError("The run did not finish.", "`tafelwerk ui` shows its log.")
