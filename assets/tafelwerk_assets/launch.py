"""Executes the job in this process, for the command line."""

import logging
from collections.abc import Callable
from typing import Any

import dagster as dg

from tafelwerk.errors import HeldBack, TafelwerkError, disk_fault
from tafelwerk.run.study_run import StudyRun
from tafelwerk_assets import history
from tafelwerk_assets.assets import ASSETS, publish_study
from tafelwerk_assets.instance import history_kept_open, open_instance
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

        definitions = dg.Definitions(
            ASSETS, jobs=[publish_study], resources={"tafelwerk": tafelwerk}, loggers={"console": console}
        )
        self._job = definitions.resolve_job_def(publish_study.name)
        self._workspace = tafelwerk.folder
        self._instance = open_instance(tafelwerk.folder)

    def run(self, study: str, write: Callable[[str], object], *, accept: bool, begun: StudyRun | None = None) -> bool:
        """Whether the study published a version. Raises the error that the UI shows."""
        self._write = write
        config: dict[str, Any] = {
            "ops": {"published_version": {"config": {"accept": accept}}},
            "loggers": {"console": {}},
        }
        with history_kept_open(self._workspace), continuing(begun):
            result = self._job.execute_in_process(
                config, self._instance, partition_key=study, raise_on_error=False, tags=history.process_tag()
            )
        if not result.success:
            raise _error(result)
        [published] = result.asset_materializations_for_node("published_version")
        return bool(published.metadata["outcome"].value == "published")


def _error(result: dg.ExecuteInProcessResult) -> BaseException:
    for check in result.get_asset_check_evaluations():
        if not check.passed and check.severity == dg.AssetCheckSeverity.ERROR:
            return TafelwerkError(str(check.description))
    for event in result.get_step_failure_events():
        failure = event.step_failure_data
        if told := failure.user_failure_data:
            held = "outcome" in told.metadata and told.metadata["outcome"].value == "held"
            return (HeldBack if held else TafelwerkError)(str(told.description))
        if failure.error and failure.error.cls_name in ("DagsterExecutionInterruptedError", "KeyboardInterrupt"):
            return KeyboardInterrupt()
        return disk_fault(failure.error_display_string) or TafelwerkError(
            f"tafelwerk failed in {event.step_key}:\n{failure.error_display_string}".rstrip(),
            "This is a fault of tafelwerk, not of your files. Please report it.",
        )
    return TafelwerkError("The run did not finish.", "`tafelwerk ui` shows its log.")
