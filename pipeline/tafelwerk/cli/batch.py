"""Takes studies through Dagster for `tafelwerk run`: in turn, or small ones side by side."""

import multiprocessing
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

from tafelwerk.cli.common import import_quickly, speak_utf8, tell
from tafelwerk.cli.summary import Outcome
from tafelwerk.engine import Compute
from tafelwerk.errors import HeldBack, TafelwerkError, system_faults_explained
from tafelwerk.progress import reported
from tafelwerk.run.order import chains, in_order
from tafelwerk.run.snapshot import Snapshot
from tafelwerk.run.study_run import StudyRun
from tafelwerk.study import load_study
from tafelwerk.study.files import pin_inputs
from tafelwerk.workspace import Workspace

if TYPE_CHECKING:
    from tafelwerk_assets.launch import Launcher

_SMALL_BYTES = 10_000_000
"""A larger study uses all cores, and its full share of memory, by itself."""
_MAX_PROCESSES = 4


@dataclass(frozen=True)
class Batch:
    workspace: Workspace
    accepted: tuple[str, ...]
    memory: str | None
    threads: int | None
    scheduler: str | None

    def run(self, names: list[str]) -> list[Outcome]:
        """These studies and those they need. A failure is told at once, and stops no other study."""
        order = in_order(self.workspace, names)
        small = [chain for chain in chains(order) if self._small_and_changed(chain)] if len(order) > 2 else []
        processes = min(self.threads or os.cpu_count() or 1, _MAX_PROCESSES, len(small))
        outcomes = self._side_by_side(small, processes) if processes > 1 and sum(map(len, small)) > 2 else {}
        outcomes |= self._in_turn({name: needs for name, needs in order.items() if name not in outcomes})
        return [outcomes[name] for name in order]

    def _small_and_changed(self, chain: dict[str, list[str]]) -> bool:
        try:
            studies = [load_study(self.workspace.study_file(name)) for name in chain]
            if any(study.input.has_database for study in studies):  # its size is not known
                return False
            sizes = [sum(file.stamp[0] for file in pin_inputs(study, hashed=False)) for study in studies]
            warehouse = self.workspace.warehouse
            return max(sizes) < _SMALL_BYTES and not all(
                Snapshot.take(study.folder, warehouse).published_as(warehouse) for study in studies
            )
        except (TafelwerkError, OSError):
            return False

    def _side_by_side(self, small: list[dict[str, list[str]]], processes: int) -> dict[str, Outcome]:
        """What a process leaves undone by dying is run in turn afterwards."""
        outcomes: dict[str, Outcome] = {}
        pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), _start_worker)
        try:
            with suppress(BrokenProcessPool):
                for done in pool.map(self._in_turn, sorted(small, key=len, reverse=True)):
                    outcomes |= done
        finally:
            pool.shutdown(cancel_futures=True)
        return outcomes

    def _in_turn(self, order: dict[str, list[str]]) -> dict[str, Outcome]:
        outcomes: dict[str, Outcome] = {}
        for name, needs in order.items():
            for need in needs:
                if need in outcomes and outcomes[need].version is None:
                    tell(f"{name}: {need} did not publish, so its last version serves, if it has one.")
            try:
                with system_faults_explained():
                    outcomes[name] = self._one(name, any(outcome.version for outcome in outcomes.values()))
            except TafelwerkError as error:
                outcomes[name] = Outcome(name, "held back" if isinstance(error, HeldBack) else "failed")
                tell(f"{name}: {error}")
        return outcomes

    def _one(self, name: str, just_refreshed: bool) -> Outcome:
        def say(line: str) -> None:
            tell(f"{name}: {line}")

        with ExitStack() as held:
            begun = None
            # What fails here fails again in Dagster, so that the UI's history has the error too.
            with suppress(TafelwerkError), reported(say) as told, ExitStack() as trial:
                compute = Compute(self.memory, self.threads, self.scheduler)
                study = trial.enter_context(StudyRun(self.workspace, name, compute, told))
                if study.unchanged():
                    version = study.publish(just_refreshed=just_refreshed)
                    for remark in study.standing_remarks():
                        say(remark)
                    return Outcome(name, "unchanged", version, tuple(study.remarks))
                if study.snapshot.extracts:  # so that a database is asked once
                    begun = study
                    held.enter_context(trial.pop_all())
            say("running")
            published, remarks = _launcher(self).run(name, say, accept=name in self.accepted, begun=begun)
        return Outcome(name, "published" if published else "unchanged", self.workspace.warehouse.find(name), remarks)


@cache
def _launcher(batch: Batch) -> "Launcher":
    """Dagster is loaded only when some study has changed, and once in each process."""
    from tafelwerk_assets import TafelwerkResource
    from tafelwerk_assets.launch import Launcher

    root = str(batch.workspace.root)
    return Launcher(
        TafelwerkResource(workspace=root, memory=batch.memory, threads=batch.threads, scheduler=batch.scheduler)
    )


def _start_worker() -> None:
    def end_with_the_command() -> None:
        parent = multiprocessing.parent_process()
        assert parent
        parent.join()
        os._exit(1)

    import_quickly()
    speak_utf8()
    # Ctrl-C reaches every process. A worker just ends, which is as safe as any kill.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=end_with_the_command, daemon=True).start()
