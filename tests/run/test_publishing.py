import hashlib
import json
import os
import time
from importlib import import_module

import polars as pl
import pytest

from tafelwerk.errors import HeldBack, TafelwerkError
from tafelwerk.run import housekeeping, snapshot
from tafelwerk.warehouse.changes import compare
from tafelwerk.workspace import Workspace
from tests.support import contents, publish, write_study


def test_the_manifest_traces_a_version_to_its_bytes(tmp_path):
    folder = write_study(tmp_path)
    version = publish(tmp_path)
    manifest = json.loads((tmp_path / "data/warehouse/small/v0001/manifest.json").read_text())
    assert manifest["format_version"] == 1
    assert manifest["inputs"][0]["sha256"] == hashlib.sha256((folder / "counts.csv").read_bytes()).hexdigest()
    assert manifest["settings"]["interest"] == [0.03]
    assert {entry["file"] for entry in manifest["files"]} == {path.name for path in version.folder.iterdir()} - {
        "manifest.json"
    }


def test_only_a_change_of_meaning_publishes(tmp_path, monkeypatch):
    write_study(tmp_path)
    first = contents(publish(tmp_path).folder)
    write_study(tmp_path, more="# a comment\ninterest: [0.030]\nschedule: daily\nlimits: {qx: 0.5}\n")
    assert publish(tmp_path).number == 1
    write_study(tmp_path, extra_deaths=1)
    assert publish(tmp_path).number == 2
    write_study(tmp_path)
    assert publish(tmp_path).number == 3, "going back is a change too"
    monkeypatch.setattr(snapshot, "code_hash", lambda: "another release")
    assert publish(tmp_path).number == 4
    assert contents(tmp_path / "data/warehouse/small/v0001") == first


def test_a_comparison_says_why_and_by_how_much(tmp_path):
    write_study(tmp_path)
    old = publish(tmp_path)
    write_study(tmp_path, more="interest: [0.03, 0.01]\n", extra_deaths=40)
    new = publish(tmp_path)
    changes = compare(old, new)
    assert changes.causes == ["file counts.csv changed", "setting interest: [0.03] → [0.03, 0.01]"]
    assert changes.largest("deaths").new - changes.largest("deaths").old == 40
    assert changes.largest("exposure").size == 0
    assert changes.added == ["values at 1% interest"]
    before, after = (version.read("life_tables") for version in (old, new))
    assert abs(changes.largest("qx").size) == pytest.approx((after["qx"] / before["qx"] - 1).abs().max())
    assert abs(changes.largest("ex").size) == pytest.approx((after["ex"] - before["ex"]).abs().max())


def test_a_limit_holds_back_the_result_until_that_result_is_accepted(tmp_path):
    limit = "limits: {deaths: 1%}\n"
    warehouse = Workspace(tmp_path).warehouse
    write_study(tmp_path, more=limit)
    publish(tmp_path)
    write_study(tmp_path, more=limit, extra_deaths=1000)
    with pytest.raises(HeldBack, match=r"deaths move \+.*the limit is 1%"):
        publish(tmp_path)
    assert warehouse.newest("small").number == 1
    assert "held back, not published" in warehouse.held("small").report.read_text()

    write_study(tmp_path, more=limit, extra_deaths=2000)
    with pytest.raises(HeldBack, match="changed since it was held back"):
        publish(tmp_path, accept=True)
    accepted = publish(tmp_path, accept=True)
    assert (accepted.number, len(accepted.manifest["accepted"]), warehouse.held("small")) == (2, 1, None)


def test_a_vanished_segment_is_held_back_too(tmp_path):
    write_study(tmp_path, more="limits: {qx: 5%}\n", groups=["north", "south"])
    publish(tmp_path)
    write_study(tmp_path, more="limits: {qx: 5%}\n", groups=["north"])
    with pytest.raises(HeldBack, match="gone: main, region=south"):
        publish(tmp_path)


def at_70(column, value):
    return lambda frame: frame.with_columns(pl.when(age=70).then(value).otherwise(column).alias(column))


def in_rates(spoil):
    return lambda parts: parts | {"rates": list(map(spoil, parts["rates"]))}


@pytest.mark.parametrize(
    ("check", "stage", "function", "field", "spoil"),
    [
        ("deaths_reconcile", "exposure", "expose", "rows", at_70("deaths", pl.col("deaths") - 1)),
        ("rates_in_range", "graduation", "graduate_study", "parts", in_rates(at_70("qx", 1.2))),
        ("rates_in_range", "graduation", "graduate_study", "parts", in_rates(at_70("qx", float("nan")))),
        ("survivors_fall", "actuarial", "life_tables", None, at_70("lx", 1e5)),
        ("commutation_identity", "actuarial", "commutation", None, at_70("Mx", pl.col("Mx") * 1.000001)),
        ("keys_unique", "actuarial", "commutation", None, lambda frame: pl.concat([frame, frame.head(1)])),
    ],
)
def test_a_wrong_stage_is_stopped_before_publication(tmp_path, monkeypatch, check, stage, function, field, spoil):
    sound = getattr(import_module(f"tafelwerk.{stage}"), function)

    def wrong(*arguments, **keys):
        result = sound(*arguments, **keys)
        return type(result)(**{**vars(result), field: spoil(getattr(result, field))}) if field else spoil(result)

    monkeypatch.setattr(import_module(f"tafelwerk.{stage}"), function, wrong)
    write_study(tmp_path)
    with pytest.raises(TafelwerkError, match=f"The check {check} failed"):
        publish(tmp_path)
    assert Workspace(tmp_path).warehouse.all_versions() == []


def test_working_copies_are_private_and_expire(tmp_path):
    workspace = Workspace(tmp_path)
    for name in ("used", "unused", "removed"):
        write_study(tmp_path, name)
        publish(tmp_path, name)
    records = {name: workspace.warehouse.work_of(name) / "records" for name in workspace.studies()}
    assert {path.stat().st_mode & 0o777 for path in records.values()} == {0o700}
    long_ago = time.time() - 46 * 86400
    os.utime(records["unused"], (long_ago, long_ago))
    (workspace.raw / "removed" / "study.yaml").unlink()
    housekeeping.expire(workspace)
    assert [name for name, path in records.items() if path.exists()] == ["used"]
    assert len(workspace.warehouse.all_versions()) == 3
