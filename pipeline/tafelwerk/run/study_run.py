"""A run of one study in a workspace. It holds the study's lock from its start to its end."""

from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

from tafelwerk.calculation import code_hash
from tafelwerk.errors import TafelwerkError
from tafelwerk.files import locked, remove
from tafelwerk.progress import Progress, silent
from tafelwerk.run import housekeeping
from tafelwerk.run.order import refuse_circle
from tafelwerk.run.snapshot import Snapshot
from tafelwerk.warehouse import catalog
from tafelwerk.warehouse.ledger import record_versions, set_retired
from tafelwerk.warehouse.versions import Version, Warehouse
from tafelwerk.workspace import Workspace

if TYPE_CHECKING:
    from tafelwerk.engine import Compute
    from tafelwerk.run.gates import Gate
    from tafelwerk.run.stages import Stages


def last_signature(warehouse: Warehouse, study: str) -> str | None:
    """The `Snapshot.signature` with which the study last ran to its end."""
    try:
        return (warehouse.work_of(study) / "signature").read_text(encoding="ascii")
    except (OSError, ValueError):
        return None


@dataclass
class StudyRun(ExitStack):
    """Nothing heavy is imported before `stages` is used, so finding that nothing changed is quick."""

    workspace: Workspace
    name: str
    compute: "Compute | None" = None
    progress: Progress = silent
    """Each step of a Dagster run puts in its own."""
    remarks: list[str] = field(default_factory=list)
    """What publishing had to say about `warehouse.duckdb`."""
    _faults: dict[str, list[str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__init__()
        self.warehouse = self.workspace.warehouse

    @cached_property
    def snapshot(self) -> Snapshot:
        study_file = self.workspace.study_file(self.name)
        refuse_circle(self.workspace, self.name)
        waiting = f"waiting for another run of {self.name}"
        lock = housekeeping.lock_file(self.warehouse, self.name)
        self.enter_context(locked(lock, lambda: self.progress(waiting, 0, 0)))
        self._scratch = housekeeping.fresh_scratch(self.warehouse, self.name)
        self.callback(remove, self._scratch)
        self.progress("hashing the files", 0, 1)
        snapshot = Snapshot.take(study_file, self.warehouse)
        if not snapshot.study.input.has_database:
            return snapshot
        from tafelwerk.engine import Compute
        from tafelwerk.sources.extraction import extract_all

        extracts = extract_all(snapshot.study, self._scratch, self.compute or Compute(), self.progress)
        return replace(snapshot, extracts=extracts)

    @cached_property
    def stages(self) -> "Stages":
        from tafelwerk.engine import Compute
        from tafelwerk.run.stages import Stages

        snapshot, same = self.snapshot, self.unchanged()
        number = same.number if same else self.warehouse.next_number(self.name)
        work = housekeeping.records_folder(self.warehouse, self.name, code_hash())
        previous = None if same else self.warehouse.newest(self.name)
        compute = self.compute or Compute()
        stages = Stages(snapshot, number, work, compute, lambda *step: self.progress(*step), previous, self._scratch)
        return self.enter_context(stages)

    def unchanged(self) -> Version | None:
        return self.snapshot.published_as(self.warehouse)

    def standing_remarks(self) -> list[str]:
        """What a study that is unchanged must still be told."""
        said = [
            f"warning: {notice.message} [{notice.code}]"
            for notice in self.snapshot.reference_notices()
            if notice.code not in self.snapshot.study.acknowledge
        ]
        current, twin = self.unchanged(), self.snapshot.withdrawn_twin(self.warehouse)
        if current and twin and current.manifest["fingerprint"] != self.snapshot.fingerprint:
            said.append(
                f"its files and settings are still those of the withdrawn version {twin.number}, "
                f"so version {current.number} stays current until they change."
            )
        return said

    def faults(self, check: "Gate") -> list[str]:
        if check.name not in self._faults:
            self._faults[check.name] = check.faults(self.stages)
        return self._faults[check.name]

    def publish(self, *, accept: bool = False, just_refreshed: bool = False) -> Version:
        """The version that the study now is: a new one, or the newest if nothing changed.

        If `warehouse.duckdb` was `just_refreshed`, an unchanged study does not look through all the others again.
        """
        version = self.unchanged()
        is_listed = version and just_refreshed and not self.warehouse.is_retired(self.name)
        limits = None
        if version:
            version.check()  # a damaged version must not pass as current
            housekeeping.discard_held(self.warehouse, self.name, self._scratch)
        else:
            from tafelwerk.engine.memory import limits_for
            from tafelwerk.run.publishing import publish

            limits = limits_for(self.stages.compute)
            self._require_checks()
            self.progress("writing the version and its report", 0, 1)
            version = publish(self.stages, self.warehouse, self._scratch, accept=accept)
        record_versions(self.warehouse, self.name)
        set_retired(self.warehouse, self.name, False)
        self.progress("updating warehouse.duckdb", 0, 1)
        try:
            self.remarks = [] if is_listed else catalog.refresh(self.warehouse, limits)
        except TafelwerkError as error:
            raise error.within(f"Version {version.number} is published, but warehouse.duckdb lacks it") from None
        (self.warehouse.work_of(self.name) / "signature").write_text(self.snapshot.signature, encoding="ascii")
        return version

    def _require_checks(self) -> None:
        """Dagster stops at a failed check, but it also lets a user skip the checks or launch the last asset alone."""
        from tafelwerk.run.gates import GATES

        for check in GATES:
            if check.blocking and (faults := self.faults(check)):
                raise check.error(faults)
