"""Many tables are made in lots, by other processes, and kept on disk. The version is that of one held whole."""

import os
import subprocess
import sys
import time

import polars as pl
import psutil
import pytest
from polars.testing import assert_frame_equal

from tafelwerk import shelf
from tafelwerk.engine import Compute, workers
from tafelwerk.errors import TafelwerkError
from tafelwerk.exposure import parts, totals
from tafelwerk.graduation import workshop
from tafelwerk.graduation.lots import Lot
from tafelwerk.processes import is_alive
from tafelwerk.run import stages, tabling
from tafelwerk.run.study_run import StudyRun
from tafelwerk.warehouse import changes
from tafelwerk.warehouse.datasets import DATASETS
from tafelwerk.workspace import Workspace
from tests.graduation.support import makeham, simulate

SCHEMES = "ABCDEFG"
DEATHS = """
by: [sex, scheme]
interest: [0.01, 0.03]
tables:
  - {name: main, graduation: auto}
  - {name: loaded, graduation: {method: reference, table: main}, margin: {factor: 0.9}}
  - {name: pooled, graduation: shrunk}
  - {name: young, graduation: gompertz, where: {sex: F, age: 40-79}}
actual_expected: [{name: ae, expected: [main, pooled]}]
projections: [{name: later, model: scale, table: main, scale: 0.01, birth_years: [1960]}]
"""
BY_YEAR = "by: [year, sex, scheme]\ntables: [{graduation: gompertz, where: {year: 2021-2022}}]\n"
LAPSES = "decrement: withdrawal\nby: [scheme, sex]\n"


def counts():
    """Simulated. Mortality falls, the women of scheme B die sooner than its men, and scheme G has no deaths."""
    rows = []
    for sex in "FM":
        for number, scheme in enumerate(SCHEMES):
            for year in (2020, 2021, 2022):
                factor = 0.95 ** (year - 2020) * (1 if sex == "M" else 1.6 if scheme == "B" else 0.6)
                one = simulate(900 * factor, (40, 95), lambda x, f=factor: f * makeham(x), [number, year, ord(sex)])
                deaths = pl.col("deaths") * (scheme != "G")
                rows.append(one.with_columns(deaths, sex=pl.lit(sex), scheme=pl.lit(scheme), year=year))
    return pl.concat(rows)


def published(root, study, rows, threads=1):
    folder = root / "data/raw/many"
    folder.mkdir(parents=True, exist_ok=True)
    rows.write_csv(folder / "counts.csv")
    (folder / "study.yaml").write_text(f"input: {{kind: counts, files: [counts.csv]}}\n{study}")
    with StudyRun(Workspace(root), "many", Compute(threads=threads)) as run:
        return run.publish(), len(list(run.stages.scratch.glob("rows-*")))


@pytest.mark.parametrize("study", [DEATHS, LAPSES, BY_YEAR], ids=["deaths", "lapses", "by year"])
def test_lots_on_disk_and_in_other_processes_give_the_version_of_the_whole(tmp_path, monkeypatch, study):
    whole, on_disk = published(tmp_path / "whole", study, counts())
    assert not on_disk
    here, make = set(), Lot.make
    monkeypatch.setattr(Lot, "make", lambda lot, *more: here.add(lot.spec.name) or make(lot, *more))
    for module, name, value in (
        (totals, "_AT_ONCE", 700),
        (parts, "_PART", 700),
        (workshop, "_LOT", 3),
        (shelf, "PART", 300),
        (tabling, "_SEGMENTS_A_PROCESS", 2),
        (stages, "_SHARE_OF_MEMORY", 0),
    ):
        monkeypatch.setattr(module, name, value)
    found, on_disk = published(tmp_path / "lots", study, counts(), threads=2)
    assert on_disk > 10
    assert here == ({"pooled"} if study == DEATHS else set())
    for name in DATASETS:
        assert_frame_equal(
            found.read(name), whole.read(name), check_row_order=name != "experience", rel_tol=1e-6, abs_tol=1e-8
        )
    if study == DEATHS:
        assert {"no_table", "sexes_cross", "pooled_years"} <= set(found.read("notices")["code"])


def test_versions_are_compared_a_share_at_a_time(tmp_path, monkeypatch):
    study, rows = "by: [sex, scheme]\ntables: [{graduation: gompertz}]\n", counts()
    old, _ = published(tmp_path, study, rows.filter(pl.col("scheme") != "A"))
    doubled = pl.col("deaths") * (1 + ((pl.col("scheme") == "D") & (pl.col("sex") == "M")))
    new, _ = published(tmp_path, study, rows.filter(pl.col("scheme") != "C").with_columns(doubled))
    whole = changes.compare(old, new)
    monkeypatch.setattr(changes, "_ROWS_AT_ONCE", 150)
    assert changes.compare(old, new) == whole
    assert "sex=M, scheme=D" in whole.largest("qx").place
    assert [line.split(":")[0] for line in whole.added] == ["main, sex=F, scheme=A", "main, sex=M, scheme=A"]
    assert [line.split(":")[0] for line in whole.removed] == ["main, sex=F, scheme=C", "main, sex=M, scheme=C"]


def test_a_worker_that_is_ended_gives_a_clear_error():
    with pytest.raises(TafelwerkError, match="memory ran out"), workers.workers(1, "os") as pool:
        pool.submit(os._exit, 9).result()


def test_workers_take_no_file_of_the_folder_for_a_module(tmp_path, monkeypatch):
    (tmp_path / "random.py").write_text("raise SystemExit")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [folder for folder in sys.path if folder])
    with workers.workers(1, "os") as pool:
        assert pool.submit(abs, -1).result() == 1


def test_workers_run_no_script_again_and_end_with_a_killed_run(tmp_path):
    (script := tmp_path / "unguarded.py").write_text(
        "import os, sys\nfrom tafelwerk.engine.workers import workers\n"
        "with workers(1, 'os') as pool:\n    print(pool.submit(os.getpid).result(), flush=True)\n    sys.stdin.read()\n"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, script], **pipes) as run:
        worker = psutil.Process(int(run.stdout.readline()))
        run.kill()
        for _ in range(600):
            if not is_alive(worker):
                break
            time.sleep(0.1)
        assert not is_alive(worker)
