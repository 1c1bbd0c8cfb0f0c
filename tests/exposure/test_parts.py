"""A large experience is worked on in parts, some on disk. The results are those of one that is held whole."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tafelwerk.errors import TafelwerkError
from tafelwerk.exposure import parts, stint_cells, totals
from tafelwerk.run.gates import GATES
from tafelwerk.run.snapshot import Snapshot
from tafelwerk.run.stages import Stages
from tafelwerk.simulate import Portfolio
from tafelwerk.workspace import Workspace

DEATHS = """
by: [sex, smoker]
exposure: {unreported: estimate}
bands: {early: {of: duration, edges: [3]}}
tables:
  - {name: main}
  - {name: select, graduation: makeham, select: {method: estimated, years: 3}}
  - {name: now, graduation: makeham, year: 2024, where: {duration: 3+}}
  - {name: claims, basis: amounts, graduation: gompertz, where: {channel: [bank, agent]}}
  - {name: illness, exclude_causes: [accident], graduation: shrunk}
  - {name: cancer, causes: [cancer], graduation: gompertz}
actual_expected:
  - {name: plain, expected: [main, select, illness, cancer], by: [channel]}
  - {name: early, expected: main, by: [early, year], bands: {year: 10}, pooled: true}
comparisons: [{name: sexes, between: sex}]
trends: [{name: trend, pooled: true}]
causes: [{name: causes, by: [issue_age], bands: {issue_age: 20}}]
models: [{name: model, factors: [sex, early], expected: main}, {name: sums, factors: [sex], basis: amounts}]
projections: [{name: trend, model: cbd, ages: [60, 89], years: [2012, 2023], table: main, birth_years: [1960]}]
"""
LAPSES = """
decrement: withdrawal
by: [sex]
exposure: {method: annual, policy_months: true}
period: {start: 2020, end: 2023}
tables: [{name: main, where: {age: 30-69}}]
actual_expected: [{name: plain, by: [channel]}]
"""
BY_YEAR = """
by: [year]
exposure: {method: daily}
period: {start: 2021, end: 2024}
tables: [{name: main, graduation: gompertz}]
actual_expected: [{name: plain, by: [channel, region]}]
"""


@pytest.fixture(scope="module")
def policies():
    rows = pl.concat(Portfolio(12_000, improvement=0.03, risks=True).chunks())
    delay = pl.duration(days=pl.int_range(pl.len()) % 200)
    return rows.with_columns(report_date=pl.when(pl.col("status") == "death").then(pl.col("exit_date") + delay))


def stages_of(folder, policies, study):
    policies.write_parquet(folder / "p.parquet")
    (folder / "study.yaml").write_text("input: {kind: policies, files: [p.parquet]}" + study)
    return Stages(Snapshot.take(folder, Workspace(folder).warehouse, hashed=False))


def in_small_parts(monkeypatch):
    monkeypatch.setattr(stint_cells, "_STINTS_AT_ONCE", 1_000)
    monkeypatch.setattr(totals, "_AT_ONCE", 3_000)
    monkeypatch.setattr(parts, "_PART", 8_000)
    monkeypatch.setattr(parts, "_SHARE_OF_MEMORY", 0)


def datasets(stages):
    return {name: pl.concat(found).collect() for name, found in stages.parts.items()}


@pytest.mark.parametrize("study", [DEATHS, LAPSES, BY_YEAR], ids=["deaths", "lapses", "by year"])
def test_parts_on_disk_give_the_results_of_the_whole(tmp_path, monkeypatch, policies, study):
    with stages_of(tmp_path, policies, study) as stages:
        whole = datasets(stages)
        assert len(stages.experience.parts) == 1
    in_small_parts(monkeypatch)
    with stages_of(tmp_path, policies, study) as stages:
        found, scratch = datasets(stages), stages._records.scratch
        assert len(list(scratch.glob("cells-*"))) == len(stages.experience.parts) >= 3
        assert not [fault for gate in GATES if gate.blocking for fault in gate.faults(stages)]
    assert not scratch.exists()
    for name, frame in whole.items():
        assert_frame_equal(found[name], frame, check_row_order=name != "experience", rel_tol=1e-6, abs_tol=1e-8)


def test_a_key_that_stands_in_two_parts_is_found(tmp_path, monkeypatch, policies):
    in_small_parts(monkeypatch)
    with stages_of(tmp_path, policies, "\nby: [sex, channel]\ntables: []") as stages:
        stages.parts["experience"].append(stages.parts["experience"][0].head(3))
        (fault,) = GATES[-1].faults(stages)
    assert fault.startswith("experience repeats 3 keys")


@pytest.mark.parametrize(
    ("size", "what"),
    [
        ("exposure.totals._BYTES_A_ROW", "groups of entries and exits"),
        ("exposure.cells._BYTES_A_CELL", "cells that this needs"),
        ("run.stages._BYTES_SHRUNK", "8 segments, shrunk or projected,"),
    ],
)
def test_a_stage_that_needs_more_than_the_machine_has_says_so(tmp_path, monkeypatch, policies, size, what):
    in_small_parts(monkeypatch)
    monkeypatch.setattr(f"tafelwerk.{size}", 2**50)
    study = "\nby: [sex, channel]\ntables: [{graduation: shrunk}]"
    refused = pytest.raises(TafelwerkError, match=f"{what} take over .* GiB at once, and there are .* GiB here")
    with stages_of(tmp_path, policies.head(2000), study) as stages, refused:
        datasets(stages)


def test_duckdb_can_spill_after_the_files_are_read(tmp_path, policies):
    with stages_of(tmp_path, policies, "") as stages:
        stages.checked  # noqa: B018
        con = stages._records._runner._connection.con
        con.execute("SET memory_limit = '20MB'; CREATE TABLE large AS FROM range(4000000)")
        assert con.sql("SELECT count(*) FROM duckdb_temporary_files()").fetchall()[0][0] > 0
