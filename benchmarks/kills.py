"""Kills `tafelwerk run` at random moments, and checks after each kill that nothing is lost or half there."""

import random
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import duckdb

from tafelwerk import shipped
from tafelwerk.warehouse.verify import faults
from tafelwerk.workspace import Workspace

KILLS = 50
STUDY = "sample_portfolio"


def start(root: Path) -> subprocess.Popen[bytes]:
    command = [sys.executable, "-m", "tafelwerk", "run", "--workspace", str(root)]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def change(folder: Path, text: str, round_: int) -> None:
    """Another last day, so that every stage has work to do."""
    (folder / "study.yaml").write_text(text.replace("end: 2024-12-31", f"end: 2024-12-{1 + round_ % 28:02d}"))


def check(workspace: Workspace, known: dict[int, str]) -> None:
    warehouse = workspace.warehouse
    assert not list(faults(warehouse))
    now = {version.number: str(version.manifest["files"]) for version in warehouse.versions(STUDY)}
    assert known.items() <= now.items(), "a version is lost or changed"
    known |= now
    with duckdb.connect(warehouse.database, read_only=True) as con:
        rows = dict(con.execute("SELECT version, count(*) FROM history.life_tables GROUP BY 1").fetchall())
    assert all(warehouse.version(STUDY, number).read("life_tables").height == n for number, n in rows.items())


def main() -> None:
    generator, moments, known = random.Random(1907), Counter[str](), dict[int, str]()
    with tempfile.TemporaryDirectory() as scratch:
        workspace = Workspace(Path(scratch))
        folder = shutil.copytree(Workspace(shipped.ROOT).raw / STUDY, workspace.raw / STUDY)
        text = (folder / "study.yaml").read_text()
        assert start(workspace.root).wait() == 0
        change(folder, text, 0)
        began = time.monotonic()
        assert start(workspace.root).wait() == 0
        length, rounds = time.monotonic() - began, 0
        while moments.total() < KILLS:
            rounds += 1
            change(folder, text, rounds)
            check(workspace, known)
            before, run = len(known), start(workspace.root)
            # The first quarter of a run only imports libraries.
            time.sleep(length * generator.uniform(0.25, 1))
            run.kill()
            killed = run.wait() != 0
            check(workspace, known)
            if killed:
                moments["after" if len(known) > before else "before"] += 1
            assert start(workspace.root).wait() == 0, "the next run did not recover"
            check(workspace, known)
            assert len(known) == before + 1, "one change must give exactly one version"
            assert not [*workspace.warehouse.root.rglob("scratch"), *workspace.warehouse.root.rglob("*.draft")]
    print("| Kills | Before the version appeared | After | Lost, changed or partial | Next run recovered |")
    print("|---|---|---|---|---|")
    print(f"| {moments.total()} | {moments['before']} | {moments['after']} | 0 | {moments.total()} |")


if __name__ == "__main__":
    main()
