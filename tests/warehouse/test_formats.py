"""Workspaces stored by released formats. Every release must open them whole, so they are never made again.

Format 1 has the studies `portfolio` (simulated policies; version 1 is named `signed`) and `follower` (made-up counts,
with a reference to that name), as `tafelwerk run` left them, less the working files. Format 2 adds the studies
`mended` (version 2 of 2 is withdrawn) and `closed` (retired).
"""

import json
import tarfile
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from tafelwerk.study import load_study
from tafelwerk.warehouse import catalog
from tafelwerk.warehouse.changes import compare
from tafelwerk.warehouse.exports import EXPORTERS, Scope
from tafelwerk.warehouse.manifest import FORMAT_VERSION
from tafelwerk.warehouse.verify import faults
from tafelwerk.workspace import Workspace
from tests.support import contents, made_up_counts, publish


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def stored(request, tmp_path):
    with tarfile.open(Path(__file__).parent / "formats" / f"format_{request.param}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return Workspace(tmp_path)


@pytest.mark.parametrize("lose_catalog", [False, True])
def test_every_stored_row_and_column_can_be_queried(stored, lose_catalog):
    warehouse = stored.warehouse
    if lose_catalog:
        warehouse.database.unlink()
    assert list(faults(warehouse)) == []
    files = sorted(warehouse.root.glob("*/v*/*.parquet"))
    assert len(files) > 50
    with catalog.reading(warehouse) as con:
        for path in files:
            rows = pq.read_table(path)
            columns = ", ".join(f'"{name}"' for name in rows.column_names)
            sql = f"SELECT {columns} FROM history.{path.stem} WHERE study = ? AND version = ?"
            found = con.execute(sql, [path.parts[-3], int(path.parts[-2][1:])]).fetchall()
            assert sorted(found, key=str) == sorted((tuple(row.values()) for row in rows.to_pylist()), key=str)
        assert con.execute("SELECT DISTINCT study, version FROM signed.life_tables").fetchall() == [("portfolio", 1)]


def test_stored_studies_mean_what_they_meant(stored):
    def within(old, new):
        if isinstance(old, dict):
            return all(within(value, new[key]) for key, value in old.items())
        return len(old) == len(new) and all(map(within, old, new)) if isinstance(old, list) else old == new

    for name in ("portfolio", "follower"):
        then = json.loads((stored.warehouse.newest(name).folder / "manifest.json").read_text())["settings"]
        assert within(then, load_study(stored.study_file(name)).model_dump(mode="json", by_alias=True))


def test_stored_versions_compare_export_and_get_successors(stored, tmp_path):
    warehouse = stored.warehouse
    assert compare(*warehouse.versions("portfolio")).causes == ["setting interest: [0.03] → [0.03, 0.01]"]
    for form, export in EXPORTERS.items():
        assert min(path.stat().st_size for path in export(Scope(warehouse.find("follower")), tmp_path / form)) > 0
    old = warehouse.find("follower")
    before = contents(old.folder)
    (stored.raw / "follower" / "counts.csv").write_text(made_up_counts(extra_deaths=3))
    deaths = compare(old, publish(stored.root, "follower")).largest("deaths")
    assert (deaths.new - deaths.old, contents(old.folder)) == (3, before)


def test_stored_marks_hold(stored):
    stored.warehouse.database.unlink()
    with catalog.reading(stored.warehouse) as con:
        sql = "SELECT study, version, newest, withdrawn, retired FROM versions WHERE study IN ('mended', 'closed')"
        found = con.execute(sql).fetchall()
    marked = [
        ("closed", 1, False, None, True),
        ("mended", 1, True, None, False),
        ("mended", 2, False, "Doubled.", False),
    ]
    assert found == (marked if (stored.raw / "mended").exists() else [])
