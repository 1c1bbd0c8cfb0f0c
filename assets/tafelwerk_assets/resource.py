"""The resource through which the assets reach a workspace."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path

import dagster as dg
from pydantic import Field, PrivateAttr

from tafelwerk.errors import HeldBack, TafelwerkError, system_faults_explained
from tafelwerk.progress import reported
from tafelwerk.run.study_run import StudyRun
from tafelwerk.workspace import Workspace
from tafelwerk_assets import kills

_BEGUN: ContextVar[StudyRun | None] = ContextVar("begun", default=None)


@contextmanager
def continuing(run: StudyRun | None) -> Iterator[None]:
    """A job that is executed within this context goes on with that run, which its caller closes."""
    token = _BEGUN.set(run)
    try:
        yield
    finally:
        _BEGUN.reset(token)


class TafelwerkResource(dg.ConfigurableResource["TafelwerkResource"]):
    """A tafelwerk workspace, and the machines that its records may use."""

    workspace: str = Field(description="The folder that holds data/raw.")
    memory: str | None = Field(None, description="DuckDB's memory, such as 4GB. Past it, it spills to disk.")
    threads: int | None = Field(None, description="DuckDB's threads. Default: all cores.")
    scheduler: str | None = Field(None, description="The address of a Dask scheduler to load and expose on.")

    _open: ExitStack = PrivateAttr(default_factory=ExitStack)
    _runs: dict[str, StudyRun] = PrivateAttr(default_factory=dict)

    @property
    def folder(self) -> Workspace:
        return Workspace(Path(self.workspace).absolute())

    @contextmanager
    def study(self, context: dg.AssetExecutionContext) -> Iterator[StudyRun]:
        """The run of the partition's study, which all steps of a process share. Errors read as on the command line."""
        try:
            with system_faults_explained(), reported(context.log.info) as progress:
                run = self._runs.get(context.partition_key) or self._start(context)
                run.progress = progress
                yield run
        except TafelwerkError as error:
            # Dagster stores the errors behind this one, and they may quote a password or a record.
            error.__context__ = error.__cause__ = None
            outcome = "held" if isinstance(error, HeldBack) else "failed"
            raise dg.Failure(str(error), {"outcome": outcome}, allow_retries=False) from None

    def _start(self, context: dg.AssetExecutionContext) -> StudyRun:
        from tafelwerk.engine import Compute

        whole, run_id = context.job_def.executor_def.name == dg.in_process_executor.name, context.run.run_id
        if whole and not kills.is_claimed(self.folder, run_id):
            self._open.enter_context(kills.claimed(self.folder, run_id))
        compute = Compute(memory=self.memory, threads=self.threads, scheduler=self.scheduler)
        run = _BEGUN.get() or self._open.enter_context(StudyRun(self.folder, context.partition_key, compute))
        return self._runs.setdefault(run.name, run)

    def teardown_after_execution(self, context: dg.InitResourceContext) -> None:
        self._open.close()
        self._runs.clear()
